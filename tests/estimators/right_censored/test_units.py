"""With `unit=`, split rows give the results of the unsplit data."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import survnb as sv

GRID = np.arange(1.0, 11)
ESTIMATORS = {"kaplan_meier": "event", "nelson_aalen": "event", "cumulative_incidence": "cause"}
each_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def whole(size=40):
    rng = np.random.default_rng(0)
    entry, cause = rng.integers(0, 2, size), rng.integers(0, 3, size)
    columns = {"entry": 1.0 * entry, "time": entry + rng.integers(2, 12, size), "cause": cause}
    columns |= {"weights": rng.uniform(1, 3, size), "counts": rng.integers(1, 4, size)}
    return pd.DataFrame(
        columns | {"unit": [f"p{k}" for k in range(size)], "by": np.arange(size) % 2}
    )


def split(data, gap=0.0):
    cut = data["entry"] + (data["time"] - data["entry"]) // 2
    parts = [data.assign(time=cut, cause=0), data.assign(entry=cut + gap)]
    return pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)


def fit(name, data, *more):
    options = {column: data[column] for column in ("entry", *more)}
    outcome = data["cause"] if ESTIMATORS[name] == "cause" else data["cause"] > 0
    return getattr(sv, name)(data["time"], outcome, **options)


@each_estimator
@pytest.mark.parametrize("more", [[], ["weights"], ["counts", "by"], ["weights", "counts", "by"]])
@pytest.mark.filterwarnings("ignore:.*(fewer than 3 units remain|failures are tied)")
def test_split_rows_are_the_unsplit_data(name, more):
    ours, expected = fit(name, split(whole()), "unit", *more), fit(name, whole(), *more)
    assert repr(ours) == repr(expected)
    pd.testing.assert_frame_equal(*(each.summary(GRID, events=True) for each in (ours, expected)))


@each_estimator
def test_a_unit_with_a_gap_and_a_new_weight_is_one_observation(name):
    data = split(whole(20), gap=0.5)
    data["weights"] *= np.random.default_rng(1).uniform(0.8, 1.2, len(data))

    def table(scale, *more):
        changed = data.assign(weights=data["weights"] * scale)
        return fit(name, changed, "weights", *more).summary(GRID[:7], method="wald", events=True)

    column = "incidence" if ESTIMATORS[name] == "cause" else "survival"
    steps = [1e-5 * (data["unit"] == unit) for unit in data["unit"].unique()]
    moves = np.array([(table(1 + h)[column] - table(1 - h)[column]) / 2e-5 for h in steps])
    ours = table(1, "unit")["standard_error"]
    assert_allclose(ours**2, np.sum(moves**2, axis=0), rtol=1e-6, atol=1e-14)


def test_a_pause_is_not_a_loss():
    ours, expected = fit("kaplan_meier", split(whole(), 0.5), "unit"), fit("kaplan_meier", whole())
    assert ours.units == 40
    pd.testing.assert_frame_equal(
        *(f.table[["time", "events", "censored"]] for f in (ours, expected))
    )
    marks = [next(x for x in f.plot().lines if x.get_gid() == "censored") for f in (ours, expected)]
    assert_allclose(*(line.get_xdata() for line in marks))
    assert ours.median_follow_up().value == expected.median_follow_up().value


def test_a_unit_that_changes_group_counts_in_each():
    fits = sv.kaplan_meier([2, 6, 8], [0, 1, 0], entry=[0, 2, 0], unit=[1, 1, 2], by=list("xyx"))
    assert [(f.units, f.table["censored"].sum()) for f in fits.values()] == [(2, 2), (1, 0)]


@each_estimator
@pytest.mark.parametrize(
    ("event", "options", "message"),
    [
        ([0, 1, 0], {"entry": [0, 1, 0]}, "must not overlap"),
        ([0, 1, 0], {}, "must not overlap"),
        ([0, 1, 0], {"entry": [0, 1, 0], "by": list("xyx")}, "must not overlap"),
        ([1, 1, 0], {"entry": [0, 2, 0]}, "no row after its event"),
        ([0, 1, 0], {"entry": [0, 2, 0], "counts": [1, 2, 1]}, "the same `counts`"),
        ([0, 1, 0], {"entry": [0, 2, 0], "unit": ["a", None, "b"]}, "`unit` must not be missing"),
    ],
)
def test_impossible_histories_are_refused(name, event, options, message):
    with pytest.raises(sv.DataError, match=message) as caught:
        getattr(sv, name)([2, 6, 8], event, **{"unit": list("aab")} | options)
    assert caught.value.rows == (1,)


def test_a_lazy_table_is_joined_and_its_repeated_rows_are_refused():
    data = pl.DataFrame({"t": [2, 6, 8], "e": [0, 1, 0], "start": [0, 2, 0], "id": [1, 1, 2]})
    assert sv.kaplan_meier("t", "e", entry="start", unit="id", data=data.lazy()).units == 2
    with pytest.raises(sv.DataError, match="must not overlap"):
        sv.kaplan_meier("t", "e", entry="start", unit="id", data=pl.concat([data, data]).lazy())


def test_at_least_five_is_not_at_risk_at_five():
    assert sv.kaplan_meier([">=5", "5"]).survival(5) == 0
    assert sv.cumulative_incidence([">=5", "5"], [0, 1])[1].incidence(5) == 1

"""What must hold of any Cox model, and what `cox` says about data that cannot bear one."""

import pickle
import tracemalloc
from functools import partial

import broken
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linprog

import survnb
from survnb import DataError, EstimateWarning
from survnb.methods.partial_likelihood import partial_likelihood

close = partial(np.testing.assert_allclose, rtol=1e-7, atol=1e-12)
TIMES = [2, 5, 9]


def rows(size=150, seed=0):
    rng = np.random.default_rng(seed)
    age, arm = rng.normal(60, 10, size).round(), rng.choice(["a", "b", "c"], size)
    life = rng.exponential(8 * np.exp(-0.03 * (age - 60) + 0.5 * (arm == "b")))
    loss = rng.uniform(0, 25, size)
    columns = {"time": np.ceil(np.minimum(life, loss)), "event": life < loss, "age": age}
    return pd.DataFrame(columns | {"arm": arm, "site": rng.integers(0, 2, size)})


def fit(data, covariates=("age", "arm"), **options):
    return survnb.cox("time", "event", covariates=covariates, data=data, **options)


def everything(model, **values):
    """Return all that a model says which no unit of measurement should change."""
    curve = model.curve(**({"age": 55, "arm": "b"} | values))
    parts = [model.table["p_value"], model.tests, model.log_likelihood, model.proportionality.table]
    return np.concatenate([np.ravel(part) for part in [*parts, curve.summary(TIMES)]])


def test_the_library_runs_the_lessons_function():
    broken.assert_runs(partial_likelihood, lambda: fit(rows()))


def test_the_lessons_function_takes_series_and_changes_nothing():
    x, table = pd.Series([0.0, 1, 0, 1], index=[7, 5, 3, 1]), pd.DataFrame(np.triu(np.ones((3, 4))))
    found = partial_likelihood(0, x=x, event=pd.Series([1, 1, 1, 0]), at_risk=table)
    close([found[0], found[1][0], found[2][0, 0]], [-np.log(24), -2 / 3, 13 / 18])
    assert x.tolist() == [0, 1, 0, 1]


def test_without_ties_the_score_test_is_the_log_rank_test():
    data = rows().assign(time=lambda d: d["time"] + np.arange(150) / 200, entry=np.arange(150) % 2)
    options = {"strata": "site", "entry": data["entry"] / 2}
    logrank = survnb.logrank("time", "event", by="arm", data=data, **options)
    close(fit(data, "arm", **options).tests.loc["score", "statistic"], logrank.statistic)


@pytest.mark.parametrize(
    ("scale", "origin"),
    [(1e-150, 0), (1e150, 0), (-3, 0), (1, 2e9), (86_400, -1e12), (2**-10, 1e3)],
)
def test_the_unit_and_origin_of_a_covariate_change_nothing(scale, origin):
    data = rows()
    model, moved = fit(data), fit(data.assign(age=data["age"] * scale + origin))
    close(moved.table.iloc[0, :2] * [scale, abs(scale)], model.table.iloc[0, :2])
    close(everything(moved, age=55 * scale + origin), everything(model), rtol=1e-6)
    assert "caution" not in repr(moved)


def test_each_stratum_may_have_an_origin_of_its_own():
    data = rows()
    moved = data.assign(age=data["age"] + 1e7 * data["site"])
    close(fit(moved, strata="site").table, fit(data, strata="site").table)


def test_a_great_risk_that_enters_late_costs_the_others_no_digits():
    early, late = rows(), rows(seed=1)
    late = late.assign(time=late["time"] + 100, age=late["age"] + 3000, entry=100)
    data = pd.concat([early.assign(entry=0), late], ignore_index=True)
    close(fit(data, entry="entry").table, fit(data, strata="entry").table)


def test_a_wild_value_with_no_risk_is_not_taken_for_an_infinite_coefficient():
    data = rows()
    wild = pd.concat([data, data.iloc[:1].assign(age=-1e7, event=False)], ignore_index=True)
    close(fit(wild).table, fit(data).table)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("more", [{}, {"weights": "w"}, {"unit": "u"}], ids=str)
def test_counts_are_repeated_rows(ties, more):
    data = rows().assign(
        n=np.arange(150) % 7 * 5, w=np.linspace(0.5, 2, 150), u=np.arange(150) // 2
    )
    counted = fit(data, counts="n", ties=ties, **more)
    repeated = fit(data.loc[data.index.repeat(data["n"])].drop(columns="n"), ties=ties, **more)
    close(everything(counted), everything(repeated))
    assert repr(counted) == repr(repeated)


def test_huge_counts_cost_no_memory():
    small, large = (fit(rows(), counts=n, ties="breslow").table for n in (1, 10**12))
    close(large.iloc[:, :2] * [1, 1e6], small.iloc[:, :2])
    some, more = (fit(rows(), counts=n).table["coefficient"] for n in (10**9, 10**15))
    close(some, more)


def test_splitting_a_row_changes_nothing():
    data = rows().assign(u=np.arange(150), entry=0.0)
    long = data[data["time"] > 3]
    first = data.assign(time=data["time"].clip(upper=3), event=data["event"] & (data["time"] <= 3))
    split = pd.concat([first, long.assign(entry=3.0)], ignore_index=True)
    close(everything(fit(split, entry="entry", unit="u")), everything(fit(data, unit="u")))


def test_rows_and_levels_of_no_weight_are_absent():
    data = rows().assign(w=lambda d: 1.0 * (d["arm"] != "a"))
    assert repr(fit(data, weights="w")) == repr(fit(data[data["w"] > 0], weights="w"))


def test_what_is_robust_does_not_depend_on_the_scale_of_the_weights():
    data = rows().assign(w=np.linspace(0.5, 1.5, 150))
    model, scaled = fit(data, weights="w"), fit(data, weights=data["w"] * 1e4)
    close(scaled.table, model.table)
    close(scaled.tests, model.tests)
    assert "caution" not in repr(scaled)
    with pytest.warns(EstimateWarning, match="reading `weights` as counts"):
        close(scaled.proportionality.table.iloc[:, 3:], model.proportionality.table.iloc[:, 3:])
    one, other = (each.curve(age=55, arm="b") for each in (model, scaled))
    close(other.confidence_interval(TIMES), one.confidence_interval(TIMES))
    close(other.given(2).confidence_interval(9), one.given(2).confidence_interval(9))
    close([other.mean(9).lower, other.median().lower], [one.mean(9).lower, one.median().lower])
    with pytest.warns(EstimateWarning, match="Go by the default limits"):
        other.standard_error(5)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_robust_limits_are_those_of_moving_each_units_weight(ties):
    data = rows(72).assign(w=np.linspace(0.5, 1.5, 72), u=np.arange(72) % 24)
    options = {"unit": "u", "strata": "site", "entry": (data["time"] // 3) * (data.index % 2)}

    def curve(weights):
        return fit(data, "age", weights=weights, ties=ties, **options).curve(age=50, site=1)

    def read(weights):
        return np.array([(found := curve(weights)).survival(5), found.mean(9, method="wald").value])

    nudges = [1e-5 * data["w"] * (data["u"] == u) for u in range(24)]
    slopes = [(read(data["w"] + nudge) - read(data["w"] - nudge)) / 2e-5 for nudge in nudges]
    whole = curve(data["w"])
    width = np.diff(whole.confidence_interval(5, transform="plain"))[0] / (2 * 1.959963985)
    close([width, whole.mean(9).standard_error], np.linalg.norm(slopes, axis=0), rtol=1e-6)


def test_copying_each_unit_fools_no_robust_test():
    data = rows().assign(u=np.arange(150))
    once, thrice = (fit(data, unit="u", counts=n, ties="breslow") for n in (1, 3))
    close(thrice.table, once.table)
    close(thrice.tests, once.tests)
    close(*(each.proportionality.table["robust_statistic"] for each in (once, thrice)))
    close(*(each.curve(age=55, arm="b").confidence_interval(5) for each in (once, thrice)))


def test_the_robust_test_of_proportionality_is_near_the_usual_one_for_independent_rows():
    table = fit(rows(4000), weights=1.0).proportionality.table
    close(table["robust_statistic"], table["statistic"], rtol=0.15)


FORMS = {
    "frame": lambda d: d[["age", "site"]],
    "polars": lambda d: pl.from_pandas(d[["age", "site"]]),
    "dictionary": lambda d: {"age": d["age"].tolist(), "site": d["site"] == 1},
    "series": lambda d: [d["age"].astype("Int64"), d["site"].astype("boolean")],
    "objects": lambda d: [d["age"].astype(object), (d["site"] == 1).astype(object)],
    "arrays": lambda d: [d["age"].to_numpy(), d["site"].to_numpy()],
    "matrix": lambda d: d[["age", "site"]].to_numpy(),
    "nested lists": lambda d: d[["age", "site"]].to_numpy().tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_covariates_come_in_many_forms(form):
    data = rows()
    model = survnb.cox(data["time"], data["event"], covariates=FORMS[form](data))
    close(model.table, fit(data, data.columns[[2, 4]]).table)
    assert list(model.table.index) in (["age", "site"], ["x1", "x2"])
    model.curve(**dict(zip(model.table.index, [60, True], strict=True)))
    pd.testing.assert_frame_equal(data, rows())


@pytest.mark.parametrize("more", [{}, {"strata": ["site", "half"], "unit": "u"}], ids=str)
@pytest.mark.parametrize("lazy", [lambda d: pl.from_pandas(d).lazy(), duckdb.from_df])
def test_a_lazy_table_is_grouped_by_its_engine(lazy, more):
    data = pd.concat([rows().assign(u=np.arange(150) // 2, half=np.arange(150) % 2)] * 3)
    data = data.astype({"arm": object})
    values = {"site": 1, "half": 0} if more else {}
    close(everything(fit(lazy(data), **more), **values), everything(fit(data, **more), **values))
    with pytest.raises(DataError, match="must be a column name, because `data` is a lazy table"):
        fit(lazy(data), {"age": data["age"].to_numpy()})


def test_the_reference_level_is_stated_and_can_be_chosen():
    data = rows()
    usual, chosen = fit(data), fit(data, reference={"arm": "c"})
    assert (usual.reference, chosen.reference) == ({"arm": "a"}, {"arm": "c"})
    ratios = usual.table["hazard_ratio"]
    close(chosen.table.loc["arm: b vs c", "hazard_ratio"], ratios.iloc[1] / ratios.iloc[2])
    close(everything(chosen)[3:], everything(usual)[3:])
    ordered = data.assign(arm=pd.Categorical(data["arm"], ["unused", "c", "a", "b"]))
    assert repr(fit(ordered)) == repr(chosen)
    assert list(fit(data, "site", reference={"site": 1}).table.index) == ["site: 0 vs 1"]
    assert list(fit(data.astype({"site": "category"}), "site").table.index) == ["site: 1 vs 0"]


def hole(column, value):
    return lambda d: d[column].astype(object).mask(d.index == 4, value)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda d: d["age"].mask(d.index == 4), r"\['z'\]` must not be missing, but position 4"),
        (hole("arm", None), r"\['z'\]` must not be missing, but position 4"),
        (hole("arm", "NA"), r"\['z'\]` must not be missing, but position 4"),
        (hole("age", "unknown"), r"\['z'\]` must hold numbers or categories.*position 4"),
        (lambda d: d["age"].mask(d.index == 4, np.inf), r"\['z'\]` must be finite"),
        (lambda d: d["age"].astype(str), r"\['z'\]` holds numbers as text"),
        (lambda d: pd.to_datetime(d["age"], unit="D"), r"\['z'\]` must hold numbers, not dates"),
        (0.0, "'z' is constant"),
        ("same", "'z' is constant"),
        (lambda d: np.where(d["event"], 0.1 + 0.2, 0.3), "'z' is constant"),
        (lambda d: d["site"] / 3, "'z' is constant among the rows at risk"),
        (lambda d: 1e9 - d["age"] / 7, "'z' is collinear with 'age':"),
        (lambda d: d["arm"] == "a", "'z' is collinear with 'arm: b vs a' and 'arm: c vs a'"),
        (lambda d: d["age"] + d["site"], "'z' is collinear with 'age':"),
        (lambda d: [f"P{k}" for k in d.index], "'z' has 300 levels"),
    ],
)
def test_a_bad_covariate_is_named(column, message):
    with pytest.raises(DataError, match=message):
        fit(rows(300).assign(z=column), ["age", "arm", "z"], strata="site")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": []}, "`covariates` is empty"),
        ({"covariates": ["age", "age"]}, "'age' twice"),
        ({"covariates": ["age", "weight"]}, "no column 'weight'"),
        ({"reference": "a"}, "must be a dictionary"),
        ({"reference": {"site": 0}}, "`reference` must name covariates"),
        ({"reference": {"arm": "z"}}, "Choose one of 'a', 'b', 'c'"),
        ({"ties": "exact"}, "`ties` must be one of"),
        ({"level": 95}, "`level` must be"),
        ({"unit": "site"}, "more units than terms"),
        ({"counts": 1 - rows()["event"]}, "no events"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        fit(rows(), **options)


@pytest.mark.parametrize("more", [{}, {"counts": 10**7}, {"weights": 1e-9}], ids=str)
@pytest.mark.parametrize(("level", "infinite"), [("c", [-np.inf]), ("a", [np.inf, np.inf])])
def test_a_level_without_events_leaves_the_other_terms_their_limits(level, infinite, more):
    data = rows().assign(event=lambda d: d["event"] & (d["arm"] != level))
    with pytest.warns(EstimateWarning, match="'arm: c vs a' runs to infinity"):
        model = fit(data, **more)
    lost = model.table.iloc[-len(infinite) :]
    assert lost["coefficient"].tolist() == infinite and lost["p_value"].isna().all()
    assert (lost["lower"] == 0).all() and (lost["upper"] == np.inf).all()
    close(model.table.iloc[0], fit(data[data["arm"] != level], **more).table.iloc[0], rtol=1e-6)
    assert "runs to infinity" in repr(model) and np.isnan(model.tests.loc["Wald", "p_value"])
    for refused in (lambda: model.curve(age=60, arm="b"), lambda: model.proportionality):
        with pytest.raises(DataError, match="'arm: c vs a' is not finite"):
            refused()


@pytest.mark.parametrize("size", [150, 20_000])
def test_a_level_that_fails_before_all_others_is_infinite_and_one_that_nearly_does_is_not(size):
    data = rows(size).assign(z=lambda d: d.index < 3)
    data.loc[:2, ["time", "event"]] = 0.5, True
    with pytest.warns(EstimateWarning, match="of 'z' runs to infinity"):
        assert fit(data, ["age", "z"]).table.loc["z", "coefficient"] == np.inf
    data.loc[3, ["time", "event"]] = 0.25, True
    assert 3 < fit(data, ["age", "z"]).table.loc["z", "coefficient"] < 15


@pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")
def test_a_coefficient_is_infinite_just_when_the_likelihood_has_no_maximum():
    """There is none if, in some direction, each failure has the greatest risk of its risk set."""
    verdicts = []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x, time, event = rng.integers(0, 3, (7, 2)), rng.integers(1, 9, 7), rng.random(7) < 0.5
        try:
            table = survnb.cox(time, event, covariates=x).table
        except DataError as error:
            assert "infinity" not in str(error)
            continue
        gaps = np.concatenate([x[time >= time[i]] - x[i] for i in np.flatnonzero(event)])
        verdicts.append(linprog(gaps.sum(axis=0), gaps, 0 * gaps[:, 0], bounds=(-1, 1)).fun < -1e-6)
        assert np.isinf(table["coefficient"]).any() == verdicts[-1], seed
    assert 15 < sum(verdicts) < len(verdicts) - 15


def test_small_samples_are_flagged():
    data = rows()
    with pytest.warns(EstimateWarning, match="Too few events: 14 for 3 terms"):
        model = fit(data.assign(event=data["event"] & (data["event"].cumsum() <= 14)))
    assert "Too few events" in repr(model)
    fit(data.assign(event=data["event"] & (data["event"].cumsum() <= 15)))
    with pytest.warns(EstimateWarning, match="only 8 units"):
        fit(data, unit=np.arange(150) % 8)
    with pytest.warns(EstimateWarning, match="under 5 units at some level of 'z'"):
        fit(data.assign(z=data.index < 10), ["age", "z"], unit=np.arange(150) // 5)


def test_one_event_time_says_nothing_of_proportionality():
    model = fit(rows().assign(time=1))
    assert model.proportionality.df == 0 and np.isnan(model.proportionality.p_value)
    assert "caution" not in repr(model)


@pytest.mark.parametrize("more", [{}, {"weights": 1.0}], ids=str)
def test_no_default_interval_is_a_point(more):
    data = rows().assign(event=lambda d: d["event"] & (d["site"] == 0))
    model = fit(data, strata="site", **more)
    with pytest.warns(EstimateWarning, match="far outside"):
        far = [model.curve(age=age, arm="a", site=0) for age in (-1e5, -1000, 300, 1e5)]
    for curve in [*model.curve(age=60, arm="a").values(), *far]:
        lower, upper = curve.confidence_interval([0.5, *TIMES])
        survival = curve.survival([0.5, *TIMES])
        assert np.all((lower <= survival) & (survival <= upper) & (lower < upper))
    assert np.isnan(model.curve(age=60, arm="a", site=0).survival(1000))


def test_a_column_made_from_the_outcome_is_named():
    data = rows(300).assign(time=lambda d: d["time"] + np.arange(300) / 300, z=lambda d: d["time"])
    with pytest.raises(DataError, match="of 'z' runs to infinity"):
        fit(data, ["age", "arm", "z"])


def test_names_and_columns_mix_and_bands_of_a_covariate_may_be_the_strata():
    data = rows()
    model = fit(data, ["age", data["site"]], strata=data["age"] > 60)
    assert list(model.table.index) == ["age", "site"]
    assert model.curve(age=65, site=0, strata=True).units == (data["age"] > 60).sum()


def test_a_curve_for_each_stratum_that_fits():
    data = rows().assign(sex=["f", "m"] * 75)
    model = fit(data, strata=["site", "sex"])
    assert len(model.curve(age=60, arm="a")) == 4
    women = model.curve(age=60, arm="a", sex="f")
    assert list(women) == [(0, "f"), (1, "f")]
    assert women[1, "f"].survival(5) == model.curve(age=60, arm="a", sex="f", site=1).survival(5)
    assert len(women.summary(TIMES)) == 6
    unnamed = fit(data, strata=data["site"].to_numpy()).curve(age=60, arm="a", strata=1)
    assert unnamed.survival(5) == fit(data, strata=data["site"]).curve(
        age=60, arm="a", site=1
    ).survival(5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"age": 60}, "Add 'arm'"),
        ({"age": 60, "arm": "a", "sex": 1}, "no column 'sex'"),
        ({"age": 60, "arm": "d"}, "'arm' has no level 'd'"),
        ({"age": 60, "arm": None}, "'arm' has no level None"),
        ({"age": np.nan, "arm": "a"}, "'age' must be one number"),
        ({"age": [50, 60], "arm": "a"}, "'age' must be one number"),
        ({"age": "old", "arm": "a"}, r"\['age'\]` must hold numbers"),
        ({"age": 60, "arm": "a", "site": 2}, "'site' has no level 2"),
    ],
)
def test_a_curve_needs_one_known_value_of_each_covariate(values, message):
    with pytest.raises(DataError, match=message):
        fit(rows(), strata="site").curve(**values)


def test_a_curve_says_where_the_data_do_not_reach():
    data = rows()
    assert "outside the data" in repr(fit(data).curve(age=data["age"].max() + 1, arm="a"))
    data["entry"] = np.where(data["site"], 100, 0.5)
    model = fit(data.assign(time=data["time"] + data["entry"]), entry="entry")
    with pytest.warns(EstimateWarning, match=r"Nobody is at risk between .* `given\(100\)`"):
        curve = model.curve(age=60, arm="a")
    assert "first entry" in repr(curve)
    close(curve.given(100).survival(105), curve.survival(105) / curve.survival(100))


def test_a_conditional_curve_has_the_delta_methods_errors():
    curve = fit(rows()).curve(age=50, arm="c")
    close(curve.given(3).summary([5, 9]), survnb.Curve.given(curve, 3).summary([5, 9]))


def test_results_pickle_and_keep_their_own_rows():
    data = {name: column.to_numpy(copy=True) for name, column in rows().items()}
    model = fit(data, weights=(weights := np.linspace(0.5, 2, 150)))
    expected = everything(fit(data, weights=weights))
    data["time"][:], data["age"][:], weights[:] = 1, 0, 1
    close(everything(pickle.loads(pickle.dumps(model))), expected)
    for part in (model, model.proportionality, model.curve(age=50, arm="a").given(2)):
        assert pickle.loads(pickle.dumps(part))._repr_html_() == part._repr_html_()


def test_memory_grows_with_the_rows_alone():
    def peak(size):
        data = rows(size).assign(time=lambda d: d["time"] + np.arange(size) / size)
        tracemalloc.start()
        model = fit(data, entry=data["time"] / 2, strata="site", unit=np.arange(size) // 2)
        everything(model, site=0)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(150)  # so that imports are not counted
    assert peak(16_000) < 2000 * 16_000  # a table of rows by event times would take 90,000 a row


def test_the_limits_of_a_hazard_ratio_follow_the_level():
    ages = np.arange(1, 41)
    row = survnb.cox(ages, covariates=ages % 3, level=0.9).table.iloc[0]
    margin = 1.6448536270 * row["standard_error"]
    close(np.log(row[["lower", "upper"]]), row["coefficient"] + np.array([-margin, margin]))

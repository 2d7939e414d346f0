"""Many small groups are fitted together, and must give what each gives alone."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import survnb as sv
from survnb.results.groups import Batch

TIMES = [7, -1, 0, 0.3, 0.1 + 0.2, 0.5, 1, 2, 2, 3 - 1e-14, 3 + 1e-14, 4.5, 100]


def sample(kind):
    """Sixty groups of one to a dozen rows: some with no event, some with no loss, times of 0."""
    rng = np.random.default_rng(0)
    by = rng.permutation(np.repeat(np.arange(60), rng.integers(1, 13, 60)))
    columns = {"time": rng.integers(0, 8, by.size) * 1.0, "event": rng.random(by.size) < by % 3 / 2}
    changes = {
        "whole": {},
        "distinct": {"time": rng.exponential(3, by.size)},
        "round-off": {"time": rng.choice([-0.0, 0.3, 0.1 + 0.2, 3, 3 + 1e-14, 5], by.size)},
        "chained ties": {"time": rng.uniform(1, 1.04, by.size), "tie_tolerance": 0.01},
        "counts": {"counts": rng.choice([1, 2, 50, 10**9], by.size)},
    }
    return columns | {"by": by} | changes[kind]


def alone(columns):
    """Fit each group by a call of its own."""
    rest = {name: column for name, column in columns.items() if name != "by"}
    return {
        label: sv.kaplan_meier(
            **{k: v[columns["by"] == label] if np.ndim(v) else v for k, v in rest.items()}
        )
        for label in range(60)
    }


def assert_same_summary(columns, times, **options):
    fits = sv.kaplan_meier(**columns)
    assert isinstance(fits._curves, Batch)
    expected = sv.Curves(alone(columns)).summary(times, **options)
    pd.testing.assert_frame_equal(fits.summary(times, **options), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("kind", ["whole", "distinct", "round-off", "chained ties", "counts"])
def test_curves_and_summaries_are_those_of_each_group_alone(kind):
    columns = sample(kind)
    assert_same_summary(columns, [*TIMES, 1.01, 1.02], events=True)
    fits = sv.kaplan_meier(**columns)
    for label, expected in alone(columns).items():
        assert fits[label].table.equals(expected.table) and fits[label].units == expected.units


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (None, {}),
        ([], {}),
        (2, {"method": "exact"}),
        ([1, np.inf], {}),
        (TIMES, {"method": "wald", "transform": "plain"}),
        (TIMES, {"level": 0.8, "transform": "logit"}),
    ],
)
def test_every_option_of_a_summary(times, options):
    assert_same_summary(sample("whole"), times, **options)


def test_they_are_stored_as_ordinary_curves_and_ignore_later_changes_to_the_data():
    columns = sample("whole")
    expected, fits = sv.Curves(alone(columns)).summary(TIMES), sv.kaplan_meier(**columns)
    columns["time"][:] = 1
    assert b"many_curves" not in pickle.dumps(fits)
    for each in (fits, pickle.loads(pickle.dumps(fits)), copy.deepcopy(fits)):
        pd.testing.assert_frame_equal(each.summary(TIMES), expected, rtol=1e-12, atol=0)
    assert fits[3] is fits[3] and 60 not in fits
    with pytest.raises(KeyError, match="There is no group 60"):
        fits[60]


def test_rows_that_count_for_nothing_are_left_out():
    by = np.repeat(np.arange(60), 2)
    fits = sv.kaplan_meier([1, 2] * 60, [0, 1] * 60, counts=[1, 0] * 60, by=by)
    assert fits.summary([2])["survival"].isna().all()

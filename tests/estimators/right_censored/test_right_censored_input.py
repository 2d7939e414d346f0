"""Kaplan and Meier's estimators on bad and awkward input: a valid result, or a DataError."""

import contextlib
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survnb import (
    DataError,
    EstimateWarning,
    kaplan_meier,
    life_table,
    life_table_from_counts,
    reduced_sample,
)

METHODS = ["adjusted", "deaths-first", "losses-first", "joint-risk"]
METHODS += ["constant-hazard", "age-adjusted", "geometric"]
ESTIMATORS = {
    "kaplan_meier": kaplan_meier,
    "life_table": lambda time, event, **more: life_table(time, event, edges=[0, 2, 4], **more),
    "reduced_sample": lambda time, event, **more: reduced_sample(time, event, limit=time, **more),
}
estimators = pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)


def read_only(values):
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


@estimators
@pytest.mark.parametrize(
    ("change", "rows"),
    [
        ({"time": [], "event": []}, ()),
        ({"time": [1, np.nan, 3]}, (1,)),
        ({"time": [1, None, 3]}, (1,)),
        ({"time": [1, 2, np.inf]}, (2,)),
        ({"time": [-1, 2, -3]}, (0, 2)),
        ({"time": [1, "two", 3]}, (1,)),
        ({"event": [1, 0]}, (2,)),
        ({"event": [1, 0, 7]}, (2,)),
        ({"event": [1, np.nan, 0]}, (1,)),
        ({"counts": [1, -1, 1]}, (1,)),
        ({"counts": [1, 1.5, 1]}, (1,)),
        ({"counts": [0, 0, 0]}, ()),
        ({"by": ["a", None, "b"]}, (1,)),
    ],
)
def test_bad_input_names_its_rows(estimator, change, rows):
    with pytest.raises(DataError) as caught:
        estimator(**{"time": [1, 2, 3], "event": [1, 0, 1]} | change)
    assert caught.value.rows == rows


@estimators
@pytest.mark.parametrize(
    "form",
    [
        tuple,
        read_only,
        lambda values: np.array(values, dtype=np.float32),
        lambda values: np.array(values, dtype=np.uint8),
        lambda values: np.array(values, dtype=">f8"),
        lambda values: np.repeat(np.array(values, dtype=np.float64), 2)[::2],
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pd.Series(values, dtype="Float32"),
    ],
)
@pytest.mark.parametrize("counted", [False, True])
def test_the_form_of_a_column_changes_nothing(estimator, form, counted):
    rows = {"time": [3, 1, 2, 2, 5], "event": [1, 1, 0, 1, 0]}
    rows |= {"counts": [1, 2, 0, 3, 1]} if counted else {}
    fit = estimator(**{name: form(column) for name, column in rows.items()})
    pd.testing.assert_frame_equal(fit.table, estimator(**rows).table)


@estimators
@pytest.mark.parametrize("names", [("time", "event"), ("time", "event", "counts")])
def test_the_callers_arrays_are_neither_changed_nor_kept(estimator, names):
    rows = {"time": [3.5, 1.0, 2.0], "event": [True, True, False], "counts": [1.0, 2.0, 3.0]}
    arrays = {name: np.array(rows[name]) for name in names}
    fit = estimator(**arrays)
    before = pickle.dumps(fit)
    for name, array in arrays.items():
        assert_array_equal(array, rows[name])
        array[:] = 0
    assert pickle.dumps(fit) == before


def test_counts_and_edges_are_not_kept():
    edges, deaths, losses = np.array([0.0, 1, 2]), np.array([1.0, 2]), np.array([3.0, 4])
    fit = life_table_from_counts(edges, deaths=deaths, losses=losses)
    before = pickle.dumps(fit)
    edges[:], deaths[:], losses[:] = 0, 0, 0
    assert pickle.dumps(fit) == before


@estimators
def test_a_lazy_table(estimator):
    polars = pytest.importorskip("polars")
    rows = {"time": [3, 1, 2, 2, 2, 5], "event": [1, 1, 0, 1, 1, 0]}
    lazy = estimator("time", "event", data=polars.LazyFrame(rows))
    pd.testing.assert_frame_equal(lazy.table, estimator(**rows).table)


def question(fit, times, *, deep=True):
    """Use every member. Those that may refuse must do so with a DataError."""
    fit = pickle.loads(pickle.dumps(fit))
    value, (low, high) = fit.survival(times), fit.bounds(times)
    known = ~np.isnan(value)
    assert np.all((low >= 0) & (low <= high) & (high <= 1))
    assert_array_equal(known, low == high)
    assert np.all(fit.standard_error(times)[known] >= 0)
    lower, upper = fit.confidence_interval(times)
    assert np.all(((lower <= value * (1 + 1e-12)) & (value <= upper * (1 + 1e-12)))[known])
    assert fit.method in repr(fit)
    assert len(fit.summary())
    assert "survival" in fit.table
    mean = fit.mean(times[-2], undetermined="upper")
    assert 0 <= mean.value <= times[-2] * (1 + 1e-12)
    assert 0 <= mean.standard_error < np.inf
    with contextlib.suppress(DataError):
        assert_allclose(fit.support["mass"].sum(), 1)
        assert not fit.quantile(0.3).value < 0
    if hasattr(fit, "covariance"):
        assert np.isfinite(fit.covariance(times[known, None], times[known])).all()
        assert not np.any(fit.effective_sample_size(times) <= 0)
        assert not fit.median_follow_up().value < 0
        assert not (fit.log_likelihood or 0) > 0
        with contextlib.suppress(DataError):
            assert not np.any(
                np.greater(*fit.effective_sample_size_bounds(times) * np.c_[[0.99, 1]])
            )
            fit.mean(times[-2], corrected=True)
    if deep:
        with contextlib.suppress(DataError):
            question(fit.given(times[3]), times, deep=False)


@pytest.mark.parametrize("seed", range(120))
def test_awkward_samples(seed):
    rng = np.random.default_rng(seed)
    size, scale = rng.choice([1, 2, 5, 30]), rng.choice([1, 0.1, 1e150, 1e-150])
    steps, event = (
        rng.integers(0, rng.choice([1, 3, 8]), size),
        rng.random(size) < rng.choice([0, 0.5, 1]),
    )
    counts = rng.choice([0, 1, 3, 1e15], size) if rng.random() < 0.5 else None
    if counts is not None:
        counts[0] += counts[0] == 0
    weights = rng.choice([1e-50, 0.1, 1, 1e50], size) if rng.random() < 0.4 else None
    time, times = steps * scale, np.array([-1, 0, 0.5, 1, 2, 4, 7, 9, np.inf]) * scale
    entry = rng.integers(0, steps + 1) * scale
    limit = time + event * rng.integers(0, 3, size) * scale
    edges = np.array([0, 1, 2, 5, rng.choice([9, np.inf])]) * scale
    options = {"method": METHODS[seed % 7], "closed": ["left", "right"][seed % 2]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        for fit in [
            kaplan_meier(time, event, counts=counts, weights=weights),
            kaplan_meier(time + scale, event, entry=entry, counts=counts, weights=weights),
            reduced_sample(time, event, limit=limit, counts=counts),
            life_table(time, event, edges=edges, counts=counts, **options),
        ]:
            question(fit, times)

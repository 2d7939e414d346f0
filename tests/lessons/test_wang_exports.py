"""The library runs what Wang's lesson exports, and the exports take any kind of column."""

import copy

import numpy as np
import pandas as pd
import pytest
from broken import assert_runs
from numpy.testing import assert_allclose, assert_array_equal

from survnb import missing_censoring, moment_fit
from survnb.papers.wang import exponential_rates, gamma_estimates, sample_moments, weighted_survival

PUMPS = [1, 2, 3, 6]
SETTINGS = [{}, {"units": 10}, {"censored": [1, 2, 3, 5, 5, 8]}]


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    ("function", "lifetime"),
    [(sample_moments, "weibull"), (exponential_rates, "exponential"), (gamma_estimates, "gamma")],
)
def test_moment_fit_runs_the_lessons_equations(function, lifetime, setting):
    assert_runs(function, lambda: moment_fit(PUMPS, lifetime=lifetime, **setting))


@pytest.mark.parametrize("form", ["forward", "tail", "normalised"])
def test_missing_censoring_runs_the_lessons_estimate(form):
    options = {"units": 4, "censoring": {9: 4}, "form": form}
    assert_runs(weighted_survival, lambda: missing_censoring(PUMPS, **options))


def series(values):
    return pd.Series(values, index=np.arange(len(values))[::-1] * 3 + 1)


SAMPLES = {"failed": [1, 8], "units": [4, 8], "mean_age": [2, 4]}
CLAIMS = {"failed": [1, 2, 1], "watched": [1, 0.5, 0.25]}


@pytest.mark.parametrize("kind", [list, np.array, series])
@pytest.mark.parametrize(
    ("function", "columns", "options", "expected"),
    [
        (sample_moments, {"ages": PUMPS}, {}, [4, 3, 7 / 18]),
        (sample_moments, {"ages": [1, 9, 4], "counts": [2, 0, 1]}, {}, [3, 2, 1 / 2]),
        (sample_moments, {"ages": [1, 9, 3], "counts": [True, False, True]}, {}, [2, 2, 1 / 4]),
        (exponential_rates, SAMPLES, {}, [[1 / 8, 1 / 4], [3 / 8, 0]]),
        (
            gamma_estimates,
            SAMPLES | {"spread": [0.5, 1]},
            {},
            [[2, 1], [1 / 2, 1 / 4], [1 / 2, 0]],
        ),
        (
            gamma_estimates,
            SAMPLES | {"spread": [0.125, 1], "censoring_rate": [1, 0]},
            {},
            [[8, 1], [3, 1 / 4], [1, 0]],
        ),
        (weighted_survival, CLAIMS, {"units": 10}, [1, 0.9, 0.5, 0.1]),
        (weighted_survival, CLAIMS, {"units": 10, "form": "tail"}, [0.9, 0.8, 0.4, 0]),
        (weighted_survival, CLAIMS, {"units": 10, "form": "normalised"}, [1, 8 / 9, 4 / 9, 0]),
    ],
)
def test_exports_take_any_column_and_leave_it_alone(kind, function, columns, options, expected):
    given = {name: kind(values) for name, values in copy.deepcopy(columns).items()}
    assert_allclose(function(**given, **options), expected)
    for name, values in columns.items():
        assert_array_equal(given[name], values)

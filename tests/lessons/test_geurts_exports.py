"""The library runs what the Geurts and later lessons export, and the exports take any column."""

import copy

import numpy as np
import pandas as pd
import pytest
from broken import assert_runs

import survnb
from survnb.methods import bands, incidence, logrank, means
from survnb.papers import geurts, hazard_plotting

TIME, EVENT, GROUP = [1, 2, 3, 4, 5, 6], [1, 1, 0, 1, 1, 0], list("ABABAB")


def paper(distribution):
    ax, _ = survnb.hazard_plot(survnb.nelson_aalen(TIME, EVENT), distribution=distribution)
    return ax


def band(method):
    return survnb.confidence_band(survnb.kaplan_meier(TIME, EVENT), method=method)


CALLS = {
    geurts.rank_gaps: lambda: survnb.adjusted_ranks(TIME, EVENT),
    hazard_plotting.add_up_hazard: lambda: survnb.nelson_aalen(TIME, EVENT),
    hazard_plotting.normal_score: lambda: paper("normal"),
    hazard_plotting.hazard_of_score: lambda: paper("lognormal"),
    hazard_plotting.hazard_line: lambda: paper("weibull"),
    hazard_plotting.line_parameters: lambda: paper("exponential"),
    logrank.fair_shares: lambda: survnb.logrank(TIME, EVENT, by=GROUP),
    logrank.chi_square: lambda: survnb.logrank(TIME, EVENT, by=GROUP),
    means.homogeneity: lambda: survnb.compare_means(TIME, EVENT, by=GROUP, limit=5),
    bands.bridge_inside: lambda: band("hall-wellner"),
    bands.standardised_inside: lambda: band("equal-precision"),
    bands.critical_value: lambda: band("hall-wellner"),
    incidence.event_free: lambda: survnb.cumulative_incidence(TIME, EVENT),
    incidence.incidence_steps: lambda: survnb.cumulative_incidence(TIME, EVENT),
}


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_the_library_runs_the_export(function):
    assert_runs(function, CALLS[function])


def with_odd_index(values, shift):
    kind = pd.DataFrame if np.ndim(values) == 2 else pd.Series
    return kind(values, index=shift - 3 * np.arange(len(values)))


FORMS = {
    "list": lambda values, _: values,
    "integers": lambda values, _: np.array(values),
    "floats": lambda values, _: np.array(values, dtype=float),
    "pandas": with_odd_index,
}
CASES = [
    (geurts.rank_gaps, {"at_risk": [6, 4, 1], "units": 6}, [1, 1.2, 2.4]),
    (
        hazard_plotting.add_up_hazard,
        {"at_risk": [4, 2], "events": [1, 2]},
        [1 / 4, 5 / 4, 1 / 16, 9 / 16],
    ),
    (hazard_plotting.normal_score, {"hazard": [1]}, [0.337474964]),  # R: qnorm(pexp(1))
    (hazard_plotting.hazard_of_score, {"score": [0]}, [np.log(2)]),
    (
        hazard_plotting.hazard_line,
        {"time": [5, 10, 15], "hazard": [1, 4, 9], "paper": "weibull"},
        [np.log(5), 1 / 2],
    ),
    (
        logrank.fair_shares,
        {"at_risk": [[2, 1], [1, 1]], "events": [[1, 0], [0, 1]], "weight": [3, 2]},
        [7 / 6, 5 / 6, 0, 0, 0, 3, 3, 0],
    ),
    (logrank.chi_square, {"score": [3, -3], "overlap": [[0, 2], [2, 0]]}, [4.5, 1]),
    (means.homogeneity, {"mean": [10, 20], "error": [3, 4]}, [4, 1]),
    (incidence.event_free, {"at_risk": [5, 4], "events": [1, 2]}, [1, 0.8, 0.4]),
    (
        incidence.incidence_steps,
        {"free": [1, 1, 0], "at_risk": [5, 4], "failures": [0, 3]},
        [0, 0.75],
    ),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("function", "arguments", "expected"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_an_export_takes_any_column_and_leaves_it_alone(function, arguments, expected, form):
    given = {
        name: FORMS[form](value, place) if isinstance(value, list) else value
        for place, (name, value) in enumerate(arguments.items())
    }
    before = copy.deepcopy(given)
    result = function(**given)
    found = np.concatenate([np.ravel(part) for part in result])
    np.testing.assert_allclose(found, expected, atol=1e-12)
    for name in given:
        np.testing.assert_array_equal(given[name], before[name])

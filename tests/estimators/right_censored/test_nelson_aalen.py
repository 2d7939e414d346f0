"""The Nelson-Aalen estimate, against hand calculation, R and numerical derivatives."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from project import ROOT

from survnb import DataError, EstimateWarning, nelson_aalen

CASES = json.loads((ROOT / "tests/reference/hazard.json").read_text())["cases"]
Z = 1.959963984540054


def test_tied_events_make_one_step():
    fit = nelson_aalen([1, 1, 1, 2], [1, 1, 1, 0])
    assert fit.cumulative_hazard(1) == 3 / 4
    assert fit.cumulative_hazard(0.5) == 0
    assert fit.survival(1) == np.exp(-3 / 4)
    assert_allclose(fit.cumulative_hazard_error(1), np.sqrt(3) / 4)
    assert_allclose(fit.standard_error(1), np.exp(-3 / 4) * np.sqrt(3) / 4)


def test_who_is_at_risk():
    late = nelson_aalen([2, 3, 5, 4, 6], [1, 1, 0, 1, 0], entry=[0, 0, 0, 2, 2])
    assert_allclose(late.cumulative_hazard([2, 3]), [1 / 3, 1 / 3 + 1 / 4])
    near = [0.1 + 0.2, 0.3, 1], [1, 0, 0]
    assert nelson_aalen(*near).cumulative_hazard(0.3) == 1 / 3
    assert nelson_aalen(*near, tie_tolerance=0).cumulative_hazard(0.5) == 1 / 2


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:.*fewer than 3 units remain")
def test_agrees_with_r(name):
    fit = nelson_aalen(**CASES[name]["data"])
    for part, curve in [("whole", fit), ("given 3", fit.given(3))]:
        expected = pd.DataFrame(CASES[name][part])
        assert_allclose(curve.summary(expected["time"])[expected.columns], expected, rtol=1e-9)
        shared = ["time", "cumulative_hazard", "hazard_error", "survival"]
        assert_allclose(curve.table.query("events > 0")[shared], expected[shared], rtol=1e-9)


def test_intervals_of_the_hazard():
    fit, error = nelson_aalen([1, 1, 1, 2], [1, 1, 1, 0]), np.sqrt(3) / 4
    factor = np.exp(Z * error / 0.75)
    assert_allclose(fit.cumulative_hazard_interval(1), [0.75 / factor, 0.75 * factor])
    assert_allclose(fit.cumulative_hazard_interval(1, transform="log"), [0, 0.75 + Z * error])
    for transform in ["log-log", "plain", "log", "logit", "arcsine"]:
        table = fit.summary([0, 1, 2, 3], level=0.8, transform=transform)
        assert_allclose(np.exp(-table[["hazard_upper", "hazard_lower"]]), table[["lower", "upper"]])
        assert_allclose(table["hazard_error"], [0, error, error, np.nan])


@pytest.mark.parametrize("last_event", [0, 1])
def test_the_hazard_is_undetermined_after_the_last_follow_up(last_event):
    fit, total = nelson_aalen([2, 4, 6], [1, 1, last_event]), 5 / 6 + last_event
    assert_allclose(fit.cumulative_hazard([6, 9]), [total, np.nan])
    assert_allclose(fit.cumulative_hazard(9, undetermined="upper"), total)
    assert fit.cumulative_hazard(9, undetermined="lower") == np.inf
    assert_allclose(fit.bounds(9), [0, np.exp(-total)])
    assert np.isnan([fit.cumulative_hazard_error(9), *fit.cumulative_hazard_interval(9)]).all()
    with pytest.raises(DataError, match="`limit`"):
        fit.mean()
    with pytest.raises(DataError, match="undetermined after 6"):
        fit.given(7)


def test_given_keeps_its_kind():
    fit = nelson_aalen([1, 2, 3, 4])
    later = fit.given(1).given(2).given(0)
    assert type(later) is type(fit)
    assert_allclose(later.cumulative_hazard([1, 2, 3, 4]), [0, 0, 1 / 2, 3 / 2])
    assert later.table["time"].tolist() == [3, 4]


def test_restricted_mean_by_hand():
    mean = nelson_aalen([1, 3, 4], [1, 1, 0]).mean(4)
    first, second = np.exp(-1 / 3), np.exp(-5 / 6)
    assert_allclose(mean.value, 1 + 2 * first + second)
    assert_allclose(mean.standard_error**2, (2 * first + second) ** 2 / 9 + second**2 / 4)


@pytest.mark.parametrize("start", [0, 3])
def test_robust_variance_of_the_mean_is_the_jackknife(start):
    data = CASES["tied, late entry, weights"]["data"]
    weights, step = np.array(data["weights"]), 1e-5

    def mean(weights):
        return nelson_aalen(**data | {"weights": weights}).given(start).mean(8)

    moves = step * np.diag(weights)
    influence = [(mean(weights + d).value - mean(weights - d).value) / (2 * step) for d in moves]
    assert_allclose(mean(weights).standard_error, np.linalg.norm(influence), rtol=1e-7)


def test_a_gap_in_the_risk_set_is_flagged():
    with pytest.warns(EstimateWarning, match=r"group 'a' is at risk between 1 and 3.*given\(3\)"):
        fit = nelson_aalen([1, 5, 6], [1, 1, 0], entry=[0, 3, 3], by=["a"] * 3)["a"]
    assert fit.cumulative_hazard(5) == 3 / 2
    assert fit.given(3).cumulative_hazard(5) == 1 / 2


def test_tiny_and_huge_hazards_keep_their_digits():
    rare = nelson_aalen([1, 2], [1, 0], counts=[1, 1e15 - 1])
    assert_allclose([rare.cumulative_hazard(1), rare.cumulative_hazard_error(1)], 1e-15)
    relay = nelson_aalen(np.arange(1, 1001), entry=np.arange(1000))  # one unit at risk at a time
    assert relay.cumulative_hazard(1000) == 1000
    assert_allclose(relay.standard_error(400), 20 * np.exp(-400))
    assert relay.given(990).cumulative_hazard(1000) == 10


def test_groups_are_fitted_apart():
    data = {"t": [1, 2, 3, 4, 5], "e": [2, 2, 1, 2, 2], "arm": list("abbab")}
    fits = nelson_aalen("t", "e", by="arm", data=data, event_value=2)
    table = fits.summary([4])
    assert table["arm"].tolist() == ["a", "b"]
    assert_allclose(table["cumulative_hazard"], [3 / 2, 1 / 3])


def test_the_default_plot_shows_the_hazard():
    ax = nelson_aalen([1, 2, 3], [1, 1, 0]).plot()
    heights = ax.lines[0].get_ydata()
    assert_allclose(np.unique(heights[np.isfinite(heights)]), [0, 1 / 3, 5 / 6])
    assert ax.get_ylabel() == "Cumulative hazard"


def test_pickles_and_cannot_be_changed():
    fit = nelson_aalen(**CASES["tied, late entry, weights"]["data"]).given(2)
    copy = pickle.loads(pickle.dumps(fit))
    table = copy.table
    table.iloc[:] = 0.0
    pd.testing.assert_frame_equal(copy.table, fit.table)
    assert repr(copy) == repr(fit)
    with pytest.raises(AttributeError):
        copy.units = 3


def test_bad_options_are_refused():
    fit = nelson_aalen([1, 2])
    for option in [{"level": 95}, {"transform": "probit"}]:
        with pytest.raises(DataError, match=next(iter(option))):
            fit.cumulative_hazard_interval(1, **option)
    with pytest.raises(DataError, match="undetermined"):
        fit.cumulative_hazard(1, undetermined="guess")
    with pytest.raises(DataError, match="position 3"):
        nelson_aalen([2, 5, 6, 3], [1, 0, 0, 1], entry=[0, 0, 0, 3])

"""The smoothed hazard, against hazards that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survnb
from survnb import DataError, kaplan_meier
from survnb.results.smoothing import rises


def drawn(fit, **options):
    return fit.plot(view="hazard", **options).lines[0].get_xydata().T


def linear_lives(share):
    """The lives that leave `share` alive under the hazard 1 + 2t."""
    return np.sqrt(0.25 - np.log(share)) - 0.5


EVEN = linear_lives((np.arange(20_000) + 0.5) / 20_000)


@pytest.mark.parametrize("estimator", [kaplan_meier, survnb.nelson_aalen])
def test_a_straight_hazard_is_found_up_to_both_ends(estimator):
    time, hazard = drawn(estimator(np.minimum(EVEN, 1), EVEN < 1), bandwidth=0.3)
    assert (time[0], time[-1]) == (0, 1)
    assert_allclose(hazard, 1 + 2 * time, rtol=3e-3)


def test_it_starts_with_entry_or_the_condition():
    late = EVEN[EVEN > 0.4]
    for fit in (kaplan_meier(late, entry=0.4), kaplan_meier(EVEN).given(0.4)):
        time, hazard = drawn(fit, bandwidth=0.2)
        assert time[0] == 0.4
        assert_allclose(hazard[time < 1.5], 1 + 2 * time[time < 1.5], rtol=0.01)


def test_by_hand():
    """One death among 20, a bandwidth from each end: 3/4 of 1/20, over the bandwidth."""
    time, hazard = drawn(kaplan_meier([5, 10], [1, 0], counts=[1, 19]), bandwidth=2)
    assert_allclose(np.interp([2, 4, 5], time, hazard), np.array([0, 0.75, 1]) * 0.75 / 20 / 2)


def test_it_stops_where_ten_are_left_whatever_the_scale_of_the_weights():
    plain = rises(kaplan_meier(range(1, 31))._risk, -np.inf).smoothed(5, 0.95)
    assert plain[0, -1] == 21
    for weight in (0.01, 50):
        weighted = kaplan_meier(range(1, 31), weights=[weight] * 30)
        assert_allclose(rises(weighted._risk, -np.inf).smoothed(5, 0.95), plain)


def test_the_figure_states_the_bandwidth_that_it_used():
    fit, months = kaplan_meier(400 * EVEN[::40]), {"time_unit": ("days", "months")}
    ax = fit.plot(view="hazard", **months)
    width, unit = ax.texts[0].get_text().splitlines()[0].split("±")[1].split()
    assert (unit, ax.get_ylabel()) == ("months", "Hazard per month")
    days = drawn(fit, bandwidth=float(width) * 365.25 / 12)
    assert_allclose(ax.lines[0].get_xydata(), days.T * [12 / 365.25, 365.25 / 12])


@pytest.mark.parametrize("weighted", [False, True])
def test_the_limits_cover(weighted):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        life, limit = linear_lives(rng.random(200)), np.minimum(rng.uniform(0, 3, 200), 0.8)
        weights = rng.uniform(1, 4, 200) if weighted else None
        fit = kaplan_meier(np.minimum(life, limit), life < limit, weights=weights)
        steps = rises(fit._risk, -np.inf)
        time, _, lower, upper = steps.smoothed(steps.bandwidth, 0.95)[:, ::50]
        covered.append((lower <= 1 + 2 * time) & (1 + 2 * time <= upper))
    assert np.mean(covered, axis=0).min() > 0.92  # 0.95, less 2.4 standard errors
    assert np.mean(covered) < 0.99


def test_refusals():
    with pytest.raises(DataError, match=r"Group 'b': .* at least 10 units"):
        kaplan_meier(range(1, 26), by=["a"] * 20 + ["b"] * 5).plot(view="hazard")
    with pytest.raises(DataError, match="needs a fit by `kaplan_meier`"):
        survnb.turnbull([0, 3], [2, 5]).plot(view="hazard", level=None)

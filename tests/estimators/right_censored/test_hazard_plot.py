"""Hazard paper: the plotted numbers, the fitted line and what cannot be drawn."""

import warnings

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survnb import (
    DataError,
    EstimateWarning,
    cumulative_incidence,
    hazard_plot,
    kaplan_meier,
    nelson_aalen,
    reduced_sample,
    turnbull,
)

FAMILIES = {
    "exponential": (stats.expon(scale=40), {"rate": 1 / 40}),
    "weibull": (stats.weibull_min(2.5, scale=70), {"shape": 2.5, "scale": 70}),
    "normal": (stats.norm(100, 15), {"mean": 100, "sd": 15}),
    "lognormal": (stats.lognorm(0.6, scale=np.exp(3)), {"log_mean": 3, "log_sd": 0.6}),
}
EVENT = np.array([1, 0, 0, 1, 1, 0, 1, 0, 1, 0], dtype=bool)
HAZARD = np.cumsum(EVENT / np.arange(10, 0, -1))
WEEKS = np.array([9, 13, 30, 35, 55, 75, 92, 120, 127, 139])


@pytest.mark.parametrize("name", FAMILIES)
def test_an_exact_sample_lies_on_its_line(name):
    law, expected = FAMILIES[name]
    time = law.isf(np.exp(-HAZARD))
    ax, parameters = hazard_plot(nelson_aalen(time, EVENT), distribution=name)
    assert parameters == pytest.approx(expected)
    points, line = ax.lines
    assert_allclose(points.get_xydata(), np.column_stack([time, HAZARD])[EVENT])
    assert_allclose(line.get_ydata(), -law.logsf(line.get_xdata()))
    ax.figure.canvas.draw()
    on_screen = ax.transData.transform(np.vstack([points.get_xydata(), line.get_xydata()]))
    assert_allclose(np.corrcoef(on_screen.T), 1, rtol=1e-12)
    assert all(ax.bbox.contains(*place) for place in on_screen)


def test_the_line_is_least_squares_in_time():
    fit, time, hazard = nelson_aalen(WEEKS, EVENT), WEEKS[EVENT], HAZARD[EVENT]
    slope, intercept = np.polyfit(np.log(hazard), np.log(time), 1)
    expected = {"shape": 1 / slope, "scale": np.exp(intercept)}
    assert hazard_plot(fit).parameters == pytest.approx(expected)
    rate = hazard_plot(fit, distribution="exponential").parameters["rate"]
    assert_allclose(rate, hazard @ hazard / (hazard @ time))


def test_a_product_limit_is_plotted_without_its_step_to_zero():
    ax = hazard_plot(kaplan_meier([1, 2, 2, 3])).ax
    assert_allclose(ax.lines[0].get_xydata(), [[1, np.log(4 / 3)], [2, np.log(4)]])


def test_intervals_are_plotted_at_their_right_ends():
    ax = hazard_plot(turnbull([0, 2, 4], [1, 3, np.inf])).ax
    assert_allclose(ax.lines[0].get_xydata(), [[1, np.log(3 / 2)], [3, np.log(3)]])


def test_a_curve_that_rises_is_refused():
    with warnings.catch_warnings(action="ignore", category=EstimateWarning):
        rising = reduced_sample([1, 2, 5, 6], [1, 1, 0, 0], limit=[3, 3, 5, 6])
    with pytest.raises(DataError, match="can rise"):
        hazard_plot(rising)


def test_groups_differ_without_colour_and_keep_their_labels():
    labels = ["$1 or $\\bad", "_hidden"]
    fits = nelson_aalen([*WEEKS, *2 * WEEKS], [*EVENT, *EVENT], by=np.repeat(labels, 10))
    _, ax = plt.subplots()
    style = dict(mpl.rcParams)
    result = hazard_plot(fits, ax=ax)
    ax.figure.canvas.draw()
    assert result.ax is ax
    assert dict(mpl.rcParams) == style
    first, second = (result.parameters[label] for label in labels)
    assert second == pytest.approx({"shape": first["shape"], "scale": 2 * first["scale"]})
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == 4
    assert "_hidden: shape" in ax.get_legend().get_texts()[1].get_text()


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_any_unit_of_time_can_be_drawn(name, unit):
    usual, scaled = (
        hazard_plot(nelson_aalen(WEEKS * k, EVENT), distribution=name).ax for k in (1, unit)
    )
    scaled.figure.canvas.draw()
    assert_allclose(scaled.lines[1].get_xydata() / [unit, 1], usual.lines[1].get_xydata())


@pytest.mark.parametrize("name", FAMILIES)
def test_tiny_and_huge_hazards_can_be_drawn(name):
    rare = nelson_aalen([1, 2, 3], [1, 1, 0], counts=[1, 1, 1e15])
    relay = nelson_aalen(np.arange(1, 1001), entry=np.arange(1000))
    for fit, top in [(rare, 2e-15), (relay, 1000)]:
        ax = hazard_plot(fit, distribution=name).ax
        ax.figure.canvas.draw()
        assert_allclose([line.get_ydata()[-1] for line in ax.lines], top)


def test_points_that_mislead_are_flagged():
    with pytest.warns(EstimateWarning, match="time 0"):
        ax = hazard_plot(nelson_aalen([0, 1, 2])).ax
    assert_allclose(ax.lines[0].get_xydata(), [[1, 5 / 6], [2, 11 / 6]])
    with pytest.warns(EstimateWarning, match="nobody at risk before 60"):
        hazard_plot(nelson_aalen([70, 80, 90], entry=[60, 61, 62]))


@pytest.mark.parametrize(
    ("fit", "options", "text"),
    [
        ([1, 2, 3], {}, "must be a curve"),
        (nelson_aalen([1, 2]), {"distribution": "gamma"}, "`distribution`"),
        (nelson_aalen([1, 2]), {"ax": "left"}, "`ax`"),
        (cumulative_incidence([1, 2, 3], [1, 1, 2], censored=[])[1], {}, "cumulative_hazard"),
        (turnbull([-1, 2, 3]), {}, "negative times"),
        (nelson_aalen([5, 5, 5]), {}, "gives 1 of the 2"),
        (nelson_aalen([5], [0]), {"distribution": "exponential"}, "gives 0 of the 1"),
        (nelson_aalen([0]), {"distribution": "exponential"}, "no exponential line"),
        (nelson_aalen([1, 2, 3], by=["a", "a", "b"]), {}, "Group 'b' gives 1"),
        (nelson_aalen([1, 2, 3]).given(1), {}, "without `given`"),
        (nelson_aalen([1e-150, 1, 1e150], [1, 1, 0], counts=[1, 1, 1e15]), {}, "finite"),
    ],
)
def test_refusals_leave_no_figure(fit, options, text):
    with pytest.raises(DataError, match=text):
        hazard_plot(fit, **options)
    assert not plt.get_fignums()

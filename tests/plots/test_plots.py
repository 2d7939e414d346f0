"""The numbers in the pictures, and their labels."""

import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import survnb
from survnb import DataError, kaplan_meier

SMALL = ["2", "3+", "5", "7", "8+"]  # 4/5, 8/15, 4/15


def parts(ax, gid):
    return [part for part in ax.get_children() if part.get_gid() == gid]


def corners(ax):
    """The line's distinct corners, in order."""
    points = [tuple(p) for p in parts(ax, "curve")[0].get_xydata() if np.isfinite(p).all()]
    return np.array(list(dict.fromkeys(points)))


def boxes(ax):
    paths = [path for part in parts(ax, "undetermined") for path in part.get_paths()]
    return np.array([path.get_extents().extents for path in paths])


def band_at(ax, time):
    """The band's extent along the vertical line at `time`, to 1e-4."""
    y = np.linspace(0, 1, 10_001)
    inside = parts(ax, "band")[0].get_paths()[0].contains_points(np.c_[np.full_like(y, time), y])
    return y[inside][[0, -1]]


def counts(ax):
    texts = parts(ax.child_axes[0], "count")
    rows = sorted({t.xy[1] for t in texts})
    return [[t.get_text() for t in texts if t.xy[1] == row] for row in rows]


@pytest.mark.parametrize(
    ("view", "shown"),
    [
        ("survival", lambda s: s),
        ("failure", lambda s: 1 - s),
        ("cumulative_hazard", lambda s: -np.log(s)),
    ],
)
def test_steps_and_marks_in_each_view(view, shown):
    ax = kaplan_meier(SMALL).plot(view=view)
    levels = shown(np.repeat([1, 4 / 5, 8 / 15, 4 / 15], 2))
    assert_allclose(corners(ax), np.c_[[0, 2, 2, 5, 5, 7, 7, 8], levels], atol=1e-15)
    assert_allclose(parts(ax, "censored")[0].get_xydata(), np.c_[[3, 8], levels[[2, 6]]])


def test_the_tail_is_a_box_that_runs_off_the_axes():
    ax = kaplan_meier(SMALL).plot()
    ((x0, y0, x1, y1),) = boxes(ax)
    assert_allclose([x0, y0, y1], [8, 0, 4 / 15])
    assert 8 < ax.get_xlim()[1] < 9 < x1
    assert not parts(kaplan_meier([1, 2]).plot(), "undetermined")


def test_the_line_breaks_at_an_interval():
    ax = survnb.turnbull([0, 3, 3, 6], [2, 5, 5, 6]).plot(level=None)
    assert_allclose(boxes(ax), [[0, 3 / 4, 2, 1], [3, 1 / 4, 5, 3 / 4]])
    x, y = parts(ax, "curve")[0].get_xydata().T
    assert not np.any((np.diff(x) > 0) & (np.diff(y) < 0))  # it never slopes
    assert not parts(ax, "band")


@pytest.mark.parametrize("options", [{}, {"level": 0.8, "transform": "plain"}])
def test_the_band_is_the_confidence_interval(options):
    fit = kaplan_meier(SMALL)
    ax = fit.plot(**options)
    for time in (2.01, 4.99, 5.01, 7.99):
        assert_allclose(band_at(ax, time), fit.confidence_interval(time, **options), atol=2e-4)


def test_a_huge_curve_is_thinned_within_a_pixel():
    rng = np.random.default_rng(0)
    fit = kaplan_meier(rng.exponential(size=100_000), rng.random(100_000) < 0.7)
    x, y = corners(fit.plot()).T
    grid = np.linspace(0, x.max(), 5000)[1:-1]
    assert x.size < 10_000
    assert np.abs(np.interp(grid, x, y) - fit.survival(grid)).max() < 2e-3


def test_at_risk_under_delayed_entry_and_with_weights():
    time, entry, at = ["3", "8+", "6", "7", "9+"], [1, 1, 4, 4, 4], [0, 2, 3.5, 5]
    assert counts(kaplan_meier(time, entry=entry).plot(at_risk=at)) == [["0", "2", "1", "4"]]
    ax = kaplan_meier(time, entry=entry, weights=[1, 0.5, 2, 2, 2]).plot(at_risk=at)
    assert counts(ax) == [["0", "1.5", "0.5", "6.5"]]
    assert ax.child_axes[0].texts[0].get_text().startswith("Weight at risk")


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_at_risk_stays_aligned_and_clear_inside_subplots(layout):
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout=layout)
    for ax in axes.flat:
        kaplan_meier([*SMALL, 4], by=list("aaabbb")).plot(ax, at_risk=[2, 4, 6])
    axes[0, 0].set_xlim(1, 7)
    figure.canvas.draw()
    for ax, below in zip(axes[0], axes[1], strict=True):
        assert counts(ax) == [["3", "1", "0"], ["3", "3", "2"]]
        for text in parts(ax.child_axes[0], "count"):
            box = text.get_window_extent()
            assert abs(box.intervalx.mean() - ax.transData.transform((text.xy[0], 0))[0]) < 1
            assert below.bbox.y1 < box.y0 < box.y1 < ax.xaxis.label.get_window_extent().y0


def test_a_second_curve_joins_the_table_with_new_dashes():
    ax = kaplan_meier(SMALL).plot(at_risk=[0, 5], label="a")
    assert kaplan_meier([1, 9]).plot(ax, at_risk=True, label="b") is ax
    assert counts(ax) == [["5", "3"], ["2", "1"]]
    assert [line.get_linestyle() for line in parts(ax, "curve")] == ["-", "--"]


def test_groups_differ_without_colour():
    ax = kaplan_meier(np.arange(1, 10), by=np.arange(9)).plot(color="black")
    assert len({str(line._unscaled_dash_pattern) for line in parts(ax, "curve")}) == 9


def test_labels_stay_text():
    labels = ["$5 to $10", "<b>x</b>", "_control", r"$\frac$"]
    fit = kaplan_meier("t", by="$<i>$", data={"t": [1, 2, 3, 4], "$<i>$": labels})
    ax = fit.plot(at_risk=True, xlabel="$ per $")
    ax.legend()  # as a user who moves the legend would
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    for label in labels:
        assert (
            svg.getvalue().count(label.replace("<", "&lt;").replace(">", "&gt;") + "</text>") == 2
        )
    assert "$ per $</text>" in svg.getvalue()
    page = fit._repr_html_()
    assert "<b>" not in page
    assert "<i>" not in page
    assert "&lt;b&gt;x" in page
    assert page.count("$") == page.count("<span>$</span>")


def test_no_global_style_changes():
    before = dict(mpl.rcParams)
    kaplan_meier(SMALL).plot(at_risk=True)
    survnb.timeline(SMALL)
    survnb.hazard_plot(survnb.nelson_aalen(SMALL))
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize(
    "options",
    [{"view": "density"}, {"level": 95}, {"transform": "x"}, {"at_risk": "all"}, {"ax": 3}],
)
def test_a_bad_option_draws_nothing(options):
    with pytest.raises(DataError):
        kaplan_meier(SMALL).plot(**options)
    assert not plt.get_fignums()


def test_timeline_places_each_kind():
    ax = survnb.timeline([4, 5, 2], [4, None, 6], entry=[1, None, None], cutoff=[None, None, 9])
    points = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert points == {
        "event": [[4, 1]],
        "censored": [[5, 2]],
        "entry": [[1, 1]],
        "cutoff": [[9, 3]],
    }
    spans = {c.get_label(): np.array(c.get_segments())[:, :, 0].tolist() for c in ax.collections}
    assert spans["known alive"] == [[1, 4], [0, 5], [0, 2]]
    assert spans["event within"] == [[2, 6]]


def test_window_timeline_names_the_gaps():
    ax = survnb.window_timeline([[9, 1, 5], []], start=3, end=[12, 7])
    spans = {
        c.get_label()[-2]: np.array(c.get_segments())[:, :, 0].tolist() for c in ax.collections
    }
    assert [spans[kind] for kind in "XYZW"] == [[[5, 9]], [[3, 5]], [[9, 12]], [[3, 7]]]

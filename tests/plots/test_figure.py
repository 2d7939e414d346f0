"""The figure for print: what it says, and that all of it can be read."""

import io
import pickle
from functools import cache
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import survnb
from survnb import DataError, kaplan_meier

SHORT = ("Placebo", "Drug")
LONG = ("Placebo plus investigator's choice of chemotherapy", "Pembrolizumab plus chemotherapy")
MONTH = 365.25 / 12
JOURNAL = {"events": True, "medians": True, "percent": True, "time_unit": ("days", "months")}


@cache
def study(names=SHORT):
    rng = np.random.default_rng(0)
    arm, limit = rng.integers(len(names), size=300), rng.uniform(300, 1150, 300)
    life = rng.weibull(1.2, 300) * 420 * (1 + arm / 2)
    data = {"days": np.ceil(np.minimum(life, limit)), "died": life < limit, "code": arm}
    data |= {"arm": np.array(names)[arm], "age": rng.normal(60, 9, 300)}
    return {"time": "days", "event": "died", "data": data | {"site": rng.integers(3, size=300)}}


@cache
def trial(names=SHORT):
    model = survnb.cox(**study(names), covariates="arm", reference={"arm": names[0]})
    return kaplan_meier(**study(names), by="arm"), [model, survnb.logrank(**study(names), by="arm")]


def parts(ax, gid):
    return [part for part in ax.get_children() if part.get_gid() == gid]


def note(ax):
    return parts(ax, "note")[0].get_text().splitlines()


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def cells(ax):
    ax.figure.draw_without_rendering()
    return [(t.xy[0], t.get_text().replace("\n", " ")) for t in parts(ax.child_axes[0], "count")]


def texts(ax):
    found = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    found += [text for table in ax.child_axes for text in table.texts]
    for k, axis in enumerate([ax.xaxis, ax.yaxis]):
        low, high = axis.get_view_interval()
        found += [t for t in axis.get_ticklabels() if low <= t.get_position()[k] <= high]
    if legend := ax.get_legend():
        found += [legend.get_title(), *legend.get_texts()]
    return [text for text in found if text.get_text() and text.get_visible()]


def faults(figure):
    """Every text that is cut off, too small, or on top of another text, a curve or other axes."""
    figure.canvas.draw()
    boxes = [(t, t.get_window_extent().padded(-0.5), ax) for ax in figure.axes for t in texts(ax)]
    found = [(a, b) for (a, one, _), (b, two, _) in combinations(boxes, 2) if one.overlaps(two)]
    for text, box, own in boxes:
        lines = [x.get_path().transformed(x.get_transform()) for x in parts(own, "curve")]
        inside = own.bbox.overlaps(box)
        if (
            figure.bbox.count_contains(box.corners()) < 4
            or text.get_fontsize() < 6
            or (inside and any(line.intersects_bbox(box, filled=False) for line in lines))
            or any(ax.bbox.overlaps(box) for ax in figure.axes if ax is not own)
        ):
            found.append(text)
    return found


def test_the_check_for_faults_can_fail():
    figure, ax = plt.subplots()
    ax.plot([0, 1], [0, 1], gid="curve")
    for x, y in [(0.5, 0.5), (0.1, 0.8), (0.11, 0.8), (1.15, 0.3)]:
        ax.text(x, y, "some words", va="center")
    assert len(faults(figure)) == 3


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.parametrize("names", [SHORT, LONG], ids=["short", "long"])
@pytest.mark.parametrize("width", [3.5, 7])
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_journal_figure_is_clean(width, names, layout):
    figure, ax = plt.subplots(figsize=(width, 4.5), layout=layout)
    fits, compare = trial(names)
    fits.plot(ax, compare=compare, title="Overall survival", censored=width > 5, **JOURNAL)
    assert faults(figure) == []
    assert ax.bbox.height > 0.3 * figure.bbox.height
    assert ax.bbox.width > 0.6 * figure.bbox.width
    assert len(cells(ax)) >= 8


@pytest.mark.slow
@pytest.mark.parametrize("layout", [None, "constrained", "tight", "once"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_it_is_clean_in_a_grid(layout):
    figure, axes = plt.subplots(2, 2, figsize=(7.5, 9), layout=None if layout == "once" else layout)
    for ax, names in zip(axes.flat, [SHORT, LONG, ("A", "B", "C")], strict=False):
        trial(names)[0].plot(ax, compare=trial(names)[1], title="Survival", **JOURNAL)
    trial(LONG)[0].plot(axes[1, 1], view="hazard", at_risk=True, color="black")
    if layout == "once":
        figure.tight_layout()
    assert faults(figure) == []


@pytest.mark.parametrize("view", ["survival", "failure", "cumulative_hazard", "hazard"])
def test_a_plain_legend_keeps_off_the_curves(view):
    figure, ax = plt.subplots(figsize=(3.5, 3), layout="constrained")
    trial(LONG)[0].plot(ax, view=view)
    assert faults(figure) == []


@pytest.mark.slow
def test_it_survives_resizing_saving_and_pickling():
    ax = trial(LONG)[0].plot(compare=trial(LONG)[1], **JOURNAL)
    assert faults(ax.figure) == []
    ax.figure.set_size_inches(3.5, 5)
    for kind in ("pdf", "svg"):
        ax.figure.savefig(io.BytesIO(), format=kind, bbox_inches="tight")
    assert faults(ax.figure) == []
    assert cells(pickle.loads(pickle.dumps(ax.figure)).axes[0]) == cells(ax)


def test_the_table_counts_the_rows_at_the_ticks_in_the_unit_of_the_axis():
    data, ax = study()["data"], trial()[0].plot(censored=True, **JOURNAL)

    def counted(months):
        for arm in sorted(SHORT):
            days, died = (data[name][data["arm"] == arm] for name in ("days", "died"))
            for month in months:
                over = died[days <= month * MONTH]
                yield month, f"{sum(days >= month * MONTH)} ({sum(over)}, {sum(~over)})"

    assert cells(ax) == list(counted(range(0, 37, 6)))
    assert (ax.get_xlabel(), ax.get_yticklabels()[2].get_text()) == ("Time (months)", "20%")
    ax.set_xlim(0, 12)
    assert cells(ax) == list(counted(range(0, 13, 2)))
    ax.set_xticks([0, 5, 10])
    assert cells(ax) == list(counted([0, 5, 10]))


def test_the_unit_converts_all_that_is_drawn():
    fit = trial()[0]["Drug"]
    days, years = (fit.plot(medians=True, time_unit=("days", unit)) for unit in ("days", "years"))
    for ax, unit in [(days, "days"), (years, "years")]:
        survnb.confidence_band(fit).plot(ax, time_unit=("days", unit))
    assert len(days.lines) == 4
    for one, other in zip(days.lines, years.lines, strict=True):
        assert_allclose(one.get_xydata() / [365.25, 1], other.get_xydata())
    for one, other in zip(*(parts(ax, "band")[0].get_paths() for ax in (days, years)), strict=True):
        assert_allclose(one.vertices / [365.25, 1], other.vertices)
    for late in (fit, survnb.confidence_band(fit)):
        with pytest.raises(DataError, match="These axes are in years"):
            late.plot(years)
    with pytest.raises(DataError, match="in the unit of the data"):
        fit.plot(fit.plot(), time_unit=("days", "years"))


def test_medians():
    fits = kaplan_meier(["1", "2", "3", "4", "5", "1", "6+", "6+"], by=list("aaaaabbb"))
    ax = fits.plot(medians=True, level=None, tail=False)
    assert entries(ax) == ["a\nmedian 3.00", "b\nmedian not reached"]
    (guide,) = parts(ax, "median")
    assert guide.get_xydata().tolist() == [[0, 0.5], [3, 0.5], [3, 0]]
    median = trial()[0]["Drug"].median(level=0.9)
    times = np.array([median.value, median.lower, median.upper]) / MONTH
    words = "median {:.1f} months (90% CI {:.1f} to {:.1f})".format(*times)
    assert entries(trial()[0]["Drug"].plot(level=0.9, **JOURNAL))[0] == words
    ax = survnb.turnbull([0, 3, 3, 6], [2, 5, 5, 6]).plot(medians=True, level=None)
    assert entries(ax)[0] == "median between 3.00 and 5.00"
    assert not parts(ax, "median")


def test_the_note_names_the_reference_and_all_that_qualifies_the_ratio():
    fits, (model, test) = trial()
    row = model.table.iloc[0]
    ratio = f"{row.hazard_ratio:.2f} ({row.lower:.2f} to {row.upper:.2f})"
    first, second, third = note(fits.plot(compare=[model, test], label={"Placebo": "Control"}))
    assert first == "Hazard ratio (95% CI), reference: Control"
    assert second.startswith(f"Drug: {ratio}, p ")
    assert third.startswith("Log-rank test: p ")
    coded = kaplan_meier(**study(), by="code").plot(
        compare=survnb.cox(**study(), covariates="code")
    )
    assert note(coded) == ["Hazard ratio (95% CI), reference: 0", second.replace("Drug", "1")]
    fewer = study() | {"data": {name: x[:250] for name, x in study()["data"].items()}}
    adjusted = survnb.cox(**fewer, covariates=["age", "arm"], strata="site", level=0.9)
    lines = note(fits.plot(compare=adjusted))
    assert lines[0] == "Hazard ratio (90% CI), reference: Drug"
    assert lines[1].startswith(f"Placebo: {adjusted.table.hazard_ratio.iloc[1]:.2f} ")
    assert lines[2:] == [
        "Adjusted for age",
        "Stratified by site",
        "(from 250 units; the curves have 300)",
    ]


def test_crossing_hazards_are_said_on_the_figure():
    life = np.random.default_rng(0).weibull(np.repeat([0.6, 3], 100))
    arm = np.repeat(["a", "b"], 100)
    ax = kaplan_meier(life, by=arm).plot(compare=survnb.cox(life, covariates=arm))
    assert note(ax)[-1].startswith("Hazards are not proportional")


def test_a_comparison_of_something_else_is_refused():
    fits = kaplan_meier(**study(), by="code")
    alike = study() | {"data": study()["data"] | {"old": 1 * (study()["data"]["age"] > 60)}}
    others = [survnb.logrank(**alike, by="old"), survnb.cox(**alike, covariates="old")]
    for other in [*others, *trial()[1], 0.03]:
        with pytest.raises(DataError, match="`compare`"):
            fits.plot(compare=other)
    with pytest.raises(DataError, match="several groups"):
        fits[0].plot(compare=trial()[1])
    assert not plt.get_fignums()


def test_incidences_take_the_same_options():
    data = study()["data"]
    cause = data["died"] * (1 + (data["age"] > 65))
    fit = survnb.cumulative_incidence(data["days"], cause, by=data["arm"])
    test = survnb.compare_incidence(data["days"], cause, by=data["arm"], of=1)
    ax = fit.plot(cause=1, compare=test, **JOURNAL)
    assert note(ax)[0].startswith("Gray's test of cause 1: p")
    own = sum((cause == 1) & (data["arm"] == "Drug") & (data["days"] <= 6 * MONTH))
    assert cells(ax)[1][1].endswith(f"({own})")


@pytest.mark.parametrize("color", [["red", "0.5"], ("red", "0.5"), {"Placebo": "0.5", "Drug": "r"}])
def test_colours_and_texts_are_options(color):
    ax = trial()[0].plot(color=color, ls=["-", ":"], title="$1 or $2", ylabel="Alive")
    looks = [(to_hex(line.get_color()), line.get_linestyle()) for line in parts(ax, "curve")]
    assert looks == [("#ff0000", "-"), ("#808080", ":")]
    assert (ax.get_title(), ax.get_ylabel()) == (r"\$1 or \$2", "Alive")


@pytest.mark.parametrize(
    "options",
    [
        {"time_unit": "months"},
        {"time_unit": ("days", "moons")},
        {"color": ["red"]},
        {"color": {"drug": "red"}},
        {"colour": "red"},
        {"label": ["one"]},
        {"percent": True, "view": "cumulative_hazard"},
        {"bandwidth": 30},
        {"bandwidth": 0, "view": "hazard"},
        {"medians": "yes"},
    ],
)
def test_a_bad_option_draws_nothing(options):
    with pytest.raises(DataError, match=next(iter(options))):
        trial()[0].plot(**options)
    assert not plt.get_fignums()


def test_cleared_axes_start_afresh():
    fit = kaplan_meier([1, 2, 3])
    ax = trial()[0].plot(compare=trial()[1], **JOURNAL)
    ax.clear()
    ax.figure.canvas.draw()
    assert_allclose(ax.get_position().bounds, ax.get_position(original=True).bounds)
    assert cells(fit.plot(ax, at_risk=[0, 2])) == [(0, "3"), (2, "2")]
    assert not ax.texts


def test_the_tail_is_explained_or_left_out():
    fit = kaplan_meier(["1", "2+"])
    assert entries(fit.plot()) == ["undetermined"]
    plain = fit.plot(tail=False)
    assert not parts(plain, "undetermined")
    assert plain.get_legend() is None


def test_a_legend_that_the_user_places_stays_there():
    for move in (lambda ax: ax.legend(loc=3), lambda ax: ax.get_legend().set_loc("lower left")):
        move(ax := trial()[0].plot())
        ax.figure.canvas.draw()
        corner = ax.transAxes.inverted().transform(ax.get_legend().get_window_extent().p0)
        assert_allclose(corner, 0, atol=0.05)


@pytest.mark.parametrize("method", ["auto", "exact", "likelihood-ratio"])
def test_the_band_steps_at_each_loss(method):
    fit = kaplan_meier(range(1, 11), [0, 0, 0, 0, 1, 0, 0, 1, 0, 0])
    (band,) = parts(fit.plot(method=method), "band")[0].get_paths()
    y = np.linspace(0, 1, 2001)
    for time in np.arange(0.5, 10):
        inside = y[band.contains_points(np.c_[np.full_like(y, time), y])]
        assert_allclose(inside[[0, -1]], fit.confidence_interval(time, method=method), atol=1e-3)

"""`missing_censoring`: three forms, their variances, and every way to state the censoring."""

import math
import pickle
import tracemalloc
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survnb import Curve, DataError, EstimateWarning, kaplan_meier, missing_censoring

FORMS = ["forward", "tail", "normalised"]
AGES, COUNTS = np.array([1.0, 2, 3]), np.array([6, 6, 3])
CLAIMS = {"failures": AGES, "counts": COUNTS, "units": 24}
EVEN = {"age": [1, 2, 3, 4], "probability": [0.25] * 4}
REACH = np.array([1, 3 / 4, 1 / 2])
MASS = np.array([1 / 4, 1 / 3, 1 / 4])


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("forward", [1, 3 / 4, 5 / 12, 1 / 6, 1 / 6]),
        ("tail", [5 / 6, 7 / 12, 1 / 4, 0, 0]),
        ("normalised", [1, 7 / 10, 3 / 10, 0, 0]),
    ],
)
def test_each_form_by_hand_and_undetermined_where_k_is_zero(form, expected):
    curve = missing_censoring(**CLAIMS, censoring=EVEN, form=form)
    assert isinstance(curve, Curve)
    assert_allclose(curve.survival([0, 1, 2.5, 3, 4]), expected)
    assert_allclose(curve.table["mass"], MASS)
    for t in (4.01, np.inf):
        results = [curve.survival(t), curve.standard_error(t), *curve.confidence_interval(t)]
        assert np.isnan(results).all()
    assert_allclose(curve.bounds(5), (0, expected[-1]))


@pytest.mark.parametrize(
    "censoring",
    [
        stats.randint(1, 5),
        stats.randint(0, 4, loc=1),
        stats.rv_discrete(values=([1, 2, 3, 4], [0.25] * 4)),
        stats.rv_discrete(values=([0, 1, 2, 3], [0.25] * 4))(loc=1),
        lambda t: np.clip((5 - np.ceil(t)) / 4, 0, 1),
        lambda t: 1 if t <= 1 else (5 - math.ceil(t)) / 4,
        EVEN,
        pd.DataFrame(EVEN).iloc[::-1],
        {"age": [4, 3, 2, 1, 1, 9], "probability": [0.25, 0.25, 0.25, 0.125, 0.125, 0]},
        {"age": [1, 2, 3, 4], "units": [6] * 4},
        {"sample": [4, 1, 3, 2]},
        {"sample": [4, 1, 3, 2], "counts": [50] * 4},
        {"sample": pd.to_timedelta([4, 1, 3, 2], unit="D")},
        dict.fromkeys([1, 2, 3, 4], 0.25),
        dict.fromkeys([1, 2, 3, 4], 6),
    ],
)
def test_k_includes_the_age_itself_however_it_is_given(censoring):
    curve = missing_censoring(**CLAIMS, censoring=censoring)
    assert_allclose(curve.table["watched"], REACH)
    assert_allclose(curve.survival([4, 4.001]), [1 / 6, np.nan])
    copy = pickle.loads(pickle.dumps(curve))
    assert (repr(copy), copy.standard_error(3)) == (repr(curve), curve.standard_error(3))


def test_polars_and_arrow_tables():
    polars = pytest.importorskip("polars")
    claims, table = polars.DataFrame({"age": AGES, "n": COUNTS}), polars.DataFrame(EVEN)
    for data, censoring in [(claims, table), (claims.lazy(), table.to_arrow())]:
        curve = missing_censoring("age", counts="n", data=data, units=24, censoring=censoring)
        assert_allclose(curve.table["mass"], MASS)
    with pytest.raises(DataError, match="in memory"):
        missing_censoring(**CLAIMS, censoring=table.lazy())


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's newer distributions")
def test_newer_scipy_distributions():
    for new, classic in [
        (stats.Binomial(n=5, p=0.6), stats.binom(5, 0.6)),
        (stats.Uniform(a=0, b=5), stats.uniform(0, 5)),
    ]:
        first, second = (missing_censoring(**CLAIMS, censoring=each) for each in (new, classic))
        assert_allclose(first.survival([1, 2, 3, 5, 6]), second.survival([1, 2, 3, 5, 6]))


def test_round_off_does_not_move_a_failure_past_its_censoring_age():
    for censoring in ({0.3: 1}, {"sample": [0.3]}):
        assert_allclose(
            missing_censoring([0.1 + 0.2], units=4, censoring=censoring).survival(0.3), 0.75
        )
    curve = missing_censoring([(0.1 + 0.2) * 10], units=4, censoring=stats.poisson(3))
    assert_allclose(curve.table["watched"], stats.poisson(3).sf(2))


def test_where_a_continuous_k_ends():
    for censoring in (
        stats.uniform(0, 8),
        lambda t: 1 - t / 8,
        lambda t: math.sqrt(1 - t / 8) ** 2,
    ):
        curve = missing_censoring([4], units=10, censoring=censoring)
        assert_allclose(curve.survival([7.999, 8, 9]), [0.8, np.nan, np.nan])
    for censoring in (stats.expon(), lambda t: np.exp(-t)):
        curve = missing_censoring([np.log(2)], units=10, censoring=censoring)
        assert_allclose(curve.survival([1, 1e6]), 0.8)
        assert_allclose(curve.mean(limit=2).value, 1.6 + 0.2 * np.log(2))
        with pytest.raises(DataError, match="Give a `limit`"):
            curve.mean()


def estimate(form, shares, probabilities):
    """Return survival at 0, 1, 2 and 3, from the shares that failed at each age."""
    mass = shares / np.cumsum(probabilities[::-1])[::-1][:3]
    before = np.append(0, np.cumsum(mass))
    after = mass.sum() - before
    return {"forward": 1 - before, "tail": after, "normalised": after / mass.sum()}[form]


def slopes(function, point):
    steps = 1e-6 * np.eye(point.size)
    return np.array([function(point + h) - function(point - h) for h in steps]).T / 2e-6


def multinomial(shares):
    return np.diag(shares) - np.outer(shares, shares)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["probability", "units", "sample"])
def test_variances_against_the_delta_method_with_full_matrices(form, kind):
    shares, even, ages = COUNTS / 24, np.full(4, 0.25), [1, 2, 3, 4]
    by_share = slopes(lambda x: estimate(form, x, even), shares)
    middle = multinomial(shares) / 24
    if kind == "units":  # four groups of six, each watched to its own age
        middle = sum(6 * multinomial(MASS * (age >= AGES)) for age in ages) / 24**2
    covariance = by_share @ middle @ by_share.T
    if kind == "sample":
        by_k = slopes(lambda x: estimate(form, shares, x), even)
        covariance += by_k @ multinomial(even) @ by_k.T / 8
    censoring = {
        "probability": EVEN,
        "units": {"age": ages, "units": [6] * 4},
        "sample": {"sample": ages * 2},
    }[kind]
    curve = missing_censoring(**CLAIMS, censoring=censoring, form=form)
    assert_allclose(curve.standard_error([0, 1, 2, 3]) ** 2, np.diag(covariance), atol=1e-10)
    levels, widths = estimate(form, shares, even), np.array([1, 1, 1, 0.5])
    mean = curve.mean(limit=3.5)
    assert_allclose(mean.value, widths @ levels)
    assert_allclose(mean.standard_error**2, widths @ covariance @ widths, rtol=1e-7)
    ratio, given = np.array([0, -levels[2] / levels[1], 1, 0]) / levels[1], curve.given(1)
    assert_allclose(given.survival([2, 5]), [levels[2] / levels[1], np.nan])
    assert_allclose(given.standard_error(2) ** 2, ratio @ covariance @ ratio, rtol=1e-7)


def test_the_papers_variance_is_the_normalised_forms():
    ages = np.arange(0.0005, 12, 0.001)
    counts = np.round(1e15 * 2 * np.exp(-2.7 * ages) * 0.001)
    # The integrals of f/K before and after 0.4, and the survival there.
    early, late, survival = 2 / 1.3 * -np.expm1(-0.52), 2 / 1.3 * np.exp(-0.52), np.exp(-0.8)
    tail, normalised = late - survival**2, (1 - survival) ** 2 * late + survival**2 * early
    assert (round(tail, 4), round(normalised, 4)) == (0.7128, 0.4033)
    for form, expected in [("tail", tail), ("normalised", normalised)]:
        curve = missing_censoring(
            ages, counts=counts, units=1e15, censoring=stats.expon(0, 1 / 0.7), form=form
        )
        assert_allclose(1e15 * curve.standard_error(0.4) ** 2, expected, rtol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_without_censoring_it_is_the_empirical_curve(form):
    ages = [3, 1, 4, 1, 5, 9, 2]
    curve = missing_censoring(ages, units=7, censoring=lambda t: 1, form=form)
    reference = kaplan_meier(ages)
    assert_allclose(curve.survival(range(11)), reference.survival(range(11)))
    assert_allclose(curve.standard_error(range(9)), reference.standard_error(range(9)), atol=1e-8)
    assert_allclose([curve.mean().value, curve.median().value], [np.mean(ages), 3])


@pytest.mark.parametrize("scale", [1e-150, 1 / 365.25, 1e150])
@pytest.mark.parametrize("form", FORMS)
def test_the_unit_of_time_does_not_matter(form, scale):
    def results(unit):
        for censoring in (
            stats.uniform(0, 7 * unit),
            lambda t: 1 - t / (7 * unit),
            {"sample": np.arange(1, 5) * unit},
        ):
            curve = missing_censoring(
                AGES * unit, counts=COUNTS, units=24, censoring=censoring, form=form
            )
            yield from curve.summary(np.arange(9) * unit).to_numpy()[:, 1:].ravel()
            yield curve.mean(limit=2.5 * unit).standard_error / unit

    assert_allclose(list(results(scale)), list(results(1)), atol=1e-12)


def test_a_curve_outside_the_unit_interval_is_reported_and_its_summaries_refused():
    options = {"failures": [1, 2, 2, 2], "units": 5, "censoring": {1: 0.5, 3: 0.5}}
    forward, tail = missing_censoring(**options), missing_censoring(**options, form="tail")
    assert_allclose([forward.survival(2), tail.survival(0)], [-0.4, 1.4])
    assert "-0.4" in repr(forward)
    assert "1.4" in repr(tail)
    assert_allclose(
        [forward.mean(limit=2).value, forward.cumulative_hazard(1)], [1.8, -np.log(0.8)]
    )
    for refused in [
        lambda: forward.mean(limit=3),
        lambda: forward.cumulative_hazard([1, 2]),
        lambda: forward.given(1).mean(limit=3),
        lambda: forward.plot(view="cumulative_hazard"),
        lambda: tail.mean(limit=1),
        lambda: tail.cumulative_hazard(0),
    ]:
        with pytest.raises(DataError, match="not a probability"):
            refused()
    with pytest.raises(DataError, match=r"Survival is -0\.4"):
        forward.given(2)
    with pytest.raises(DataError, match="undetermined"):
        forward.given(4)
    with pytest.raises(DataError, match="no risk set"):
        forward.at_risk(1)
    ax = forward.plot()
    assert_allclose(np.nanmin(ax.lines[0].get_ydata()), -0.4)
    assert ax.get_ylim()[0] <= -0.4
    plt.close("all")


@pytest.mark.parametrize("form", ["tail", "normalised"])
def test_the_papers_forms_warn_under_a_warranty(form):
    with pytest.warns(EstimateWarning, match="does not estimate survival"):
        curve = missing_censoring(AGES, counts=COUNTS, units=240, censoring=EVEN, form=form)
    if form == "tail":
        assert "median" not in repr(curve)
        with pytest.raises(DataError, match="no such quantile"):
            curve.median()


def test_a_very_large_weight_warns_but_a_small_k_alone_does_not():
    with pytest.warns(EstimateWarning, match="stands for 1,000 units"):
        missing_censoring([1, 1, 2], units=5000, censoring={1: 0.999, 2: 0.001})
    missing_censoring([1, 2], counts=[500, 50], units=10**6, censoring={1: 0.999, 2: 0.001})


@pytest.mark.parametrize("censoring", [EVEN, stats.randint(1, 5), lambda t: t <= 4])
def test_no_failures(censoring):
    for claims in ({"failures": []}, {"failures": [1, 9], "counts": [0, 0]}):
        curve = missing_censoring(**claims, units=9, censoring=censoring)
        assert_allclose(curve.survival([0, 4, 5]), [1, 1, np.nan])
        assert math.isnan(curve.median().value)
        assert curve.table.empty
        with pytest.raises(DataError, match="no failures"):
            missing_censoring(**claims, units=9, censoring=censoring, form="normalised")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": 14}, "at least the number of failures"),
        ({"units": None}, "`units`"),
        ({"form": "normalized"}, "`form` must be one of"),
        ({"censoring": [0.25] * 4}, "must say what it is"),
        ({"censoring": np.array([6, 6, 6, 6])}, "must say what it is"),
        ({"censoring": pd.Series([6] * 4, index=[1, 2, 3, 4])}, "must say what it is"),
        ({"censoring": "exponential"}, "must say what it is"),
        ({"censoring": None}, "must say what it is"),
        ({"censoring": {}}, "no rows"),
        ({"censoring": {"age": [4], "n": [24]}}, "must say what it is"),
        ({"censoring": {"units": [24]}}, "must say what it is"),
        ({"censoring": EVEN | {"units": [6] * 4}}, "must say what it is"),
        ({"censoring": {"sample": []}}, "no rows"),
        ({"censoring": {"sample": [4, -1]}}, "must not be negative"),
        ({"censoring": {"age": [1, 4], "probability": [1, 0.5]}}, "must add up to 1"),
        ({"censoring": {"age": [1, 4], "probability": [12, 12]}}, "must add up to 1"),
        ({"censoring": {"age": [1, 4], "units": [0.5, 0.5]}}, "whole numbers"),
        ({"censoring": {1: 5, 4: 5}}, "must add up to `units`"),
        ({"censoring": {1: 22, 4: 2}}, "only 2 units"),
        ({"censoring": {2: 1}}, "position 2 has failures=3"),
        ({"censoring": stats.uniform(0, 3)}, "position 2 has failures=3"),
        ({"censoring": stats.gamma}, "all its parameters"),
        ({"censoring": stats.expon(scale=-1)}, r"must lie in \[0, 1\]"),
        ({"censoring": lambda t: t / 10}, "must not rise"),
        ({"censoring": lambda t: np.where(abs(t - 1.5) < 0.2, 0.1, 0.5)}, "must not rise"),
        ({"censoring": lambda t: np.where(t < 5, 0.5, 0.9)}, "must not rise"),
        ({"censoring": lambda t: 2 - t / 10}, r"must lie in \[0, 1\]"),
        ({"censoring": lambda t: 1 - t / 2}, r"must lie in \[0, 1\]"),
        ({"censoring": lambda t: t * np.nan}, r"must lie in \[0, 1\]"),
        ({"censoring": lambda t: {1: 1.0}[t]}, "for every age"),
        ({"censoring": lambda: 1}, "for every age"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(DataError, match=message):
        missing_censoring(**CLAIMS | {"censoring": EVEN} | options)


def test_awkward_input_gives_a_sound_curve_or_a_data_error():
    rng, fitted = np.random.default_rng(5), 0
    kinds = [list, np.float32, lambda x: pd.array(x, dtype="Float64"), np.asarray]
    for run in range(400):
        size, scale = rng.choice([0, 1, 2, 30]), rng.choice([1e-150, 1, 1, 1e150])
        ages = [rng.integers(0, 4, size) * 1.0, rng.lognormal(0, 2, size)][run % 3 > 0] * scale
        ages.flags.writeable = False
        counts = rng.choice([0, 1, 7, 10**15], size) if run % 2 else None
        units = (size if counts is None else int(counts.sum())) + int(rng.choice([0, 50, 10**15]))
        top = ages.max(initial=scale)
        censoring = [
            {"sample": np.append(ages, top)},
            {"age": [0, top], "units": [units // 2, units - units // 2]},
            {np.inf: 1},
            lambda t, scale=scale: np.exp(-t / scale),
            lambda t, top=top: 1 - t / (2 * top),
        ][rng.integers(5)]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", EstimateWarning)
                curve = missing_censoring(
                    kinds[rng.integers(4)](ages) if scale == 1 else ages,
                    counts=counts,
                    units=units,
                    censoring=censoring,
                    form=FORMS[rng.integers(3)],
                )
        except DataError:
            continue
        fitted += 1
        summary = curve.summary(np.sort(np.append(curve.table["time"], 0)))
        assert np.isfinite(summary.to_numpy()).all()
        assert np.all(np.diff(summary["survival"]) <= 0)
        assert np.all((summary["lower"] >= 0) & (summary["lower"] <= summary["upper"]))
        assert curve.method in repr(curve)
        assert len(curve.summary())
        for member, argument in [("mean", None), ("mean", top), ("quantile", 0.3)]:
            try:
                result = getattr(curve, member)(argument)
            except DataError:
                continue
            assert result.value >= 0 or member == "quantile"
    assert fitted > 200


def test_memory_follows_the_failures_and_not_the_units():
    failures = np.random.default_rng(6).uniform(0, 1, 200_000)
    tracemalloc.start()
    curve = missing_censoring(failures, units=10**9, censoring=lambda t: 1 - t / 2)
    error = curve.standard_error(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * failures.nbytes
    assert_allclose(error, np.sqrt(np.sum((1 - failures / 2) ** -2)) / 1e9, rtol=1e-3)


def covers(curve, age, truth):
    lower, upper = curve.confidence_interval(age)
    return lower <= truth <= upper


@pytest.mark.parametrize("form", FORMS)
def test_intervals_cover_with_continuous_ages(form):
    rng, hits = np.random.default_rng(7), []
    for _ in range(600):
        life, limit = rng.exponential(1 / 2, 500), rng.exponential(1 / 0.7, 500)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Very large weight")
            curve = missing_censoring(
                life[life <= limit], units=500, censoring=lambda t: np.exp(-0.7 * t), form=form
            )
        hits.append(covers(curve, 0.4, np.exp(-0.8)))
    assert 0.92 <= np.mean(hits) <= 0.98


@pytest.mark.parametrize("kind", ["probability", "units", "sample"])
def test_intervals_cover_under_a_warranty_that_most_units_outlive(kind):
    rng, ages, hits = np.random.default_rng(8), np.arange(1, 13), []
    for _ in range(600):
        limit = np.repeat(ages, 250) if kind == "units" else rng.choice(ages, 3000)
        life = np.ceil(50 * rng.weibull(1.5, 3000))
        censoring = {
            "probability": {"age": ages, "probability": np.full(12, 1 / 12)},
            "units": {"age": ages, "units": np.full(12, 250)},
            "sample": {"sample": rng.choice(ages, 100)},
        }[kind]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Very large weight")
            curve = missing_censoring(life[life <= limit], units=3000, censoring=censoring)
        hits.append(covers(curve, 9, np.exp(-((9 / 50) ** 1.5))))
    assert 0.92 <= np.mean(hits) <= 0.98

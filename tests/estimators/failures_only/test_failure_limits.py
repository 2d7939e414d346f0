"""The default limits of Wang's two estimators, and the check of a fitted pair against its ages."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survnb import DataError, EstimateWarning, fit_distribution, missing_censoring, moment_fit

LEVELS = np.array([0.95, 0.75, 0.5, 0.25, 0.05])
LIVES = {
    "exponential": stats.expon(scale=10),
    "gamma": stats.gamma(2, scale=5),
    "weibull": stats.weibull_min(1.5, scale=10),
    "lognormal": stats.lognorm(0.6, scale=8),
}
FORMS = ["forward", "tail", "normalised"]


def moments(rng, lifetime, setting, units, mean=15, record=np.asarray):
    """Fit one sample whose censoring is exponential, and "seen", "missing" or "none"."""
    life = LIVES[lifetime].rvs(units, random_state=rng)
    limit = rng.exponential(np.inf if setting == "none" else mean, units)
    rest = {"censored": record(limit[life > limit])} if setting == "seen" else {"units": units}
    return moment_fit(record(life[life <= limit]), lifetime=lifetime, **rest)


def weighted(rng, form, known, units):
    """Fit one sample of Weibull lifetimes, censored evenly over the ages 1 to 25 or 50."""
    ages, life = np.arange(1, 26 if form == "forward" else 51), 10 * rng.weibull(1.5, units)
    limit = np.resize(ages, units) if known == "units" else rng.choice(ages, units)
    censoring = {
        "probability": {"age": ages, "probability": np.full(ages.size, 1 / ages.size)},
        "units": {"age": ages, "units": np.full(ages.size, units // ages.size)},
        "sample": {"sample": np.append(rng.choice(ages, 49), ages[-1])},
    }[known]
    return missing_censoring(life[life <= limit], units=units, censoring=censoring, form=form)


def measure(design, arguments, life, runs):
    """Return the coverage and the mean width at each level, by default and by Wald's method."""
    rng, times, found = np.random.default_rng(0), life.isf(LEVELS), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        for _ in range(runs):
            fit = design(rng, *arguments)
            found.append([fit.confidence_interval(times, method=m) for m in ("auto", "wald")])
    lower, upper = np.moveaxis(found, 2, 0)
    return np.mean((lower <= LEVELS) & (upper >= LEVELS), axis=0), np.mean(upper - lower, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("units", [25, 100])
@pytest.mark.parametrize(
    ("design", "first", "second"),
    [
        *((moments, lifetime, "missing") for lifetime in LIVES),
        (moments, "gamma", "seen"),
        (moments, "weibull", "none"),
        *((weighted, "forward", known) for known in ("probability", "units", "sample")),
        *((weighted, form, "probability") for form in FORMS[1:]),
    ],
)
def test_default_limits_cover_without_needless_width(design, first, second, units):
    runs = 300
    coverage, width = measure(
        design, (first, second, units), LIVES.get(first, LIVES["weibull"]), runs
    )
    assert coverage[0].min() >= 0.92 - 2 * np.sqrt(0.92 * 0.08 / runs), coverage
    assert np.all(width[0, 1:4] < 1.3 * width[1, 1:4]), width


@pytest.mark.slow
@pytest.mark.parametrize("record", [np.asarray, np.ceil, np.round])
@pytest.mark.parametrize(
    ("lifetime", "setting"), [("exponential", "none"), ("gamma", "seen"), ("weibull", "missing")]
)
def test_right_families_rarely_warn(lifetime, setting, record):
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimateWarning)
        for units in [30, 200, 2000] * 60:
            moments(rng, lifetime, setting, units, record=record)
    assert len(caught) <= 4  # at a rate of 0.5%, more has a chance of 0.002


def test_claims_that_stop_with_the_warranty():
    ages, claims = np.arange(1, 13), [22, 53, 58, 65, 50, 52, 40, 39, 27, 36, 23, 7]
    with pytest.warns(EstimateWarning, match=r"contradict.*fit_distribution\(missing_censoring"):
        fit = moment_fit(ages, counts=claims, units=16_650, lifetime="weibull")
    assert "the ages contradict" in repr(pickle.loads(pickle.dumps(fit)))
    assert 1 - fit.survival(12) == pytest.approx(0.56, abs=0.005)


def test_the_advice_recovers_a_warranty_that_moments_miss():
    rng, sold = np.random.default_rng(2), stats.uniform(0, 12)
    life, limit = 60 * rng.weibull(1.6, 40_000), sold.rvs(40_000, random_state=rng)
    with pytest.warns(EstimateWarning, match="contradict"):
        moment_fit(life[life <= limit], units=40_000, lifetime="weibull")
    curve = missing_censoring(life[life <= limit], units=40_000, censoring=sold)
    lower, upper = fit_distribution(curve, "weibull").confidence_interval(12)
    assert lower < np.exp(-((12 / 60) ** 1.6)) < upper


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("lifetime", ["exponential", "weibull", "lognormal"])
def test_a_test_stopped_at_one_age(lifetime, scale):
    life = scale * LIVES["weibull"].ppf((np.arange(1000) + 0.5) / 1000)
    failed = life[life <= 5 * scale]
    with pytest.warns(EstimateWarning, match=r"contradict.*kaplan_meier\(time, event\)"):
        moment_fit(failed, censored=[5 * scale] * (1000 - failed.size), lifetime=lifetime)


def test_a_wrong_lifetime_without_censoring():
    life = stats.weibull_min(3).ppf((np.arange(60) + 0.5) / 60)
    with pytest.warns(EstimateWarning, match="Try another `lifetime`"):
        moment_fit(life)
    assert "do not contradict" in repr(moment_fit(life, lifetime="weibull"))


def test_a_fit_says_what_it_rests_on():
    printed = repr(moment_fit([1, 2, 3, 6], units=10))
    assert "independent exponential censoring, which was not seen" in printed
    assert "too few ages" in printed


def test_default_moment_limits_use_students_quantile():
    factor = np.exp(stats.t.ppf(0.975, 3) / 2)
    assert_allclose(moment_fit([1, 2, 3, 6]).confidence_interval(3), np.exp([-factor, -1 / factor]))


@pytest.mark.parametrize("lifetime", LIVES)
def test_moment_limits_are_points_only_by_definition(lifetime):
    fit = moment_fit([9, 10, 11, 12], units=10, lifetime=lifetime)
    lower, upper = fit.confidence_interval([1e-30, 0.01, 10, 1e4, 1e300])
    assert np.all(lower < upper)
    assert_allclose(fit.confidence_interval([0, np.inf]), [[1, 0], [1, 0]])


def test_a_shape_from_few_failures_warns_when_limits_are_asked_for():
    fit = moment_fit([1, 2, 3, 6], units=500, lifetime="gamma")
    assert "caution" in repr(fit)
    with pytest.warns(EstimateWarning, match="4 failures among 500 units"):
        fit.confidence_interval(5)
    fit.confidence_interval(5, method="wald")
    plt.close(fit.plot(view="observed").figure)


@pytest.mark.parametrize("method", ["exact", "likelihood-ratio", "guess"])
def test_methods_without_a_meaning_are_refused(method):
    for fit in [moment_fit([1, 2]), missing_censoring([1, 2], units=5, censoring={3: 5})]:
        with pytest.raises(DataError, match="`method`"):
            fit.confidence_interval(1, method=method)
        with pytest.raises(DataError, match="`method`"):
            fit.plot(method=method)


@pytest.mark.parametrize("form", FORMS)
def test_without_censoring_weighted_limits_are_clopper_and_pearsons(form):
    curve = missing_censoring([1, 2, 2, 3, 5, 5, 8], units=7, censoring={9: 7}, form=form)
    for part, times, units in [
        (curve, [0.5, 2, 5, 8], 7),
        (curve.given(2), [2.5, 5, 8], 4),
        (curve.given(1).given(3), [4, 5, 8], 3),
    ]:
        alive = np.round(part.survival(times) * units).astype(int)
        expected = [stats.binomtest(k, units).proportion_ci(0.9) for k in alive]
        assert_allclose(
            np.transpose(part.confidence_interval(times, level=0.9)), expected, atol=1e-9
        )
    assert curve.given(2).confidence_interval(2) == (1, 1)


@pytest.mark.parametrize("censoring", [{1: 11, 4: 11}, stats.uniform(0, 6), lambda t: 1 - t / 6])
def test_no_failures_show_only_so_much(censoring):
    curve = missing_censoring([], units=22, censoring=censoring)
    # Half of the units reach age 3, so a failure by then is seen at least half of the time.
    assert_allclose(curve.confidence_interval(3), [1 - 2 * (1 - 0.025 ** (1 / 22)), 1], atol=1e-3)
    assert curve.confidence_interval(3, method="wald") == (1, 1)
    mean = curve.mean(limit=3)
    assert 2 < mean.lower < mean.value == mean.upper == 3
    plt.close(curve.plot().figure)


def test_an_estimate_far_below_zero_claims_no_certainty():
    curve = missing_censoring([2], counts=[90], units=100, censoring={1: 0.5, 3: 0.5})
    assert_allclose(curve.confidence_interval(2), [0, 1 - 0.025 ** (1 / 100)])


def test_the_other_fits_whose_limits_fall_short_say_so():
    rng = np.random.default_rng(3)
    with pytest.warns(EstimateWarning, match=r"too narrow.*kaplan_meier"):
        moments(rng, "gamma", "seen", 1000, mean=3).confidence_interval(5)
    life, limit = 10 * rng.weibull(1.5, 5000), 15 * rng.weibull(2, 5000)
    fit = moment_fit(life[life <= limit], units=5000, lifetime="weibull", censoring="weibull")
    with pytest.warns(EstimateWarning, match="two shapes"):
        fit.confidence_interval(5)


def test_vast_counts_give_the_binomial_s_normal_limits():
    fit = missing_censoring([1], counts=2e12, units=1e13, censoring=stats.uniform(5, 1))
    margin = 1.959964 * np.sqrt(0.2 * 0.8 / 1e13)
    np.testing.assert_allclose(
        np.subtract(fit.confidence_interval(2), 0.8), [-margin, margin], 1e-4
    )

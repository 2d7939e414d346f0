"""`moment_fit`: the paper's formulas, the general solver, and what each refuses."""

import dataclasses
import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from survnb import DataError, moment_fit

FAMILIES = ["exponential", "gamma", "weibull", "lognormal"]
FAILED, CENSORED = [1, 2, 3, 6], [1, 2, 3, 5, 5, 8]
# For tests of the arithmetic, which holds whether or not the ages come from the families.
any_family = pytest.mark.filterwarnings(
    "ignore:The ages contradict", "ignore:A shape that rests on"
)


def values(fit):
    return {name: estimate.value for name, estimate in fit.parameters.items()}


def errors(fit):
    return np.array([estimate.standard_error for estimate in fit.parameters.values()])


def in_scipy(family, parameters, prefix=""):
    shape, scale = parameters.get(prefix + "shape"), parameters.get(prefix + "scale")
    if family == "exponential":
        return stats.expon(scale=1 / parameters[prefix + "rate"])
    if family == "gamma":
        return stats.gamma(shape, scale=1 / parameters[prefix + "rate"])
    return (stats.weibull_min if family == "weibull" else stats.lognorm)(shape, scale=scale)


def draw(life, limit, units, seed):
    """Return the failure ages and the censored ages of one sample."""
    rng = np.random.default_rng(seed)
    life, limit = life.rvs(units, random_state=rng), limit.rvs(units, random_state=rng)
    return life[life <= limit], limit[life > limit]


def moments(first, second, count):
    """Return E(A^k; A <= B) for k below `count`, by Simpson's rule in log age."""
    x = np.linspace(-40, 12, 10_001)
    density = first.pdf(np.exp(x)) * second.sf(np.exp(x))
    return np.array([integrate.simpson(density * np.exp((k + 1) * x), x=x) for k in range(count)])


def test_exponential_estimates_biases_and_variances():
    none, seen = moment_fit(FAILED), moment_fit(FAILED, censored=CENSORED)
    missing = moment_fit(FAILED, units=10)
    assert values(none) == pytest.approx({"rate": 1 / 3})
    assert values(seen) == pytest.approx({"rate": 1 / 9, "censoring_rate": 1 / 6})
    assert values(missing) == pytest.approx({"rate": 2 / 15, "censoring_rate": 1 / 5})
    assert_allclose(errors(none) ** 2, [1 / 36])
    assert_allclose(errors(seen) ** 2, np.array([1 / 9, 1 / 6]) * (5 / 18) / 10)
    # φ = q / m, and log q and log m have variances p / (n q) and 1 / (n p).
    assert_allclose(errors(missing) ** 2, [2 / 15 * 8 / 15 / 10, (4 / 60 + 1 / 4) / 25])
    assert none.bias == pytest.approx({"rate": 1 / 12})
    assert seen.bias == pytest.approx({"rate": 1 / 90, "censoring_rate": 1 / 60})
    assert missing.bias == pytest.approx({"rate": 1 / 30, "censoring_rate": 1 / 20})


def test_intervals_are_symmetric_in_the_logarithm_at_the_level_asked():
    fit = moment_fit(FAILED, level=0.9)
    rate, factor = fit.parameters["rate"], np.exp(stats.norm.ppf(0.95) / 2)
    assert_allclose([rate.lower, rate.upper, rate.level], [1 / 3 / factor, factor / 3, 0.9])
    assert_allclose(fit.confidence_interval(3, method="wald"), np.exp([-factor, -1 / factor]))


def test_gamma_estimates_are_the_papers_sums():
    w0, w1, w2, shape = 4, 12, 50, 18 / 7
    assert values(moment_fit(FAILED, lifetime="gamma")) == pytest.approx(
        {"shape": w1**2 / (w0 * w2 - w1**2), "rate": w0 * w1 / (w0 * w2 - w1**2)}
    )
    assert values(moment_fit(FAILED, censored=CENSORED, lifetime="gamma")) == pytest.approx(
        {"shape": shape, "rate": 6 / 7 - 6 / 36, "censoring_rate": 6 / 36}
    )
    rate = shape / 10 ** (1 / shape) * w0 ** ((shape + 1) / shape) / w1
    assert values(moment_fit(FAILED, units=10, lifetime="gamma")) == pytest.approx(
        {"shape": shape, "rate": rate, "censoring_rate": 6 / 7 - rate}
    )


def test_gamma_errors_without_censoring():
    shape, rate = 18 / 7, 6 / 7
    expected = [2 * shape * (shape + 1) / 4, rate**2 * (2 * shape + 3) / (4 * shape)]
    assert_allclose(errors(moment_fit(FAILED, lifetime="gamma")) ** 2, expected)


@pytest.mark.parametrize(
    ("lifetime", "censoring"),
    [pair for pair in itertools.product(FAMILIES, FAMILIES) if "exponential" in pair]
    + [("lognormal", "weibull"), ("gamma", "gamma")],
)
def test_fit_solves_the_raw_moment_equations_with_their_sandwich(lifetime, censoring):
    truth = {"rate": 0.7, "shape": 0.6 if lifetime == "lognormal" else 2, "scale": 2}
    other = {"rate": 0.9, "shape": 0.6 if censoring == "lognormal" else 2, "scale": 2}
    units = 50_000
    failures, _ = draw(in_scipy(lifetime, truth), in_scipy(censoring, other), units, 1)
    fit = moment_fit(failures, units=units, lifetime=lifetime, censoring=censoring)
    names, found = list(values(fit)), np.array(list(values(fit).values()))
    size = len(names)

    def expected(point, count=size):
        named = dict(zip(names, point, strict=True))
        return moments(in_scipy(lifetime, named), in_scipy(censoring, named, "censoring_"), count)

    assert_allclose(expected(found), [np.sum(failures**k) / units for k in range(size)], rtol=1e-8)
    steps = 1e-5 * np.diag(found)
    jacobian = np.array([expected(found + h) - expected(found - h) for h in steps]).T
    inverse, raw = np.linalg.inv(jacobian / (2e-5 * found)), expected(found, 2 * size - 1)
    middle = raw[np.add.outer(range(size), range(size))] - np.outer(raw[:size], raw[:size])
    covariance = inverse @ middle @ inverse.T / units
    assert_allclose(errors(fit), np.sqrt(np.diag(covariance)), rtol=1e-4)

    def survival(point):
        return in_scipy(lifetime, dict(zip(names, point, strict=True))).sf([0.5, 4])

    slope = np.array([survival(found + h) - survival(found - h) for h in steps]).T / (2e-5 * found)
    assert_allclose(fit.survival([0.5, 4]), survival(found))
    assert_allclose(fit.standard_error([0.5, 4]) ** 2, np.diag(slope @ covariance @ slope.T), 1e-3)


@pytest.mark.parametrize(
    ("lifetime", "censoring"),
    [("gamma", "exponential"), ("weibull", "exponential"), ("lognormal", "weibull")],
)
def test_errors_with_censoring_seen_match_the_effect_of_adding_a_unit(lifetime, censoring):
    # These ages follow the model closely, so the two variances must agree.
    life = in_scipy(
        lifetime, {"rate": 1, "shape": 0.4 if lifetime == "lognormal" else 2, "scale": 2}
    )
    limit = in_scipy(censoring, {"rate": 0.4, "shape": 2, "scale": 2.5})
    ages = np.linspace(0.02, 30, 750)
    failures = np.repeat(ages, np.round(4e4 * life.pdf(ages) * limit.sf(ages)).astype(int))
    censored = np.repeat(ages, np.round(4e4 * limit.pdf(ages) * life.sf(ages)).astype(int))

    def fit(first, second):
        return moment_fit(first, censored=second, lifetime=lifetime, censoring=censoring)

    whole = fit(failures, censored)
    centre, variance = np.array(list(values(whole).values())), 0
    for side, sample in enumerate([failures, censored]):
        # Influence is quadratic in age, so three ages give it everywhere.
        probes, moved = np.quantile(sample, [0.05, 0.5, 0.95]), []
        for age in probes:
            pair = [failures, censored]
            pair[side] = np.append(sample, age)
            moved.append(np.array(list(values(fit(*pair)).values())) - centre)
        influence = np.vander(sample, 3) @ np.polyfit(probes, moved, 2)
        variance = variance + np.sum(influence**2, axis=0)
    assert_allclose(errors(whole), np.sqrt(variance), rtol=0.02)


@pytest.mark.parametrize("censoring", FAMILIES)
@any_family
def test_seen_censoring_gives_the_same_exponential_rate_for_every_family(censoring):
    failures, censored = draw(stats.expon(), stats.gamma(3, scale=0.4), 500, 2)
    fit = moment_fit(failures, censored=censored, censoring=censoring)
    assert_allclose(values(fit)["rate"], failures.size / (failures.sum() + censored.sum()))


@pytest.mark.parametrize("lifetime", ["weibull", "lognormal"])
@pytest.mark.parametrize("ages", [FAILED, [999, 1000, 1002], [1e-3, 1e-2, 0.1, 1, 100]])
@any_family
def test_without_censoring_mean_and_variance_are_matched(lifetime, ages):
    fitted = in_scipy(lifetime, values(moment_fit(ages, counts=100, lifetime=lifetime)))
    assert_allclose([fitted.mean(), fitted.var()], [np.mean(ages), np.var(ages)], rtol=1e-7)


def with_spread(spread):
    step = spread**0.5
    return {"failures": [1 - step / 2, 1 + 2 * step], "counts": [2400, 600], "units": 10_000}


def gamma_censoring_spread(k):
    """Section 2.3 with its corrected second moment, when 30% are seen to fail."""
    rest = 1 - 0.7 ** (1 / k)
    first = 1 - 0.7 * (1 + k * rest)
    return 0.3 * 2 * (first - 0.7 * k * (k + 1) * rest**2 / 2) / first**2 - 1


@pytest.mark.parametrize("shape", [1.5, 4, 30])
def test_gamma_censoring_agrees_with_the_closed_form_moments(shape):
    fit = moment_fit(**with_spread(gamma_censoring_spread(shape)), censoring="gamma")
    assert_allclose(values(fit)["censoring_shape"], shape, rtol=1e-7)


def test_no_root_two_roots_and_a_flat_root_are_refused():
    peak = -optimize.minimize_scalar(lambda k: -gamma_censoring_spread(k), bounds=(0.1, 1)).fun
    cases = {
        0.25: "no solution",
        gamma_censoring_spread(1000): "ill-conditioned",
        1.16: "several solutions",
        peak - 1e-4: "several solutions",  # both roots lie in one cell of the grid
        peak + 1e-4: "no solution",
    }
    for spread, message in cases.items():
        with pytest.raises(DataError, match=message):
            moment_fit(**with_spread(spread), censoring="gamma")


@pytest.mark.parametrize("scale", [1e-150, 1 / 365.25, 1e150])
@pytest.mark.parametrize("seen", [False, True])
@pytest.mark.parametrize(
    ("lifetime", "censoring"), [*((f, "exponential") for f in FAMILIES), ("exponential", "gamma")]
)
@any_family
def test_the_unit_of_time_does_not_matter(lifetime, censoring, seen, scale):
    failures, censored = draw(stats.weibull_min(1.2), stats.gamma(2, scale=0.5), 1000, 3)

    def fit(factor):
        rest = {"censored": censored * factor} if seen else {"units": 1000}
        return moment_fit(failures * factor, lifetime=lifetime, censoring=censoring, **rest)

    plain, scaled = fit(1), fit(scale)
    powers = [{"rate": -1, "shape": 0, "scale": 1}[name.split("_")[-1]] for name in values(plain)]
    assert_allclose(errors(scaled), errors(plain) * np.float_power(scale, powers), rtol=1e-6)
    assert_allclose(scaled.survival(scale), plain.survival(1), rtol=1e-8)
    assert_allclose(scaled.confidence_interval(scale), plain.confidence_interval(1), rtol=1e-6)


def test_counts_and_data_equal_the_rows():
    table = pd.DataFrame({"age": [3, 1, 9, 6, 3], "n": [2, 1, 0, 1, 1]})
    for lifetime in FAMILIES:
        rows = moment_fit([1, 3, 3, 3, 6], units=12, lifetime=lifetime)
        counted = moment_fit("age", counts="n", data=table, units=12, lifetime=lifetime)
        assert counted.parameters == rows.parameters
    named = moment_fit("a", censored="b", data={"a": FAILED, "b": CENSORED}, units=10)
    assert named.parameters == moment_fit(FAILED, censored=CENSORED).parameters


def test_when_every_unit_failed_there_is_no_censoring():
    for rest in ({"units": 4}, {"censored": []}):
        fit = moment_fit(FAILED, censoring="gamma", **rest)
        assert fit.censoring is None
        assert fit.parameters == moment_fit(FAILED).parameters


def test_rare_failures_and_rare_survivors_keep_their_digits():
    rare = moment_fit([2], counts=[100], units=10**15)
    assert_allclose(rare.standard_error(2), 1e-13 * np.sqrt(2 / 100), rtol=1e-6)
    common = moment_fit([2], counts=[10**15 - 1], units=10**15)
    assert_allclose(values(common)["censoring_rate"], 0.5e-15)


@pytest.mark.parametrize(
    ("failures", "options", "message"),
    [
        (FAILED, {"units": 3}, "at least the number of failures"),
        (FAILED, {"units": 10.5}, "whole number"),
        (FAILED, {"units": "n"}, "`units`"),
        (FAILED, {"units": 11, "censored": CENSORED}, "6 ages in `censored`"),
        (FAILED, {"censored": [True, False, True, False]}, "column of flags"),
        (FAILED, {"censored": [1, 0, 1, 0]}, "column of flags"),
        (FAILED, {"censored": [1, -2]}, "`censored` must not be negative"),
        (FAILED, {"lifetime": "normal"}, "`lifetime` must be one of"),
        (FAILED, {"censoring": stats.expon()}, "`censoring` must be one of"),
        (FAILED, {"level": 95}, "`level`"),
        ([], {"units": 5}, "no failures"),
        ([1, 2], {"units": 5, "counts": [0, 0]}, "no failures"),
        ([0, 0], {"units": 5}, "age zero"),
        ([1, np.nan], {"units": 5}, "position 1"),
        ([0.3, 0.1 + 0.2], {"units": 5, "lifetime": "gamma"}, "all alike"),
        (FAILED, {"censored": [4, 4], "censoring": "weibull"}, "`censored` are all alike"),
        ([1, 100], {"censored": [0.1] * 20, "lifetime": "gamma"}, "no solution"),
    ],
)
def test_refusals(failures, options, message):
    with pytest.raises(DataError, match=message):
        moment_fit(failures, **options)


@any_family
def test_awkward_input_gives_a_sound_fit_or_a_data_error():
    rng, fitted = np.random.default_rng(4), 0
    kinds = [list, np.float32, lambda x: pd.array(x, dtype="Float64"), np.asarray]
    for run in range(240):
        size, scale = rng.choice([1, 2, 3, 30]), rng.choice([1e-150, 1, 1, 1e150])
        ages = [rng.integers(0, 4, size) * 1.0, rng.lognormal(0, rng.choice([1e-5, 1, 20]), size)]
        ages = ages[run % 3 > 0] * scale
        ages.flags.writeable = False
        counts = rng.choice([0, 1, 7, 10**15], size) if run % 2 else None
        failed = size if counts is None else int(counts.sum())
        rest = [{}, {"units": failed + int(rng.choice([1, 50, 10**15]))}, {"censored": 2 * ages}]
        families = [rng.choice(FAMILIES), "exponential"][:: rng.choice([1, -1])]
        if run % 40 == 1:
            families = rng.choice(["weibull", "lognormal"], 2)
        try:
            fit = moment_fit(
                kinds[rng.integers(4)](ages) if scale == 1 else ages,
                counts=counts,
                lifetime=str(families[0]),
                censoring=str(families[1]),
                **rest[rng.integers(3)],
            )
        except DataError:
            continue
        fitted += 1
        for estimate in fit.parameters.values():
            assert 0 <= estimate.lower <= estimate.value <= estimate.upper
            assert 0 < estimate.value < np.inf
            assert 0 <= estimate.standard_error < np.inf
        times = [-1, 0, ages.mean(), 1e300, np.inf]
        (lower, upper), survival = fit.confidence_interval(times), fit.survival(times)
        assert np.all((lower >= 0) & (lower <= survival) & (survival <= upper) & (upper <= 1))
        assert (survival[0], survival[1], survival[-1]) == (1, 1, 0)
    assert fitted > 80


def test_the_fit_is_immutable_and_pickles():
    fit = moment_fit(FAILED, units=10, lifetime="weibull")
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.parameters, repr(copy)) == (fit.parameters, repr(fit))
    assert "censoring_rate" in fit._repr_html_()
    assert isinstance(fit.survival(2), float)
    assert fit.standard_error([[1, 2]]).shape == (1, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.units = 3


def test_plotted_numbers():
    fit = moment_fit(FAILED, units=10)
    _, (first, second, third) = plt.subplots(1, 3)
    assert fit.plot(first, label="_$5") is first
    ages, heights = first.lines[0].get_data()
    assert (ages[0], ages[-1]) == (0, 6)
    assert_allclose(heights, np.exp(-2 / 15 * ages))
    assert len(first.get_legend().get_texts()) == 1
    fit.plot(second, view="failure", level=0.8)
    assert_allclose(second.lines[0].get_ydata(), 1 - heights)
    corners = second.collections[0].get_paths()[0].vertices
    band = np.unique(corners[corners[:, 0] == 6, 1])
    assert_allclose(1 - band[::-1], fit.confidence_interval(6, level=0.8))
    fit.plot(third, view="observed")
    assert_allclose(third.lines[0].get_ydata(), 0.4 * -np.expm1(-ages / 3))
    assert_allclose(third.lines[1].get_data(), [FAILED, [0.1, 0.2, 0.3, 0.4]])
    with pytest.raises(DataError, match="`view`"):
        fit.plot(first, view="hazard")
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lifetime", "life", "limit", "setting", "units", "runs"),
    [
        ("exponential", {"rate": 2}, {"rate": 2}, "none", 50, 1000),
        ("exponential", {"rate": 2}, {"rate": 2}, "seen", 50, 1000),
        ("exponential", {"rate": 2}, {"rate": 2}, "missing", 50, 1000),
        ("gamma", {"shape": 3, "rate": 2}, {"rate": 2}, "none", 500, 1000),
        ("gamma", {"shape": 3, "rate": 2}, {"rate": 2}, "seen", 2000, 1000),
        ("gamma", {"shape": 3, "rate": 2}, {"rate": 2}, "missing", 2000, 1000),
        ("exponential", {"rate": 1}, {"shape": 3, "rate": 4}, "missing", 5000, 250),
        ("weibull", {"shape": 1.5, "scale": 20}, {"rate": 1}, "missing", 20_000, 400),
        ("lognormal", {"shape": 0.6, "scale": 1}, {"rate": 1}, "missing", 2000, 400),
    ],
)
@any_family  # right families, but one sample in several hundred is doubted
def test_intervals_cover(lifetime, life, limit, setting, units, runs):
    censoring = "gamma" if "shape" in limit else "exponential"
    first, second = in_scipy(lifetime, life), in_scipy(censoring, limit)
    truth = life | {f"censoring_{name}": value for name, value in limit.items()}
    age, hits = second.median(), []
    survival, second = first.sf(age), stats.uniform(1e9) if setting == "none" else second
    for run in range(runs):
        failures, censored = draw(first, second, units, run)
        rest = {"censored": censored} if setting == "seen" else {"units": units}
        fit = moment_fit(failures, lifetime=lifetime, censoring=censoring, **rest)
        lower, upper = fit.confidence_interval(age)
        covered = [each.lower <= truth[name] <= each.upper for name, each in fit.parameters.items()]
        hits.append([*covered, lower <= survival <= upper])
    coverage = np.mean(hits, axis=0)
    assert np.all((coverage >= 0.92) & (coverage <= 0.98)), coverage

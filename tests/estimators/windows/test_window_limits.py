"""The confidence limits of `vardi`, `renewal` and `length_biased`."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from project import ROOT
from scipy import special, stats
from scipy.optimize import minimize
from window_likelihood import factors

from survnb import DataError, EstimateWarning, kaplan_meier, length_biased, renewal, vardi
from survnb.estimators.windows import renewal_profile

TABLE_1 = ([7, 9, 9, 13, 16, 19, 19], [3, 10], [8, 14], [17])
RATIO, CUT = {"method": "likelihood-ratio"}, stats.chi2.ppf(0.95, 1) / 2
LEVELS = np.array([0.95, 0.75, 0.5, 0.25, 0.05])


def profile(rows, powers, constraint):
    """Return the best log-likelihood that SLSQP finds with `constraint @ f` equal to 0."""

    def loss(f):
        values = np.maximum(rows @ f, 1e-12)
        return -powers @ np.log(values), -(powers / values) @ rows

    size = rows.shape[1]
    both = np.array([np.ones(size), constraint])
    options = {
        "jac": True,
        "method": "SLSQP",
        "bounds": [(0, 1)] * size,
        "constraints": {"type": "eq", "fun": lambda f: both @ f - [1, 0], "jac": lambda f: both},
        "options": {"ftol": 1e-12, "maxiter": 400},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        starts = np.random.default_rng(0).dirichlet(np.full(size, 3), 3)
        ends = [minimize(loss, f, **options) for f in starts]
    return max(-end.fun for end in ends if np.abs(both @ end.x - [1, 0]).max() < 1e-9)


def assert_on_the_cut_off(fit, likelihood, grid, t, start=0):
    curve = fit.given(start) if start else fit
    for limit in curve.confidence_interval(t, **RATIO):
        value = np.clip(limit, 1e-6, 1 - 1e-6)
        fall = fit.log_likelihood - profile(*likelihood, (grid > t) - value * (grid > start))
        assert fall < CUT if limit in (0, 1) else abs(fall - CUT) < 1e-4


@pytest.mark.parametrize("seed", range(24))
def test_likelihood_ratio_limits_agree_with_a_general_optimiser(seed):
    rng, discrete = np.random.default_rng(seed), seed % 2 == 0
    samples = [rng.integers(1, 7, size) for size in rng.integers([0, 1, 1, 0], 5)]
    samples[0] = np.append(samples[0], 4)
    grid = np.arange(1.0, 13)
    if not discrete:  # with points at and just after 0, each value, and each time asked for
        grid = np.sort(np.concatenate([grid, np.arange(9) + 1e-9, [1.5, 2.5, 7.5]]))
        grid = np.sort(np.append(grid, np.array([1.5, 2.5, 7.5]) + 1e-9))
    fit = vardi(*samples, longest=12, discrete=discrete)
    start, times = (1.5, [2.5, 7.5]) if seed % 3 == 0 else (0, [2.5, 4, 7.5])
    for t in times:
        assert_on_the_cut_off(fit, factors(samples, grid, discrete), grid, t, start)


@pytest.mark.parametrize("plain", [[], [1.5, 3]])
@pytest.mark.parametrize("t", [0.5, 2.5, 9])
def test_length_biased_limits_agree_with_a_general_optimiser(plain, t):
    biased = np.array([1.0, 2, 2, 4, 5, 7])
    grid = np.unique([*biased, *plain, t, t + 1e-9])
    rows = [grid * (grid == x) for x in biased] + [1.0 * (grid == x) for x in plain] + [grid]
    powers = np.append(np.ones(len(rows) - 1), -biased.size)
    assert_on_the_cut_off(length_biased(biased, plain), (np.array(rows), powers), grid, t)


def test_no_longest_is_the_limit_of_a_large_one():
    times = [2, 8, 11, 19, 40]
    fits = vardi(*TABLE_1), vardi(*TABLE_1, longest=10**10)
    assert_allclose(*(fit.confidence_interval(times, **RATIO) for fit in fits), atol=1e-5)


def test_a_search_that_fails_says_so(monkeypatch):
    monkeypatch.setattr(renewal_profile, "_farthest", lambda *_: np.nan)
    with pytest.warns(EstimateWarning, match="was not found"):
        assert vardi(*TABLE_1).confidence_interval(11, **RATIO) == (0, 1)


def test_a_band_takes_few_solves(monkeypatch):
    fit, solves, solve = windows(170, 25)(np.random.default_rng(0), 1.5), [], renewal_profile.solve
    monkeypatch.setattr(renewal_profile, "solve", lambda *a: solves.append(1) or solve(*a))
    plt.close(fit.plot(**RATIO).figure)
    assert len(fit.table) > 500 and 100 < len(solves) < 800


@pytest.mark.parametrize("method", ["auto", "likelihood-ratio"])
def test_only_a_definition_gives_certainty(method):
    fit = vardi(*TABLE_1, longest=50)
    lower, upper = fit.confidence_interval([-np.inf, 0, 0.5, 50, np.inf], method=method)
    assert lower.tolist() == upper.tolist() == [1, 1, 1, 0, 0]
    fits = [fit, vardi(*TABLE_1), length_biased([5] * 9), vardi([5], [2], [3]), fit.given(0.5)]
    for each in [*fits, vardi(first=[1, 1, 2]), fit.given(8)]:
        lower, upper = each.confidence_interval(
            np.arange(1 + max(each._start, 0), 49), method=method
        )
        assert (upper - lower > 0.01).all()
        assert each.mean().lower < each.mean().upper
    assert fit.given(8).confidence_interval(8.5, method=method) == (1, 1)
    assert fit.confidence_interval([], method=method)[0].size == 0
    assert fit.median(method=method).lower <= fit.median().value


def test_a_curve_that_reaches_zero_too_soon_warns():
    log = {"unit": [1, 1, 1, 2, 2, 3], "failure": [5, 12, 25, 8, 18, None], "start": 0, "end": 30}
    with pytest.warns(EstimateWarning, match="a unit ran for 30 without failing.*`longest`"):
        fit = renewal(**log)
    assert fit.survival(20) == 0 and fit.confidence_interval(20, method="wald") == (0, 0)
    bounded = renewal(**log, longest=31)
    found = [bounded.survival(20), *bounded.confidence_interval(20, method="wald")]
    assert_allclose(found, [0.151, 0.004, 0.518], atol=5e-4)
    assert min(fit.confidence_interval(20)[1], fit.confidence_interval(20, **RATIO)[1]) > 0.151


def test_right_censored_data_keep_greenwood_inside_and_are_exact_with_no_failure():
    fit, peer = (
        vardi([2, 3, 5, 7], last=[5, 9]),
        kaplan_meier([2, 3, 5, 7, 4, 8], [1] * 4 + [0] * 2),
    )
    assert_allclose(fit.confidence_interval([2, 5, 7]), peer.confidence_interval([2, 5, 7]))
    assert_allclose(fit.mean(7).lower, peer.mean(7).lower)
    for discrete in (True, False):
        options = {"starts_at_failure": True, "discrete": discrete}
        none = renewal(range(22), [None] * 22, start=0, end=1000, **options)
        assert_allclose(none.confidence_interval(1000), [0.025 ** (1 / 22), 1])
        assert_allclose(none.confidence_interval(1000, **RATIO), [np.exp(-CUT / 22), 1], rtol=1e-6)


def test_a_chosen_transform_gives_wald_limits_but_no_points():
    fit, plain = vardi(*TABLE_1), {"transform": "plain"}
    assert fit.confidence_interval(11, **plain) == fit.confidence_interval(
        11, **plain, method="wald"
    )
    assert fit.confidence_interval(2, **plain)[0] < 0.7


def test_stored_results_of_the_first_release_have_the_new_limits():
    stored = pickle.loads((ROOT / "tests/stored/format1.pickle").read_bytes())
    with pytest.warns(EstimateWarning, match="reaches 0"):
        fit = renewal([1, 1, 2, 2, 3, 4], [2, 5, 1, 8, 6, None], start=0, end=9)
    for method in ("auto", "likelihood-ratio"):
        for name, now in (("renewal", fit), ("renewal given", fit.given(2))):
            limits = (f.confidence_interval([3, 5], method=method) for f in (stored[name][0], now))
            assert_allclose(*limits, rtol=1e-6)
    assert stored["length_biased"][0].confidence_interval(0.5)[0] < 1
    assert stored["bootstrap"][0].confidence_interval(1)[0] < 1
    with pytest.raises(DataError, match="no such limits"):  # it was stored without its data
        stored["bootstrap"][0].confidence_interval(3, **RATIO)


def test_widely_spread_lengths_warn_and_the_advice_works():
    rng = np.random.default_rng(0)
    biased, plain = rng.gamma(3, size=200) ** 2, rng.weibull(0.5, 10)
    fit = length_biased(biased)
    assert "caution" in repr(fit) and fit.mean(method="wald").value > 0
    with pytest.warns(EstimateWarning, match="too short to have been caught"):
        fit.mean()
    for mended in (length_biased(biased, plain), length_biased(biased).given(1)):
        assert "caution" not in repr(mended) and mended.mean().lower > 0


def windows(units, length):
    def fit(rng, shape):
        caught = 10 * rng.gamma(1 + 1 / shape, size=units) ** (1 / shape)
        gaps = np.column_stack([rng.random(units) * caught, 10 * rng.weibull(shape, (units, 40))])
        times = gaps.cumsum(axis=1)
        inside = times <= length
        seen, latest = inside[:, 0], (times * inside).max(axis=1)
        samples = gaps[:, 1:][inside[:, 1:]], times[seen, 0], length - latest[seen]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The curve reaches 0")
            return vardi(*samples, np.full(units - seen.sum(), length), discrete=False)

    return fit


def by_length(size):
    return lambda rng, shape: length_biased(10 * rng.gamma(1 + 1 / shape, size=size) ** (1 / shape))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The lengths are so widely spread")
@pytest.mark.parametrize(
    ("design", "shape"),
    [(windows(10, 25), 1.5), (windows(50, 10), 1.5), (by_length(20), 1.5), (by_length(100), 1)],
)
def test_the_default_covers(design, shape):
    rng, covered = np.random.default_rng(0), []
    times, mean = 10 * (-np.log(LEVELS)) ** (1 / shape), 10 * special.gamma(1 + 1 / shape)
    for _ in range(300):
        fit = design(rng, shape)
        (lower, upper), estimate = fit.confidence_interval(times), fit.mean()
        missed = [*((lower > LEVELS) | (upper < LEVELS))]
        for found, truth in (
            (estimate, mean),
            (fit.mean(3), mean * special.gammainc(1 / shape, 0.3**shape)),
        ):
            missed.append(not found.lower < truth < found.upper)
        covered.append(np.logical_not(missed))
    rates = np.mean(covered, axis=0)
    assert rates.min() > 0.92 and rates[2] < 0.995

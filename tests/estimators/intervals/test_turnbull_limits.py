"""The confidence limits of Turnbull's estimate: what they are, and how often they cover."""

import pickle
import warnings

import brute_force
import interval_designs as designs
import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survnb import DataError, EstimateWarning, kaplan_meier, turnbull, turnbull_sets
from survnb.estimators.intervals import interval_profile

RATIO = {"method": "likelihood-ratio"}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        return function(*arguments, **options)


def least_deviance(alpha, beta, counts, later, survival, top):
    """Maximise over the masses of all elementary cells, with `survival` in the `later` ones."""

    def loss(roots):
        mass, slope = np.empty((2, roots.size))
        sides = ((later, survival), (~later, 1 - survival))
        for side, share in sides:
            mass[side] = share * roots[side] ** 2 / np.sum(roots[side] ** 2)
        inside, window = alpha @ mass + 1e-300, beta @ mass + 1e-300
        gain = (counts / inside) @ alpha - (counts / window) @ beta
        for side, share in sides:
            centred = share * gain[side] - gain[side] @ mass[side]
            slope[side] = 2 * roots[side] * centred / np.sum(roots[side] ** 2)
        return -counts @ np.log(inside / window), -slope

    options = {"jac": True, "method": "L-BFGS-B", "tol": 1e-13}
    guesses = 1 + np.random.default_rng(1).exponential(size=(4, later.size)) * np.c_[:4]
    return 2 * (top + min(optimize.minimize(loss, guess, **options).fun for guess in guesses))


@pytest.mark.parametrize("seed", range(30))
def test_ratio_limits_are_where_a_general_optimiser_loses_the_threshold(seed):
    observed, possible, counts, closed = brute_force.random_problem(seed)
    fit = quietly(turnbull_sets, observed, possible, counts=3 * counts, closed=closed)
    alpha, beta = brute_force.incidence(observed, possible, closed)
    seen = beta[(alpha != beta).any(axis=1)].any(axis=0)
    later, rows = brute_force.GRID[seen] > 3, (alpha != beta).any(axis=1)
    if later.all() or not later.any():
        pytest.skip("all the windows lie on one side")
    data = alpha[rows][:, seen], beta[rows][:, seen], 3 * counts[rows], later
    for limit in fit.confidence_interval(3, **RATIO):
        deviance = least_deviance(*data, np.clip(limit, 1e-9, 1 - 1e-9), fit.log_likelihood)
        if 0 < limit < 1:
            assert_allclose(deviance, 3.841459, atol=0.01)
        else:
            assert deviance < 3.85


def test_ratio_limits_find_the_peak_in_a_place_that_few_windows_reach():
    data = workloads.doubly_truncated(500)
    fit, end = turnbull(**data), data["cutoff"].max()
    time, mass = fit.support[["left", "mass"]].to_numpy().T
    window = ((time > data["entry"][:, None]) & (time <= data["cutoff"][:, None])) @ mass
    extra = np.expm1(3.841459 / 2) * window[np.argmax(data["cutoff"])]  # costs only the last unit
    assert time.max() < end
    witness = (fit.survival(15) + extra) / (1 + extra)
    assert fit.confidence_interval(15, **RATIO)[1] >= witness > fit.confidence_interval(15)[1] - 0.2


@pytest.mark.parametrize(
    ("name", "most"), [("clinic_visits", 700), ("partly_exact", 700), ("doubly_truncated", 1200)]
)
def test_a_band_needs_few_refits(name, most, monkeypatch):
    fit, calls = turnbull(**getattr(workloads, name)(100)), []
    solve = interval_profile.maximise
    monkeypatch.setattr(interval_profile, "maximise", lambda *a: calls.append(1) or solve(*a))
    lower, upper = fit.confidence_interval(np.linspace(0.5, 20, 60), **RATIO)
    assert 0 < len(calls) < most
    assert (np.diff(lower) < 1e-4).all() and (np.diff(upper) < 1e-4).all()


@pytest.mark.parametrize("method", ["auto", "likelihood-ratio"])
def test_tables_quantiles_plots_and_copies_use_the_same_limits(method):
    fit = turnbull(**designs.own_visits(np.random.default_rng(0), 80))
    table, limits = (
        fit.summary([3, 9], method=method),
        fit.confidence_interval([3, 9], method=method),
    )
    assert np.array_equal(table[["lower", "upper"]].T, limits)
    assert pickle.loads(pickle.dumps(fit)).confidence_interval(9, method=method)[0] == limits[0][1]
    median = fit.median(method=method)
    for side, time in enumerate([median.lower, median.upper]):
        before, after = fit.confidence_interval([time - 1e-6, time + 1e-6], method=method)[side]
        assert before > 0.5 >= after
    wald, ours = (fit.plot(method=name).collections for name in ("wald", method))
    assert any(
        not np.array_equal(a.get_paths()[0].vertices, b.get_paths()[0].vertices)
        for a, b in zip(wald, ours, strict=True)
    )


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("method", ["auto", "exact", "wald"])
def test_right_censored_data_have_the_limits_of_kaplan_meier(method, late):
    time, event = [2, 3, 3, 5, 5, 6, 8, 9], [1, 0, 1, 1, 1, 0, 1, 1]
    more = {"event": event, "entry": [0, 0, 1, 1, 1, 2, 2.5, 4] if late else None}
    ours, theirs, times = turnbull(time, **more), kaplan_meier(time, **more), np.arange(0, 11, 0.5)
    for one, other in ((ours, theirs), (ours.given(3.5), theirs.given(3.5))):
        found, expected = (fit.confidence_interval(times, method=method) for fit in (one, other))
        assert_allclose(found, expected, atol=1e-7)
    found, expected = (fit.median(method=method) for fit in (ours, theirs))
    assert_allclose([found.lower, found.upper], [expected.lower, expected.upper])


def test_no_failures_give_the_limit_of_clopper_and_pearson():
    fit = turnbull([1000], [None], counts=[22])
    assert_allclose(fit.confidence_interval(1000), (0.8456, 1), atol=5e-5)
    grouped = turnbull([1000, 2000], [2000, None], counts=[10, 12])
    assert_allclose(grouped.confidence_interval(1000), (0.8456, 1), atol=5e-5)
    assert grouped.confidence_interval(1000, method="wald") == (1, 1)
    assert grouped.confidence_interval(0) == (1, 1)
    assert grouped.mean(1000).lower < 1000 == grouped.mean(1000).upper


def test_exact_limits_are_refused_for_intervals_and_the_advice_works():
    fit = turnbull([0, 1], [1, 2])
    with pytest.raises(DataError, match='"likelihood-ratio"'):
        fit.confidence_interval(1, method="exact")
    assert_allclose(sum(fit.confidence_interval(1, **RATIO)), 1, atol=1e-4)


DESIGNS = ["one_inspection", "two_inspections", "grouped", "delayed_entry", "double_truncation"]


@pytest.mark.parametrize("units", [5, 40, 2500])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_default_never_claims_certainty(name, units):
    data = getattr(designs, name)(np.random.default_rng(1), units)
    fit, first = quietly(turnbull, **data), max(np.min(data.get("entry", 0)), 0)
    times = first + np.array([1.0, 4, 9, 20, 60, 1e6])
    (lower, upper), (least, most) = fit.confidence_interval(times), fit.bounds(times)
    assert (lower >= 0).all() and (lower <= least).all()
    assert (most <= upper).all() and (upper <= 1).all() and (upper - lower > 1e-5).all()
    mean = fit.mean(first + 2, undetermined="upper")
    assert 0 <= mean.lower < mean.upper <= first + 2


def test_many_rows_need_hardly_any_refits(monkeypatch):
    fit, calls = turnbull(**workloads.clinic_visits(20_000)), []
    solve = interval_profile.maximise
    monkeypatch.setattr(interval_profile, "maximise", lambda *a: calls.append(1) or solve(*a))
    fit.plot(), fit.summary(), fit.median(), repr(fit)
    assert len(calls) < 60


@pytest.mark.slow
def test_one_inspection_has_six_tenths_of_the_chi_square_threshold():
    rng, deviances = np.random.default_rng(0), []
    for _ in range(2000):
        failed = 1.0 * (rng.random(2000) < np.linspace(0, 1, 2000))
        halves = [optimize.isotonic_regression(half).x for half in failed.reshape(2, -1)]
        held = np.append(halves[0].clip(max=0.5), halves[1].clip(min=0.5))
        free = optimize.isotonic_regression(failed).x
        fits = [np.log(np.where(failed, p, 1 - p)).sum() for p in (free, held)]
        deviances.append(2 * (fits[0] - fits[1]))
    levels = [0.8, 0.9, 0.95]
    assert_allclose(np.quantile(deviances, levels) / stats.chi2.ppf(levels, 1), 0.6, atol=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_the_default_covers(name):
    rng, runs = np.random.default_rng(0), 60 if name == "double_truncation" else 150
    fits = (quietly(turnbull, **getattr(designs, name)(rng, 60)) for _ in range(runs))
    lower, upper = np.moveaxis([fit.confidence_interval(designs.TIMES) for fit in fits], 1, 0)
    covered = ((lower <= designs.LEVELS) & (upper >= designs.LEVELS)).mean(axis=0)
    assert covered.min() > 0.92 - 2 * np.sqrt(0.92 * 0.08 / runs) and covered.mean() > 0.92
    assert covered[1:4].mean() < 0.99


@pytest.mark.slow
def test_the_default_mean_covers_where_walds_does_not():
    rng, truth = np.random.default_rng(0), 10 * special.gamma(5 / 3) * special.gammainc(2 / 3, 1)
    fits = [turnbull(**designs.one_inspection(rng, 30)) for _ in range(200)]
    fits = [fit for fit in fits if np.isfinite(fit.survival(10, undetermined="linear"))]
    means = [
        [fit.mean(10, undetermined="linear", method=m) for m in ("auto", "wald")] for fit in fits
    ]
    ours, wald = np.mean([[m.lower <= truth <= m.upper for m in pair] for pair in means], axis=0)
    assert ours > 0.92 > wald

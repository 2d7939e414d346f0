"""The default 95% limits miss the truth at most 8% of the time, within Monte Carlo error.

Lifetimes are Weibull(1.5, 10), censored uniformly up to 25. Where survival is undetermined there
are no limits, so no claim and no miss.
"""

import numpy as np
import pytest

import survnb as sv

LEVELS = np.array([0.95, 0.75, 0.5, 0.25, 0.05])
TIMES = 10 * (-np.log(LEVELS)) ** (1 / 1.5)
RUNS = 400


def draw(rng, size):
    life, limit = 10 * rng.weibull(1.5, size), rng.uniform(0, 25, size)
    return np.minimum(life, limit), life <= limit, limit


def reduced(rng, size):
    time, event, limit = draw(rng, size)
    return sv.reduced_sample(time, event, limit=limit), LEVELS


def entered(rng, size):
    entry, life = rng.uniform(0, 8, 5 * size), 10 * rng.weibull(1.5, 5 * size)
    entry, life = entry[life > entry][:size], life[life > entry][:size]
    limit = entry + rng.uniform(0, 25, size)
    fit = sv.kaplan_meier(np.minimum(life, limit), life <= limit, entry=entry)
    return fit, np.minimum(LEVELS / np.exp(-((entry.min() / 10) ** 1.5)), 1)


def incidence(rng, size):
    time, event, _ = draw(rng, size)
    cause = np.append(event * rng.choice([1, 2], size, p=[0.6, 0.4]), [1, 0])
    # Two weightless rows name the cause and the censoring, even in a sample that lacks one.
    fit = sv.cumulative_incidence(
        np.append(time, [1, 1]), cause, weights=np.arange(size + 2) < size
    )
    return fit[1], 0.6 * (1 - LEVELS)


def plain(estimator, **options):
    return lambda rng, size: (estimator(*draw(rng, size)[:2], **options), LEVELS)


DESIGNS = {
    "kaplan_meier": plain(sv.kaplan_meier),
    "nelson_aalen": plain(sv.nelson_aalen),
    "life_table": plain(sv.life_table, edges=np.union1d(TIMES, [0, 3, 6, 10, 15, 18])),
    "reduced_sample": reduced,
    "entry": entered,
    "weights": lambda rng, size: plain(sv.kaplan_meier, weights=rng.uniform(1, 4, size))(rng, size),
    "incidence": incidence,
}


def measure(design, size, method):
    """Return the share of runs that miss, and the mean width, at each level."""
    rng, found = np.random.default_rng(size), []
    for _ in range(RUNS):
        fit, truth = DESIGNS[design](rng, size)
        lower, upper = fit.confidence_interval(TIMES, method=method)
        found.append([(truth < lower) | (truth > upper), upper - lower])
    return np.nanmean(found, axis=0)


def allowed(rate):
    return rate + 2.5 * np.sqrt(rate * (1 - rate) / RUNS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The risk set:survnb.EstimateWarning")
@pytest.mark.filterwarnings("ignore:With sampling `weights`:survnb.EstimateWarning")
@pytest.mark.parametrize("size", [10, 60])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.filterwarnings("ignore:.*fewer than 3 units remain")
@pytest.mark.filterwarnings("ignore:The `weights` are so uneven")
def test_the_default_covers_and_is_no_wider_than_it_needs(design, size):
    (missed, width), (missed_exact, widest) = (measure(design, size, m) for m in ("auto", "exact"))
    assert np.all(missed <= allowed(0.08)) and np.all(missed_exact <= allowed(0.05))
    assert np.all(width <= 1.15 * widest)


@pytest.mark.slow
def test_walds_limits_fail_the_same_measure():
    assert measure("kaplan_meier", 10, "wald")[0][[0, -1]].min() > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 60])
def test_quantiles_cover(size):
    rng, missed = np.random.default_rng(size), np.zeros(LEVELS.size)
    for _ in range(RUNS):
        fit = sv.kaplan_meier(*draw(rng, size)[:2])
        found = [fit.quantile(1 - level) for level in LEVELS]
        missed += [t < each.lower or t > each.upper for t, each in zip(TIMES, found, strict=True)]
    assert np.all(missed / RUNS <= allowed(0.08))

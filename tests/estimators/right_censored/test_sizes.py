"""How often each test between groups rejects at 5% when the groups do not differ."""

import warnings

import numpy as np
import pytest

import survnb


def censored(rng, size, late=False):
    """Weibull(1.5, 10) lifetimes in three groups, which are lost at different rates."""
    by, entry = np.arange(size) % 3, late * rng.uniform(-3, 5, size).clip(0)
    life = 10 * ((entry / 10) ** 1.5 + rng.exponential(size=size)) ** (1 / 1.5)
    loss = entry + rng.uniform(0, 25 + 10 * by)
    rows = {"time": np.minimum(life, loss), "event": life <= loss, "by": by}
    return rows | {"entry": entry if late else None}


def sampled(rng, size):
    """The same, but in group 0 only half of the failures are sampled, with weight 2."""
    rows = censored(rng, size)
    weights = 1.0 + (rows["event"] & (rows["by"] == 0))
    return rows | {"weights": weights * (rng.random(size) < 1 / weights)}


def competing(rng, size, late=False):
    """Cause 1 has one incidence in all groups, while cause 2 strikes at different speeds."""
    by, cause = np.arange(size) % 3, 1 + (rng.random(size) < 0.5)
    life = rng.exponential(np.where(cause == 1, 5, 2 + 4 * by))
    entry = late * rng.uniform(-3, 3, size).clip(0)
    loss, seen = entry + rng.uniform(0, 25 + 10 * by), life > entry
    rows = {"time": np.minimum(life, loss), "cause": cause * (life <= loss), "by": by}
    return {key: x[seen] for key, x in (rows | ({"entry": entry} if late else {})).items()}


def any_pair(rows):
    return survnb.pairwise(survnb.logrank, **rows)["adjusted"].min()


DESIGNS = {
    "trend": lambda rng, n: survnb.logrank(**censored(rng, n), trend=True).p_value,
    "weights": lambda rng, n: survnb.logrank(**sampled(rng, n)).p_value,
    "pairwise": lambda rng, n: any_pair(censored(rng, n)),
    "survival": lambda rng, n: survnb.compare_survival(**censored(rng, n), at=8).p_value,
    "survival, early": lambda rng, n: survnb.compare_survival(**censored(rng, n), at=1.5).p_value,
    "survival, entry": lambda rng, n: (
        survnb.compare_survival(**censored(rng, n, True), at=8).p_value
    ),
    "means, strata": lambda rng, n: (
        survnb.compare_means(**censored(rng, n), limit=8, strata=np.arange(n) % 2).p_value
    ),
    "incidence": lambda rng, n: survnb.compare_incidence(**competing(rng, n), of=1).p_value,
    "incidence, entry": lambda rng, n: (
        survnb.compare_incidence(**competing(rng, n, True), of=1).p_value
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_size(name):
    rng = np.random.default_rng(17)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", survnb.EstimateWarning)
        p = np.array([DESIGNS[name](rng, 300) for _ in range(500)])
    # Three Monte Carlo errors either way. Exact limits, which serve early on, reject less often.
    assert 0.02 * ("early" not in name) <= np.mean(p < 0.05) <= 0.08

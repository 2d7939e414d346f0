"""Simulated data with a known truth, and how often a fitted model's limits hold it.

`PYTHONPATH=tests python tests/estimators/models/model_simulations.py RUNS` prints the full tables.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import survnb as sv

TRUTH = stats.weibull_min(1.5, scale=10)


def lives(rng, size):
    return 10 * rng.weibull(1.5, size)


def complete(rng, failures):
    return sv.kaplan_meier(lives(rng, failures))


def half_censored(rng, failures):
    life, limit = lives(rng, 2 * failures), rng.uniform(0, 17, 2 * failures)
    return sv.kaplan_meier(np.minimum(life, limit), life <= limit)


def stopped_early(rng, failures):
    """The test stops at the age by which 5% are expected to fail."""
    life, limit = lives(rng, 20 * failures), TRUTH.ppf(0.05)
    return sv.kaplan_meier(np.minimum(life, limit), life <= limit)


def inspected_once(rng, failures):
    life, age = lives(rng, 2 * failures), rng.uniform(0, 17, 2 * failures)
    return sv.turnbull(np.where(life <= age, 0, age), np.where(life <= age, age, np.inf))


def late_entry(rng, failures):
    life, entry = lives(rng, 9 * failures), rng.uniform(0, 15, 9 * failures)
    life, entry = (column[life > entry][: 2 * failures] for column in (life, entry))
    return sv.kaplan_meier(np.minimum(life, entry + 5), life <= entry + 5, entry=entry)


def weighted(rng, failures):
    """Long lives are sampled a third as often, and weighted to make up for it."""
    life = lives(rng, 9 * failures)
    life = life[rng.random(life.size) < np.where(life > 8, 1 / 3, 1)][:failures]
    return sv.kaplan_meier(life, weights=np.where(life > 8, 3, 1))


def windows(rng, failures, *, days=None):
    """Windows of length 9, near the mean life. With `days`, lives are whole days of that length."""
    gaps = lives(rng, (failures, 60))
    times = np.cumsum(gaps if days is None else np.ceil(gaps / days), axis=1)
    length = 9 if days is None else round(9 / days)
    start = np.floor(rng.uniform(15, 25, failures) * length)
    unit, place = np.nonzero((times > start[:, None]) & (times <= start[:, None] + length))
    failure = np.append(times[unit, place] - start[unit], np.full(failures, np.nan))
    unit = np.append(unit, np.arange(failures))
    return sv.renewal(unit, failure, start=0, end=length, discrete=days is not None)


def length_biased(rng, failures):
    return sv.length_biased(10 * rng.gamma(1 + 1 / 1.5, size=failures) ** (1 / 1.5))


def censoring_known(rng, failures):
    life, limit = lives(rng, 2 * failures), rng.uniform(0, 17, 2 * failures)
    return sv.missing_censoring(
        life[life <= limit], units=life.size, censoring=stats.uniform(0, 17)
    )


def censoring_sampled(rng, failures):
    life, (limit, sample) = lives(rng, 2 * failures), rng.uniform(0, 17, (2, 2 * failures))
    known = {"sample": np.append(sample[: failures // 2], 17)}
    return sv.missing_censoring(life[life <= limit], units=life.size, censoring=known)


def censoring_counted(rng, failures):
    life, limit = lives(rng, 2 * failures), np.tile([2.0, 15.0], failures)
    known = {"age": [2, 15], "units": [failures, failures]}
    return sv.missing_censoring(life[life <= limit], units=life.size, censoring=known)


DESIGNS = [complete, half_censored, stopped_early, inspected_once, late_entry, weighted, windows]
DESIGNS += [length_biased, censoring_known, censoring_sampled, censoring_counted]


def fits(make, runs):
    """Yield each sample's Weibull fit if it has one, what else `make` gave, and any warnings."""
    rng = np.random.default_rng(0)
    for _ in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sv.EstimateWarning)
            try:
                curve, *rest = made if isinstance(made := make(rng), tuple) else [made]
                model = sv.fit_distribution(curve)
            except sv.DataError:
                continue
            yield model, rest, " ".join(str(item.message) for item in caught)


def coverage(design, failures, runs, method="wald"):
    """Return how often 95% limits hold the truth, and how often the fit is warned of."""
    rows = []
    for model, _, said in fits(lambda rng: design(rng, failures), runs):
        if method != "wald":
            model = sv.fit_distribution(model.curve, method=method)
        shape, b10 = model.parameters["shape"], model.quantile(0.1)
        lower, upper = model.confidence_interval(10)
        rows.append(
            {
                "shape": shape.lower <= 1.5 <= shape.upper,
                "B10": b10.lower <= TRUTH.ppf(0.1) <= b10.upper,
                "S(10)": lower <= TRUTH.sf(10) <= upper,
                "few": "too narrow" in said,
                "contradicted": "contradicts" in said,
            }
        )
    return pd.DataFrame(rows).mean()


def forecast_coverage(failures, runs, ahead=(1, 3, 12)):
    """Twelve monthly shipments of one size: how often do the limits hold the returns to come?"""
    age = np.arange(1.0, 13)
    truth = stats.weibull_min(1.5, scale=60)
    age = np.repeat(age, round(failures / truth.cdf(age).sum()))

    def make(rng):
        life = 60 * rng.weibull(1.5, age.size)
        seen = np.ceil(life)
        curve = sv.turnbull(
            np.where(life <= age, seen - 1, age), np.where(life <= age, seen, np.inf)
        )
        return curve, [np.sum((life > age) & (life <= age + span)) for span in ahead]

    held = []
    for model, (later,), _ in fits(make, runs):
        forecast = model.forecast(ahead)
        held.append((forecast["lower"] <= later) & (later <= forecast["upper"]))
    return pd.Series(np.mean(held, axis=0), ahead)


if __name__ == "__main__":
    runs, sizes = int(sys.argv[1]), (5, 20, 100)
    table = {(d.__name__, r): coverage(d, r, runs) for d in DESIGNS for r in sizes}
    print("Wald", pd.DataFrame(table).T.round(3), sep="\n", flush=True)
    table = {
        (d.__name__, r): coverage(d, r, runs // 2, "likelihood-ratio")[:3]
        for d in DESIGNS[:4]
        for r in sizes
    }
    print("Likelihood ratio", pd.DataFrame(table).T.round(3), sep="\n", flush=True)
    table = {r: forecast_coverage(r, runs // 2) for r in sizes}
    print("Forecasts", pd.DataFrame(table).T.round(3), sep="\n")

"""Ways of watching Weibull(1.5, 10) lifetimes. Each returns the arguments of one call."""

import numpy as np

LEVELS = np.array([0.95, 0.78, 0.5, 0.2, 0.05])
TIMES = 10 * (-np.log(LEVELS)) ** (1 / 1.5)


def lives(rng, units, entry=0.0):
    """Return the lifetimes of units that outlive `entry`."""
    return 10 * ((entry / 10) ** 1.5 + rng.exponential(size=units)) ** (1 / 1.5)


def inspected(life, visits, entry=0.0):
    """Return the visits on either side of each lifetime."""
    before = np.where(visits < life[:, None], visits, 0).max(axis=1)
    after = np.where(visits >= life[:, None], visits, np.inf).min(axis=1)
    return {"left": np.maximum(before, entry), "right": after}


def one_inspection(rng, units):
    return inspected(lives(rng, units), rng.uniform(0, 25, (units, 1)))


def two_inspections(rng, units):
    return inspected(lives(rng, units), rng.uniform(0, 12, (units, 2)).cumsum(axis=1))


def own_visits(rng, units):
    return inspected(lives(rng, units), rng.uniform(1, 3, (units, 12)).cumsum(axis=1))


def grouped(rng, units):
    return inspected(lives(rng, units), np.tile(TIMES, (units, 1)))


def delayed_entry(rng, units):
    entry = rng.uniform(0, 8, 4 * units)
    life = lives(rng, 4 * units)
    entry, life = entry[life > entry][:units], life[life > entry][:units]
    visits = entry[:, None] + 2 * np.arange(1, 21)
    return inspected(life, visits, entry) | {"entry": entry}


def double_truncation(rng, units):
    life, entry = lives(rng, 20 * units), rng.uniform(-12, 30, 20 * units)
    seen = np.flatnonzero((life > entry) & (life <= entry + 12))[:units]
    return {"left": life[seen], "entry": entry[seen], "cutoff": entry[seen] + 12}


def followed(rng, sizes, entry=(0, 0), stay=(20, 20), speed=(1, 1, 1)):
    """Each group enters at times up to its `entry`, and is lost after a mean time of `stay`."""
    by = np.repeat(np.arange(len(sizes)), sizes)
    start = np.take(entry, by) * rng.uniform(-0.2, 1, by.size).clip(0)
    limit = start + np.take(stay, by) * rng.exponential(size=by.size)
    life = lives(rng, by.size, start * np.take(speed, by)) / np.take(speed, by)
    return {"left": np.minimum(life, limit), "event": life <= limit, "entry": start, "by": by}


def visited(rng, sizes, gap, visits, speed=(1, 1, 1)):
    """Each group has its number of `visits`, at gaps that are uniform up to its `gap`."""
    by = np.repeat(np.arange(len(sizes)), sizes)
    times = np.take(gap, by)[:, None] * rng.random((by.size, max(visits))).cumsum(axis=1)
    times[np.arange(max(visits)) >= np.take(visits, by)[:, None]] = np.nan
    return inspected(lives(rng, by.size) / np.take(speed, by), times) | {"by": by}

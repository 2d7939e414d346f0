"""Log-likelihoods of a fitted step function, written without survnb, so a wrong answer shows.

A fit is given as sorted `times` and the `survival` just after each. It is read to a relative 1e-11,
since among a million random times a few are that close, and survnb takes them for ties.
"""

import numpy as np


def _reader(times, survival):
    levels = np.concatenate([[1.0], survival])

    def read(t, side="right"):
        """P(T > t), or with side="left" P(T ≥ t)."""
        t = t * (1 + np.sign(t) * (1e-11 if side == "right" else -1e-11))
        return np.where(t == np.inf, 0.0, levels[np.searchsorted(times, t, side)])

    return read


def of_intervals(times, survival, left, right, entry=-np.inf, cutoff=np.inf):
    read = _reader(times, survival)
    seen = np.where(left == right, read(left, "left"), read(left)) - read(right)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sum(np.log(seen / (read(entry) - read(cutoff)))))


def of_right_censored(times, survival, time, event):
    return of_intervals(times, survival, time, np.where(event, time, np.inf))


def of_windows(times, survival, mean, complete, first, last, empty):
    """Vardi's likelihood in whole days. The mean holds whatever lies beyond the last time."""
    read = _reader(times, survival)
    days = np.arange(1, empty.max() + 1)
    beyond = mean - np.concatenate([[0.0], np.cumsum(read(days, "left"))])  # E(T − w + 1)⁺
    terms = [
        read(complete, "left") - read(complete),
        read(first, "left") / mean,
        read(last, "left"),
        beyond[empty.astype(int) - 1] / mean,
    ]
    return float(np.sum(np.log(np.concatenate(terms))))

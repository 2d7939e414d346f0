"""Small random Turnbull problems, and an optimiser for them that shares no code with survnb."""

import numpy as np
from scipy.optimize import minimize

TOP = 7
GRID = np.arange(-0.5, TOP + 1, 0.5)  # every whole number, and one time in every gap


def holds(union, closed, times=GRID):
    """Say which of `times` lie in a union of intervals."""
    inside = np.zeros(len(times), dtype=bool)
    for left, right in union:
        above = times >= left if closed == "both" or left == right else times > left
        inside |= above & (times <= right)
    return inside


def random_interval(rng, exact):
    left, right = np.sort(rng.integers(0, TOP + 1, 2)).astype(float)
    if rng.random() < exact:
        return right, right
    return -np.inf if rng.random() < 0.1 else left, np.inf if rng.random() < 0.2 else right


def random_window(rng, kind):
    entry, cutoff = np.sort(rng.choice(TOP + 1, 2, replace=False)).astype(float)
    if kind == "unions" and rng.random() < 0.5:
        return [(-np.inf, entry), (cutoff, np.inf)]
    entry = -np.inf if kind in ("none", "right") or rng.random() < 0.25 else entry
    return [(entry, np.inf if kind in ("none", "left") or rng.random() < 0.25 else cutoff)]


def random_problem(seed):
    """Return the observed sets, possible sets, counts and end convention of one problem."""
    rng = np.random.default_rng(seed)
    kind = ["none", "left", "right", "double", "double", "unions"][seed % 6]
    closed, exact = str(rng.choice(["right", "both"])), rng.choice([0, 0.3, 1])
    most = 2 if kind == "unions" or rng.random() < 0.2 else 1
    observed, possible, rows = [], [], rng.integers(2, 12)
    while len(observed) < rows:
        union = [random_interval(rng, exact) for _ in range(rng.integers(1, most + 1))]
        window = random_window(rng, kind)
        if (holds(union, closed) & holds(window, closed)).any():
            observed.append(union)
            possible.append(window)
    return observed, possible, rng.integers(1, rng.choice([2, 5]), rows), closed


def incidence(observed, possible, closed, times=GRID):
    """Return Turnbull's alpha and beta over `times`."""
    beta = np.array([holds(union, closed, times) for union in possible], dtype=float)
    return beta * [holds(union, closed, times) for union in observed], beta


def highest_likelihood(observed, possible, counts, closed, starts=4):
    """Maximise over the logarithms of the masses of all elementary cells."""
    alpha, beta = incidence(observed, possible, closed)

    def loss(logs):
        mass = np.exp(logs)
        inside, window = alpha @ mass, beta @ mass
        slope = (counts / inside) @ alpha - (counts / window) @ beta
        return -counts @ np.log(inside / window), -slope * mass

    options = {"jac": True, "method": "L-BFGS-B", "bounds": [(-60, 60)] * GRID.size}
    guesses = np.random.default_rng(1).normal(size=(starts, GRID.size)) * np.arange(starts)[:, None]
    return -min(minimize(loss, guess, tol=1e-11, **options).fun for guess in guesses)

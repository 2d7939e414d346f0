"""Turnbull's estimator on seeded random problems."""

import numpy as np
import pandas as pd
import pytest
from brute_force import GRID, highest_likelihood, holds, incidence, random_problem
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from survnb import DataError, turnbull, turnbull_sets

pytestmark = pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")


def fit_problem(seed):
    observed, possible, counts, closed = problem = random_problem(seed)
    return problem, turnbull_sets(observed, possible, counts=counts, closed=closed)


def grid_masses(fit):
    """Read the masses of the elementary cells off the curve, each at its cell's start."""
    after = fit.survival(GRID + 0.25 * (GRID % 1 > 0), undetermined="lower")
    return -np.diff(after, prepend=1.0)


SEVERAL_PEAKS = [1001, 1077]  # the solver's first start climbs a lower one
SPARE_CELLS = [10123, 10233, 10790, 11308]  # unions leave a cell that no unit needs


@pytest.mark.parametrize("seed", [*range(180), *SEVERAL_PEAKS, *SPARE_CELLS])
def test_no_optimiser_finds_more(seed):
    (observed, possible, counts, closed), fit = fit_problem(seed)
    assert fit.converged
    assert highest_likelihood(observed, possible, counts, closed) <= fit.log_likelihood + 1e-7
    alpha, beta = incidence(observed, possible, closed)
    rows = (alpha != beta).any(axis=1)
    inside, window = alpha[rows] @ grid_masses(fit), beta[rows] @ grid_masses(fit)
    assert (fit.identification == "not attained") == (window == 0).any()
    if window.all():
        assert_allclose(counts[rows] @ np.log(inside / window), fit.log_likelihood, atol=1e-10)


def widest_range(alpha, beta, mass):
    """Return the most that a level can move among masses that give every row the same ratio."""
    ratio = (alpha @ mass) / (beta @ mass)
    same = np.vstack([alpha - ratio[:, None] * beta, np.ones(mass.size)])
    same[np.abs(same) < 1e-10] = 0
    sides = [*np.tri(mass.size)[:-1], *-np.tri(mass.size)[:-1]]
    moves = [side @ mass - linprog(side, A_eq=same, b_eq=same @ mass).fun for side in sides]
    return max(moves, default=0.0)


@pytest.mark.parametrize("seed", range(1000, 1120))
def test_uniqueness_agrees_with_a_linear_programme(seed):
    (observed, possible, _, closed), fit = fit_problem(seed)
    if fit.identification in ("unique", "not unique"):
        cells = fit.support
        inner = np.minimum(cells.left.clip(-1, 7) + 0.5, cells.right).clip(-0.5)
        alpha, beta = incidence(observed, possible, closed, inner.to_numpy())
        rows = beta @ cells.mass.to_numpy() > 0
        moves = widest_range(alpha[rows], beta[rows], cells.mass.to_numpy()) > 1e-6
        assert not moves or fit.identification == "not unique"
        assert moves or fit.identification == "unique" or any(map(is_cut, possible))
    else:
        assert any(map(is_cut, possible))


def is_cut(window):
    return not holds(window, "both").all()


def awkward_columns(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2, 5, 30, 120])
    left = rng.integers(0, rng.choice([1, 4, 200]), size).astype(float)
    right = left + rng.choice([0, 0, 1, 3, 40, np.inf], size)
    columns = {"left": np.where(rng.random(size) < 0.1, -np.inf, left), "right": right}
    if rng.random() < 0.5:
        columns["entry"] = left - rng.choice([1, 5, np.inf], size)
    if rng.random() < 0.4:
        columns["cutoff"] = left + rng.choice([1, 5, np.inf], size)
    scale = rng.choice([1e-150, 1, 1, 1e150])
    forms = [list, pd.Series, lambda x: pd.array(x, "Float64"), lambda x: np.broadcast_to(x, size)]
    form = (forms + [lambda x: x.astype(np.float32)] * int(scale == 1))[
        rng.integers(4 + (scale == 1))
    ]
    columns = {name: form(values * scale) for name, values in columns.items()}
    if rng.random() < 0.5:
        columns["counts"] = rng.choice([0, 1, 3, rng.choice([10**6, 10**15])], size)
    return columns | {"closed": str(rng.choice(["right", "both"]))}, scale


@pytest.mark.parametrize("seed", range(120))
def test_awkward_input_gives_a_valid_result(seed):
    columns, scale = awkward_columns(seed)
    before = {name: np.array(values) for name, values in columns.items()}
    if not np.any(columns.get("counts", 1)):
        with pytest.raises(DataError, match="all zero"):
            turnbull(**columns)
        return
    fit = turnbull(**columns, **({} if seed % 5 else SLOWLY))
    assert all(np.array_equal(np.array(columns[name]), before[name]) for name in columns)
    assert fit.converged or seed % 5 == 0 or np.max(columns.get("counts", 1)) > 1e9
    assert (fit.support.mass >= 0).all() and fit.log_likelihood <= 0
    assert_allclose(fit.support.mass.sum(), 1)
    assert np.isfinite(fit.table.derivative).all() and "Turnbull" in repr(fit)
    assert not (fit.summary().standard_error < 0).any()
    if fit.maximum == "global" and seed % 3 == 0:
        low, high = fit.confidence_interval(2 * scale, method="likelihood-ratio")
        least, most = fit.bounds(2 * scale)
        assert 0 <= low <= least + 1e-6 and most - 1e-6 <= high <= 1
    try:
        later = fit.given(scale)
    except DataError as error:
        assert "undetermined" in str(error) or "Survival is 0" in str(error)
    else:
        assert later.survival(scale) == 1 and "given" in repr(later)


SLOWLY = {"method": "self-consistency", "max_iterations": 200}

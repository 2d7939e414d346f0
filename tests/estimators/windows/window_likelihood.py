"""Vardi's likelihood written out, for tests that check the solvers against an optimiser."""

import numpy as np


def factors(samples, grid, discrete=True):
    """Return (2.3) as the product of (rows @ f) ** powers, for masses f on `grid`."""
    x, y, z, w = (np.asarray(sample, dtype=float)[:, None] for sample in samples)
    last = grid >= z if discrete else grid > z
    rows = np.vstack([grid == x, grid >= y, last, np.maximum(grid - w + discrete, 0), grid])
    return rows, np.append(np.ones(len(rows) - 1), -(y.size + w.size))

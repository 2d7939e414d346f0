"""The fast ways of counting give the plain answer, in little memory."""

import tracemalloc

import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from survnb import kaplan_meier
from survnb.inputs.risk import risk_table
from survnb.inputs.sample import read_sample

SIZE = 60_000
TIMES = {
    "distinct": lambda rng: rng.weibull(1.5, SIZE),
    "whole": lambda rng: rng.integers(0, 500, SIZE),
    "whole at first": lambda rng: np.append(rng.integers(0, 500, SIZE - 1), 0.5),
    "whole and large": lambda rng: rng.integers(0, 10**13, SIZE),
    "tied": lambda rng: rng.integers(0, 500, SIZE) / 7,
    "nearly tied": lambda rng: np.append(rng.random(SIZE - 200), 1 + 4e-12 * np.arange(200)),
    "a few ties": lambda rng: np.append(rng.random(SIZE - 12), [0, 0, 2, 2, 2, 2] + [0.3, 0.7] * 3),
    "clumped": lambda rng: rng.integers(1, 400, SIZE) + rng.random(SIZE) * 1e-6,
    "lopsided": lambda rng: np.append(rng.weibull(0.1, SIZE - 3), [0.0, -0.0, 1e300]),
    "constant": lambda rng: np.full(SIZE, 0.5),
}
both_workloads = pytest.mark.parametrize(
    "workload", [workloads.right_censored, workloads.right_censored_days]
)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("tolerance", [0, 1e-11, 0.01])
def test_every_way_of_counting_agrees(kind, tolerance):
    rng = np.random.default_rng(0)
    time, event = TIMES[kind](rng), rng.random(SIZE) < 0.6
    fast, general = (
        risk_table(read_sample(time, event, counts=counts, tie_tolerance=tolerance))
        for counts in (None, np.ones(SIZE))
    )
    for column in ("time", "at_risk", "events", "censored"):
        assert_array_equal(getattr(fast, column), getattr(general, column), strict=True)


@both_workloads
def test_scipy_agrees(workload):
    rows = workload(SIZE)
    theirs = stats.ecdf(stats.CensoredData.right_censored(rows["time"], ~rows["event"])).sf
    ours = kaplan_meier(**rows, tie_tolerance=0)
    assert_allclose(ours.survival(theirs.quantiles), theirs.probabilities, rtol=1e-11)


@both_workloads
def test_memory_is_under_100_bytes_a_row(workload):
    rows = workload(10**6)
    tracemalloc.start()
    try:
        kaplan_meier(**rows).standard_error(5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak + sum(column.nbytes for column in rows.values()) < 100 * 10**6

"""The steps of RT that the Vardi lesson exports are the ones that the library runs."""

import copy

import broken
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survnb
from survnb.papers import vardi as rt

TABLE_1 = ([7, 9, 9, 13, 16, 19, 19], [3, 10], [8, 14], [17])
STEP_C = [rt.corrected_mean, rt.corrected_masses]
STEPS = [rt.equal_masses, rt.sum_by_ways, rt.expected_counts, *STEP_C, rt.rt_step]


@pytest.mark.parametrize("function", STEPS)
@pytest.mark.parametrize("longest", [None, 100])
def test_method_rt_runs_every_step(function, longest):
    broken.assert_runs(function, lambda: survnb.vardi(*TABLE_1, longest=longest, method="rt"))
    log = {"unit": [1, 1, 2], "failure": [3, 5, None], "start": 0, "end": 6}
    broken.assert_runs(function, lambda: survnb.renewal(**log, longest=longest, method="rt"))


@pytest.mark.parametrize("function", STEP_C)
def test_length_biased_runs_step_c(function):
    broken.assert_runs(function, lambda: survnb.length_biased([1, 2, 4], [3]))


def labelled(values):
    kind = pd.DataFrame if np.ndim(values) == 2 else pd.Series
    return kind(values, index=[7, 0, 3][: len(values)])


@pytest.mark.parametrize("form", [list, np.array, lambda v: np.array(v, dtype=np.uint8), labelled])
def test_the_steps_take_any_column_and_leave_it_unchanged(form):
    """The lesson's hand examples, with masses and counts scaled to whole numbers."""
    given = [form(v) for v in ([1, 2], [4, 1], [[0, 3, 3, 0], [1, 0, 0, 0]], [24, 11], [1, 2, 4])]
    before = copy.deepcopy(given)
    time, mass, counts, expected, three = given
    assert_allclose(rt.equal_masses(time), [1 / 2, 1 / 2])
    assert_allclose(rt.sum_by_ways(three, three, day=1), [1, 2 + 2, 4 + 6 + 4])
    assert_allclose(rt.expected_counts(time, mass, counts=counts), [24 / 5, 11 / 5])
    assert_allclose(rt.corrected_mean(time, expected, plain=20, biased=15), 5 / 4)
    assert_allclose(rt.corrected_masses(time, expected, plain=20, biased=15), [3 / 4, 1 / 4])
    assert_allclose(rt.rt_step(time, mass, counts=counts), [3 / 4, 1 / 4])
    for now, then in zip(given, before, strict=True):
        assert_array_equal(now, then)


@pytest.mark.parametrize("day", [0, 1])
def test_step_b_is_the_printed_double_sum(day):
    rng = np.random.default_rng(0)
    t, p = np.cumsum(rng.integers(1, 9, 7)), rng.dirichlet(np.ones(7))
    counts = np.vstack([rng.integers(0, 3, (6, 4)), np.zeros(4)])
    x, y, z, w = counts.T

    def share(i, k):
        empty = (t[k] - t[i] + day) * w[i] / ((t[i:] - t[i] + day) @ p[i:]) if w[i] else 0
        return (y[i] + z[i]) / p[i:].sum() + empty

    r = [x[k] + p[k] * sum(share(i, k) for i in range(k + 1)) for k in range(7)]
    assert_allclose(rt.expected_counts(t, p, counts=counts, day=day), r, rtol=1e-13)
    assert_allclose(sum(r), counts.sum())

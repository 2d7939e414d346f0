"""The likelihood that the lesson teaches is the one that `fit_distribution` climbs."""

import numpy as np
import pytest
from broken import assert_runs
from scipy import stats

import survnb as sv
from survnb.methods import parametric


@pytest.mark.parametrize("function", [parametric.log_likelihood, parametric.log_between])
def test_the_library_runs_it(function):
    curve = sv.turnbull([0, 1, 2], [1, 2, None], counts=[10, 20, 30])
    assert_runs(function, lambda: sv.fit_distribution(curve))


def test_each_kind_of_observation_gives_its_factor():
    data = {"failed": ([2], [3]), "running": ([5], [2]), "entered": ([1], [4])}
    found = parametric.log_likelihood(stats.expon(), **data, between=([1], [2], [1]))
    np.testing.assert_allclose(found, -6 - 10 + 4 + np.log(np.exp(-1) - np.exp(-2)))


def test_a_small_chance_keeps_its_digits():
    np.testing.assert_allclose(parametric.log_between(-1e-20, -3e-20), np.log(2e-20))

"""The library runs what Turnbull's lessons export, and a student can call it on anything."""

import copy
from fractions import Fraction

import broken
import numpy as np
import pandas as pd
import pytest
import workloads
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import survnb
from survnb.papers.turnbull import derivatives, expected_counts, self_consistency_step
from survnb.papers.turnbull_test import logrank_score, wilcoxon_score

# The lesson's seven seals, with equal rows collected. The last was bought second-hand.
ALPHA = [[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]]
BETA = [[1, 1, 1]] * 4 + [[0, 1, 1]]
COUNTS = [1, 1, 2, 2, 1]


def labelled(values):
    index = 7 * np.arange(len(values))[::-1] + len(str(values))  # unlike any other argument's
    return (pd.DataFrame if np.ndim(values) == 2 else pd.Series)(values, index=index)


FORMS = [copy.deepcopy, np.array, labelled]


@pytest.mark.parametrize("function", [expected_counts, self_consistency_step, derivatives])
@pytest.mark.parametrize("size", [6, 300], ids=["a table", "an operator"])
def test_self_consistency_runs_the_lesson(function, size):
    data = workloads.clinic_visits(size)
    broken.assert_runs(
        function, lambda: survnb.turnbull(**data, method="self-consistency", tol=0.01)
    )


@pytest.mark.parametrize(
    ("function", "scores"), [(logrank_score, "logrank"), (wilcoxon_score, "wilcoxon")]
)
def test_the_test_runs_the_lesson(function, scores):
    broken.assert_runs(
        function, lambda: survnb.turnbull_test([1, 2, 3, 4], by=list("ABAB"), scores=scores)
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("function", "arguments", "expected"),
    [
        (expected_counts, (ALPHA, BETA, [1, 1, 1], COUNTS), [[1.5, 2.5, 3], [0.5, 0, 0]]),
        (self_consistency_step, (ALPHA, BETA, [1, 1, 1], COUNTS), [4 / 15, 5 / 15, 6 / 15]),
        (derivatives, (ALPHA, BETA, [1 / 3] * 3, COUNTS), [-1.5, 0, 1.5]),
        (logrank_score, ([1, 1], [1, 0]), [1, 0]),
        (logrank_score, ([1, 0.5], [0.5, 0]), [np.log(2), -np.log(2)]),
        (wilcoxon_score, ([1, 1, 0], [1, 0, 0]), [1, 0, -1]),
    ],
)
def test_any_kind_of_array_is_taken_and_left_alone(form, function, arguments, expected):
    given = [form(argument) for argument in arguments]
    assert_allclose(function(*given), expected, atol=1e-14)
    for after, before in zip(given, arguments, strict=True):
        assert_array_equal(after, before)


def test_fractions_stay_exact():
    step = self_consistency_step(ALPHA, BETA, [Fraction(1, 3)] * 3, COUNTS)
    assert list(step) == [Fraction(4, 15), Fraction(1, 3), Fraction(2, 5)]


@pytest.mark.parametrize("function", [expected_counts, self_consistency_step, derivatives])
def test_an_operator_serves_as_a_table(function):
    operators = (aslinearoperator(np.array(table)) for table in (ALPHA, BETA))
    rest = [0.2, 0.3, 0.5], COUNTS
    assert_allclose(function(*operators, *rest), function(ALPHA, BETA, *rest), atol=1e-14)


@pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")
@pytest.mark.parametrize("name", ["clinic_visits", "delayed_entry_visits", "doubly_truncated"])
def test_the_library_takes_the_steps_of_the_written_out_tables(name):
    data = getattr(workloads, name)(300)
    fit = survnb.turnbull(**data, method="self-consistency", max_iterations=5, keep_steps=True)
    inner = np.minimum(fit.support["right"].to_numpy(), 1e300)
    column = {key: np.asarray(values)[:, None] for key, values in data.items()}
    left, right = column["left"], column.get("right", column["left"])
    beta = (column.get("entry", left - np.inf) < inner) & (inner <= column.get("cutoff", np.inf))
    alpha = beta & ((left < inner) | (left == right) & (left == inner)) & (inner <= right)
    rows = (alpha != beta).any(axis=1) | ("entry" not in data)  # the others are left out
    for before, after in zip(fit.steps, fit.steps[1:], strict=False):
        assert_allclose(self_consistency_step(alpha[rows], beta[rows], before), after, rtol=1e-9)

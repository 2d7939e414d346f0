"""The library runs what the lessons on Kaplan and Meier export, and a student can call it too."""

from functools import partial

import broken
import numpy as np
import pandas as pd
import pytest

import survnb
from survnb.course.checking import exercise_named
from survnb.papers import actuarial
from survnb.papers.kaplan_meier import greenwood_sum, product_limit
from survnb.papers.reduced_sample import reduced_counts

RECORDS = [0.5, 1.5, 0.7, 3], [1, 1, 0, 0]


def life_table(method):
    return partial(survnb.life_table, *RECORDS, edges=[0, 1, 2], method=method)


CALLS = {
    product_limit: partial(survnb.kaplan_meier, *RECORDS),
    greenwood_sum: partial(survnb.kaplan_meier, *RECORDS),
    reduced_counts: partial(survnb.reduced_sample, *RECORDS, limit=[2, 2, 0.7, 3]),
    actuarial.adjusted_factor: life_table("adjusted"),
    actuarial.share_lost_first: life_table("age-adjusted"),
    actuarial.joint_risk_factor: life_table("joint-risk"),
    actuarial.constant_hazard_factor: life_table("constant-hazard"),
    actuarial.geometric_factor: life_table("geometric"),
    actuarial.grouping_ratios: life_table("adjusted"),
}

RISK = {"at_risk": [6, 4, 2], "events": [1, 2, 2]}
YEARS = {"entering": [20, 10], "deaths": [4, 2], "losses": [6, 0]}
BY_HAND = {
    product_limit: (RISK, [5 / 6, 5 / 12, 0]),
    greenwood_sum: (RISK, [1 / 30, 1 / 30 + 2 / 8, 1 / 30 + 2 / 8]),
    reduced_counts: (
        {"deaths": [1, 1, 0], "losses": [0, 1, 2], "limits": [0, 2, 3]},
        [[4, 3, 2], [5, 5, 3]],
    ),
    actuarial.adjusted_factor: (YEARS, [13 / 17, 8 / 10]),
    actuarial.share_lost_first: ({"death_place": [0, 1, 1], "loss_place": [1, 1, 0]}, [0, 0.5, 1]),
    actuarial.joint_risk_factor: (YEARS, [0.5**0.4, 8 / 10]),
    actuarial.constant_hazard_factor: ({"deaths": [4, 0], "exposure": [16, 9]}, np.exp([-0.25, 0])),
    actuarial.geometric_factor: (YEARS | {"share": [1, 0]}, [10 / 14, 8 / 10]),
    actuarial.grouping_ratios: (YEARS, [[4 * 36 / 900, 0], [6 * 11 / 2700, 0]]),
}
KINDS = {
    "list": list,
    "integers": np.array,
    "unsigned": partial(np.array, dtype=np.uint8),
    "floats": partial(np.array, dtype=float),
    "series": lambda values: pd.Series(values, index=np.arange(len(values))[::-1] + sum(values)),
}
each_export = pytest.mark.parametrize("export", CALLS, ids=lambda export: export.__name__)


@each_export
def test_the_library_runs_it(export):
    broken.assert_runs(export, CALLS[export])


@each_export
@pytest.mark.parametrize("kind", KINDS)
def test_it_takes_any_column_and_changes_none(export, kind):
    columns, expected = BY_HAND[export]
    given = {name: KINDS[kind](values) for name, values in columns.items()}
    np.testing.assert_allclose(export(**given), np.array(expected, dtype=float), strict=True)
    assert {name: list(values) for name, values in given.items()} == columns


def attempt(
    ages=lambda time, event, t: np.unique(time[event & (time <= t)]),
    deaths=lambda time, event, age: np.sum(event & (time == age)),
    at_risk=lambda time, event, age: np.sum(time >= age),
):
    """Return the loop that a student would write, with any of its three parts replaced."""
    return lambda time, event, t: np.prod(
        [1 - deaths(time, event, age) / at_risk(time, event, age) for age in ages(time, event, t)]
    )


ATTEMPTS = {
    "Stop at `t`": attempt(ages=lambda time, event, t: np.unique(time[event])),
    "itself counts": attempt(ages=lambda time, event, t: np.unique(time[event & (time < t)])),
    "share one factor": attempt(
        ages=lambda time, event, t: time[event & (time <= t)], deaths=lambda *_: 1
    ),
    "one death at an age": attempt(deaths=lambda *_: 1),
    "not one of the deaths": attempt(deaths=lambda time, event, age: np.sum(time == age)),
    "among those at risk": attempt(at_risk=lambda time, event, age: np.sum(time > age)),
    "left out the lost": attempt(at_risk=lambda time, event, age: np.sum(time[event] >= age)),
    "still at risk": attempt(
        at_risk=lambda time, event, age: np.sum((time > age) | (event & (time == age)))
    ),
    "losses as deaths": lambda time, event, t: np.mean(time > t),
}


@pytest.mark.parametrize("hint", ATTEMPTS)
def test_a_slip_in_a_students_own_loop_is_named(hint):
    exercise = exercise_named("kaplan_meier.my_survival")
    assert exercise.judge(attempt())[0] == "right"
    verdict, said = exercise.judge(ATTEMPTS[hint])
    assert verdict == "wrong" and hint in said, said

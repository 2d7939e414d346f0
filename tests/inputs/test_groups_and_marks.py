"""Groups from several columns, and which ends a mark leaves open."""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from engines import rows

import survnb
from survnb import DataError
from survnb.inputs.columns import Columns

TABLE = rows()
PAIRS = [(arm, site) for arm in "abc" for site in (0, 1)]
LABELS = TABLE[["arm", "site"]]
FORMS = {
    "names": (["arm", "site"], TABLE),
    "tuple": (("arm", "site"), TABLE),
    "frame": (LABELS, TABLE),
    "polars frame": (pl.from_pandas(LABELS), TABLE),
    "arrow frame": (pa.Table.from_pandas(LABELS), TABLE),
    "series": ([TABLE.arm, TABLE.site], TABLE),
    "dict": (["arm", "site"], TABLE.to_dict("list")),
    "polars lazy": (["arm", "site"], pl.from_pandas(TABLE).lazy()),
    "duckdb": (["arm", "site"], duckdb.from_df(TABLE)),
}


@pytest.mark.parametrize("form", FORMS)
def test_several_columns_give_the_fit_of_each_pair(form):
    by, data = FORMS[form]
    fit = survnb.kaplan_meier("followup", "dead", by=by, counts="n", data=data)
    assert (list(fit), fit.name) == (PAIRS, "arm, site")
    for pair, part in TABLE.groupby(["arm", "site"]):
        alone = survnb.kaplan_meier("followup", "dead", counts="n", data=part)
        assert fit[pair].survival(5) == pytest.approx(alone.survival(5), rel=1e-12)


def test_every_estimator_takes_several_columns():
    options = {"by": ["arm", "site"], "counts": "n", "data": TABLE}
    for fit in (
        survnb.nelson_aalen("followup", "dead", **options),
        survnb.life_table("followup", "dead", edges=[0, 5, 14], **options),
        survnb.cumulative_incidence("followup", "cause", **options),
        survnb.turnbull("followup", "next", **options),
    ):
        assert list(fit) == PAIRS
        assert "('a', 0)" in str(fit) or "a, 0" in str(fit)


def test_several_columns_equal_one_joined_column():
    table = TABLE.assign(g=TABLE.arm + TABLE.site.astype(str), s=10 * TABLE.entry + TABLE.w)
    options = {"counts": "n", "data": table}
    found = survnb.logrank("followup", "dead", by=["arm", "site"], strata=["entry", "w"], **options)
    joined = survnb.logrank("followup", "dead", by="g", strata="s", **options)
    assert found.statistic == pytest.approx(joined.statistic, rel=1e-12)


def test_a_list_of_labels_is_still_that():
    table = pd.DataFrame({"t": [1, 2], "a": [5, 6], "arm": ["x", "y"]})
    for labels in (["a", "b"], ["a", "a"], ["u", "v"]):
        assert list(survnb.kaplan_meier("t", by=labels, data=table)) == sorted(set(labels))
    assert list(survnb.kaplan_meier("t", by=["arm"], data=table)) == ["x", "y"]
    assert list(survnb.kaplan_meier([1, 2], by=[("b", 1), ("a", 2)])) == [("a", 2), ("b", 1)]


def test_a_fault_in_one_of_several_columns_is_named():
    with pytest.raises(DataError, match="no column 'sex'"):
        survnb.kaplan_meier("followup", by=["arm", "sex"], data=TABLE)
    with pytest.raises(DataError, match=r"`by\[1\]` must not be missing, but position 1"):
        survnb.kaplan_meier([1, 2], by=pd.DataFrame({"a": [1, 2], "b": ["x", None]}))


@pytest.mark.parametrize(
    ("left", "right", "usual", "both"),
    [
        ("3", "5", "(]", "[]"),
        ("3", "3", "[]", "[]"),
        (">3", "<5", "()", "()"),
        ("≥3", "≤5", "[]", "[]"),
        (">=3", None, "[)", "[)"),
        (None, ">=3", "[)", "[)"),
        ("3", ">=3", "[)", "[)"),
        ("3+", None, "()", "()"),
        ("3", None, "()", "[)"),
        ("<5", "5", "()", "()"),
        ("<=5", None, "(]", "(]"),
        ("3", "<5", "()", "[)"),
    ],
)
def test_which_ends_are_closed(left, right, usual, both):
    for expected in (usual, both):
        columns = Columns(left=[left], right=[right])
        ends = columns.ends("left", "right", both=expected == both != usual)
        assert "(["[int(ends.left_closed[0])] + ")]"[int(ends.right_closed[0])] == expected


@pytest.mark.parametrize("tolerance", [0, 1e-11, 1e-3])
def test_at_least_leaves_before_an_event_at_that_time(tolerance):
    columns = Columns(time=[">=5", "5", "5+", ">=7"])
    time = columns.before_ties(columns.marked("time")[0], np.arange(4) == 1, tolerance)
    assert 4.9 < time[0] * (1 + tolerance) < 5
    assert time[1:].tolist() == [5, 5, 7]

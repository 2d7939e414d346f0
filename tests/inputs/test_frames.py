"""`data=` takes pandas, Polars, Arrow and DuckDB tables, and all give one answer."""

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from engines import (
    BAD_ROWS,
    CALLS,
    assert_refuses,
    assert_refuses_too_many,
    assert_same_as_pandas,
)

import survnb
from survnb import DataError

CATEGORIES = {"arm": "category", "status": "category", "cause": "category"}
EAGER = {
    "dict": lambda table: table.to_dict("list"),
    "nullable": lambda table: table.convert_dtypes(),
    "arrow-backed": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda table: table.astype({k: v for k, v in CATEGORIES.items() if k in table}),
    "polars": pl.from_pandas,
    "polars categorical": lambda table: pl.from_pandas(table).cast({pl.String: pl.Categorical}),
    "arrow": pa.Table.from_pandas,
    "arrow dictionary": lambda table: pa.Table.from_pandas(EAGER["categorical"](table)),
}
LAZY = {"polars lazy": lambda table: pl.from_pandas(table).lazy(), "duckdb": duckdb.from_df}
ALL = EAGER | LAZY


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("call", CALLS)
def test_same_answer(call, kind):
    assert_same_as_pandas(call, ALL[kind])


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("fault", BAD_ROWS)
def test_bad_rows_are_refused(fault, kind):
    assert_refuses(fault, ALL[kind])


@pytest.mark.parametrize("kind", LAZY)
def test_too_many_distinct_rows(kind, monkeypatch):
    assert_refuses_too_many(LAZY[kind], monkeypatch)


@pytest.mark.parametrize("kind", ALL)
def test_unknown_column_and_no_rows(kind):
    table = pd.DataFrame({"days": [1.0], "dead": [1]})
    with pytest.raises(DataError, match="The columns are: 'days', 'dead'"):
        survnb.kaplan_meier("time", data=ALL[kind](table))
    with pytest.raises(DataError, match="no rows"):
        survnb.kaplan_meier("days", data=ALL[kind](table[:0]))


@pytest.mark.parametrize("kind", ALL)
def test_timedeltas_are_days(kind):
    table = pd.DataFrame({"t": pd.to_timedelta([24, 36, 72], unit="h")})
    assert survnb.kaplan_meier("t", data=ALL[kind](table)).median().value == 1.5


@pytest.mark.parametrize("half", [{"nanoseconds": 432 * 10**11}, {"microseconds": 432 * 10**8}])
def test_every_part_of_an_arrow_interval_counts(half):
    """Versions of PyArrow differ in the parts that they give."""
    assert survnb.kaplan_meier([pd.DateOffset(months=0, days=1, **half)]).median().value == 1.5


def test_only_counts_leave_the_engine():
    from survnb.inputs.columns import Columns

    relation = duckdb.sql("select i % 7 + 1 as t, i % 2 = 0 as e from range(1400000) r(i)")
    columns = Columns(relation, time="t", event="e", counts=None)
    assert columns.counts().tolist() == [100_000] * 14


def test_a_lazy_table_takes_names_and_numbers_only():
    lazy = pl.LazyFrame({"t": [1, 2, 2]})
    assert survnb.kaplan_meier("t", entry=0, data=lazy).at_risk(2) == 2
    with pytest.raises(DataError, match="`event` must be a column name"):
        survnb.kaplan_meier("t", [1, 0, 1], data=lazy)


def test_groups_follow_their_categories():
    order, dose = ["low", "high"], ["high", "low", "low"]
    for table in (
        pd.DataFrame({"t": [1, 2, 3], "dose": pd.Categorical(dose, [*order, "unused"])}),
        pl.DataFrame({"t": [1, 2, 3], "dose": pl.Series(dose, dtype=pl.Enum(order))}),
    ):
        assert list(survnb.kaplan_meier("t", by="dose", data=table)) == order

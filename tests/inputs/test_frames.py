"""`data=` takes pandas, Polars, Arrow and DuckDB tables, and all give one answer."""

import duckdb
import narwhals as nw
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from engines import (
    BAD_ROWS,
    CALLS,
    assert_doubts,
    assert_odd_names_are_only_names,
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
    "arrow batch": pa.RecordBatch.from_pandas,
    "arrow reader": lambda table: pa.Table.from_pandas(table).to_reader(max_chunksize=7),
    "arrow dataset": lambda table: ds.dataset(pa.Table.from_pandas(table)),
    "narwhals": nw.from_native,
    "arrow dictionary": lambda table: pa.Table.from_pandas(EAGER["categorical"](table)),
}
LAZY = {
    "polars lazy": lambda table: pl.from_pandas(table).lazy(),
    "duckdb": duckdb.from_df,
    "duckdb stream": lambda table: duckdb.from_arrow(EAGER["arrow reader"](table)),
}
ALL = EAGER | LAZY


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.filterwarnings("ignore:.*failures are tied")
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
        pl.LazyFrame({"t": [1, 2, 3], "dose": pl.Series(dose, dtype=pl.Enum(order))}),
        duckdb.sql("select 1 as t, unnest(['high', 'low'])::enum('low', 'high') as dose"),
    ):
        assert list(survnb.kaplan_meier("t", by="dose", data=table)) == order


@pytest.mark.parametrize("kind", ALL)
def test_odd_names(kind):
    assert_odd_names_are_only_names(ALL[kind])


@pytest.mark.parametrize("kind", ALL)
def test_doubts(kind):
    assert_doubts(ALL[kind])


def test_wide_integers():
    wide = {"t": [1, 2, 3], "n": [1, 1, 5], "g": [2**100] * 3, "id": [1, 2, 2**99]}
    table = pl.DataFrame(wide, schema=dict.fromkeys(wide, pl.Int128))
    for data in (table, table.lazy()):
        assert survnb.kaplan_meier("t", counts="n", by="g", data=data)[2**100].median().value == 3
    assert survnb.kaplan_meier("t", data=table.lazy().drop("n")).units == 3
    assert survnb.kaplan_meier(table["t"]).median().value == 2


def test_a_repeated_name_matters_only_if_it_is_used():
    table = pa.table([[1, 2, 3], [4, 4, 4], [5, 5, 5]], names=["t", "n", "n"])
    for data in (table, table.to_reader(), duckdb.sql("select 2 as t, 4 as x, 5 as x")):
        assert survnb.kaplan_meier("t", data=data).median().value == 2
    with pytest.raises(DataError, match="fits several columns"):
        survnb.kaplan_meier("n", data=table)


def test_an_index_can_be_named():
    table = pd.DataFrame({"t": [1, 2, 3], "e": 1}).set_index("t")
    assert survnb.kaplan_meier("t", "e", data=table).median().value == 2


@pytest.mark.parametrize("most", [5, 1_000_000])
def test_a_stream_is_read_once(most, monkeypatch):
    """Whether or not it is longer than the first look at a table."""
    monkeypatch.setattr("survnb.inputs.frames.MOST_DISTINCT", most)
    table = pa.table({"t": [1, 2] * 50, "id": range(100)})
    batches = iter(table.to_batches(7))

    def source(columns, *_):
        return (pl.from_arrow(batch).select(columns or pl.all()) for batch in batches)

    schema = {"t": pl.Int64, "id": pl.Int64}
    stream = pl.io.plugins.register_io_source(source, schema=schema)
    for data in (duckdb.from_arrow(table.to_reader(7)), stream):
        assert survnb.kaplan_meier("t", data=data).units == 100


def test_only_suspects_are_read_among_the_unused_columns():
    relation = duckdb.sql("select i + 1 as t, error('read') as notes from range(3) r(i)")
    assert survnb.kaplan_meier("t", data=relation).units == 3

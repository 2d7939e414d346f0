"""A real Dask cluster and local Spark give the in-memory answer. Both listen on loopback only."""

import os
import sys

import pandas as pd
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

pytestmark = pytest.mark.cluster


def dask_tables(_folder):
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
        yield lambda table: dd.from_pandas(table, npartitions=6)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def spark_tables(folder):
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }
    spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()

    def convert(table):
        path = folder / f"{len(list(folder.iterdir()))}.parquet"
        table.to_parquet(path)
        return spark.read.parquet(str(path))

    yield convert
    spark.stop()


@pytest.fixture(scope="module", params=[dask_tables, spark_tables], ids=["dask", "spark"])
def convert(request, tmp_path_factory):
    yield from request.param(tmp_path_factory.mktemp("engine"))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.filterwarnings("ignore:.*failures are tied")
def test_same_answer(call, convert):
    assert_same_as_pandas(call, convert)


@pytest.mark.parametrize("fault", BAD_ROWS)
def test_bad_rows_are_refused(fault, convert):
    assert_refuses(fault, convert)


def test_too_many_distinct_rows(convert, monkeypatch):
    assert_refuses_too_many(convert, monkeypatch)


def test_odd_names(convert):
    assert_odd_names_are_only_names(convert)


def test_doubts(convert):
    assert_doubts(convert)


@pytest.mark.parametrize(("index", "drop"), [("time", True), ("time", False), ("other", True)])
def test_a_dask_index_named_time(index, drop):
    import dask.dataframe as dd

    table = pd.DataFrame({"time": [1, 2, 3], "other": [7, 8, 9]}).set_index(index, drop=drop)
    lazy = dd.from_pandas(table.rename_axis("time"), npartitions=2)
    assert survnb.kaplan_meier("time", data=lazy).median().value == 2

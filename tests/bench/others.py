"""Measurements with no peer to race: importing, warranty data, and a table too big to load."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import measure
import numpy as np
import scipy.stats

import survnb


def imports():
    seconds = {"import survnb": [], "import scipy.stats, pandas": []}
    for _ in range(5):
        for line, found in seconds.items():
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", line], check=True)
            found.append(time.perf_counter() - began)
    return [("import", 1, line, (min(found), np.nan, np.nan)) for line, found in seconds.items()]


def warranty(size=10**6):
    def timed(function):
        return lambda ages: (function(ages), lambda: None)[1]

    def weighted(ages):
        fit = survnb.missing_censoring(ages, units=1000 * ages.size, censoring=in_service)
        return fit.standard_error(1.0)

    in_service = scipy.stats.expon(scale=2)
    ages = np.random.default_rng(0).exponential(2, size)
    calls = {
        "np.sort": np.sort,
        "missing_censoring": weighted,
        "moment_fit": lambda ages: survnb.moment_fit(ages, units=1000 * ages.size),
    }
    small = {"ages": ages[:100]}
    return [
        ("warranty", size, name, measure.in_python(timed(call), {"ages": ages}, small, 60))
        for name, call in calls.items()
    ]


FIT_PARQUET = """
import re, sys, time, duckdb, survnb
began = time.perf_counter()
fit = survnb.kaplan_meier("days", "failed", data=duckdb.read_parquet(sys.argv[1]))
seconds = time.perf_counter() - began
print(fit.units, seconds, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def parquet(size=10**8):
    """The whole process's peak memory, DuckDB's included."""
    if sys.platform != "linux":
        return []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "days.parquet"))
        rows = (
            f"select 1 + hash(i) % 3650 as days, hash(-i) % 3 > 0 as failed from range({size}) r(i)"
        )
        duckdb.sql(rows).write_parquet(path)
        output = subprocess.check_output([sys.executable, "-c", FIT_PARQUET, path], text=True)
    units, seconds, kilobytes = map(float, output.split()[-3:])
    assert units == size
    return [("parquet", size, "survnb on DuckDB", (seconds, kilobytes * 1024 / 1e6, np.nan))]

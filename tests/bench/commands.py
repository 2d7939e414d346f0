"""`survnb fit` on a file, beside the script that one would write in its place.

Each is timed as a whole process, imports included. Its answer is survival at `TIMES`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import workloads
import xlsxwriter

TIMES = [100, 250, 500, 750, 1000]
FORMAT, UNTIL = "%m/%d/%Y %I:%M:%S %p", "2021-01-01 00:00"


def write_timestamps(size, folder):
    """Write subscriptions that start over five years; those still running have no end."""
    rng, origin = np.random.default_rng(0), pd.Timestamp("2015-01-01")
    start = rng.integers(0, 5 * 365 * 86400, size)
    end = start + np.ceil(700 * 86400 * rng.weibull(1.5, size)).astype(int)
    day_format, clock_format = FORMAT.split(" ", 1)
    days = pd.date_range(origin, periods=end.max() // 86400 + 1).strftime(day_format + " ")
    clocks = pd.date_range(origin, periods=86400, freq="s").strftime(clock_format)
    days, clocks = days.to_numpy(object), clocks.to_numpy(object)
    starts, ends = (days[seconds // 86400] + clocks[seconds % 86400] for seconds in (start, end))
    ends[end > (pd.Timestamp(UNTIL) - origin).total_seconds()] = ""
    path = Path(folder, "timestamps.csv")
    pd.DataFrame({"start": starts, "end": ends}).to_csv(path, index_label="id")
    return path


def write_workbook(size, folder):
    """Write an id, a time, an event and a column of text."""
    columns, path = workloads.right_censored_days(size), Path(folder, "workbook.xlsx")
    rows = zip(columns["time"].tolist(), columns["event"].astype(int).tolist(), strict=True)
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "time", "event", "site"])
        for number, row in enumerate(rows, start=1):
            sheet.write_row(number, 0, [number, *row, ("north", "south")[number % 2]])
    return path


SCRIPT = """
import sys, lifelines, pandas as pd
{read}
print(lifelines.KaplanMeierFitter().fit(time, event).predict({times}).tolist())
"""
READ_TIMESTAMPS = f"""
table = pd.read_csv(sys.argv[1])
start, end = (pd.to_datetime(table[name], format={FORMAT!r}) for name in ("start", "end"))
time, event = (end.fillna(pd.Timestamp({UNTIL!r})) - start) / pd.Timedelta(days=1), end.notna()
"""
READ_WORKBOOK = """
table = pd.read_excel(sys.argv[1], engine="calamine")
time, event = table["time"], table["event"]
"""
# For each workload: its writer, survnb's options, the script's way to read it, and the sizes.
FILES = {
    "timestamps": (
        write_timestamps,
        ["--start", "start", "--end", "end", "--until", UNTIL],
        READ_TIMESTAMPS,
        [200_000, 400_000, 2_000_000],
    ),
    "workbook": (write_workbook, [], READ_WORKBOOK, [20_000, 200_000]),
}

# A new process inherits the peak memory of its parent, so a small one stands between.
STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def whole_process(*arguments):
    """Run Python; return the seconds, the peak megabytes and the lines that it printed."""
    command = [sys.executable, "-c", STOPWATCH, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    *lines, last = done.stdout.splitlines()
    seconds, peak = map(float, last.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, lines


def with_survnb(path, options):
    table, times = path.with_name("table.csv"), ",".join(map(str, TIMES))
    table.unlink(missing_ok=True)
    found = whole_process("-m", "survnb", "fit", path, *options, "--times", times, "--table", table)
    return *found[:2], pd.read_csv(table)["survival"].to_numpy()


def with_script(path, read):
    *found, lines = whole_process("-c", SCRIPT.format(read=read, times=TIMES), path)
    return *found, np.array(json.loads(lines[-1]))


def race(workload, largest):
    """Run the two in turn, three times at each size; once beyond a million rows."""
    write, options, read, sizes = FILES[workload]
    for size in (size for size in sizes if size <= largest):
        with tempfile.TemporaryDirectory() as folder:
            path, count = write(size, folder), 1 if size > 10**6 else 3
            turns = [(with_survnb(path, options), with_script(path, read)) for _ in range(count)]
        for side, name in enumerate(["survnb", "pandas + lifelines"]):
            runs = [turn[side] for turn in turns]
            seconds, megabytes = min(run[0] for run in runs), max(run[1] for run in runs)
            yield workload, size, name, (seconds, megabytes, runs[0][2])

"""Run the benchmark. A full run rewrites nbs/guide/benchmarks.json; a partial one only prints."""

import argparse
import json
import math
import os
import platform
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

import commands
import contenders
import measure
import numpy as np
import others
import workloads

SIZES = [10**power for power in range(2, 7)]
# The largest n at which a peer is tried: beyond it, it would only make the run long.
SLOW_CURVES = dict.fromkeys(["SciPy", "scikit-survival", "SurPyval", "R survival"], 10**6)
SLOW_INTERVALS = {"lifelines": 100, "R survival": 100, "R npsurv": 1000, "SurPyval": 10**5}
SLOW_MODELS = dict.fromkeys(["lifelines", "SurPyval", "R survival"], 10**5)
# For each workload: the contenders, the sizes, and the peers that stop early.
PLAN = {
    "right_censored": (
        contenders.KAPLAN_MEIER,
        sorted([*SIZES, 200, 10**7]),
        SLOW_CURVES | {"lifelines": 10**6},
    ),
    "right_censored_days": (contenders.KAPLAN_MEIER, [*SIZES, 10**7], SLOW_CURVES),
    "two_inspections": (contenders.INTERVALS, SIZES, SLOW_INTERVALS | {"SurPyval": 10**6}),
    "clinic_visits": (contenders.INTERVALS, SIZES, SLOW_INTERVALS | {"SurPyval": 10**6}),
    "partly_exact": (contenders.INTERVALS, SIZES, SLOW_INTERVALS),
    "delayed_entry_visits": (contenders.TRUNCATED, SIZES, SLOW_INTERVALS),
    "doubly_truncated": (contenders.TRUNCATED, SIZES, SLOW_INTERVALS),
    "renewal_windows": (contenders.WINDOWS, SIZES, {"RT algorithm": 1000}),
    "many_groups": (contenders.GROUPS, [20_000, 200_000, 2_000_000], {"statsmodels": 200_000}),
    "cox": (contenders.COX, SIZES[1:], SLOW_MODELS),
    "weibull": (contenders.WEIBULL, SIZES[1:], SLOW_MODELS),
}
INPUTS = {"cox": workloads.ten_covariates, "weibull": workloads.right_censored_days}
OTHERS = {"import": others.imports, "warranty": others.warranty, "parquet": others.parquet}
NAMES = [*PLAN, *commands.FILES, *OTHERS]
PACKAGES = ["numpy", "scipy", "pandas", "pyarrow", "python-calamine"]
PACKAGES += ["statsmodels", "lifelines", "scikit-survival", "surpyval"]
# How far two answers may differ. The peers' optimisers stop short, but a curve is mere arithmetic.
TOLERANCES = {"many_groups": 1e-9, "timestamps": 1e-9, "workbook": 1e-9}
TOLERANCES |= {"cox": 1e-4, "weibull": 1e-4}


def race(workload, limit, largest):
    """Run the contenders in turn at each size. One that is stopped, or fails, drops out.

    The quick ones take two turns, so that a busy spell of the machine decides less.
    """
    calls, sizes, last = PLAN[workload]
    calls = {k: call for k, call in calls.items() if callable(call) or measure.r_version(call[0])}
    make = INPUTS.get(workload) or getattr(workloads, workload)
    for size in (size for size in sizes if size <= largest):
        columns = make(size)

        def turn(call, score, columns=columns):
            if callable(call):
                return measure.in_python(call, columns, make(100), limit, score)
            return measure.in_r(*call, columns, limit, score)

        found = {k: turn(call, True) for k, call in calls.items() if size <= last.get(k, size)}
        for name in [k for k, v in found.items() if not isinstance(v, str) and v[0] < 2]:
            if not isinstance(again := turn(calls[name], False), str):
                found[name] = (min(found[name][0], again[0]), *found[name][1:])
        for name, result in found.items():
            if isinstance(result, str):
                del calls[name]
            yield workload, size, name, result


def difference(ours, theirs):
    """Return the greatest difference between two answers, as a share of any value above 1.

    A curve may have no value past a group's last loss, and no standard error at 0. Such values
    are left out, but more than one in twenty is a disagreement.
    """
    if np.shape(ours) != theirs.shape:
        return 1.0
    gaps = np.abs(ours - theirs) / np.maximum(np.abs(ours), 1)
    return 1.0 if np.isnan(gaps).mean() > 0.05 else float(np.nanmax(gaps))


def records(runs):
    """Print and yield an entry for each run. At each size, survnb's run comes first."""
    ours = None
    for workload, size, name, result in runs:
        entry = {"workload": workload, "n": size, "library": name}
        if name == "survnb":
            ours = None if isinstance(result, str) else result[2]
        if isinstance(result, str):
            entry["note"] = result
        else:
            figures = {"seconds": (result[0], 4), "megabytes": (result[1], 4)}
            if workload not in TOLERANCES:
                figures["log_likelihood"] = (result[2], 13)
                entry |= {"note": "likelihood zero"} if result[2] == -math.inf else {}
            elif name != "survnb":
                gap = difference(ours, result[2])
                figures["difference"] = (gap, 2)
                entry |= {"note": "another answer"} if gap > TOLERANCES[workload] else {}
            entry |= {k: float(f"{x:.{n}g}") for k, (x, n) in figures.items() if math.isfinite(x)}
        print(json.dumps(entry), flush=True)
        yield entry


def runs_of(workload, limit, largest):
    if workload in commands.FILES:
        return commands.race(workload, largest)
    return OTHERS[workload]() if workload in OTHERS else race(workload, limit, largest)


def machine():
    cpu = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    versions = {"Python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    versions |= {
        f"R {name}": v for name in ("survival", "npsurv") if (v := measure.r_version(name))
    }
    processor = found[1] if found else platform.machine()
    return {
        "machine": f"{processor}, {os.cpu_count()} cores, {platform.system()}",
        "versions": versions,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=", ".join(NAMES))
    parser.add_argument("--limit", type=float, default=10, help="seconds allowed for one fit")
    parser.add_argument("--largest", type=float, default=math.inf, help="the largest n")
    options = parser.parse_args()
    for unknown in sorted({*options.workloads} - {*NAMES}):
        parser.error(f"there is no workload {unknown!r}. Choose among {', '.join(NAMES)}.")
    results, began = [], time.perf_counter()
    for chosen in options.workloads or NAMES:
        results += records(runs_of(chosen, options.limit, options.largest))
    if not options.workloads and options.largest == math.inf:
        minutes = round((time.perf_counter() - began) / 60, 1)
        head = json.dumps(machine() | {"limit": options.limit, "minutes": minutes})[:-1]
        lines = ",\n".join(map(json.dumps, results))
        (ROOT / "nbs/guide/benchmarks.json").write_text(f'{head}, "results": [\n{lines}\n]}}\n')
    if wrong := [entry for entry in results if entry.get("note") == "another answer"]:
        sys.exit(f"These answers differ from survnb's: {wrong}")

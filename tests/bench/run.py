"""Run the benchmark. A full run rewrites nbs/guide/benchmarks.json; a partial one only prints."""

import argparse
import json
import math
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

import contenders
import measure
import others
import workloads

SIZES = [10**power for power in range(2, 7)]
PLAN = {
    "right_censored": (contenders.KAPLAN_MEIER, sorted([*SIZES, 200, 10**7])),
    "right_censored_days": (contenders.KAPLAN_MEIER, [*SIZES, 10**7]),
    "two_inspections": (contenders.INTERVALS, SIZES),
    "clinic_visits": (contenders.INTERVALS, SIZES),
    "partly_exact": (contenders.INTERVALS, SIZES),
    "delayed_entry_visits": (contenders.TRUNCATED, SIZES),
    "doubly_truncated": (contenders.TRUNCATED, SIZES),
    "renewal_windows": (contenders.WINDOWS, SIZES),
}
OTHERS = {"import": others.imports, "warranty": others.warranty, "parquet": others.parquet}
PACKAGES = ["numpy", "scipy", "pandas", "statsmodels", "lifelines", "scikit-survival", "surpyval"]


def race(workload, limit, largest):
    """Run the contenders in turn at each size. From 10⁴ on, one that is stopped drops out.

    The quick ones take three turns, so that a busy spell of the machine decides nothing.
    """
    calls, sizes = PLAN[workload]
    calls = {k: call for k, call in calls.items() if callable(call) or measure.r_version(call)}
    make = getattr(workloads, workload)
    for size in (size for size in sizes if size <= largest):
        columns = make(size)

        def turn(call, score, columns=columns):
            if callable(call):
                return measure.in_python(call, columns, make(50), limit, score)
            return measure.in_r(call, columns, limit, score)

        found = {name: turn(call, True) for name, call in calls.items()}
        for name in 2 * [k for k, v in found.items() if not isinstance(v, str) and v[0] < 3]:
            if not isinstance(again := turn(calls[name], False), str):
                found[name] = (min(found[name][0], again[0]), *found[name][1:])
        for name, result in found.items():
            if isinstance(result, str) and size >= 10**4:
                del calls[name]
            yield workload, size, name, result


def record(workload, size, name, result):
    entry = {"workload": workload, "n": size, "library": name}
    if isinstance(result, str):
        entry["note"] = result
    else:
        figures = zip(["seconds", "megabytes", "log_likelihood"], result, [4, 4, 13], strict=True)
        entry |= {key: float(f"{x:.{digits}g}") for key, x, digits in figures if math.isfinite(x)}
        if result[2] == -math.inf:
            entry["note"] = "likelihood zero"
    print(json.dumps(entry), flush=True)
    return entry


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
    parser.add_argument("workloads", nargs="*", help=", ".join(PLAN | OTHERS))
    parser.add_argument("--limit", type=float, default=20, help="seconds allowed for one fit")
    parser.add_argument("--largest", type=float, default=math.inf, help="the largest n")
    options = parser.parse_args()
    results = []
    for chosen in options.workloads or PLAN | OTHERS:
        runs = (
            OTHERS[chosen]() if chosen in OTHERS else race(chosen, options.limit, options.largest)
        )
        results += [record(*run) for run in runs]
    if not options.workloads and options.largest == math.inf:
        head = json.dumps(machine() | {"limit": options.limit})[:-1]
        lines = ",\n".join(map(json.dumps, results))
        (ROOT / "nbs/guide/benchmarks.json").write_text(f'{head}, "results": [\n{lines}\n]}}\n')

"""What a release stored opens in every later one, and gives the same answers.

Each file in stored/ holds a result of every kind, and what was read from it at the time. Never
rewrite one. For a new format or a new kind of result, add it to `results`, and add a file with
`PYTHONPATH=.ci:tests python tests/package/test_stored.py RELEASE`.
"""

import inspect
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pytest
import surface
from project import ROOT

import survnb as sv
from survnb.core.frozen import FORMAT

FOLDER = ROOT / "tests/stored"
TIMES = [2.0, 4.0, 6.0]


def results():
    time, event = np.array([1.0, 2, 2, 3, 4, 5, 6, 7, 8, 9]), np.arange(10) % 4 != 2
    by, cause = np.arange(10) % 2, event * (1 + np.arange(10) % 2)
    fit, table = sv.kaplan_meier(time, event), sv.life_table(time, event, edges=[0, 2, 4, 6, 10])
    log = {"unit": [1, 1, 2, 2, 3, 4], "failure": [2, 5, 1, 8, 6, None], "start": 0, "end": 9}
    windows = sv.renewal(**log)
    known = {"failures": time[event], "units": 30, "censoring": {"sample": time + 1}}
    ages = np.arange(1.0, 41)
    model = sv.cox(ages / 4, ages % 5 > 0, covariates={"dose": ages % 3})
    return {
        "kaplan_meier": fit,
        "entry and weights": sv.kaplan_meier(time, event, entry=0.5 * by, weights=1 + time),
        "groups": sv.kaplan_meier(time, event, by=by),
        "median": fit.median(),
        "band": sv.confidence_band(fit),
        "nelson_aalen": sv.nelson_aalen(time, event),
        "weighted nelson_aalen": sv.nelson_aalen(time, event, weights=1 + time),
        "reduced_sample": sv.reduced_sample(time, event, limit=np.where(event, 9, time)),
        "life_table": table,
        "life_table given": table.given(2),
        "incidence": sv.cumulative_incidence(time, cause),
        "incidence by group": sv.cumulative_incidence(time, cause, by=time > 3),
        "logrank": sv.logrank(time, event, by=by),
        "turnbull": sv.turnbull(time - 1, time + by, keep_steps=True),
        "turnbull, many cells": sv.turnbull(np.arange(1, 71) / 8, entry=0, cutoff=10),
        "turnbull_sets": sv.turnbull_sets([[(0, 1), (7, 8)], [(0, 1)], [(2, 3)], [(7, 8)]]),
        "renewal": windows,
        "renewal given": windows.given(2),
        "bootstrap": sv.renewal(**log, bootstrap=5, seed=0),
        "length_biased": sv.length_biased(time),
        "missing_censoring": sv.missing_censoring(**known),
        "missing_censoring given": sv.missing_censoring(**known).given(2),
        "moment_fit": sv.moment_fit(time, units=30, lifetime="gamma"),
        "rows of one unit": sv.kaplan_meier(
            [2, 6, 2, 8], [0, 1, 0, 0], entry=[0, 2, 0, 2], unit=[1, 1, 2, 2]
        ),
        "cox": model,
        "cox curve": model.curve(dose=1),
        "proportionality": model.proportionality,
        "distribution": sv.fit_distribution(sv.kaplan_meier(ages / 4, ages % 5 > 0)),
        "distributions": sv.fit_distribution(sv.kaplan_meier(ages / 4, by=ages % 2), "gamma"),
        "mean count": sv.mean_cumulative(**log),
        "mean counts": sv.mean_cumulative(**log, by=[0, 0, 1, 1, 0, 1]),
        "compare_survival": sv.compare_survival(ages, by=ages % 2, at=20),
        "compare_incidence": sv.compare_incidence(ages, ages % 3, by=ages % 2, of=1),
        "durations": sv.durations(["2020-01-01"], ["2020-02-01"]),
    }


def readings(result):
    """Return the numbers that a user would read from a result."""
    if isinstance(result, Mapping):
        return [number for part in result.values() for number in readings(part)]
    found = list(result) if isinstance(result, tuple) else []
    for name in ("value", "upper", "statistic", "p_value", "units", "log_likelihood"):
        found += [value] if (value := getattr(result, name, None)) is not None else []
    for name in ("survival", "incidence", "standard_error", "confidence_interval", "limits"):
        if callable(method := getattr(result, name, None)):
            with suppress(sv.DataError):
                # The default limits may be corrected, but Wald's are those of the first release.
                chosen = "method" in inspect.signature(method).parameters
                found.append(method(TIMES, method="wald") if chosen else method(TIMES))
    if hasattr(type(result), "trend"):
        found.append(result.count(TIMES))
    if hasattr(type(result), "proportionality"):
        found += [result.table.select_dtypes("number"), *readings(result.curve(dose=0))]
    return [float(number) for part in found for number in np.ravel(part)]


def kinds(result):
    parts = result.values() if isinstance(result, Mapping) else []
    return {type(result)}.union(*map(kinds, parts))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def test_stored_results_open_whole(path):
    for name, (result, then) in pickle.loads(path.read_bytes()).items():
        assert then and repr(result), name
        np.testing.assert_allclose(readings(result), then, rtol=1e-7, atol=1e-12, err_msg=name)


def curves(result):
    if isinstance(result, Mapping):
        return [curve for part in result.values() for curve in curves(part)]
    return [result] if isinstance(result, sv.Curve) else []


COUNTED = ["kaplan_meier", "entry and weights", "groups", "nelson_aalen", "weighted nelson_aalen"]
COUNTED += ["reduced_sample", "life_table", "life_table given", "incidence", "incidence by group"]


@pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")
def test_the_first_releases_curves_have_todays_limits():
    stored, fresh = pickle.loads((FOLDER / "format1.pickle").read_bytes()), results()
    times = np.arange(0.25, 10, 0.25)
    for name in COUNTED:
        for old, new in zip(curves(stored[name][0]), curves(fresh[name]), strict=True):
            for method in ("auto", "exact"):
                tables = (fit.summary(times, method=method, events=True) for fit in (old, new))
                np.testing.assert_allclose(*tables, err_msg=name)
            np.testing.assert_allclose(old.table, new.table, err_msg=name)
            wald, auto = (
                np.array(old.confidence_interval(times, method=m)) for m in ("wald", "auto")
            )
            wide = wald[1] - wald[0] > 1e-6
            np.testing.assert_array_equal(auto[:, wide], wald[:, wide], err_msg=name)


def test_every_kind_of_result_is_stored_in_the_current_format():
    paths = [FOLDER / f"format{FORMAT}.pickle", *FOLDER.glob(f"format{FORMAT}-*.pickle")]
    stored = [pickle.loads(path.read_bytes()) for path in paths if path.exists()]
    present = set().union(*(kinds(result) for each in stored for result, _ in each.values()))
    classes = filter(inspect.isclass, (surface.NAMES | surface.result_classes()).values())
    wanted = {kind for kind in classes if not issubclass(kind, Exception)}
    absent = {kind.__name__ for kind in wanted if not any(issubclass(k, kind) for k in present)}
    assert absent == {"HazardPlot"}  # it holds a figure


if __name__ == "__main__":
    with (FOLDER / f"format{FORMAT}-{sys.argv[1]}.pickle").open("xb") as file:
        pickle.dump({name: (item, readings(item)) for name, item in results().items()}, file, 4)

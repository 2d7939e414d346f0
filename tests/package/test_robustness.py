"""Awkward input gives a valid result or a DataError, from every public function and member.

pytest turns numpy's warnings into errors, so a stray one fails these tests too.
"""

import copy
import inspect
import pickle
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import survnb as sv
from survnb import DataError
from survnb.estimators.models.cox_model import CoxModel
from survnb.estimators.models.fitted_model import DistributionFit
from survnb.estimators.windows.mean_counts import MeanCount

pytestmark = pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


FORMS = {
    "float32": lambda x: x.astype(np.float32),
    "int8": lambda x: x.astype(np.int8),
    "uint64": lambda x: x.astype(np.uint64),
    "list": lambda x: x.tolist(),
    "nullable": lambda x: pd.Series(x).convert_dtypes(),
    "read-only": read_only,
}
KINDS = {
    "plain": {},
    "one row": {"size": 1},
    "two rows": {"size": 2},
    "ties everywhere": {"longest": 1},
    "no events": {"share": 0},
    "only events": {"share": 1},
    "huge scale": {"scale": 1e150},
    "tiny scale": {"scale": 1e-150},
    "huge counts": {"most": 1e15},
} | {name: {"form": form} for name, form in FORMS.items()}


def sample(seed, size=24, longest=8, share=0.7, scale=1.0, most=3, form=np.asarray):
    rng = np.random.default_rng(seed)
    time, event = rng.integers(1, longest + 1, size) * 1.0, rng.random(size) < share
    counts = np.where(rng.random(size) < 0.3, np.arange(size) % 3 + (size < 3), most) * 1.0
    right = np.where(event, time + rng.integers(0, 3, size), 12.0)
    times = {"time": time, "right": right, "cutoff": right + rng.integers(0, 4, size)}
    times["entry"] = np.floor(time * rng.random(size) * (rng.random(size) < 0.5))
    columns = {name: form(values * scale) for name, values in times.items()}
    columns |= {"event": form(event * 1.0), "counts": form(counts), "by": np.arange(size) % 2}
    columns["cause"] = event * rng.integers(1, 3, size)
    columns |= {"dose": form(rng.integers(0, 9, size) * scale), "site": np.arange(size) // 2 % 2}
    return SimpleNamespace(**columns, scale=scale, size=size, most=most)


def lifetimes(d):
    return {"time": d.time, "event": d.event, "counts": d.counts}


def intervals(d):
    return {"left": d.time, "right": d.right, "counts": d.counts}


def units(d):
    return 3 * d.size * d.most


def model(curve, family, **options):
    return lambda d: sv.fit_distribution(CALLS[curve](d), family, **options)


def chart(d):
    """Return a shipment for each row, with its returns in the first three months."""
    return {"shipped": np.full(d.size, 50 * d.most), 1: d.event, 2: d.counts, 3: d.cause}


CALLS = {
    "kaplan_meier": lambda d: sv.kaplan_meier(d.time, d.event),
    "kaplan_meier entry": lambda d: sv.kaplan_meier(**lifetimes(d), entry=d.entry, by=d.by),
    "kaplan_meier weights": lambda d: sv.kaplan_meier(d.time, d.event, weights=d.counts),
    "nelson_aalen": lambda d: sv.nelson_aalen(**lifetimes(d), entry=d.entry),
    "reduced_sample": lambda d: sv.reduced_sample(
        **lifetimes(d), limit=np.where(np.array(d.event, bool), d.cutoff, d.time).astype(float)
    ),
    "life_table": lambda d: sv.life_table(**lifetimes(d), edges=np.array([0, 2, 5, 9]) * d.scale),
    "life_table_from_counts": lambda d: sv.life_table_from_counts(
        np.arange(d.size + 1) * d.scale, deaths=d.counts, losses=d.cause
    ),
    "adjusted_ranks": lambda d: sv.adjusted_ranks(**lifetimes(d)),
    "hazard_plot": lambda d: sv.hazard_plot(sv.nelson_aalen(**lifetimes(d))).parameters,
    "confidence_band": lambda d: sv.confidence_band(sv.kaplan_meier(**lifetimes(d))),
    "logrank": lambda d: sv.logrank(**lifetimes(d), by=d.by, entry=d.entry),
    "compare_means": lambda d: sv.compare_means(**lifetimes(d), by=d.by, limit=4 * d.scale),
    "logrank weights": lambda d: sv.logrank(d.time, d.event, by=d.by, weights=d.counts),
    "logrank trend": lambda d: sv.logrank(**lifetimes(d), by=d.cause, trend=True, strata=d.site),
    "compare_survival": lambda d: sv.compare_survival(**lifetimes(d), by=d.by, at=4 * d.scale),
    "compare_survival strata": lambda d: sv.compare_survival(
        d.time, d.event, weights=d.counts, by=d.by, at=3 * d.scale, entry=d.entry, strata=d.site
    ),
    "compare_incidence": lambda d: sv.compare_incidence(
        d.time, d.cause, by=d.by, of=1, counts=d.counts, entry=d.entry
    ),
    "pairwise": lambda d: sv.pairwise(sv.logrank, **lifetimes(d), by=d.cause, entry=d.entry),
    "cox": lambda d: sv.cox(**lifetimes(d), entry=d.entry, covariates={"dose": d.dose, "a": d.by}),
    "cox robust": lambda d: sv.cox(
        d.time, d.event, weights=d.counts, strata=d.site, covariates={"dose": d.dose, "a": d.by}
    ),
    "cumulative_incidence": lambda d: sv.cumulative_incidence(d.time, d.cause, counts=d.counts),
    "turnbull": lambda d: sv.turnbull(**intervals(d)),
    "turnbull entry": lambda d: sv.turnbull(**intervals(d), entry=d.entry, closed="both"),
    "turnbull window": lambda d: sv.turnbull(**intervals(d), entry=d.entry, cutoff=d.cutoff),
    "turnbull_sets": lambda d: sv.turnbull_sets(
        [[(a, b), (20 * d.scale, 21 * d.scale)] for a, b in zip(d.time, d.right, strict=True)],
        counts=d.counts,
    ),
    "turnbull_test": lambda d: sv.turnbull_test(**intervals(d), by=d.by),
    "vardi": lambda d: sv.vardi(d.time, d.right, d.time, d.cutoff, discrete=d.scale == 1),
    "renewal": lambda d: sv.renewal(
        np.arange(d.size), d.time, start=d.entry, end=d.cutoff, discrete=d.scale == 1
    ),
    "length_biased": lambda d: sv.length_biased(d.time, d.right),
    "moment_fit": lambda d: sv.moment_fit(d.time, counts=d.counts, units=units(d)),
    "moment_fit weibull": lambda d: sv.moment_fit(d.time, units=d.size + 9, lifetime="weibull"),
    "missing_censoring": lambda d: sv.missing_censoring(
        d.time, counts=d.counts, units=units(d), censoring=scipy.stats.uniform(0, 20 * d.scale)
    ),
    "mean_cumulative": lambda d: sv.mean_cumulative(
        np.arange(d.size), d.time, start=d.entry, end=d.cutoff, by=d.by
    ),
    "mean_cumulative log": lambda d: sv.mean_cumulative(d.site, d.time, event=d.event),
    "fit_distribution": model("kaplan_meier", "weibull", method="likelihood-ratio"),
    "fit_distribution entry": model("kaplan_meier entry", "lognormal"),
    "fit_distribution weights": model("kaplan_meier weights", "normal"),
    "fit_distribution table": model("life_table", "exponential"),
    "fit_distribution intervals": model("turnbull window", "loglogistic"),
    "fit_distribution windows": model("vardi", "weibull"),
    "fit_distribution biased": model("length_biased", "gamma"),
    "fit_distribution failures": model("missing_censoring", "weibull"),
    "probability_plot": lambda d: sv.probability_plot(CALLS["turnbull"](d)).get_xlim(),
    "probability_plot ranks": lambda d: sv.probability_plot(CALLS["adjusted_ranks"](d)).get_xlim(),
    "nevada": lambda d: sv.nevada(chart(d)),
    "durations": lambda d: sv.durations(*(np.array(x, float) + 44_000 for x in (d.entry, d.time))),
    "timeline": lambda d: sv.timeline(d.time, d.right, entry=d.entry, cutoff=d.cutoff).get_xlim(),
    "window_timeline": lambda d: sv.window_timeline([d.time], 0, 5 * d.scale).get_xlim(),
}
TAKE_NO_COLUMNS = {"read_table", "explore"}  # fuzzed in their own tests


def check_members(members):
    for member in members:
        with suppress(DataError):
            found = member()
            if isinstance(found, sv.Estimate):
                assert not (found.lower > found.value or found.value > found.upper), found
            elif isinstance(found, pd.DataFrame) and {"lower", "upper"} <= set(found):
                assert not np.any(found["lower"] > found["upper"]), found


def check_model(fit, scale, draw):
    times = np.array([-np.inf, 0, 0.5, 3, 50, np.inf]) * scale
    assert np.isfinite(fit.aic)
    assert np.all(np.diff(fit.survival(times)) <= 0)
    assert np.all(fit.hazard(times[:-1]) >= 0)
    assert np.all(fit.cumulative_hazard(times) >= 0)
    assert np.all(fit.standard_error(times) >= 0)
    members = [
        lambda: fit.summary(times),
        lambda: fit.quantile(0.1),
        lambda: fit.mean(),
        lambda: fit.forecast([0, scale, np.inf], limit=9 * scale),
    ]
    rarely = [
        lambda: fit.summary(times[:4], method="likelihood-ratio"),
        lambda: fit.median(method="likelihood-ratio"),
        lambda: fit.compare(),
        lambda: fit.plot(method="wald").figure.canvas.draw(),
    ]
    check_members(members + rarely * draw)


def check_cox(fit, scale, draw):
    assert not np.any(np.diag(fit.covariance) < 0)
    assert not np.any(fit.tests["statistic"] < 0)
    members = [
        lambda: fit.table,
        lambda: repr(fit.proportionality),
        lambda: check(fit.curve(dose=2 * scale, a=1), scale, draw),
    ]
    plots = [lambda: fit.plot().figure.canvas.draw(), lambda: fit.proportionality.plot()]
    check_members(members + plots * draw)


def check_count(fit, scale, draw):
    times = np.array([-np.inf, 0, 0.5, 3, 7, 50, np.inf]) * scale
    assert not np.any(np.diff(fit.count(times)) < 0)
    members = [
        lambda: fit.summary(times),
        lambda: fit.summary(method="wald"),
        lambda: (fit.table, repr(fit.trend)),
    ]
    check_members(members + [lambda: fit.plot(at_risk=True).figure.canvas.draw()] * draw)


def check_curve(fit, scale, draw):
    times = np.concatenate([[-np.inf], np.arange(0, 14, 1.5) * scale, [np.inf]])
    lower, upper = fit.bounds(times)
    assert not np.any(lower > upper)
    if fit.log_likelihood is not None:  # not the two estimates that are no distributions
        assert fit.converged or fit.identification == "not attained"
        assert np.all((lower >= 0) & (upper <= 1 + 1e-12))
        assert np.all(np.diff(upper) <= 1e-12)
        assert fit.support["mass"].sum() == pytest.approx(1)
    with suppress(DataError):
        error, (low, high) = fit.standard_error(times), fit.confidence_interval(times[2:4])
        assert not np.any(error < 0)
        assert not np.any(low > high)
    members = [
        lambda: fit.median(rule="midpoint"),
        lambda: fit.mean(),
        lambda: fit.mean(5 * scale, undetermined="lower"),
        lambda: fit.given(2 * scale).median(),
        lambda: repr(pickle.loads(pickle.dumps(fit.given(2 * scale)))),
        lambda: fit.given(2 * scale).given(3 * scale).summary(),
        lambda: (fit.given(2 * scale).table, fit._repr_html_()),
        lambda: fit.given(2 * scale).mean(),
        lambda: fit.cumulative_hazard(times),
        lambda: fit.at_risk(times),
        lambda: fit.summary(),
        lambda: fit.table,
    ]
    for method in ["wald", "likelihood-ratio", "exact"] * draw:
        members.append(partial(fit.summary, times[[0, 1, 3, 6, -1]], method=method))
        members.append(partial(fit.median, method=method))
    check_members(members + [lambda: fit.plot().figure.canvas.draw()] * draw)


CHECKS = {DistributionFit: check_model, CoxModel: check_cox, MeanCount: check_count}


def check(result, scale, draw):
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    if isinstance(result, sv.Curve):
        check_curve(result, scale, draw)
    elif type(result) in CHECKS:
        CHECKS[type(result)](result, scale, draw)
    elif isinstance(result, sv.TestResult):
        assert result.statistic >= 0
        assert 0 <= result.p_value <= 1
    elif isinstance(result, Mapping):
        for part in result.values():
            check(part, scale, draw)
    plt.close("all")


def attempt(call, data):
    try:
        return CALLS[call](data)
    except DataError:
        return None


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("call", CALLS)
def test_a_result_or_a_data_error(call, kind):
    for seed in range(1 if kind in FORMS else 2):
        data = sample(seed, **KINDS[kind])
        before = copy.deepcopy(data)
        result = attempt(call, data)
        for name, column in vars(data).items():
            np.testing.assert_array_equal(column, getattr(before, name))
        if kind in FORMS:  # the form of a column changes nothing
            assert repr(result) == repr(attempt(call, sample(seed)))
        else:
            check(result, data.scale, draw=seed == 0)


@pytest.mark.parametrize("call", CALLS)
def test_plain_data_are_not_refused(call):
    """Or the test above could pass on refusals alone."""
    assert any(attempt(call, sample(seed)) is not None for seed in range(2))


def test_every_public_function_is_called():
    functions = {name for name in sv.__all__ if inspect.isfunction(getattr(sv, name))}
    assert functions == {call.split()[0] for call in CALLS} | TAKE_NO_COLUMNS

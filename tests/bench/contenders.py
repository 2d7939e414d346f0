"""One call to each library, written as its documentation suggests.

Each takes a workload's columns, does the work that is timed, and returns a function that gives the
fit as times and survival values, which is not timed. For Kaplan-Meier the timed work includes one
value with its standard error or interval, where the library has one. For groups and for models the
function gives an array of estimates and standard errors, which must agree with survnb's.
"""

import lifelines
import numpy as np
import pandas as pd
import scipy.stats
import sksurv.nonparametric
import statsmodels.duration.survfunc
import surpyval

import survnb


def steps(fit):
    cells = fit.support.query("right < inf")
    return cells["right"].to_numpy(), fit.survival(cells["right"], undetermined="upper")


def km_survnb(time, event):
    fit = survnb.kaplan_meier(time, event)
    fit.survival(time[0]), fit.standard_error(time[0])
    return lambda: steps(fit)


def km_sort(time, event):
    np.sort(time)
    return lambda: None


def km_scipy(time, event):
    fit = scipy.stats.ecdf(scipy.stats.CensoredData.right_censored(time, ~event)).sf
    fit.evaluate(time[0]), fit.confidence_interval().low.evaluate(time[0])
    return lambda: (fit.quantiles, fit.probabilities)


def km_statsmodels(time, event):
    fit = statsmodels.duration.survfunc.SurvfuncRight(time, event)
    index = np.searchsorted(fit.surv_times, time[0], "right") - 1
    fit.surv_prob[index], fit.surv_prob_se[index]
    return lambda: (fit.surv_times, fit.surv_prob)


def km_lifelines(time, event):
    fit = lifelines.KaplanMeierFitter().fit(time, event)
    fit.predict(time[0])
    return lambda: (fit.timeline, fit.survival_function_.to_numpy().ravel())


def km_sksurv(time, event):
    fit = sksurv.nonparametric.kaplan_meier_estimator(event, time, conf_type="log-log")
    return lambda: fit[:2]


def km_surpyval(time, event):
    fit = surpyval.KaplanMeier.fit(x=time, c=(~event).astype(int))
    fit.sf(time[0])
    return lambda: (fit.x, fit.R)


def turnbull_survnb(**columns):
    fit = survnb.turnbull(**columns)
    assert fit.converged
    return lambda: steps(fit)


def turnbull_lifelines(left, right):
    from lifelines.fitters.npmle import npmle

    mass, cells = npmle(left, right)
    return lambda: (np.array([cell.right for cell in cells]), 1 - np.cumsum(mass))


def turnbull_surpyval(left, right, entry=None, cutoff=None):
    kind = np.where(left == right, 0, np.where(np.isinf(right), 1, 2))
    ends = np.column_stack([left, np.where(np.isinf(right), left, right)])
    fit = surpyval.Turnbull.fit(
        x=ends, c=kind, tl=entry, tr=cutoff, turnbull_estimator="Kaplan-Meier"
    )
    return lambda: (fit.x, fit.R)


def vardi_survnb(method="auto", **columns):
    fit = survnb.vardi(**columns, method=method)
    assert fit.converged or method == "rt"
    return lambda: (*steps(fit), fit.mean().value)


def vardi_rt(**columns):
    return vardi_survnb("rt", **columns)


TIMES = np.array([100.0, 250.0, 500.0, 750.0, 1000.0])


def groups_survnb(time, event, by):
    summary = survnb.kaplan_meier(time, event, by=by).summary(TIMES)
    return lambda: summary[["survival", "standard_error"]].to_numpy()


def groups_statsmodels(time, event, by):
    rows = []
    for _, group in pd.DataFrame({"time": time, "event": event}).groupby(by):
        fit = statsmodels.duration.survfunc.SurvfuncRight(group["time"], group["event"])
        index = np.searchsorted(fit.surv_times, TIMES, "right")
        rows.append([np.append(1, fit.surv_prob)[index], np.append(0, fit.surv_prob_se)[index]])
    return lambda: np.hstack(rows).T


def _frame(time, event, covariates):
    return pd.DataFrame(covariates).add_prefix("x").assign(time=time, event=event)


def cox_survnb(**columns):
    data = _frame(**columns)
    table = survnb.cox("time", "event", covariates=list(data)[:-2], data=data).table
    return lambda: table[["coefficient", "standard_error"]].to_numpy().ravel("F")


def cox_lifelines(**columns):
    fit = lifelines.CoxPHFitter().fit(_frame(**columns), "time", "event")
    return lambda: np.append(fit.params_, fit.standard_errors_)


def weibull_survnb(time, event):
    found = survnb.fit_distribution(survnb.kaplan_meier(time, event), "weibull").parameters
    return lambda: np.array([found["shape"].value, found["scale"].value])


def weibull_lifelines(time, event):
    fit = lifelines.WeibullFitter().fit(time, event)
    return lambda: np.array([fit.rho_, fit.lambda_])


def weibull_surpyval(time, event):
    fit = surpyval.Weibull.fit(x=time, c=(~event).astype(int))
    return lambda: np.array([fit.beta, fit.alpha])


# A pair stands for a call in peers.R: the package, and the kind of fit.
KAPLAN_MEIER = {
    "survnb": km_survnb,
    "np.sort": km_sort,
    "SciPy": km_scipy,
    "statsmodels": km_statsmodels,
    "lifelines": km_lifelines,
    "scikit-survival": km_sksurv,
    "SurPyval": km_surpyval,
    "R survival": ("survival", "right"),
}
TRUNCATED = {"survnb": turnbull_survnb, "SurPyval": turnbull_surpyval}
INTERVALS = TRUNCATED | {
    "lifelines": turnbull_lifelines,
    "R survival": ("survival", "interval"),
    "R npsurv": ("npsurv", "interval"),
}
WINDOWS = {"survnb": vardi_survnb, "RT algorithm": vardi_rt}
GROUPS = {"survnb": groups_survnb, "statsmodels": groups_statsmodels}
COX = {"survnb": cox_survnb, "lifelines": cox_lifelines, "R survival": ("survival", "cox")}
WEIBULL = {
    "survnb": weibull_survnb,
    "SurPyval": weibull_surpyval,
    "lifelines": weibull_lifelines,
    "R survival": ("survival", "weibull"),
}

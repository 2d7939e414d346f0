"""The calls that every kind of table must answer as pandas does."""

import numpy as np
import pandas as pd
import pytest

import survnb
from survnb import DataError, EstimateWarning

TIMES = [2, 5, 9]


def rows(size=600):
    rng = np.random.default_rng(8)
    entry = rng.integers(0, 3, size)
    days = entry + rng.integers(1, 12, size)
    cause = rng.integers(0, 3, size)
    return pd.DataFrame(
        {
            "Follow Up": days,
            "dead": cause > 0,
            "status": np.where(cause > 0, "Dead", "alive"),
            "cause": cause,
            "entry": entry,
            "n": rng.integers(0, 4, size),
            "w": rng.choice([0.5, 1.0, 2.5], size),
            "arm": rng.choice(["a", "b", "c"], size),
            "site": rng.integers(0, 2, size),
            "next": np.where(cause > 0, days + rng.integers(0, 3, size), np.nan),
        }
    )


def curves(fit):
    table = fit.summary(TIMES)
    return table.assign(units=[fit[label].units for label in table["arm"]])


def incidence(data):
    fit = survnb.cumulative_incidence("followup", "cause", by="arm", counts="n", data=data)
    return fit.summary(TIMES)


def logrank(data):
    options = {"by": "arm", "entry": "entry", "strata": "site", "counts": "n"}
    result = survnb.logrank("followup", "dead", data=data, **options)
    return result.table.assign(statistic=result.statistic)


CALLS = {
    "kaplan_meier": lambda data: curves(
        survnb.kaplan_meier("followup", "status", entry="entry", counts="n", by="arm", data=data)
    ),
    "weighted": lambda data: curves(
        survnb.kaplan_meier("followup", "dead", weights="w", counts=1, by="arm", data=data)
    ),
    "nelson_aalen": lambda data: curves(
        survnb.nelson_aalen("followup", "dead", counts=1, by="arm", data=data)
    ),
    "life_table": lambda data: curves(
        survnb.life_table("followup", "dead", edges=[0, 2, 5, 9, 14], counts=1, by="arm", data=data)
    ),
    "cumulative_incidence": incidence,
    "logrank": logrank,
    "two groupings": lambda data: survnb.kaplan_meier(
        "followup", "dead", counts="n", by=["arm", "site"], data=data
    ).summary(TIMES),
    "turnbull": lambda data: curves(
        survnb.turnbull("followup", "next", counts=1, by="arm", data=data)
    ),
}


def assert_same_as_pandas(call, convert):
    table = rows()
    found, expected = CALLS[call](convert(table)), CALLS[call](table)
    assert np.isfinite(expected.select_dtypes("number").to_numpy(float)).all()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7 if call == "turnbull" else 1e-12)


BAD_ROWS = {
    "negative time": ("t", -1.0, "must not be negative"),
    "missing time": ("t", np.nan, "`time` must not be missing"),
    "odd code": ("e", 2.0, "event_value"),
    "missing group": ("g", None, "`by` must not be missing"),
    "negative count": ("n", -1.0, "must not be negative"),
    "half a count": ("n", 0.5, "whole numbers"),
    "missing count": ("n", np.nan, "`counts` must not be missing"),
}


def assert_refuses(fault, convert):
    """Two equal bad rows among forty are found and counted, though sums would hide them."""
    column, value, message = BAD_ROWS[fault]
    table = pd.DataFrame({"t": 3.0, "e": 1.0, "n": 5.0, "g": ["a"] * 40})
    table.loc[[7, 31], column] = value
    with pytest.raises(DataError, match=rf"(?s)(?=.*{message})(?=.*2 of 40 rows)"):
        survnb.kaplan_meier("t", "e", counts="n", by="g", data=convert(table))


def assert_refuses_too_many(convert, monkeypatch):
    """Whether the distinct times come first or last."""
    monkeypatch.setattr("survnb.inputs.frames.MOST_DISTINCT", 50)
    time = np.concatenate([np.arange(60) + 0.5, np.ones(600)])
    for ordered in (time, time[::-1]):
        with pytest.raises(DataError, match="Round the times"):
            survnb.kaplan_meier("t", data=convert(pd.DataFrame({"t": ordered})))


def assert_odd_names_are_only_names(convert):
    table = pd.DataFrame(
        {"t": 9, "surv.time": [1, 2, 3], "^t$": [4, 5, 6], 'a `b"': [6, 7, 8], "c0": 1}
    )
    for name, median in [("surv.time", 2), ("^t$", 5), ('a `b"', 7)]:
        assert survnb.kaplan_meier(name, "c0", data=convert(table)).median().value == median


def assert_doubts(convert):
    """Unused columns and the name of the event column speak in every kind of table."""
    table = pd.DataFrame(
        {"t": [1, 2, 3, 4], "CNSR": [0, 0, 0, 1], "qty": [1, 2, 1, 996], "id": list("abab")}
    )
    for kept, text in [
        ("qty", "'qty' looks like counts"),
        ("CNSR", "'CNSR', which holds 0, 1, looks like an event flag"),
        ("id", "'id' looks like an id"),
    ]:
        with pytest.warns(EstimateWarning, match=text):
            survnb.kaplan_meier("t", data=convert(table[["t", kept]]))
    fit = survnb.kaplan_meier("t", "CNSR", counts="qty", data=convert(table))
    assert fit.survival(4) == pytest.approx(0.996)
    clean = table.assign(qty=1, id=list("abcd"), status=True).drop(columns="CNSR")
    assert survnb.kaplan_meier("t", data=convert(clean)).units == 4

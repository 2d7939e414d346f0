"""What `durations` makes of placeholders, last days, months and further columns of dates."""

import ast
import datetime as dt
import random
import re
import zoneinfo

import numpy as np
import pandas as pd
import pytest

from survnb import DataError, EstimateWarning, durations, kaplan_meier
from survnb.inputs import dates


def advice(message):
    """Return each option that a message suggests, as keyword arguments."""
    found = re.findall(r"[Pp]ass `(\w+)=([^`]+)`", str(message))
    return [{name: ast.literal_eval(value)} for name, value in found]


def warned(match, *args, **options):
    with pytest.warns(EstimateWarning, match=match) as caught:
        result = durations(*args, **options)
    assert len(caught) == 1
    return result, advice(caught[0].message)


FLAGGED = {
    "start": ["2020-01-01"] * 4,
    "end": ["2020-03-01", "2020-05-01", "2020-12-31", "2020-12-31"],
    "failed": [1, 0, 0, 0],
}


@pytest.mark.parametrize(
    ("last", "until", "events"),
    [("2020-12-31", None, 4), ("2020-12-31", "2020-06-01", 2), (None, "2021-01-01", 3)],
)
def test_an_unused_flag(last, until, events):
    options = {"data": FLAGGED | {"end": [*FLAGGED["end"][:3], last]}, "until": until}
    result, (flag, every) = warned("'failed'", "start", "end", **options)
    assert durations("start", "end", **options, **flag).event.sum() == 1
    assert durations("start", "end", **options, **every).event.sum() == result.event.sum() == events


def test_a_flag_that_agrees_is_silent():
    data = FLAGGED | {"end": ["2020-03-01", None, None, None]}
    assert durations("start", "end", until="2021-01-01", data=data).event.sum() == 1


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize(
    "never",
    [
        *["9999-12-31", "12/31/9999 11:59:59 PM", "9999-01-01", "2999-12-31", "3000-01-01"],
        *["2099-12-31", "4712-12-31", "2262-04-11", "0001-01-01", "0000-00-00", "infinity"],
        *[99991231, 2958465, dt.date.max, dt.datetime.max, dt.datetime.min],
    ],
)
def test_a_placeholder_is_a_blank(never, zone):
    start, end = ["2020-01-01"] * 3, ["2020-03-01", never, never]
    with pytest.raises(DataError, match="Give `until`") as caught:
        durations(start, end, time_zone=zone)
    assert caught.value.rows == (1, 2)
    time, event = durations(start, end, until="2020-12-31", time_zone=zone)
    assert (time.tolist(), event.tolist()) == ([60, 365, 365], [True, False, False])
    with pytest.raises(DataError, match="`start` must not be missing"):
        durations(end, ["2021-01-01"] * 3, time_zone=zone)


def test_a_placeholder_beside_a_flag_or_in_until():
    start, end = ["2020-01-01"] * 2, ["2020-03-01", "9999-12-31"]
    assert durations(start, end, event=[1, 1], until="2020-12-31").event.tolist() == [True, False]
    for options in [{"event": [1, 0]}, {"until": ["9999-12-31"] * 2}]:
        with pytest.raises(DataError, match="Give `until`"):
            durations(start, end, **options)
    assert durations(start, end, placeholders=[]).event.all()


@pytest.mark.parametrize("far", ["2049-12-31", "2038-01-19", "2222-02-22", "8888-08-08"])
def test_a_lone_late_end(far):
    start, end = ["2020-01-01"] * 3, ["2020-03-01", far, far]
    result, (blank, real) = warned("on 2 rows", start, end)
    assert durations(start, end, until="2020-12-31", **blank).time.tolist() == [60, 365, 365]
    assert durations(start, end, **real).time.tolist() == result.time.tolist()
    assert durations(start, end, until="2020-12-31").event.sum() == 1


@pytest.mark.parametrize("early", ["1900-01-01", "1970-01-01", "1753-01-01", "1899-12-30"])
def test_an_early_placeholder(early):
    start, end = [early, "2020-01-01"], ["2020-03-01"] * 2
    _, (blank, real) = warned(early, start, end)
    assert durations(start, end, **real).time[1] == 60
    with pytest.raises(DataError, match="drop the row") as caught:
        durations(start, end, **blank)
    assert caught.value.rows == (0,)
    with pytest.raises(DataError, match="placeholders") as caught:
        durations(["2020-01-01"] * 2, start, until="2020-03-01")
    result = durations(["2020-01-01"] * 2, start, until="2020-03-01", **advice(caught.value)[0])
    assert result.event.tolist() == [False, True]


def test_long_lives_are_not_placeholders():
    born = ["1900-01-01", "1903-07-12", "1931-02-03", "1970-01-01"]
    assert durations(born, ["1988-04-05", "1950-06-17", "2024-11-30", "2021-08-09"]).event.all()


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("until", ["2020-12-31", dt.date(2020, 12, 31), pd.Timestamp("2020-12-31")])
def test_events_on_the_last_day(until, zone):
    start = ["2020-01-01 09:00"] * 4
    end = ["2020-12-31 04:00", "2020-12-31 14:00", "2021-01-01 02:00", None]
    result, (within, without) = warned("2 events were", start, end, until=until, time_zone=zone)
    assert durations(start, end, time_zone=zone, **within).event.tolist() == [1, 1, 0, 0]
    np.testing.assert_array_equal(durations(start, end, time_zone=zone, **without), result)


def test_the_last_day_in_a_column_and_for_a_start():
    start, end = ["2020-01-01"], ["2020-12-31 14:00"]
    warned("like '2020-12-31 23:59:59'", start, end, until=["2020-12-31"])
    assert durations(start, end, until=["2020-12-31 23:59:59"]).event.all()
    with pytest.raises(DataError, match="includes that day") as caught:
        durations(end, [None], until="2020-12-31")
    assert durations(end, [None], unit="seconds", **advice(caught.value)[0]).time == [35_999]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_subscribers_who_leave_after_a_month(zone):
    start = pd.date_range("2023-01-01", periods=12, freq="MS") + pd.Timedelta(days=14)
    ends = {"start": start, "end": start + pd.DateOffset(months=1), "time_zone": zone}
    result, (calendar, days) = warned("12 of 12 ends", **ends, unit="months")
    assert kaplan_meier(*result).survival(1) == pytest.approx(7 / 12)
    assert durations(**ends, unit="months", **calendar).time.tolist() == [1] * 12
    assert durations(**ends, **days).time.sum() == pytest.approx(365)


@pytest.mark.parametrize(("unit", "months"), [("months", 1), ("years", 12)])
def test_anniversaries_agree_with_pandas(unit, months):
    rng = np.random.default_rng(0)
    start = pd.date_range("2019-12-25 07:30", periods=80)
    whole, part = rng.integers(0, 30, 80), rng.choice([0, 0.25, 0.75], 80)
    before, after = (
        pd.DatetimeIndex(
            [s + pd.DateOffset(months=int(k) * months) for s, k in zip(start, n, strict=True)]
        )
        for n in (whole, whole + 1)
    )
    time = durations(start, before + (after - before) * part, unit=unit, calendar=True).time
    np.testing.assert_allclose(time, whole + part, rtol=0, atol=1e-12)


def test_ordinary_ends_in_months_are_silent():
    rng = np.random.default_rng(0)
    for size in [5, 30, 3000]:
        start = 44_000 + rng.integers(0, 700, size)
        assert durations(start, start + rng.integers(1, 900, size), unit="months").event.all()


@pytest.mark.parametrize("spelling", ["%Y-%m", "%m/%Y", "%b %Y", "%B %Y", "%Y%m", "%Y-%b", "%b%Y"])
@pytest.mark.parametrize("until", ["2016-01-01", "2016-01"])
def test_months_without_days(spelling, until):
    start = [dt.date(2014, month, 1).strftime(spelling) for month in (3, 1, 5)]
    end = [dt.date(2015, 4, 1).strftime(spelling), dt.date(2014, 6, 1).strftime(spelling), None]
    options = {"until": until, "data": {"a": start, "b": end}}
    result, (months,) = warned("months without days", "a", "b", **options)
    assert result.time.tolist() == [396, 151, 610]
    time, event = durations("a", "b", **options, **months)
    assert (time.tolist(), event.tolist()) == ([13, 5, 20], [True, True, False])


def test_months_among_days():
    with pytest.raises(DataError, match="Give a day in every date"):
        durations(["2014-03", "2014-01-20"], ["2015-01-01"] * 2)
    warned("write a day in each", ["2014-03"], ["2015-01-20"], unit="years")


def test_the_repeated_hour():
    berlin = zoneinfo.ZoneInfo("Europe/Berlin")
    twice = [dt.datetime(2020, 10, 25, 2, 30, tzinfo=berlin, fold=fold) for fold in (0, 1)]
    start = [dt.datetime(2020, 10, 25, tzinfo=berlin)] * 3
    for end in [[*twice, None], pd.Series([*twice, None]), [*map(pd.Timestamp, twice), None]]:
        time = durations(start, end, until=twice[1], unit="hours").time
        assert time.tolist() == [2.5, 3.5, 3.5]


@pytest.mark.parametrize("kind", ["D", "ns"])
def test_masked_dates_are_blank(kind):
    end = np.ma.array(np.array(["2020-01-03", "2020-01-04"], f"datetime64[{kind}]"), mask=[0, 1])
    time, event = durations(["2020-01-01"] * 2, end, until="2020-01-11")
    assert (time.tolist(), event.tolist()) == ([2, 10], [True, False])
    with pytest.raises(DataError, match="`start` must not be missing"):
        durations(end, ["2020-02-01"] * 2)


def test_further_dates_by_following_the_advice():
    start = ["2020-01-01", "2020-02-01", "2020-03-01"]
    for end, expected in [
        (["2020-12-01", "2021-06-01", None], [335, 486, np.nan]),
        (["2020-02-01"] * 3, [31, 0, 0]),
    ]:
        with pytest.raises(DataError, match="role") as caught:
            durations(start, end)
        np.testing.assert_array_equal(
            durations(start, end, **advice(caught.value)[0]).time, expected
        )
    ages = durations(
        start, ["2020-03-01", "9999-12-31", None], role="entry", unit="months", calendar=True
    )
    np.testing.assert_array_equal(ages, [[2, np.nan, np.nan], [1, 0, 0]])


@pytest.mark.parametrize(
    "options",
    [
        *[{"calendar": True}, {"calendar": "yes"}, {"role": "left"}, {"placeholders": ["never"]}],
        {"role": "age", "until": "2021-01-01"},
    ],
)
def test_bad_options(options):
    with pytest.raises(DataError, match=next(iter(options))):
        durations(["2020-01-01"], ["2020-01-02"], **options)


def test_timestamps_read_in_parts_as_they_do_whole(monkeypatch):
    chance, texts = random.Random(0), [None, "", "\ud800 9:00"]
    days = ["%m/%d/%Y", "%Y-%m-%d", "%d %b %y", "%A, %B %d, %Y at", "%Y%m%d"]
    clocks = [" %I:%M:%S %p", "T%H:%M:%S.%f", " %H:%M", ":%H:%M:%S", " %H:%M:%S+0530", "T%H:%MZ"]
    for _ in range(4000):
        moment = dt.datetime(2020, 1, 1) + dt.timedelta(seconds=chance.uniform(0, 4e7))
        letters = list(moment.strftime(chance.choice(days) + chance.choice(clocks)))
        if chance.random() < 0.5:
            letters[chance.randrange(len(letters))] = chance.choice("01699-/.,:+ \nzT٣")
        texts.append("".join(letters))
    monkeypatch.setattr(dates, "_BLOCK", 700)
    raw = np.array(texts, dtype=object)
    parts, whole = dates._read_rows("a", raw, {}), dates._read_each("a", raw, dates.read_value, {})
    assert 1500 < np.count_nonzero(~dates._undated(whole)) < 3500
    for field in whole.dtype.names:
        np.testing.assert_array_equal(parts[field], whole[field])

"""Dates in every spelling, and `durations`."""

import contextlib
import datetime as dt
import pickle
import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from survnb import DataError, EstimateWarning, durations
from survnb.inputs.dates import read_dates

SPELLINGS = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"],
    *["%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%b. %d %Y", "%A, %d %B %Y", "%Y-%b-%d"],
    *["%Y年%m月%d日", " %d. %m. %Y "],
]
CLOCKS = [" %H:%M:%S", "T%H:%M:%S.%f", " %I:%M:%S %p", ":%H:%M:%S"]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_day_of_a_leap_year(spelling):
    days = [dt.date(2020, 1, 1) + dt.timedelta(k) for k in range(366)]
    read = read_dates("start", [day.strftime(spelling) for day in days])
    np.testing.assert_array_equal(read, np.array(days, "datetime64[us]"), strict=True)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%m/%d/%Y", "%d%b%Y"])
def test_every_hour_of_a_day(spelling, clock):
    moments = [dt.datetime(2020, 3, 25, hour, 7, 9) for hour in range(24)]
    read = read_dates("start", [moment.strftime(spelling + clock) for moment in moments])
    assert read.tolist() == moments


@pytest.mark.parametrize(
    "column",
    [
        [dt.date(2020, 3, 25), None],
        [np.datetime64("2020-03-25"), None],
        [pd.Timestamp("2020-03-25"), pd.NaT],
        ["2020-03-25", "NA"],
        ["43915", " "],
        np.array([43915, np.nan], dtype=np.float32),
        np.array(["2020-03-25", "NaT"], dtype="datetime64[ns]"),
        pd.array([43915, None], dtype="Int64"),
        pd.Categorical(["25 March 2020", None]),
        pd.Series(pd.to_datetime(["2020-03-25 09:00", None])).dt.tz_localize("Asia/Tokyo"),
        pl.Series([dt.date(2020, 3, 25), None]),
        pa.array([dt.date(2020, 3, 25), None]),
    ],
)
def test_every_kind_of_column(column):
    assert read_dates("start", column).tolist() == [dt.datetime(2020, 3, 25), None]


def test_dates_beyond_the_range_of_nanoseconds():
    read = read_dates("end", ["9999-12-31", "1650-01-01", "31/12/9999 23:00"])
    assert [moment.year for moment in read.tolist()] == [9999, 1650, 9999]
    assert read_dates("end", ["2400-01-01 03:00+02:00"]).tolist() == [dt.datetime(2400, 1, 1, 1)]


@pytest.mark.parametrize(
    "value",
    [
        *[
            "2020",
            "2020-03",
            "March 2020",
            "Mar 2020",
            "2020-02-30",
            "31/31/2020",
            "1/2/345",
            "12+",
        ],
        *["2020-03-04 25:00", "2020-03-04 13:00 pm", "2020-03-04 10:00 EST", "soon", "1" * 5000],
        *[2020, 12.5, -1, 1e150, np.inf, True, dt.timedelta(days=5000), dt.time(9), 10**400],
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_date_is_refused_by_row(value):
    with pytest.raises(DataError, match="must hold dates") as caught:
        read_dates("start", np.array(["2020-01-01", value], dtype=object))
    assert caught.value.rows == (1,)


@pytest.mark.filterwarnings("ignore:.*two-digit years")
def test_mangled_dates_are_read_or_refused():
    chance = random.Random(0)
    for _ in range(1000):
        spelling = chance.choice(SPELLINGS) + chance.choice(["", *CLOCKS])
        letters = list(dt.datetime(2020, 3, 25, 14).strftime(spelling))
        letters[chance.randrange(len(letters))] = chance.choice("0199-/.:+ zT٣²")
        with contextlib.suppress(DataError):
            assert not np.isnat(read_dates("start", ["".join(letters)], day_first=True)).any()


def test_two_digit_years():
    with pytest.warns(EstimateWarning, match="two-digit"):
        read = read_dates("start", ["25-Mar-29", "25/3/30"])
    assert [moment.year for moment in read.tolist()] == [2029, 1930]


def test_the_order_of_day_and_month():
    with pytest.raises(DataError, match="day_first=True"):
        durations(["03/04/2020"], ["03/05/2020"])
    assert durations(["03/04/2020"], ["03/05/2020"], day_first=True).time == [30]
    assert durations(["03/04/2020"], ["03/05/2020"], day_first=False).time == [1]
    assert durations(["03/04/2020"], ["13/04/2020"]).time == [10]
    assert durations(["03/04/2020"], ["03/14/2020"]).time == [10]
    assert durations(["03/03/2020"], ["04/04/2020"]).time == [32]
    with pytest.raises(DataError, match="day_first=False"):
        durations(["13/04/2020"], ["14/04/2020"], day_first=False)
    with pytest.raises(DataError, match="one order"):
        durations(["13/04/2020"], ["04/14/2020"])
    with pytest.raises(DataError, match=r"`until` must show .* it is '01/06/2020'\.") as caught:
        durations(["13/04/2020"], [None], until="01/06/2020")
    assert caught.value.rows == ()


def test_the_end_of_the_study():
    start, end = ["2020-01-01"] * 4, ["2020-01-05", "2020-01-11", "2020-01-12", None]
    for until in ["2020-01-11", dt.date(2020, 1, 11), 43841, ["2020-01-11"] * 4]:
        time, event = pickle.loads(pickle.dumps(durations(start, end, until=until)))
        assert time.tolist() == [4, 10, 10, 10]
        assert event.tolist() == [True, True, False, False]


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_named_columns_and_losses(table):
    data = table(
        {
            "Start": ["2020-01-01"] * 3,
            "End": ["2020-01-08", "2020-01-15", None],
            "Last check": [None, "2020-03-01", "2020-01-22"],
            "Status": [2, 1, 1],
        }
    )
    options = {"until": "last check", "event": "status", "event_value": 2, "unit": "weeks"}
    time, event = durations("start", "end", data=data, **options)
    assert (time.tolist(), event.tolist()) == ([1, 2, 3], [True, False, False])


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("years", 4), ("months", 48), ("days", 1461), ("hours", 35_064), ("seconds", 126_230_400)],
)
def test_units(unit, expected):
    assert durations(["2016-01-01"], ["2020-01-01"], unit=unit).time == [expected]


def test_time_zones():
    assert durations(["2020-01-01 12:00+09:00"], ["2020-01-01 12:00Z"], unit="hours").time == [9]
    berlin = pd.Series(pd.to_datetime(["2020-03-29"])).dt.tz_localize("Europe/Berlin")
    for start in [berlin, pl.from_pandas(berlin), pa.array(berlin)]:
        assert durations(start, [None], until="2020-03-30", unit="hours").time == [23]
    assert durations(berlin, ["2020-03-30"], time_zone="UTC", unit="hours").time == [25]
    with pytest.raises(DataError, match="time_zone"):
        durations(berlin, ["2020-03-30"])
    with pytest.raises(DataError, match="time_zone"):
        durations(["2020-03-29"], [None], until="2020-03-30 00:00Z")
    with pytest.raises(DataError, match="clocks change"):
        durations(["2020-10-25 02:30"], ["2020-10-26"], time_zone="Europe/Berlin")


@pytest.mark.parametrize(
    ("start", "end", "options", "text"),
    [
        ("2020-02-01", "2020-01-31", {}, "before `start`"),
        ("2020-02-01", "2020-01-31", {"until": "2020-06-01"}, "before `start`"),
        (None, "2020-01-31", {}, "`start` must not be missing"),
        ("2020-02-01", None, {}, "Give `until`"),
        ("2020-02-01", None, {"until": "2020-01-15"}, "after `until`"),
        ("2020-02-01", None, {"until": "2020-06-01", "event": [0, 1]}, "event was seen"),
    ],
)
def test_bad_rows_are_named(start, end, options, text):
    with pytest.raises(DataError, match=text) as caught:
        durations(["2020-01-01", start], ["2020-01-02", end], **options)
    assert caught.value.rows == (1,)


@pytest.mark.parametrize(
    "options",
    [
        *[{"unit": "fortnights"}, {"day_first": "yes"}, {"event_value": 1}, {"until": "soon"}],
        *[{"time_zone": zone} for zone in ["Mars/Olympus", "", 3, "Europe"]],
    ],
)
def test_bad_options(options):
    with pytest.raises(DataError, match=next(iter(options))):
        durations(["2020-01-01"], ["2020-01-02"], **options)

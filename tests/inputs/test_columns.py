"""Notations, codes and the other forms in which a column may arrive."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_array_equal

from survnb import DataError, EstimateWarning, kaplan_meier, turnbull
from survnb.core.errors import relabel
from survnb.inputs.columns import Columns


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ("<5", "", (-inf, 5)),
        ("", "<5", (-inf, 5)),
        ("<5", "5", (-inf, 5)),
        ("≤5", "<=5", (-inf, 5)),
        (">30", None, (30, inf)),
        (None, ">30", (30, inf)),
        ("30", ">30", (30, inf)),
        ("30+", "30+", (30, inf)),
        ("30", "Inf", (30, inf)),
        ("-inf", "∞", (-inf, inf)),
        (">3", "<5", (3, 5)),
        ("NA", 4, (-inf, 4)),
        (7, " 7.0 ", (7, 7)),
        (0.1 + 0.2, 0.3, (0.3, 0.3)),
    ],
)
def test_interval_ends(left, right, expected):
    assert_array_equal(
        np.ravel(Columns(left=[left], right=[right]).intervals("left", "right")), expected
    )


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("<5", 8),
        (20, ">30"),
        (">3", 3),
        ("<3", ">3"),
        (">3", "<3"),
        (5, 4),
        ("inf", "inf"),
        ("5 d", 6),
    ],
)
def test_an_interval_with_no_single_meaning_is_refused(left, right):
    with pytest.raises(DataError, match="position 1") as caught:
        turnbull([1, left], [2, right])
    assert caught.value.rows == (1,)


def test_marked_times():
    assert kaplan_meier(["2", "3+", 5, ">7"]).survival(5) == 3 / 8
    with pytest.raises(DataError, match=r"position 1.*turnbull"):
        kaplan_meier(["2", "<3"])
    with pytest.raises(DataError, match="must not be an event, but position 1"):
        kaplan_meier(["2", "3+"], [1, 1])


def test_text_is_read_rightly_or_refused():
    """Random strings over the notations' alphabet, against a reading by `float`."""
    rng, read = np.random.default_rng(0), 0
    for _ in range(3000):
        text = "".join(rng.choice(list("0123456789++--..<>= e,_"), rng.integers(1, 6)))
        try:
            (left,), (right,) = Columns(left=[text]).intervals("left", "right")
        except DataError:
            continue
        bare, read = text.strip(), read + 1
        value = float(re.sub(r"^[<>]=?|\+$", "", bare))
        assert "_" not in text
        assert left == (-inf if bare[0] == "<" else value)
        assert right == (inf if bare[0] == ">" or bare[-1] == "+" else value)
    assert read > 500


@pytest.mark.parametrize(
    "event",
    [
        [True, False],
        [1.0, 0.0],
        ["1", "0"],
        ["TRUE", "false"],
        ["Yes", " no"],
        ["dead", "ALIVE"],
        ["Failed", "suspended"],
        ["f", "S"],
        ["F", "C"],
        ["t", "f"],
        ["1:DECEASED", "0:LIVING"],
        ["DECEASED", "LIVING"],
        ["1:Recurred/Progressed", "0:DiseaseFree"],
        ["2 = Dead", "1 = Alive"],
        pd.array([True, False], dtype="boolean"),
        pd.Categorical(["y", "n"]),
    ],
)
def test_known_codings(event):
    assert Columns(event=event).events("event").tolist() == [True, False]


@pytest.mark.parametrize("event", [[1, 2], [2, 2], ["T", "C"], ["true", "F"], [0, 0.5], [-1, 1]])
def test_other_codings_need_event_value(event):
    with pytest.raises(DataError, match=r"values found are .*`event_value`"):
        Columns(event=event).events("event")


def test_event_value():
    columns = Columns(event=["Relapse", "well", "2", "died"])
    assert columns.events("event", ["relapse", 2]).tolist() == [True, False, True, False]
    assert Columns(event=[0, 1]).events("event", 0).tolist() == [True, False]
    with pytest.raises(DataError, match="holds only"):
        columns.events("event", "dead")
    with pytest.warns(EstimateWarning, match="Every row is therefore censored") as caught:
        kaplan_meier([1, 2], [1, 1], event_value=2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "time",
    [
        [Decimal("1.5"), Decimal(3)],
        np.array([36, 72], dtype="m8[h]"),
        np.ma.array(np.array([36, 72], dtype="m8[h]").astype("m8[ns]")),
        ["1 days 12:00:00", "3 days"],
        ["1 day, 12:00:00", "72:00:00"],
        ["1.5 Days", "2 days 23 hours 60 min"],
        pd.Series(pd.to_timedelta([36, 72], unit="h")),
        np.array([1.5, 3], dtype=">f8"),
        np.array([1.5, 0, 3])[::2],
        np.array([[1.5], [3]], dtype=np.float16),
        pd.Series([1.5, 3], dtype="category"),
    ],
)
def test_forms_of_a_time(time):
    assert kaplan_meier(time).support["left"].tolist() == [1.5, 3]


@pytest.mark.parametrize(
    "time",
    [
        np.ma.array([1, 2], mask=[0, 1]),
        np.ma.array(np.array([1, 2], dtype="m8[ns]"), mask=[0, 1]),
        pd.array([1, None], dtype="Int64"),
        pd.to_timedelta([1, None], unit="D"),
        [1, pd.NA],
        ["1", " "],
    ],
)
def test_a_blank_never_passes_for_a_number(time):
    with pytest.raises(DataError, match="must not be missing, but position 1"):
        kaplan_meier(time)


def test_series_in_different_orders_are_not_paired_by_position():
    table = pd.DataFrame({"time": [3, 1, 2], "event": [1, 0, 1]})
    with pytest.raises(DataError, match="different orders"):
        kaplan_meier(table["time"].sort_values(), table["event"])


def test_rows_can_be_renamed():
    with pytest.raises(DataError) as caught:
        kaplan_meier([1, -1, 2, -3])
    assert caught.value.rows == (1, 3)
    assert re.findall(r"line \d", relabel(caught.value, lambda row: f"line {row + 2}")) == [
        "line 3",
        "line 5",
    ]


def test_masked_dates_are_not_times():
    with pytest.raises(DataError, match="not dates"):
        kaplan_meier(np.ma.array(np.array(["2020-01-01", "2020-01-02"], dtype="M8[ns]")))


@pytest.mark.parametrize(
    ("time", "advice", "followed", "first"),
    [
        (["12:30", "48:00"], "in full, such as 12:30:00", ["0 days 12:00:00", "48:00:00"], 0.5),
        (["3 months", "5 months"], "the number alone", ["3", "5"], 3),
        (["3 days", "5"], "each like .3 days.", ["3 days", "5 days"], 3),
    ],
)
def test_a_time_of_unclear_unit_is_refused(time, advice, followed, first):
    with pytest.raises(DataError, match=advice):
        kaplan_meier(time)
    assert kaplan_meier(followed).support["left"][0] == first

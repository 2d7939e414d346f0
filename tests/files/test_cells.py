"""Labels, blanks, durations and rows of names mean what the file's owner meant."""

import datetime as dt
import io
import re

import numpy as np
import pandas as pd
import pytest
from test_formats import SAMPLES, xlsx

from survnb import DataError, EstimateWarning, durations, kaplan_meier, read_table, turnbull
from survnb.files.tables import load


def read(content, **options):
    file = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    return read_table(file, **options)


def column(name, *cells, **options):
    content = f"{name};n\n" + "".join(f"{cell};1\n" for cell in cells)
    return load(io.StringIO(content), **options).frame[name]


def test_versions_are_three_groups():
    table = read_table(SAMPLES / "group_version.csv")
    assert list(kaplan_meier("time", "event", by="version", data=table)) == ["1.1", "1.10", "1.2"]
    assert read(xlsx([["model"], [1.1], ["1.10"]]))["model"].tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("model", ["2.1", "2.10"]),
        ("diagnosis", ["250.0", "250.00", "401.9"]),
        ("firmware", ["1.9", "1.10"]),
        ("well", ["1E2", "10E1"]),
        ("lot", ["007", "8"]),
    ],
)
def test_labels_are_text_as_written(name, cells):
    assert column(name, *cells).tolist() == cells


def test_a_label_typed_in_wide_digits_is_the_same_label():
    assert column("firmware", "１．１", "1.10", "1.1").tolist() == ["1.1", "1.10", "1.1"]


def test_measurements_stay_numbers():
    assert column("Time (days)", "1.5", "1.50").tolist() == [1.5, 1.5]
    assert column("wear", "1.50", "2.5", "3", "3.0").tolist() == [1.5, 2.5, 3, 3]


def test_columns_that_are_known_to_be_labels():
    assert column("Model", "1.9", "1.10", labels=["model", "absent"]).tolist() == ["1.9", "1.10"]
    assert column("arm", "10", "2", labels=["arm"]).tolist() == [10, 2]
    assert column("stage", "I", "[Unknown]", labels=["stage"]).tolist() == ["I", "[Unknown]"]


@pytest.mark.parametrize(
    "mark", ["*", "--", "'--", "?", "[Not Available]", "[Not Applicable]", r"\N", ".a", "-", "N.A."]
)
@pytest.mark.parametrize("value", ["2.5", "4 Mar 2020", "100:15:00"])
def test_usual_marks_for_a_blank(mark, value):
    found = column("t", mark, value, mark, mark)
    assert found.isna().tolist() == [True, False, True, True]
    assert found.iloc[1] == column("t", value).iloc[0]


def test_marks_that_are_labels():
    assert column("flag", "*", "", "*").count() == 2
    assert column("grade", "--", "-", "+", "++").count() == 4
    assert column("sex", "M", "F", "?").count() == 3


def test_files_with_their_own_blanks():
    table = read_table(SAMPLES / "minitab_star.csv")
    assert turnbull("Start", "End", counts="Freq", data=table).survival(300) == pytest.approx(0.7)
    table = read_table(SAMPLES / "tcga_not_available.csv")
    assert table.dropna()["id"].tolist() == [1, 3, 4]
    table = read_table(SAMPLES / "gdc_two_time_columns.tsv")
    np.testing.assert_array_equal(table["days_to_death"], [np.nan, 100, 300, np.nan, 700])


def test_the_option_names_more_blanks():
    rows = [
        ["t", "end", "arm"],
        [-99.0, dt.date(9999, 12, 31), "Lost"],
        [5.5, dt.date(2020, 1, 2), "A"],
    ]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    typed = frame.astype({"end": "datetime64[s]", "arm": "category"}).to_parquet()
    for content in (frame.to_csv(index=False), xlsx(rows), typed):
        table = read(content, blanks=["lost", -99, "9999-12-31"])
        assert table.isna().to_numpy().tolist() == [[True] * 3, [False] * 3]
    assert column("t", "gone", "1,5", blanks="gone").dtype == np.float64
    for blanks in ([None], {"t": 5}, object()):
        with pytest.raises(DataError, match="`blanks` must list"):
            read("t\n5\n", blanks=blanks)


@pytest.mark.parametrize("name", ["hms.csv", "hms.xlsx"])
def test_hour_meters(name):
    spans = read_table(SAMPLES / name)["run time"]
    assert (spans / pd.Timedelta(hours=1)).tolist() == [12.5, 100.25, 250]


def test_the_advice_on_two_part_durations():
    with pytest.warns(EstimateWarning, match=r"hours and minutes.*\(mm:ss\).*\(h:mm\)"):
        assert column("run", "12:30").iloc[0] == pd.Timedelta(hours=12.5)
    assert column("run (h:mm)", "120:30").iloc[0] == pd.Timedelta(hours=120.5)
    assert column("run (mm:ss)", "120:30").iloc[0] == pd.Timedelta(minutes=120.5)
    assert column("run", "12:30.0").iloc[0] == pd.Timedelta(minutes=12.5)


def test_times_of_day_beside_dates_stay_text():
    table = read("date,time,meter\n2020-03-04,08:30,100:15:00\n2020-03-05,17:00,3:00:00\n")
    assert table["time"].tolist() == ["08:30", "17:00"]
    assert table["meter"].dtype.kind == "m"


def test_a_total_of_durations():
    with pytest.warns(EstimateWarning, match="holds totals"):
        assert len(read("id,t\na,20:00:00\nb,30:00:00\nTotal,50:00:00\n")) == 2


MONTHS = pd.date_range("2024-11", periods=4, freq="MS")
HEADS = {
    **{
        form: list(MONTHS.strftime(form))
        for form in ["%Y-%m", "%m/%Y", "%d.%m.%Y", "%b-%y", "%Y%m"]
    },
    "stored dates": list(MONTHS.to_pydatetime()),
    "serial numbers": [45597, 45627, 45658, 45689],
    "ages": [1, 2, 3, 4],
}


@pytest.mark.parametrize("head", HEADS)
@pytest.mark.parametrize(
    ("title", "lots"),
    [
        ([], ["2024-10", "2024-11", "2024-12"]),
        ([["Warranty returns"], []], ["A", "B", "C"]),
        ([[None, None, "Returned in"]], [1, 2, 3]),
    ],
)
def test_a_chart_whose_names_are_months(head, title, lots):
    counts = [[900, 2, 4, 4, 3], [950, None, 1, 7, 7], [990, None, None, 0, 4]]
    rows = [*title, ["Lot", "Shipped", *HEADS[head]]]
    rows += [[lot, *row] for lot, row in zip(lots, counts, strict=True)]
    content = (
        xlsx(rows)
        if head == "stored dates"
        else "\n".join(",".join(map(str, row)) for row in rows).replace("None", "")
    )
    table = read(content)
    assert list(table) == ["Lot", "Shipped", *map(str, HEADS[head])]
    np.testing.assert_array_equal(table.iloc[:, 1:], np.array(counts, dtype=float))


def test_the_sample_charts_agree():
    text, book = (read_table(SAMPLES / f"nevada.{kind}") for kind in ("csv", "xlsx"))
    assert text["Shipped"].sum() == 16_650
    pd.testing.assert_frame_equal(book.set_axis(text.columns, axis=1), text)


@pytest.mark.parametrize(
    "content", ["A,1,2,3\nB,4,5,6\n", "A,2020-01-01,2020-02-01\nB,2020-03-01,2020-04-01\n"]
)
def test_a_first_row_of_data_is_no_chart(content):
    with pytest.raises(DataError, match="header_line=0"):
        read(content)
    assert len(read(content, header_line=0)) == 2


DATA = [["a", 5, "Dead"], ["b", 7, "Alive"], ["c", 9, "Dead"]]
ABOUT = {
    "codes": ["CDE_ID:2003301", "CDE_ID:3165475", "CDE_ID:5"],
    "descriptions": ["Patient", "Days from diagnosis to death", "Vital status"],
    "numbers": [1, 2, 3],
}


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize(
    "above",
    [
        ["descriptions"],
        ["codes", "descriptions"],
        ["descriptions", "codes"],
        ["numbers", "descriptions"],
    ],
)
def test_rows_that_describe_the_columns(above, as_workbook):
    rows = [["id", "days", "status"], *(ABOUT[kind] for kind in above), *DATA]
    content = xlsx(rows) if as_workbook else "\n".join(",".join(map(str, row)) for row in rows)
    with pytest.warns(EstimateWarning, match="`data_line=") as caught:
        table = read(content)
    assert "numbers" in above or table.to_numpy().tolist() == DATA
    advised = int(re.search(r"data_line=(\d+)", str(caught[0].message))[1])
    assert read(content, data_line=advised).to_numpy().tolist() == DATA
    assert len(read(content, data_line=2)) == len(rows) - 1


def test_data_line_passes_over_anything():
    assert read('t,e\n"see, the, notes\n5,1\n', data_line=3)["t"].tolist() == [5]
    with pytest.raises(DataError, match="`data_line`"):
        read("t,e\n5,1\n", data_line=9)


def test_a_bad_first_row_is_no_description():
    assert len(read("t,status\nunknown,Dead\n5,Alive\n7,Dead\n")) == 3


def test_comment_rows_above_the_names():
    assert read_table(SAMPLES / "cbio.txt")["OS_MONTHS"].tolist() == [3.5, 8.25, 20.1]


def test_a_rare_cell_in_a_long_column_is_seen():
    rows = ["5,03/14/2020 01:00:00 PM"] * 3000
    rows[1], rows[2] = "007,NULL", "5,soon"
    table = read("n,end\n" + "\n".join(rows))
    assert table["n"][1] == "007"
    assert table["end"].isna().sum() == 1
    with pytest.raises(DataError, match="soon"):
        durations("start", "end", until="2021-01-01", data=table.assign(start="2020-01-01"))

"""Each format gives the table that was saved in it, and any other format is named.

The files in samples/ are made up. ReadStat 1.1.8 wrote the two SAS files, and classes.R says how
R's were written.
"""

import bz2
import datetime as dt
import gzip
import io
import lzma
import pickle
import re
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text
from pyarrow import ipc, parquet

from survnb import DataError, durations, kaplan_meier, read_table
from survnb.files import layout, tables

SAMPLES = Path(__file__).parent / "samples"
TRIAL = pd.DataFrame({"time": [10.0, 20, 30], "event": [1.0, 1, 0], "arm": [1.0, 2, 1]})
ARMS = {"arm": {1: "placebo", 2: "drug"}}
CSV = TRIAL.to_csv(index=False).encode()
ROWS = [list(TRIAL), *TRIAL.to_numpy().tolist()]


def read(raw, **options):
    return read_table(io.BytesIO(raw), **options)


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def edited(raw, *changes):
    """Make replacements in every part of a zip archive."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(re.search(old, part) for part in parts.values())
        parts = {name: re.sub(old, new, part) for name, part in parts.items()}
    return zipped(parts)


def filled(rows):
    return (
        (j, k, cell) for j, row in enumerate(rows) for k, cell in enumerate(row) if cell is not None
    )


def xlsx(rows, merged=(), shown=None, from_1904=False):
    """`merged` holds (top, left, bottom, right), and `shown` is the format of the first column."""
    book = openpyxl.Workbook()
    book.epoch = dt.datetime(1904, 1, 1) if from_1904 else book.epoch
    for j, k, value in filled(rows):
        cell = book.active.cell(j + 1, k + 1, value)
        cell.number_format = shown if shown and k == 0 else cell.number_format
    for ends in merged:
        book.active.merge_cells(None, *(end + 1 for end in ends))
    return saved(book.save)


def xls(rows, merged=(), shown=None, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    book.add_sheet("Cover").write(0, 0, "Read me")
    sheet = book.add_sheet("Data")
    for j, k, value in filled(rows):
        style = "yyyy-mm-dd" if isinstance(value, dt.date) else shown if k == 0 else None
        if str(value).startswith("#"):
            sheet.row(j).set_cell_error(k, value.replace("#N/A", "#N/A!"))
        else:
            sheet.write(j, k, value, xlwt.easyxf(num_format_str=style))
    for top, left, bottom, right in merged:
        sheet.merged_ranges.append((top, bottom, left, right))
    return saved(book.save)


def ods(rows, merged=()):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    spans = {(top, left): (bottom - top, right - left) for top, left, bottom, right in merged}
    for j, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for k, value in enumerate(row):
            if isinstance(value, dt.date):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, dt.timedelta):
                hours, minutes = divmod(int(value.total_seconds()) // 60, 60)
                cell = table.TableCell(valuetype="time", timevalue=f"PT{hours}H{minutes}M00S")
            elif isinstance(value, int | float):
                cell = table.TableCell(valuetype="float", value=value)
            elif value is None or value.startswith("="):
                cell = table.TableCell(**({"formula": f"of:{value}"} if value else {}))
            else:
                failed = {"formula": "of:=1/0", "stringvalue": ""} if value[0] == "#" else {}
                cell = table.TableCell(valuetype="string", **failed)
                cell.addElement(text.P(text=value))
            for name, more in zip(["rows", "columns"], spans.get((j, k), ()), strict=False):
                cell.setAttribute(f"number{name}spanned", more + 1)
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    return saved(book.write)


def arrow_stream(file):
    with ipc.new_stream(file, pa.Schema.from_pandas(TRIAL)) as writer:
        writer.write_table(pa.Table.from_pandas(TRIAL))


WORKBOOKS = [xlsx, xls, ods]
STRICT = [
    (
        rb"schemas.openxmlformats.org/spreadsheetml/2006/main",
        b"purl.oclc.org/ooxml/spreadsheetml/main",
    ),
    (
        rb"schemas.openxmlformats.org/officeDocument/2006/relationships",
        b"purl.oclc.org/ooxml/officeDocument/relationships",
    ),
]
FILES = {
    **{write.__name__: write(ROWS) for write in WORKBOOKS},
    **{name: (SAMPLES / name).read_bytes() for name in ["tiny.dta", "tiny.rds", "trial.sas7bdat"]},
    "Strict Open XML": edited(xlsx(ROWS), *STRICT),
    "xlsx without addresses": edited(xlsx(ROWS), (rb'<c r="\w+"', b"<c")),
    "gzip": (SAMPLES / "plain.csv.gz").read_bytes(),
    "bzip2": bz2.compress(CSV),
    "gzip with a title in JSON": gzip.compress(b'{"site": "Bern"}\n' + CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"a/": "", "a/trial.csv": CSV, "__MACOSX/a/._trial.csv": "x", "README": "x"}),
    "zip of xlsx": zipped({"trial.xlsx": xlsx(ROWS)}),
    "Feather": saved(TRIAL.to_feather),
    "Arrow stream": saved(arrow_stream),
    "Stata 114": saved(lambda file: TRIAL.to_stata(file, version=114)),
    "Stata 118": saved(lambda file: TRIAL.to_stata(file, version=118)),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_trial(name):
    fit = kaplan_meier("time", "event", data=read(FILES[name]))
    assert (fit.units, fit.median().value) == (3, 20)
    assert fit.survival(30) == pytest.approx(1 / 3)


@pytest.mark.parametrize("name", FILES)
def test_half_a_file_is_refused(name):
    with pytest.raises(DataError, match="damaged"):
        read(FILES[name][: len(FILES[name]) // 2])


@pytest.mark.parametrize("name", FILES)
def test_the_limit_on_cells_holds_in_each_format(name, monkeypatch):
    monkeypatch.setattr(layout, "MOST_CELLS", 5)
    with pytest.raises(DataError, match="limit of 5 cells"):
        read(FILES[name])


@pytest.mark.parametrize(
    ("writer", "options"),
    [("dta", {}), ("sav", {}), ("sav", {"compress": True}), ("por", {}), ("xport", {})],
)
def test_labels_and_dates_of_statistical_programs(writer, options, tmp_path):
    start = [dt.date(2020, 1, 1), dt.date(1950, 6, 7), None]
    if labelled := writer in ("dta", "sav"):
        options = {**options, "variable_value_labels": ARMS}
    frame = TRIAL.assign(start=start, site=["Bern", "", "Rome"])
    getattr(pyreadstat, f"write_{writer}")(frame, tmp_path / "trial", **options)
    found = read_table(tmp_path / "trial").rename(columns=str.lower)
    assert found["start"].tolist() == [*map(pd.Timestamp, start)]
    assert found["site"].isna().tolist() == [False, True, False]
    groups = kaplan_meier("time", "event", by="arm", data=found)
    assert list(groups) == (["placebo", "drug"] if labelled else [1, 2])


@pytest.mark.parametrize(
    ("writer", "shown", "stored", "expected"),
    [
        ("sav", "TIME10", 360_900, pd.Timedelta(hours=100.25)),
        ("sav", "DATETIME20", 86_400 + 60, pd.Timestamp(np.datetime64("1582-10-15T00:01"))),
        ("xport", "TIME10.", 360_900, pd.Timedelta(hours=100.25)),
        ("xport", "E8601DA10.", 366, pd.Timestamp("1961-01-01")),
        ("xport", "YYMMDD10.", -1, pd.Timestamp("1959-12-31")),
        ("xport", "DATETIME20.", 60, pd.Timestamp("1960-01-01 00:01")),
        ("xport", "BEST12.", 366, 366),
    ],
)
def test_display_formats_say_what_a_number_is(writer, shown, stored, expected, tmp_path):
    write = getattr(pyreadstat, f"write_{writer}")
    write(pd.DataFrame({"t": [float(stored)]}), tmp_path / "t", variable_format={"t": shown})
    assert read_table(tmp_path / "t")["t"][0] == expected


def test_codes_for_missing_values_are_no_times(tmp_path):
    frame, path = pd.DataFrame({"time": [5.0, 999, 7]}), tmp_path / "trial.sav"
    pyreadstat.write_sav(frame, path, missing_ranges={"time": [999]})
    np.testing.assert_array_equal(read_table(path)["time"], [5, np.nan, 7])
    pyreadstat.write_sav(frame, path, variable_value_labels={"time": {999: "lost"}})
    with pytest.raises(DataError, match="'lost'"):
        kaplan_meier("time", data=read_table(path))
    np.testing.assert_array_equal(read_table(path, blanks="lost")["time"], [5, np.nan, 7])


def test_two_codes_with_one_label():
    labels = {"arm": {1: "any", 2: "any"}}
    raw = saved(lambda file: TRIAL.astype(int).to_stata(file, value_labels=labels))
    assert read(raw)["arm"].tolist() == ["any"] * 3


def test_sas_labels_come_from_the_catalogue_beside_the_file(tmp_path):
    path = shutil.copy(SAMPLES / "trial.sas7bdat", tmp_path)
    assert read_table(path)["arm"].tolist() == [1, 2, 1]
    assert read_table(path)["start"][0] == pd.Timestamp("2020-01-01")
    shutil.copy(SAMPLES / "trial.sas7bcat", tmp_path / "formats.sas7bcat")
    for source in (path, SAMPLES / "trial.sas7bdat"):
        assert read_table(source)["arm"].tolist() == ["placebo", "drug", "placebo"]


def test_the_advice_on_a_sas_file_in_a_code_page(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"site": ["Zurich"]}), tmp_path / "t.xpt")
    raw = (tmp_path / "t.xpt").read_bytes().replace(b"Zurich", "Zürich".encode("cp1252"))
    with pytest.raises(DataError, match="`encoding='cp1252'`"):
        read(raw)
    assert read(raw, encoding="cp1252")["site"][0] == "Zürich"


def test_the_classes_of_r():
    found = read_table(SAMPLES / "classes.rds")
    assert found.drop(columns="visits").iloc[0].to_dict() == {
        **{"time": 10, "dead": True, "site": "Zürich", "arm": "placebo", "stage": "II"},
        "seen": pd.Timestamp("2020-03-04"),
        "at": pd.Timestamp("2020-07-01 10:00", tz="UTC"),
        "run": pd.Timedelta(hours=100.25),
        **{"status": "dead", "y.time": 5, "y.status": 1, "id": 1},
    }
    assert found.loc[1, ["time", "dead", "site", "arm", "seen", "at", "run"]].isna().all()
    assert found["seen"][2].year == 9999
    assert pd.isna(found["status"][2])
    assert (found["arm"].cat.ordered, found["stage"].cat.ordered) == (False, True)
    assert found["arm"].cat.categories.tolist() == ["placebo", "drug"]


def test_sheet_chooses_among_data_frames_and_among_zipped_files():
    with pytest.raises(DataError, match=r"'first', 'second'. Choose one with `sheet`"):
        read_table(SAMPLES / "two.RData")
    assert read_table(SAMPLES / "two.RData", sheet="second")["time"].tolist() == [3, 4, 5]
    raw = zipped({"a.csv": "t\n1\n", "b.csv": "t\n2\n"})
    with pytest.raises(DataError, match=r"'a.csv', 'b.csv'. Choose one with `sheet`"):
        read(raw)
    assert read(raw, sheet="b.csv")["t"].tolist() == [2]


@pytest.mark.parametrize(
    ("module", "name"), [("rdata", "tiny.rds"), ("pyreadstat", "trial.sas7bdat")]
)
def test_an_absent_reader_is_one_line(module, name, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=r'^[^\n]*pip install "\.\[formats\]"$'):
        read(FILES[name])
    settings = (SAMPLES.parents[2] / "settings.ini").read_text(encoding="utf-8")
    assert re.search(f"(?m)^formats_requirements = .*{module}", settings)


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.add(SAMPLES / "hms.csv", "hms.csv")


OTHERS = {
    "JSON": TRIAL.to_json(orient="records").encode(),
    "web page": TRIAL.to_html().encode(),
    "pickle": pickle.dumps(TRIAL),
    "NumPy": saved(lambda file: np.save(file, [1.0])),
    "tar archive": saved(tar),
    "Zstandard": pa.compress(CSV, "zstd", asbytes=True),
    "SQLite": b"SQLite format 3\0",
    "MATLAB": b"MATLAB 5.0 MAT-file, Platform",
    "SAS catalogue": (SAMPLES / "trial.sas7bcat").read_bytes(),
    "CPORT": b"**COMPRESSED** **COMPRESSED**",
    "Word": zipped({"word/document.xml": ""}),
    "password": b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
    "xlsb": zipped({"xl/workbook.bin": ""}),
    "archive of archives": gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_formats_are_named(name):
    with pytest.raises(DataError, match=name):
        read(OTHERS[name])


def test_a_name_counts_only_for_a_binary_file(tmp_path):
    (path := tmp_path / "pumps.JMP").write_bytes(b"\xff\xff\0\0\3\0")
    with pytest.raises(DataError, match="JMP"):
        read_table(path)
    path.write_bytes(b"ORC,PAR1\n1,2\n")
    assert list(read_table(path)) == ["ORC", "PAR1"]


@pytest.mark.parametrize("name", ["gzip", "two gzips", "bzip2", "xz", "zip", "Parquet", "Feather"])
def test_the_limit_on_bytes_holds_after_unpacking(name, monkeypatch):
    content, frame = b"t\n" + b"5\n" * 100_000, pd.DataFrame({"t": ["5" * 200_000]})
    raw = {
        "gzip": lambda: gzip.compress(content),
        "two gzips": lambda: gzip.compress(content) + gzip.compress(b"5\n"),
        "bzip2": lambda: bz2.compress(content),
        "xz": lambda: lzma.compress(content),
        "zip": lambda: zipped({"t.csv": content}),
        "Parquet": frame.to_parquet,
        "Feather": lambda: saved(frame.to_feather),
    }[name]()
    monkeypatch.setattr(tables, "MOST_BYTES", 100_000)
    if name == "gzip":
        monkeypatch.setattr(gzip, "open", lambda *_: pytest.fail("The file was unpacked."))
    with pytest.raises(DataError, match="unpacks to"):
        read(raw)


def test_a_sparse_sheet_is_refused_before_it_is_laid_out():
    far = edited(xlsx([*ROWS, ["x"]]), (rb'r="A5"', b'r="XFD1048576"'), (b'r="5"', b'r="1048576"'))
    many = [
        (b"<table:table-row>", b'<table:table-row table:number-rows-repeated="200000">'),
        (b"<table:table-cell ", b'<table:table-cell table:number-columns-repeated="5000" '),
    ]
    for raw in (far, edited(ods(ROWS), *many)):
        with pytest.raises(DataError, match="limit of 100,000,000 cells"):
            read(raw)


@pytest.mark.parametrize("write", WORKBOOKS)
def test_a_merged_value_fills_its_range(write):
    start, end = dt.date(2020, 1, 1), dt.date(2020, 1, 11)
    rows = [
        ["Pumps of the east wing", None, None],
        ["id", "Dates", None],
        [None, "start", "end"],
        *([1, start, end], [2, start, None], [3, start, None], [4, start, None], [5, start, None]),
    ]
    merged = [(0, 0, 0, 2), (1, 0, 2, 0), (1, 1, 1, 2), (3, 2, 5, 2), (7, 1, 9, 2)]
    found = read(write(rows, merged))
    assert list(found) == ["id", "start", "end"]
    time, event = durations("start", "end", until="2020-01-21", data=found)
    assert (time.tolist(), event.tolist()) == ([10, 10, 10, 20, 0], [1, 1, 1, 0, 1])


def test_merged_labels():
    assert "".join(read_table(SAMPLES / "merged.xlsx")["arm"]) == "AAABBB"


@pytest.mark.parametrize("write", WORKBOOKS)
def test_an_error_is_no_blank(write):
    rows = [[], [None, "left", "right"], [None, 1, 2], [None, 3, "#DIV/0!"], [None, 4, "#N/A"]]
    found = read(write([*rows, [None, "#REF!", "#REF!"]]))
    assert found["right"].fillna("blank").tolist() == ["2", "#DIV/0!", "blank", "#REF!"]


def by_xlsxwriter(*results):
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["start", "time"])
            for row, result in enumerate(results, 1):
                sheet.write(row, 0, 5)
                sheet.write_formula(row, 1, f"=A{row + 1}*2", value=result)

    return saved(write)


def test_formulas_that_were_never_calculated():
    prefixed = edited(
        xlsx([["t"], [5], ["=A2*2"]]),
        (rb"<(/?)(worksheet|sheetData|row|c|f|v|is)\b", rb"<\1x:\2"),
        (rb'<x:worksheet xmlns=("[^"]+")', rb"<x:worksheet xmlns=\1 xmlns:x=\1"),
    )
    for raw in (by_xlsxwriter(0, 0), prefixed, ods([["t", "u"], [5, "=A2*2"]])):
        with pytest.raises(DataError, match=r"(B2|A3|Row 2, column 2,) holds a formula with no"):
            read(raw)
    assert read(by_xlsxwriter(0, 10))["time"].tolist() == [0, 10]
    calculated = edited(by_xlsxwriter(0, 0), (b' fullCalcOnLoad="1"', b""))
    assert read(calculated)["time"].tolist() == [0, 0]


def test_an_escaped_line_end_makes_no_group():
    rows = [["t", "arm_x000D_"], [1, "A_x000D_"], [2, "A"], [3, "B_x000D_\nC"], [4, "B\nC"]]
    assert read(xlsx(rows))["arm"].tolist() == ["A", "A", "B\nC", "B\nC"]


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("shown", ["[h]:mm:ss", "h:mm", "mm:ss", "[mm]:ss"])
@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("hours", [[0.25, 12.5], [0, 0.25, 24, 100.25, 2000], [30.5, 48]])
def test_durations_in_any_format(write, shown, hours, from_1904):
    raw = write([["t"], *([one / 24] for one in hours)], shown=shown, from_1904=from_1904)
    assert (read(raw)["t"] / pd.Timedelta(hours=1)).tolist() == hours


def test_durations_in_ods():
    spans = [dt.timedelta(hours=12.5), dt.timedelta(hours=100.25)]
    assert read(ods([["t"], *([span] for span in spans)]))["t"].tolist() == spans


def test_where_excels_calendar_has_no_date():
    found = read(xlsx([["t"], [59.5], [60.5], [61.5]], shown="h:mm"))
    assert (found["t"] / pd.Timedelta(days=1)).tolist() == [59.5, 60.5, 61.5]
    born = [dt.datetime(1890, 5, 6), dt.datetime(1900, 1, 5), dt.datetime(1910, 1, 1)]
    assert read(xlsx([["born"], *([day] for day in born)]))["born"].tolist() == born


def test_a_timestamp_from_spark_in_the_year_9999():
    ends = pa.table({"end": [dt.datetime(9999, 12, 31), dt.datetime(2020, 3, 4)]})
    raw = saved(lambda file: parquet.write_table(ends, file, use_deprecated_int96_timestamps=True))
    assert read(raw)["end"].tolist() == ends["end"].to_pylist()


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
@pytest.mark.parametrize(
    "unused",
    [
        pa.array([[1], [], None]),
        pa.array(["a", "b", None]).dictionary_encode(),
        pa.array([1, 2, None], pa.time64("ns")),
        pa.array([{"a": 1}, None, None]),
        pa.array([[("a", 1)], None, None], pa.map_(pa.string(), pa.int8())),
    ],
    ids=lambda array: str(array.type),
)
def test_an_unused_column_of_a_rare_type(unused, writer):
    frame = TRIAL.assign(unused=pd.arrays.ArrowExtensionArray(unused))
    found = read(saved(getattr(frame, writer)))
    assert list(found) == list(frame)
    assert kaplan_meier("time", "event", data=found).median().value == 20


@pytest.mark.parametrize("first", [2**53, -(2**53) - 1, 2**63 + 1])
def test_long_ids_beside_a_null_stay_apart(first):
    ids = pa.array([first, first + 1, None], pa.uint64() if first > 2**63 else pa.int64())
    raw = saved(lambda file: parquet.write_table(pa.table({"id": ids, "t": [1, 2, 3]}), file))
    assert list(kaplan_meier("t", by="id", data=read(raw).dropna())) == [first, first + 1]

"""`read_table` gives the clean table for each form of file, or says what is wrong."""

import contextlib
import datetime as dt
import io
import random
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from survnb import DataError, EstimateWarning, durations, read_table
from survnb.files import layout, tables
from survnb.files.tables import load
from survnb.inputs.columns import Columns

CLEAN = "site,hours,failed\nZürich,1234.5,1\nMálaga,12.25,0\nZürich,15000,1\nMálaga,7,1\n"
EXPECTED = pd.DataFrame(
    {"site": ["Zürich", "Málaga"] * 2, "hours": [1234.5, 12.25, 15000, 7], "failed": [1, 0, 1, 1]}
)
ROWS = [list(EXPECTED), *EXPECTED.to_numpy().tolist()]
SEMICOLONS = CLEAN.replace(",", ";")
GERMAN = SEMICOLONS.replace(".", ",")


def read(content, **options):
    return read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def workbook(epoch=None, **sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def edit_sheet(raw, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, re.sub(old, new, part) if name.endswith("sheet1.xml") else part)
    return saved.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]
    },
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": EXPECTED.to_string(index=False),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "quoted sep line": '"sep=;"\r\n' + GERMAN,
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("15000", '"15,000"'),
    "thousands points": GERMAN.replace("1234", "1.234").replace("15000", "15.000"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234").replace("15000", "15\xa0000"),
    "thousands apostrophes": SEMICOLONS.replace("1234", "1’234").replace("15000", "15'000"),
    "exponents": CLEAN.replace("15000", "1.5E+04"),
    "full-width digits": CLEAN.replace("12.25", "１２．２５"),
    "title": "Bearing test\n\n" + CLEAN,
    "padded title": "Bearing test,,\n,,\n" + CLEAN,
    "title with commas": "Bearings, lab 3, March\n" + GERMAN,
    "title with a semicolon": "Bearings; lab 3\n" + CLEAN,
    "title with a quote": '"Best" bearings\n' + CLEAN,
    "export details": "# Exported: 2021-06-07\nRows:,4\nOperator,Lab\n\n" + CLEAN,
    "group names above": "Where,Outcome,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "separator after the data only": re.sub(r"(\d)\n", r"\1,\n", CLEAN),
    "stray spaces": CLEAN.replace(",", " ,\xa0 "),
    "all quoted": re.sub(r"([^,\n]+)", r' "\1" ', CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "DOS end of file": CLEAN + "\x1a",
    "Markdown fence": f"```csv\n{CLEAN}```\n",
    "savetxt": "# " + CLEAN.replace(",", " "),
    "xlsx": workbook(Data=ROWS),
    "xlsx with a title": workbook(Data=[["Test"], [], *([None, *row] for row in ROWS)]),
    "xlsx with a cover": workbook(Cover=[["Read me"], ["Made in 2020"]], Data=ROWS),
    "xlsx of text": workbook(Data=[line.split(";") for line in GERMAN.splitlines()]),
    "xlsx of the wrong size": edit_sheet(workbook(Data=ROWS), rb'ref="A1:C5"', b'ref="A1:B2"'),
    "xlsx with formulas": edit_sheet(workbook(Data=ROWS), rb"<v>7</v>", b"<f>3+4</f><v>7</v>"),
    "Parquet": EXPECTED.to_parquet(),
    "Parquet with an index": EXPECTED.set_index("site").to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED, check_exact=True)


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "données (2).XLS"
    path.write_text(CLEAN, encoding="utf-8")
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for source in [path, str(path), binary, text]:
            pd.testing.assert_frame_equal(read_table(source), EXPECTED)
    for source in [tmp_path, tmp_path / "absent.csv", "a\0b", binary, None, 3, b"time\n5"]:
        with pytest.raises(DataError, match=r"Cannot read|`path`"):
            read_table(source)


@pytest.mark.parametrize(
    ("label", "page"),
    [
        ("Контрольная группа", "cp1251"),
        ("Łódź", "cp1250"),
        ("対照グループ", "cp932"),
        ("Genève", "cp1252"),
    ],
)
def test_a_code_page_that_matters_is_reported(label, page):
    raw = f"site;hours\n{label};1,5\nA;2\n".encode(page)
    with pytest.warns(EstimateWarning, match="`encoding`"):
        assert read(raw)["hours"].tolist() == [1.5, 2]
    assert read(raw, encoding=page)["site"][0] == label


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("t\n1,5\n2,5\n", [1.5, 2.5]),
        ("t\n1.234\n2.345\n", [1.234, 2.345]),
        ("Test\n\nt\n5\n\n7\n", [5, 7]),
        ("t,e\n1.234,1\n870,0\n", [1.234, 870]),
        ("t\te\n1.234\t1\n2.500\t0\n", [1.234, 2.5]),
        ("t;e\n1,234;1\n0,125;0\n", [1.234, 0.125]),
        ("t;load\n1.234;2,5\n870;3\n", [1234, 870]),
        ("t;e\n1,234,567;1\n1,234;0\n", [1234567, 1234]),
        ("t;e\n12,34,567;1\n", [1234567]),
        ("t,e\n−1.5,1\n0.30000000000000004,0\n", [-1.5, 0.1 + 0.2]),
        ("t,e\ninf,1\n-Inf,0\n,1\nNA,0\n#N/A,1\n.,1\n", [np.inf, -np.inf, *[np.nan] * 4]),
        ("t,e\nNA,NA\n5,dead\n", [np.nan, 5]),
        ("id,t,2020\n1,5,1\n2,7,0\n", [5, 7]),
        ('"t" "e"\n"1" 5 1\n"2" 7 0\n', [5, 7]),
        ('arm,right,t\nDrug 2,77,"41,1"\nx; y,NA,"9,5"\n', [41.1, 9.5]),
        ('"Report"\n"t";"note"\n"24.01";""\n', [24.01]),
        ('"t"|"arm"\n"990,2"|"Drug 2"\n"46,3"|"x; y"\n', [990.2, 46.3]),
        (",t,e\n0,5,1\n1,7,0\n", [5, 7]),
        (workbook(Data=[["t"], [1.234], [870], ["12,5"]]), [1.234, 870, 12.5]),
        (workbook(Data=[["t"], [dt.timedelta(hours=36)], [1e-7]]), [1.5, 1e-7]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_numbers(content, expected):
    np.testing.assert_array_equal(read(content)["t"], expected)


@pytest.mark.parametrize(
    "content",
    [
        "t;e\n1,234;1\n870;0\n",
        't,e\n"1,234",1\n',
        "t;e\n1.234;1\n",
        "t\te\n1.234\t1\n870\t0\n",
        "t\n1,234+\n",
        "t;a;b\n1,234;1.5;1,5\n",
        workbook(Data=[["t"], ["1,234"], [2.5]]),
    ],
    ids=range(7),
)
def test_ambiguous_numbers_name_the_option(content):
    with pytest.raises(DataError, match=r"ambiguous: '1.234\+?' on (line|row) 2.*`decimal=','`"):
        read(content)
    both = {float(str(read(content, decimal=mark)["t"][0]).rstrip("+")) for mark in ".,"}
    assert both == {1.234, 1234}


def test_notations_reach_the_estimators():
    table = read("left;right\n<5;\n1,5;2,5\n1.200,5+;\n> 30;inf\n;4\n7;NA\n")
    left, right = Columns(table, left="LEFT", right=" right").intervals("left", "right")
    assert left.tolist() == [-np.inf, 1.5, 1200.5, 30, -np.inf, 7]
    assert right.tolist() == [5, 2.5, np.inf, np.inf, 4, np.inf]


@pytest.mark.parametrize("cell", ["about 5", "#DIV/0!", "1e999", "10²", "5 6", "1,2,3", "5%"])
def test_a_stray_cell_is_the_only_one_refused(cell):
    with pytest.raises(DataError, match="must hold numbers") as caught:
        Columns(read(f"t;e\n1,5;1\n{cell};0\n2,5;1\n"), time="t").numbers("time")
    assert caught.value.rows == (1,)


def test_spaces_inside_a_single_column():
    assert read("time (h)\n35 878\n4 875\n4\n")["time (h)"].tolist() == [35_878, 4_875, 4]
    assert read("Survival time\n> 8,5\n> 6\n")["Survival time"].tolist() == [">8.5", ">6"]


def test_labels_stay_apart():
    table = read(
        "region,lot,serial,ok,t\nNA,007,12345678901234567,TRUE,1\nEU,7,12345678901234568,false,2"
    )
    assert table.iloc[0].tolist() == ["NA", "007", "12345678901234567", True, 1]
    assert (table.nunique() == 2).all()


def test_missing_labels():
    table = read("t,status,drug\n1,dead,None\n2,NA,n/a\n3,alive,Aspirin\n")
    assert table.dropna()["drug"].tolist() == ["None", "Aspirin"]
    assert table.iloc[1].isna().tolist() == [False, True, True]


def test_names():
    table = read('t,,t,"Follow\nup",right\n1,2,3,4,\n')
    assert list(table) == ["t (column 1)", "column 2", "t (column 3)", "Follow up", "right"]
    assert list(read("5,1\n7,0\n", header_line=0)) == ["column 1", "column 2"]
    assert read("a,b\n2019,2020\n5,1\n", header_line=2).to_dict("list") == {
        "2019": [5],
        "2020": [1],
    }


@pytest.mark.parametrize("epoch", [None, dt.datetime(1904, 1, 1)])
def test_workbook_dates(epoch):
    rows = [["start", "end"], [dt.date(2020, 3, 4), dt.datetime(2020, 3, 5, 12)]]
    table = read(workbook(epoch, Data=[*rows, [dt.date(2020, 3, 1), None]]))
    assert table["end"].dtype.kind == "M"
    assert durations("start", "end", until="2020-03-11", data=table).time.tolist() == [1.5, 10]
    mixed = read(workbook(epoch, Data=[*rows, [43891, "25/03/2020"]]))
    assert durations("start", "end", data=mixed).time.tolist() == [1.5, 24]


def test_sheets():
    raw = workbook(Spring=ROWS, Autumn=ROWS[:3])
    with pytest.warns(EstimateWarning, match="'Spring', 'Autumn'"):
        assert len(read(raw)) == 4
    assert len(read(raw, sheet="autumn ")) == 2
    with pytest.raises(DataError, match="'Spring', 'Autumn'"):
        read(raw, sheet="Winter")


@pytest.mark.parametrize(
    ("content", "text", "rows"),
    [
        (CLEAN + "Total,16253.75,3\n", "Line 6 holds totals", 4),
        (CLEAN + ",16253.75,3\n", "Line 6 looks like a row of totals", 5),
        (CLEAN + "Total,8,1\n", "Line 6 looks like a row of totals", 5),
        (CLEAN.replace("failed\n", "failed\n,[h],0/1\n"), "Line 2 holds units", 4),
        (CLEAN + "Bern,5\n", "Line 6 has fewer than 3 fields", 5),
        ('t,e,note\n1,1,"\n2,1,x\n3,1,"\n4,0,y\n', "line 2 runs over several lines", 2),
    ],
)
def test_rows_are_never_lost_in_silence(content, text, rows):
    with pytest.warns(EstimateWarning, match=text):
        assert len(read(content)) == rows


@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_second_table_does_not_hide_the_first(gap):
    assert read(CLEAN + gap + CLEAN)["site"].tolist().count("Zürich") == 4


@pytest.mark.parametrize("quote", ["", '"', '" '])  # the last needs the careful reader
def test_line_numbers_are_the_files_own(quote):
    text = f"Title\r\n\r\nt,note\r\n5,{quote}a{quote}\r\n\r\n,\r\n7,b\r\n"
    assert load(io.StringIO(text)).frame["t"].to_dict() == {4: 5, 7: 7}
    long = f"t,note\n5,{quote}a{quote}\n" + "5,a\n" * 12_000 + "\n9,b\n"
    assert load(io.StringIO(long)).frame.index[-1] == 12_004


@pytest.mark.parametrize(
    ("content", "options", "text"),
    [
        ("", {}, "empty"),
        ("\n ,, \n", {}, "empty|no rows"),
        ("t,e\n", {}, "no rows"),
        ("5,1\n7,0\n", {}, "header_line=0"),
        ("5\n7\n", {}, "header_line=0"),
        ("5,1,A\n7,0,B\n", {}, "header_line=0"),
        ("t,e\n5,1\n1,5,1\n", {}, "Line 3 has 3 fields"),
        ("t,e\n1,5,1\n2,5,1\n", {}, "Line 2 has 3 fields"),
        ("a b c\n1 2 3\n1 2 3\n1 2\n", {}, "Line 4 has 2 fields"),
        ('t,e\n5,"1\n7,0\n', {}, "Line 2 has an unmatched"),
        ("t;e\n1,5;1\n2.5;1\n", {}, "'2.5' on line 3 and '1,5' on line 2"),
        ("t;e\n1.234;1\n2.5;1\n", {"decimal": ","}, "contradicts"),
        ("t,e\n5,1\n7\0,1\n", {}, "Line 3 holds binary"),
        (CLEAN.encode() + b"Gen\xe8ve,1,1\n", {}, "Line 6 is not valid utf-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "damaged"),
        (b"\x1f\x8b\x08", {}, "gzip file is damaged"),
        (FORMS["xlsx"][:-100], {}, "damaged"),
        (FORMS["Parquet"][:-100], {}, "damaged"),
        (workbook(Data=[]), {}, "empty"),
        (workbook(Data=[["t"], [5], ["=A2*2"]]), {}, "A3 holds a formula"),
        (CLEAN, {"sheet": "Data"}, "`sheet`"),
        (CLEAN, {"decimal": ";"}, "`decimal`"),
        (CLEAN, {"separator": ";;"}, "`separator`"),
        (CLEAN, {"encoding": "klingon"}, "`encoding`"),
        (CLEAN, {"encoding": "idna"}, "`encoding`"),
        (CLEAN, {"encoding": "hex"}, "`encoding`"),
        (CLEAN, {"header_line": -1}, "`header_line`"),
        (CLEAN, {"header_line": 1e30}, "`header_line`"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_refusals(content, options, text):
    with pytest.raises(DataError, match=text):
        read(content, **options)


def test_a_file_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(tables.MOST_BYTES + 1)  # sparse: it takes no space
    monkeypatch.setattr(type(path), "open", lambda *_: pytest.fail("The file was opened."))
    with pytest.raises(DataError, match="limit of 1,000 MB"):
        read_table(path)
    monkeypatch.setattr(tables, "MOST_BYTES", 10)
    with pytest.raises(DataError, match="larger than the limit"):
        read(CLEAN)


def test_a_workbook_past_the_limit_is_refused_packed():
    saved = io.BytesIO(FORMS["xlsx"])
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr("xl/padding.xml", "")
        archive.getinfo("xl/padding.xml").file_size = 1_500_000_000
    with pytest.raises(DataError, match="unpacks to 1,500 MB"):
        read(saved.getvalue())


@pytest.mark.parametrize("form", ["clean", "all quoted", "xlsx", "Parquet"])
def test_the_limit_on_cells(form, monkeypatch):
    monkeypatch.setattr(layout, "MOST_CELLS", 11)
    with pytest.raises(DataError, match="limit of 11 cells"):
        read(FORMS[form])


def mangle(raw, chance):
    """Insert, replace or cut a few stretches of a file."""
    pieces = [*(bytes([byte]) for byte in b',;\t|"\n\r .+-<>019e#\0\xff\xe9'), "−∞１".encode(), b""]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(raw) + 1)
        raw = raw[:at] + chance.choice(pieces) + raw[at + chance.choice([0, 0, 1, 5, 30]) :]
    return raw


@pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")
def test_mangled_files_are_read_or_refused():
    chance = random.Random(0)
    for content in [*FORMS.values()] * 3:
        raw = mangle(content.encode() if isinstance(content, str) else content, chance)
        with contextlib.suppress(DataError):
            table = read(raw)
            assert len(table) > 0
            assert table.columns.is_unique

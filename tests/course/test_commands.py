"""`survnb reproduce` and `survnb lab`, on a small imitation of the course."""

import json
import os
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from project import ROOT

from survnb.app.cli import main
from survnb.course import lab, reproduce

LEDGER = "from survnb.course import Printed, ledger\nledger('Table 1', [{}])"
SLIP = "Printed('b', '0.18', {}, reason='A slip.', expected=0.16)"


@pytest.fixture
def course(tmp_path, monkeypatch):
    source = tmp_path / "source"
    (source / "papers").mkdir(parents=True)
    for module in (lab, reproduce):
        monkeypatch.setattr(module, "notebook_folder", lambda: source)

    def write(*cells):
        notebook = new_notebook(cells=list(cells))
        nbformat.write(notebook, source / "papers/04_vardi.ipynb")

    return write


def test_reproduce_counts_and_explains(course, capsys):
    course(new_code_cell(LEDGER.format(f"Printed('a', '0.33', 1 / 3), {SLIP.format('8 / 50')}")))
    assert main(["reproduce", "Vardi"]) == 0
    report = " ".join(capsys.readouterr().out.split())
    assert "Vardi (1982) 2 printed 1 agree 1 differ" in report
    assert "Table 1, b: printed 0.18, computed 0.1600 A slip." in report


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (LEDGER.format("Printed('a', '0.33', 0.34)"), "needs a reason"),
        (LEDGER.format(SLIP.format(0.17)), "has moved"),
        ("1 / 0", "ZeroDivisionError"),
        ("pass", "has no entries"),
    ],
)
def test_reproduce_fails(course, capsys, source, message):
    entry = {"where": "", "what": "", "printed": "", "computed": "", "verdict": "agrees"}
    stored = nbformat.v4.new_output("display_data", {reproduce.MIMETYPE: [entry]})
    course(new_code_cell(source, outputs=[stored]))  # a stored output must count for nothing
    assert main(["reproduce", "4"]) == 1
    assert message in capsys.readouterr().err


def test_an_unknown_paper_lists_the_five(capsys):
    assert main(["reproduce", "cox"]) == 1
    assert "kaplan-meier, geurts, turnbull, vardi, wang" in capsys.readouterr().err


def test_lab_updates_only_what_the_user_has_not_changed(course, tmp_path, capsys):
    folder = tmp_path / "mine"
    copy, command = folder / "papers/04_vardi.ipynb", ["lab", str(folder), "--copy-only"]
    course(new_code_cell("first"))
    assert main(command) == 0
    course(new_code_cell("second"))
    main(command)
    assert "second" in copy.read_text()

    copy.write_text(mine := copy.read_text().replace("second", "my work"))
    course(new_code_cell("third"))
    for record in [None, "{", "[]", json.dumps({"format": 9, "sha256": {}})]:
        if record:
            (folder / lab.RECORD).write_text(record)
        assert main(command) == main([*command, "--student"]) == 0
        assert copy.read_text() == mine
        assert "Kept your changed papers/04_vardi.ipynb" in capsys.readouterr().out


def test_student_copies_have_no_solutions(course, tmp_path):
    course(new_code_cell("# Your turn"), new_code_cell("answer", metadata={"tags": ["solution"]}))
    command = ["lab", str(tmp_path / "class"), "--copy-only"]
    copy = tmp_path / "class/papers/04_vardi.ipynb"
    main([*command, "--student"])
    assert [cell.source for cell in nbformat.read(copy, 4).cells] == ["# Your turn"]
    main(command)
    assert "answer" not in copy.read_text()
    record = json.loads((path := tmp_path / "class" / lab.RECORD).read_text())
    path.write_text(json.dumps({"format": 1, "sha256": record["sha256"]}))  # as 1.0 wrote it
    main(command)
    assert "answer" not in copy.read_text()
    main([*command, "--solutions"])
    assert "answer" in copy.read_text()


def test_output_survives_a_narrow_code_page_and_a_closed_pipe(tmp_path):
    command = [sys.executable, "-m", "survnb"]
    narrow = {"cwd": ROOT, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    said = subprocess.check_output([*command, "lab", tmp_path / "курс", "--copy-only"], **narrow)
    assert rb"\u043a" in said

    (data := tmp_path / "data.csv").write_text("time\n2\n4\n6+\n")
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*command, "fit", data], stdout=writing, stderr=subprocess.PIPE, cwd=ROOT)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_lab_refuses_the_originals_and_a_file(course, tmp_path, capsys):
    course(new_code_cell("answer", metadata={"tags": ["solution"]}))
    assert main(["lab", str(tmp_path / "source"), "--copy-only", "--student"]) == 1
    assert "original notebooks" in capsys.readouterr().err
    (tmp_path / "file").write_text("kept")
    assert main(["lab", str(tmp_path / "file"), "--copy-only"]) == 1
    assert (tmp_path / "file").read_text() == "kept"

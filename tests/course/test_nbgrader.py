"""nbgrader hands out and marks the lessons, as the page for instructors says."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from project import LESSONS, ROOT

from survnb.app.cli import main

LESSON = "02_geurts"


@pytest.mark.slow
def test_hand_out_and_grade(tmp_path):
    def nbgrader(*arguments):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        own = {"PATH": path, "PYTHONPATH": str(ROOT), "JUPYTER_PREFER_ENV_PATH": "1"}
        command = [sys.executable, "-m", "nbgrader", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | own, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()[-3000:]

    def read(step):
        return nbformat.read(tmp_path / step / LESSON / f"{LESSON}.ipynb", as_version=4)

    def answers(notebook):
        return [
            cell for cell in notebook.cells if cell.metadata.get("nbgrader", {}).get("solution")
        ]

    assert main(["lab", str(tmp_path), "--nbgrader", "--copy-only"]) == 0
    nbgrader("generate_assignment", "*")
    set_work = {path.name for path in LESSONS if '"exercise"' in path.read_text(encoding="utf-8")}
    released = list(tmp_path.glob("release/*/*.ipynb"))
    assert {path.name for path in released} == set_work
    for path in released:
        cells = nbformat.read(path, as_version=4).cells
        assert not any("Solution to" in cell.source or "SOLUTION" in cell.source for cell in cells)

    right, wrong, solved = read("release"), read("release"), answers(read("source"))
    for notebook in (right, wrong):
        for cell, solution in zip(answers(notebook), solved, strict=True):
            assert "..." in cell.source
            cell.source = solution.source
    first, second = answers(wrong)[:2]
    first.source = answers(read("release"))[0].source  # left blank
    second.source = answers(read("release"))[1].source.replace("...", "-7")
    wrong.cells[wrong.cells.index(second) + 1].source = "pass"  # nbgrader puts the check back
    for student, notebook in [("right", right), ("wrong", wrong)]:
        (folder := tmp_path / "submitted" / student / LESSON).mkdir(parents=True)
        nbformat.write(notebook, folder / f"{LESSON}.ipynb")

    nbgrader("autograde", LESSON)
    nbgrader("export")
    with (tmp_path / "grades.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["assignment"] == LESSON]
    scores = {row["student_id"]: float(row["score"]) for row in rows}
    assert scores == {"right": len(solved), "wrong": len(solved) - 2}

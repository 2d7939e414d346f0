"""What was written for release 1.0, or by it, still works. The release comes from git's history."""

import ast
import importlib
import json
import subprocess
import sys

import nbformat
import pytest
from project import NOTEBOOKS, ROOT, first_release, name

import survnb
from survnb._moved import MOVED
from survnb.app.cli import main
from survnb.course.reproduce import execute

MAIN = ["01_kaplan_meier", "02_geurts", "03_turnbull", "04_vardi", "05_wang"]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return first_release(tmp_path_factory.mktemp("release"))


def test_every_module_imports_with_its_public_names(release):
    paths = [path for path in release.glob("survnb/**/*.py") if path.stem != "_modidx"]
    assert len(paths) == 77
    for path in paths:
        old = ".".join(path.relative_to(release).with_suffix("").parts).removesuffix(".__init__")
        lines = ast.parse(path.read_text(encoding="utf-8")).body
        listed = [line.value for line in lines if ast.unparse(line).startswith("__all__ =")]
        module, starred = importlib.import_module(old), {}
        exec(f"from {old} import *", starred)
        for public in ast.literal_eval(listed[0]) if listed else []:
            assert getattr(module, public) is starred[public] is getattr(survnb, public)


def test_the_table_leads_to_real_files():
    homes = {home for row in MOVED.values() for home in row}
    assert all((ROOT / "survnb" / f"{home.replace('.', '/')}.py").is_file() for home in homes)


def test_old_paths_work_as_attributes_and_unknown_ones_fail():
    script = "import survnb; survnb.ui.tables.read_table, survnb.core.curve.Curve"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
    with pytest.raises(ImportError):
        importlib.import_module("survnb.ui.nothing")
    assert not hasattr(survnb.ui.tables, "nothing")


@pytest.mark.parametrize("lesson", MAIN)
def test_a_main_lesson_runs(release, lesson):
    error = execute(nbformat.read(release / f"nbs/papers/{lesson}.ipynb", as_version=4))
    assert error is None, error


@pytest.mark.slow
def test_the_companions_and_later_lessons_run(release):
    paths = [*release.glob("nbs/papers/*.ipynb"), *release.glob("nbs/methods/*.ipynb")]
    others = [path for path in paths if path.stem not in MAIN]
    errors = {path.stem: execute(nbformat.read(path, as_version=4)) for path in others}
    assert len(errors) == 16
    assert {lesson: error for lesson, error in errors.items() if error} == {}


def test_lab_brings_an_old_folder_up_to_date(release, tmp_path, capsys):
    folder = tmp_path / "course"
    script = "import sys, survnb.ui.cli as cli; print(cli.__file__); cli.main(sys.argv[1:])"
    command = ["lab", str(folder), "--copy-only"]
    said = subprocess.check_output([sys.executable, "-c", script, *command], cwd=release, text=True)
    assert said.startswith(str(release))
    mine = ["papers/03_turnbull.ipynb", "core/05_risk.ipynb", "ui/notes.ipynb"]
    for file in mine:
        (folder / file).write_text("my work")

    assert main(command) == 0
    said = capsys.readouterr().out
    assert f"Kept your changed {mine[0]}" in said and f"Kept your changed {mine[1]}" in said
    assert all((folder / file).read_text() == "my work" for file in mine)
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*.ipynb")}
    assert present == {*map(name, NOTEBOOKS), *mine}
    assert not (folder / "solvers").exists()
    assert (folder / "index.ipynb").read_bytes() == (ROOT / "nbs/index.ipynb").read_bytes()


def test_lab_removes_nothing_outside_its_folder(tmp_path):
    (outside := tmp_path / "outside.ipynb").touch()
    (folder := tmp_path / "course").mkdir()
    empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
    record = {"format": 1, "sha256": {"../outside.ipynb": empty}}
    (folder / ".survnb.json").write_text(json.dumps(record))
    assert main(["lab", str(folder), "--copy-only"]) == 0
    assert outside.exists()

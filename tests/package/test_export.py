"""survnb/ and README.md are what the notebooks export."""

import json
import subprocess
import sys
from pathlib import Path
from shutil import rmtree

import pytest
from project import ROOT, copy_source

ADVICE = (
    "If you changed a notebook, run `make export` and commit the result. If you fixed a .py file "
    "instead, carry the fix back to its notebook first: run `nbdev-update --fname survnb/X/name.py`"
    ", or paste it into the cell named in the `# %%` line above it. Then run `make export`."
)


def contents(folder):
    paths = [*folder.glob("survnb/**/*.py"), *folder.glob("nbs/*.png"), folder / "README.md"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def stale(folder, fresh):
    here, there = contents(folder), contents(fresh)
    return sorted(name for name in here | there if here.get(name) != there.get(name))


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = copy_source(tmp_path_factory.mktemp("export"))
    rmtree(folder / "survnb")
    (folder / "README.md").unlink()
    subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=folder, check=True)
    subprocess.run([sys.executable, ROOT / ".ci/readme.py"], cwd=folder, check=True)
    return folder


def test_the_export_is_fresh(fresh):
    assert not stale(ROOT, fresh), f"{stale(ROOT, fresh)} differ from a fresh export. {ADVICE}"


def test_an_edited_or_orphaned_module_is_noticed(fresh, tmp_path):
    folder = copy_source(tmp_path)
    (folder / "survnb/core/orphan.py").touch()
    with (folder / "survnb/inputs/risk.py").open("a") as module:
        module.write("# a fix\n")
    assert {"survnb/core/orphan.py", "survnb/inputs/risk.py"} <= set(stale(folder, fresh))


def test_the_advice_carries_a_fix_back(tmp_path):
    folder = copy_source(tmp_path)
    module = folder / "survnb/core/errors.py"
    module.write_text(module.read_text("utf-8").replace("outside survnb", "beyond survnb"), "utf-8")
    command = [Path(sys.executable).with_name("nbdev-update"), "--fname", "survnb/core/errors.py"]
    subprocess.run(command, cwd=folder, check=True)
    assert "beyond survnb" in (folder / "nbs/library/core/00_errors.ipynb").read_text("utf-8")


def test_cleaning_keeps_what_cells_say_about_themselves(tmp_path):
    def marks(folder):
        paths = sorted(folder.glob("nbs/**/*.ipynb"))
        return [cell["metadata"] for p in paths for cell in json.loads(p.read_bytes())["cells"]]

    before = marks(folder := copy_source(tmp_path))
    assert sum("solution" in cell.get("tags", []) for cell in before) >= 54
    subprocess.run([Path(sys.executable).with_name("nbdev-clean")], cwd=folder, check=True)
    assert marks(folder) == before

"""survnb/ and README.md are what the notebooks export."""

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
    with (folder / "survnb/core/risk.py").open("a") as module:
        module.write("# a fix\n")
    assert {"survnb/core/orphan.py", "survnb/core/risk.py"} <= set(stale(folder, fresh))


def test_the_advice_carries_a_fix_back(tmp_path):
    folder = copy_source(tmp_path)
    module = folder / "survnb/core/errors.py"
    module.write_text(module.read_text("utf-8").replace("as an integer", "as a fixed int"), "utf-8")
    command = [Path(sys.executable).with_name("nbdev-update"), "--fname", "survnb/core/errors.py"]
    subprocess.run(command, cwd=folder, check=True)
    assert "as a fixed int" in (folder / "nbs/core/00_errors.ipynb").read_text("utf-8")

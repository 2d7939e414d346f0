"""Where the project's files are."""

import io
import shutil
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NBS = ROOT / "nbs"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
PAPER_NOTEBOOKS = [path for path in NOTEBOOKS if path.parent.name == "papers"]
LESSONS = [path for path in NOTEBOOKS if path.parent.name in ("papers", "methods")]
LESSONS.append(NBS / "start.ipynb")


def name(path):
    return path.relative_to(NBS).as_posix()


def first_release(target):
    """Unpack release 1.0 from git's history into `target`."""
    done = subprocess.run(["git", "archive", "7571514"], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, "This test needs a clone with the project's whole history."
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(target, filter="data")
    return target


def copy_source(target):
    """Copy what a clone holds, with any uncommitted changes, to `target`."""
    target.mkdir(parents=True, exist_ok=True)
    files = ["settings.ini", "setup.py", "pyproject.toml", "MANIFEST.in", "README.md", "LICENSE"]
    for file in files:
        shutil.copy(ROOT / file, target)
    for folder in ["nbs", "survnb"]:
        ignore = shutil.ignore_patterns("__pycache__", ".ipynb_checkpoints")
        shutil.copytree(ROOT / folder, target / folder, ignore=ignore)
    return target

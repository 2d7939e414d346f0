"""Installed outside the checkout, survnb carries its notebooks and reproduces the papers."""

import os
import subprocess
import sys
import zipfile

import pytest
from project import NOTEBOOKS, copy_source, name

from survnb.course.reproduce import PAPERS

pytestmark = pytest.mark.slow

CLEAN = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}


def run(*command, cwd, status=0):
    done = subprocess.run(command, cwd=cwd, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def install(folder, requirement):
    """Install into a new environment in `folder`, and return its `survnb` command."""
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    run(scripts / "python", "-m", "pip", "install", "-q", "--no-compile", requirement, cwd=folder)
    return scripts / "survnb"


def assert_reproduces(survnb, folder):
    report = run(survnb, "reproduce", cwd=folder).stdout
    assert all(title in report for title in PAPERS.values())
    assert "every difference is explained" in report


def test_from_a_wheel(tmp_path):
    source = copy_source(tmp_path / "source")
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", source, cwd=tmp_path)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    packed = set(zipfile.ZipFile(wheel).namelist())
    assert {f"survnb/_notebooks/{name(path)}" for path in NOTEBOOKS} <= packed

    survnb = install(tmp_path, wheel)
    for command in ("reproduce", "lab"):
        refusal = run(survnb, command, cwd=tmp_path, status=1).stderr
        assert 'pip install ".[lab]"' in refusal
        assert "Traceback" not in refusal
    (tmp_path / "data.csv").write_text("time\n2\n4\n6+\n")
    assert "median" in run(survnb, "fit", "data.csv", "--time", "time", cwd=tmp_path).stdout

    assert_reproduces(install(tmp_path, f"{wheel}[lab]"), tmp_path)
    run(survnb, "lab", "course", "--copy-only", cwd=tmp_path)
    assert (tmp_path / "course/index.ipynb").is_file()


def test_from_a_git_url(tmp_path):
    source = copy_source(tmp_path / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init", "-q"], ["add", "-A"], [*identity, "commit", "-qm", "Test"]):
        run("git", *arguments, cwd=source)
    url = source.as_uri().replace("file://", "git+file://localhost")  # older pips want a host
    assert_reproduces(install(tmp_path, f"survnb[lab] @ {url}"), tmp_path)

"""Who sees a progress bar. The clock is a stand-in, so nothing here depends on speed."""

import io
import itertools
import sys

import pytest

import survnb as sv


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def shown(monkeypatch, tmp_path, stream, tick):
    """Read a file, its dates and its groups, with a clock that moves by `tick` when it is read."""
    clock = itertools.count(1e9, tick)
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    monkeypatch.setattr(sys, "stderr", stream)
    path = tmp_path / "dates.csv"
    path.write_text("start,end\n01/13/2020 1:00 PM,02/14/2020 2:00 AM\n")
    table = sv.read_table(path)
    sv.durations("start", "end", data=table)
    sv.kaplan_meier([1, 2], by=["a", "b"]).summary([1])
    return stream.getvalue()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_slow_work_shows_progress_and_quick_work_does_not(monkeypatch, tmp_path, stream):
    text = shown(monkeypatch, tmp_path, stream(), 3)
    for label in ("Reading columns", "Reading the dates", "Fitting groups", "Summarising groups"):
        assert label in text
    assert shown(monkeypatch, tmp_path, stream(), 0.001) == ""


def test_a_pipe_gets_nothing_even_if_ipykernel_was_imported(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel", io))
    assert shown(monkeypatch, tmp_path, io.StringIO(), 3) == ""

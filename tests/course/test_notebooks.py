"""Every notebook runs in a real kernel, and is fit to be read without one."""

import ast
import re
from itertools import pairwise

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from project import LESSONS, NOTEBOOKS, PAPER_NOTEBOOKS, name

from survnb.course.editions import tagged, without_solutions
from survnb.course.reproduce import PAPERS, entries, execute, paper_notebooks

MOVE_EVERY_CONTROL = """
import gc as _gc, itertools as _itertools
from survnb.course.widgets import Lesson as _Lesson

def _extremes(control):
    if control.has_trait("index"):
        return list(control._options_values)
    if isinstance(control.value, bool):
        return [False, True]
    ends = [control.min, control.max]
    if control.has_trait("base"):
        ends = [control.base**end for end in ends]
    return [tuple(ends)] if isinstance(control.value, tuple) else ends

_lessons = [item for item in _gc.get_objects() if type(item) is _Lesson]
assert len(_lessons) == {widgets}, _lessons
for _lesson in _lessons:
    _controls = list(_lesson.controls.values())
    for _values in _itertools.product(*map(_extremes, _controls)):
        for _control, _value in zip(_controls, _values):
            _control.value = _value
"""


# A student may reuse any name but those of modules, classes, CONSTANTS and the course's tools.
REUSE_EVERY_NAME = """
for _name, _item in list(globals().items()):
    _safe = isinstance(_item, (type, type(survnb))) and (len(_name) > 1 and _name not in _LIKELY)
    _safe |= _name.isupper() and len(_name) > 2
    _safe |= _name in ("widget", "ledger", "expect", "display", "get_ipython", "In", "Out")
    if not _safe and not _name.startswith("_"):
        globals()[_name] = "a student's"
sum = min = max = "a student's"
"""
LIKELY = '_LIKELY = ["time", "stats", "random", "special", "signal", "course", "copy"]'


def read(path):
    return nbformat.read(path, as_version=4)


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def count_widgets(notebook):
    return sum(len(re.findall(r"^widget\(", cell.source, re.M)) for cell in code(notebook))


def run_and_move(notebook):
    """Run a notebook as a careless student would, and then move every control."""
    for place, cell in reversed(list(enumerate(notebook.cells))):
        if cell.cell_type == "code" and (tagged(cell, "exercise") or tagged(cell, "solution")):
            notebook.cells.insert(place + 1, new_code_cell(LIKELY + REUSE_EVERY_NAME))
    if widgets := count_widgets(notebook):
        notebook.cells.append(new_code_cell(MOVE_EVERY_CONTROL.format(widgets=widgets)))
    return execute(notebook)


def solutions(notebook):
    return [cell for cell in code(notebook) if "solution" in cell.metadata.get("tags", [])]


def joined(paths):
    """Return several notebooks as one, which forgets every name between them."""
    forget = "get_ipython().run_line_magic('reset', '-f')"
    parts = ([*read(path).cells, new_code_cell(forget)] for path in paths)
    notebook = read(paths[0])
    notebook.cells = [cell for part in parts for cell in part]
    for place, cell in enumerate(notebook.cells):
        cell.id = str(place)
    return notebook


def sittings():
    """Give each page a kernel, and each folder of the library one: starting them is slow."""
    found = {}
    for path in NOTEBOOKS:
        found.setdefault(path.parent if "library/" in name(path) else path, []).append(path)
    for place, paths in found.items():
        yield pytest.param(
            paths, id=name(place), marks=[pytest.mark.slow] * place.match("guide/10*")
        )


@pytest.mark.parametrize("paths", [*sittings()])
def test_runs_with_its_controls_at_their_extremes(paths):
    notebook = joined(paths) if paths[1:] else read(paths[0])
    stored = entries(notebook)
    error = run_and_move(notebook)
    assert error is None, error
    outputs = [output for cell in code(notebook) for output in cell.outputs]
    assert [
        out.text for out in outputs if "Warning: " in out.get("text", "") and out.name == "stderr"
    ] == []

    def verdicts(found):
        return [(entry["what"], entry["printed"], entry["verdict"]) for entry in found]

    assert verdicts(entries(notebook)) == verdicts(stored), "Refresh it: see the README."
    for cell in code(notebook):
        for tag, verdict in [("exercise", "Not attempted yet"), ("solution", "✓ Right")]:
            said = [out.get("data", {}).get("text/plain", "") for out in cell.outputs]
            assert not tagged(cell, tag) or any(verdict in text for text in said), cell.source


@pytest.mark.slow
@pytest.mark.parametrize("path", [path for path in NOTEBOOKS if solutions(read(path))], ids=name)
def test_runs_with_the_exercises_left_blank(path):
    notebook = nbformat.reads(without_solutions(path.read_bytes()).decode(), as_version=4)
    assert not any("# Solution" in cell.source for cell in code(notebook))
    error = execute(notebook)
    assert error is None, error


@pytest.mark.parametrize("fails_at", [0, 3], ids=["at once", "when moved"])
def test_an_exception_in_a_widget_fails_the_notebook(fails_at):
    source = (
        "from ipywidgets import IntSlider\nfrom survnb.course import widget\n"
        f"widget(lambda k: 1 / (k - {fails_at}), k=IntSlider(0, min=0, max=3))"
    )
    assert "ZeroDivisionError" in run_and_move(new_notebook(cells=[new_code_cell(source)]))


def test_widgets_send_nothing_while_a_reply_is_awaited():
    """Such a message can stall the run; see `notebook_client`."""
    sources = [
        "from ipywidgets import Output\nwith (shown := Output()):\n    print(1)",
        "assert shown.outputs == ()",
    ]
    assert execute(new_notebook(cells=[*map(new_code_cell, sources)])) is None


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_reads_well_unrun(path):
    notebook = read(path)
    assert path.stat().st_size < 500_000
    assert notebook.cells[0].source.startswith("# ")
    assert all(cell.execution_count for cell in code(notebook) if cell.source), "Refresh it."
    outputs = [output for cell in code(notebook) for output in cell.outputs]
    assert not any(out.get("name") == "stderr" or out.output_type == "error" for out in outputs)
    assert not re.search(r"/tmp/|/home/|/root/| at 0x[0-9a-f]{6}", path.read_text(encoding="utf-8"))
    # These two swallow exceptions; survnb.course.widget does not.
    assert not any(re.search(r"\binteract(ive)?\(", cell.source) for cell in code(notebook))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_folded_cells_and_figures_say_what_they_hold(path):
    for cell in code(read(path)):
        if cell.metadata.get("jupyter", {}).get("source_hidden") or tagged(cell, "hide-input"):
            assert re.match(r"# \S+ \w+", cell.source), cell.source
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert len(cell.metadata.get("alt", "").split()) >= 8, cell.source


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_a_widget_is_the_last_line_of_its_cell_and_its_answer_is_folded(path):
    cells = read(path).cells
    for cell, following in pairwise(cells):
        if re.search(r"^widget\(", cell.source, re.M):
            assert ast.unparse(ast.parse(cell.source).body[-1]).startswith("widget(")
            assert following.source.startswith("<details>"), following.source


@pytest.mark.parametrize("paper", PAPERS)
def test_each_paper_is_a_lesson(paper):
    notebooks = [read(path) for path in paper_notebooks(paper)]
    assert sum(map(count_widgets, notebooks)) >= 2
    found = [cell for notebook in notebooks for cell in solutions(notebook)]
    assert len(found) >= 5
    assert all(cell.metadata.jupyter.source_hidden for cell in found)


def test_every_paper_notebook_belongs_to_a_paper():
    assert [path for paper in PAPERS for path in paper_notebooks(paper)] == PAPER_NOTEBOOKS

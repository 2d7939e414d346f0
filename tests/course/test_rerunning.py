"""After Run All, a student can go back and run any cell of a main lesson again."""

import nbformat
import pytest
from project import NBS, name

from survnb.course.reproduce import execute


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(NBS.glob("papers/0?_*.ipynb")), ids=name)
def test_no_cell_spoils_an_earlier_one(path):
    notebook = nbformat.read(path, as_version=4)
    sources = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells += map(nbformat.v4.new_code_cell, reversed(sources))
    error = execute(notebook)
    assert error is None, error

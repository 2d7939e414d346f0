"""Each entry of the API reference has an example that uses it, and a link to its lesson."""

import ast
import importlib.util
import inspect

import matplotlib.pyplot as plt
import pytest
import surface
from project import ROOT

spec = importlib.util.spec_from_file_location("site_reference", ROOT / ".ci/site/reference.py")
reference = importlib.util.module_from_spec(spec)
spec.loader.exec_module(reference)

ENTRIES = surface.NAMES | surface.result_classes()
FUNCTIONS = [name for name, item in ENTRIES.items() if not inspect.isclass(item)]
SETUP, EXAMPLES = reference.examples()


def values_of(source):
    """Run code after the setup cell alone, and return its variables and its last value."""
    statements = ast.parse(f"{SETUP.source}\n{source}").body
    last = statements.pop().value if isinstance(statements[-1], ast.Expr) else None
    names = {}
    exec(compile(ast.Module(statements, []), "example", "exec"), names)
    shown = [eval(compile(ast.Expression(last), "example", "eval"), names)] if last else []
    plt.close("all")
    return [*names.values(), *shown]


@pytest.mark.parametrize("name", ENTRIES)
def test_its_example_stands_alone_and_uses_it(name):
    assert name in EXAMPLES, f"Give it a section in {reference.EXAMPLES.name}."
    item, (_, cell) = ENTRIES[name], EXAMPLES[name]
    values = values_of(cell.source)
    if name in FUNCTIONS:
        assert f"survnb.{name}(" in cell.source
    elif issubclass(item, Exception):
        assert f"survnb.{name}" in cell.source
    else:
        assert any(isinstance(value, item) for value in values)
    assert cell.outputs or name == "explore"  # a live widget is not stored


@pytest.mark.parametrize("name", ENTRIES)
def test_it_links_to_a_page_that_exists(name):
    targets = [target for _, target in reference.LINK.findall(EXAMPLES[name][0])]
    assert targets
    assert all((reference.EXAMPLES.parent / f"{target}.ipynb").exists() for target in targets)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    assert "\nReturns\n-------\n" in inspect.getdoc(ENTRIES[name])


def test_the_page_shows_the_link_the_code_and_the_output_under_the_entry():
    page = reference.api_page()
    assert page.count(".. rubric:: Example") == len(ENTRIES)
    entry = page.split(".. autofunction:: survnb.nelson_aalen\n")[1].split("\n.. ")[0]
    assert ":doc:`hazard plotting </papers/02b_hazard_plotting>`" in entry
    assert "fit.cumulative_hazard([1, 2, 4])" in entry
    assert "array([0.2 , 0.45, 0.95])" in entry  # 1/5, then 1/4 and 1/2 more
    assert "rows x" not in page, "pandas cut a table short: show fewer columns."

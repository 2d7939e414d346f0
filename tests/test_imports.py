"""Imports go one way, and `import survnb` stays light."""

import ast
import configparser
import re
import subprocess
import sys

import pytest
from project import ROOT

LAYERS = ["core", "solvers", "papers", "methods", "ui"]
MODULES = sorted(path for layer in LAYERS for path in (ROOT / "survnb" / layer).glob("*.py"))


def imports(node, package, function=None):
    """Yield each module that `node` imports, with the name of the function that does so."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((alias.name, function) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            base = package[: len(package) - child.level + 1] if child.level else []
            yield ".".join([*base, *filter(None, [child.module])]), function
        inner = child.name if isinstance(child, ast.FunctionDef) else function
        yield from imports(child, package, inner)


def upward(source, layer):
    """Imports of a higher layer, other than a `plot` fetching its drawing function."""
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    found = []
    for module, function in imports(ast.parse(source), ["survnb", layer]):
        top, target = [*module.split("."), None][:2]
        drawing = target == "ui" and function in ("plot", "hazard_plot")
        if top == "survnb" and target not in allowed and not drawing:
            found.append(module)
    return found


@pytest.mark.parametrize("path", MODULES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_imports_go_one_way(path):
    assert upward(path.read_text(encoding="utf-8"), path.parent.name) == []


def test_an_upward_import_is_noticed():
    assert upward("from ..papers.vardi import vardi", "solvers") == ["survnb.papers.vardi"]
    assert upward("def fit():\n    import survnb.ui.plots", "core") == ["survnb.ui.plots"]
    assert upward("import survnb", "ui") == ["survnb"]


def test_every_import_is_a_declared_requirement():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    declared = set(
        re.findall(r"[a-z][\w-]+", settings["DEFAULT"]["requirements"].replace("-", "_"))
    )
    declared |= {"survnb", "IPython", "traitlets"}  # the last two come with ipywidgets
    for path in MODULES:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = {module.split(".")[0] for module, _ in imports(tree, ["survnb", path.parent.name])}
        lab = {"nbclient", "nbformat", "jupyter_client"} if path.stem == "reproduce" else set()
        assert used - sys.stdlib_module_names - declared - lab == set(), path


def test_importing_survnb_loads_nothing_heavy():
    script = "import sys, survnb; survnb.kaplan_meier([1, 2]).median(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    heavy = {"matplotlib", "ipywidgets", "IPython", "nbdev", "fastcore", "scipy.stats", "openpyxl"}
    assert heavy & set(loaded) == set()

"""Imports go one way, and `import survnb` stays light."""

import ast
import configparser
import graphlib
import re
import subprocess
import sys

import pytest
from project import ROOT

# Each line may import from those before it. Names on one line may not import each other.
LAYERS = [
    ["core"],
    ["papers", "methods"],
    ["inputs"],
    ["plots", "files"],
    ["results"],
    [f"estimators.{kind}" for kind in ("right_censored", "intervals", "windows", "failures_only")],
    ["estimators.models"],
    ["course"],
    ["app"],
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
MODULES = sorted(path for path in (ROOT / "survnb").glob("*/**/*.py") if path.stat().st_size)


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def layer_of(module):
    return next((name for name in RANK if f"{module}.".startswith(f"survnb.{name}.")), None)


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


def own_imports(source, module):
    found = imports(ast.parse(source), module.split(".")[:-1])
    return {name for name, _ in found if name.split(".")[0] == "survnb"}


def upward(source, module):
    """Return the imports that the order of the layers forbids."""
    here = layer_of(module)

    def allowed(target):
        if here in ("papers", "methods"):
            return target == "survnb.core.arrays" or layer_of(target) in (here, "papers")
        return (there := layer_of(target)) and (there == here or RANK[there] < RANK[here])

    return sorted(target for target in own_imports(source, module) if not allowed(target))


@pytest.mark.parametrize("path", MODULES, ids=dotted)
def test_imports_go_one_way(path):
    assert upward(path.read_text(encoding="utf-8"), dotted(path)) == []


@pytest.mark.parametrize(
    ("module", "source", "target"),
    [
        ("inputs.risk", "from ..results.curve import Curve", "results.curve"),
        ("plots.steps", "def draw(): import survnb.results.curve", "results.curve"),
        ("plots.steps", "import survnb.files.tables", "files.tables"),
        ("papers.vardi", "from survnb.core.errors import warn", "core.errors"),
        ("estimators.windows.a", "import survnb.estimators.intervals.b", "estimators.intervals.b"),
        ("app.cli", "import survnb.ui.tables", "ui.tables"),
    ],
)
def test_an_upward_import_is_noticed(module, source, target):
    assert upward(source, f"survnb.{module}") == [f"survnb.{target}"]


def test_there_is_no_circle():
    graph = {dotted(path): own_imports(path.read_text("utf-8"), dotted(path)) for path in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(MODULES)


def test_no_two_modules_share_a_name():
    names = [path.stem for path in MODULES if path.stem != "__init__"]
    assert sorted(names) == sorted(set(names))


def test_every_import_is_a_declared_requirement():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    declared = set(
        re.findall(r"[a-z][\w-]+", settings["DEFAULT"]["requirements"].replace("-", "_"))
    )
    declared |= {"survnb", "IPython", "traitlets"}  # the last two come with ipywidgets
    for path in MODULES:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = {module.split(".")[0] for module, _ in imports(tree, dotted(path).split(".")[:-1])}
        lab = {"nbclient", "nbformat", "jupyter_client"} if path.stem == "reproduce" else set()
        assert used - sys.stdlib_module_names - declared - lab == set(), path


def test_importing_survnb_loads_nothing_heavy():
    script = "import sys, survnb; survnb.kaplan_meier([1, 2]).median(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    heavy = {"matplotlib", "ipywidgets", "IPython", "nbdev", "fastcore", "scipy.stats", "openpyxl"}
    assert heavy & set(loaded) == set()

"""A lesson exports its algorithm and nothing else, and reaches the library by public names."""

import ast
import re

import nbformat
import pytest
from project import LESSONS, ROOT, name

import survnb
import survnb.course

DIRECTIVE = re.compile(r"^#\| exporti?$", re.M)


def code(path):
    return [c.source for c in nbformat.read(path, as_version=4).cells if c.cell_type == "code"]


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_a_lesson_exports_under_ninety_lines(path):
    exported = [source for source in code(path) if DIRECTIVE.search(source)]
    assert sum(source.count("\n") for source in exported) < 90


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_a_lesson_uses_only_public_names(path):
    public = {"survnb": survnb.__all__, "survnb.course": survnb.course.__all__}
    for node in ast.walk(ast.parse("\n".join(code(path)))):
        if isinstance(node, ast.Attribute):
            assert not re.match("_[a-z]", node.attr), ast.unparse(node)
            allowed = [*public.get(ast.unparse(node.value), [node.attr]), *TAUGHT, "course"]
            assert node.attr in allowed, ast.unparse(node)
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("survnb.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("survnb"):
            allowed = public.get(node.module) or exports(node.module)
            assert {alias.name for alias in node.names} <= set(allowed), ast.unparse(node)


TAUGHT = ["papers", "methods"]


def exports(module):
    """Return the names that a lesson's module defines, or the array types."""
    if module == "survnb.core.arrays":
        return ["FloatArray", "IntArray", "BoolArray"]
    assert module.split(".")[1] in TAUGHT, module
    source = (ROOT / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    return re.findall(r"^(?:def |class )?([A-Za-z]\w*)(?:\(| =|:)", source, re.M)

"""The public interface is permanent: interface.txt may gain lines, but lose or change none."""

import argparse
import inspect
import pkgutil
import re
from importlib import import_module

import pytest
import surface
from project import ROOT

import survnb.course
from survnb.app.cli import build_parser

PINNED = ROOT / "tests/interface.txt"
EVERYTHING = surface.NAMES | surface.result_classes()


def arguments(name, function):
    """Yield a line for the function, and one for each argument with its place and default."""
    yield f"{name}()"
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(listed):
        kind = place if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        yield f"{name}({kind}: {p.name}{'' if p.default is p.empty else f' = {p.default!r}'})"


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, child in action.choices.items():
                yield from flags(f"{name} {command}", child)
            continue
        for flag in action.option_strings or [action.metavar]:
            usual = "" if action.default in (None, argparse.SUPPRESS) else f" = {action.default}"
            yield f"{name} {flag}{usual}"
            yield from (f"{name} {flag} {value}" for value in action.choices or [])


def interface():
    for name, item in EVERYTHING.items():
        if not inspect.isclass(item):
            yield from arguments(name, item)
            continue
        yield name
        for key, member in surface.members(item).items():
            path = f"{name}.{key}"
            yield from arguments(path, member) if inspect.isfunction(member) else [path]
    for name in survnb.course.__all__:
        yield from arguments(f"course.{name}", getattr(survnb.course, name))
    for module in pkgutil.iter_modules([str(ROOT / "survnb/course/answers")]):
        exercises = import_module(f"survnb.course.answers.{module.name}").EXERCISES
        yield from (f"exercise {module.name.removesuffix('_answers')}.{key}" for key in exercises)
    yield from flags("survnb", build_parser())


def test_nothing_is_taken_back():
    offered = set(interface())
    offered |= {
        re.sub(r" = .*\)$", ")", line) for line in offered
    }  # an argument may gain a default
    assert set(PINNED.read_text(encoding="utf-8").splitlines()) - offered == set()


def test_nothing_becomes_public_by_accident():
    new = set(interface()) - set(PINNED.read_text(encoding="utf-8").splitlines())
    assert not new, "If these are meant to last, add them to interface.txt:\n" + "\n".join(new)


@pytest.mark.parametrize("name", EVERYTHING)
def test_every_public_name_is_documented(name):
    item = EVERYTHING[name]
    assert item.__doc__ and not item.__doc__.startswith(f"{name}(")  # a dataclass's own
    if inspect.isclass(item):
        for key, member in surface.members(item).items():
            written = inspect.isfunction(member) or isinstance(member, property)
            assert inspect.getdoc(member) if written else key in item.__doc__, key
    else:
        for argument in inspect.signature(item).parameters:
            assert argument in item.__doc__, argument

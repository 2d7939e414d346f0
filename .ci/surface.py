"""The public interface, found by inspection, for the API reference and the test that pins it."""

import dataclasses
import inspect
import re
import sys
from typing import Any

import survnb
from survnb.core.frozen import Frozen
from survnb.results.display import Shown

NAMES: dict[str, Any] = {name: getattr(survnb, name) for name in sorted(survnb.__all__)}


def members(kind: type) -> dict[str, Any]:
    """Return the public members that `kind` itself defines; None stands for a plain field."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    found = {f.name: None for f in fields if f.name in inspect.get_annotations(kind)}
    found |= {name: item for name, item in vars(kind).items() if name not in found}
    return {name: item for name, item in found.items() if not name.startswith("_")}


def result_classes() -> dict[str, type]:
    """Return the classes that users meet as results, though they are not in `survnb.__all__`."""
    classes = {
        name: item
        for module in list(sys.modules.values())
        if module.__name__.startswith("survnb.")
        for name, item in vars(module).items()
        if inspect.isclass(item) and item.__module__ == module.__name__
    }
    found = {
        name: item
        for name, item in classes.items()
        if issubclass(item, (Shown, survnb.Estimate)) and item is not Shown
    }
    pending = [*NAMES.values(), *found.values()]
    while pending:
        item = pending.pop()
        if inspect.isclass(item):
            pending += members(item).values()
            continue
        function = getattr(item, "fget", None) or getattr(item, "func", item)
        returned = str(getattr(function, "__annotations__", {}).get("return"))
        for name in set(re.findall(r"\w+", returned)) & set(classes) - set(found):
            found[name] = classes[name]
            pending.append(classes[name])
    return {
        name: found[name]
        for name in sorted(found)
        if name not in NAMES and found[name] is not Frozen and not name.startswith("_")
    }

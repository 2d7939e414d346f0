"""The API reference: each entry's docstring, and its example from the guide's page of examples."""

import inspect
import posixpath
import re
from itertools import pairwise
from pathlib import Path
from textwrap import indent, wrap

import nbformat
import surface
from nbformat import NotebookNode

EXAMPLES = Path(__file__).resolve().parents[2] / "nbs/guide/13_examples.ipynb"
LINK = re.compile(r"\[([^]]+)\]\(([^)]+)\.ipynb\)")


def examples() -> tuple[NotebookNode, dict[str, tuple[str, NotebookNode]]]:
    """Return the setup cell, and the sentence and the cell of each name that is in a heading."""
    cells = nbformat.read(EXAMPLES, as_version=4).cells
    found = {}
    for text, cell in pairwise(cells):
        if text.source.startswith("## ") and cell.cell_type == "code":
            heading, _, sentence = text.source.partition("\n")
            found |= dict.fromkeys(re.findall(r"`(\w+)`", heading), (sentence.strip(), cell))
    return next(cell for cell in cells if cell.cell_type == "code"), found


def linked(sentence: str) -> str:
    """Turn a notebook's links into the site's."""
    return LINK.sub(
        lambda link: f":doc:`{link[1]} <{posixpath.normpath('/guide/' + link[2])}>`", sentence
    )


def block(language: str, text: str) -> str:
    return f".. code-block:: {language}\n\n{indent(text.rstrip(), '   ')}\n"


def shown(cell: NotebookNode) -> str:
    """Return a cell's code, and then its stored text and figures."""
    texts, figures = [], []
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            address = "\n   ".join(wrap(f"data:image/png;base64,{data['image/png']}", 5000))
            figures.append(f".. image:: {address}\n   :alt: {cell.metadata.alt}\n")
        elif text := output.get("text") or data.get("text/plain"):
            texts.append(text.rstrip())
    printed = [block("text", "\n".join(texts))] if texts else []
    return "\n".join([block("python", cell.source), *printed, *figures])


def api_page() -> str:
    setup, found = examples()

    def entry(module: str, name: str, item: object) -> str:
        sentence, cell = found[name]
        example = indent(f".. rubric:: Example\n\n{linked(sentence)}\n\n{shown(cell)}", "   ")
        if not inspect.isclass(item):
            return f".. autofunction:: {module}.{name}\n\n{example}"
        own = [key for key, member in surface.members(item).items() if member is not None]
        listed = f"   :members: {', '.join(own)}\n" if own else ""
        return f".. autoclass:: {module}.{name}()\n{listed}\n{example}"

    def section(title: str, text: str) -> str:
        return f"{title}\n{'-' * len(title)}\n\n{text}\n"

    names = surface.NAMES.items()
    opening = linked("[The examples](13_examples.ipynb) use made-up data, and begin with this.")
    parts = [f"API reference\n=============\n\n{opening}\n", shown(setup)]
    parts.append(section("Functions", "Import them from `survnb`."))
    parts += [entry("survnb", name, item) for name, item in names if not inspect.isclass(item)]
    parts.append(section("Classes", "Import them from `survnb`."))
    parts += [entry("survnb", name, item) for name, item in names if inspect.isclass(item)]
    about = "Functions return these. A kind of curve has every member of `Curve`, and those below."
    parts.append(section("Results", about))
    results = surface.result_classes().items()
    return "\n".join(parts + [entry(item.__module__, name, item) for name, item in results])

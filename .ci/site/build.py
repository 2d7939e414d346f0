"""Build the site in _site/ from the notebooks' stored outputs. A broken internal link fails it."""

import inspect
import re
import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path[:0] = [str(ROOT), str(HERE.parent)]

import surface  # noqa: E402

from survnb.course.printed import MIMETYPE  # noqa: E402
from survnb.course.reproduce import PAPERS, entries, paper_notebooks  # noqa: E402

SECTIONS = {
    "The papers": ["papers/*"],
    "Later practice": ["methods/*"],
    "Guide": ["guide/*"],
    "Reference": ["api", "ledger"],
    "The library": ["library/**"],
}
NOTE = "*The controls need a running notebook. Open this page with `survnb lab` to move them.*"


def page(path: Path) -> nbformat.NotebookNode:
    """Return a notebook as the site shows it: no directives, live widgets or blank answers."""
    notebook, cells = nbformat.read(path, as_version=4), []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cells.append(cell)
            continue
        cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M)
        for output in cell.outputs:
            output.get("data", {}).pop(MIMETYPE, None)
        if "solution" in cell.metadata.get("tags", []):
            cell.metadata["mystnb"] = {
                f"code_prompt_{verb}": f"{verb.title()} the solution" for verb in ("show", "hide")
            }
        if cell.source.strip() not in ("", "# Your turn"):
            cells.append(cell)
        if re.search(r"^widget\(", cell.source, flags=re.M):
            cell.metadata["tags"] = ["hide-input"]
            cells.append(nbformat.v4.new_markdown_cell(NOTE))
    notebook.cells = cells
    return notebook


def navigation() -> str:
    trees = [
        "\n".join(["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```"])
        for caption, pages in SECTIONS.items()
    ]
    return "\n\n".join(trees)


def api_page() -> str:
    def entry(path: str, item: object) -> str:
        if not inspect.isclass(item):
            return f".. autofunction:: {path}\n"
        own = [name for name, member in surface.members(item).items() if member is not None]
        listed = f"   :members: {', '.join(own)}\n" if own else ""
        return f".. autoclass:: {path}()\n{listed}"

    def section(title: str, text: str) -> str:
        return f"{title}\n{'-' * len(title)}\n\n{text}\n"

    names = surface.NAMES.items()
    parts = ["API reference\n=============\n", section("Functions", "Import them from `survnb`.")]
    parts += [entry(f"survnb.{name}", item) for name, item in names if not inspect.isclass(item)]
    parts.append(section("Classes", "Import them from `survnb`."))
    parts += [entry(f"survnb.{name}", item) for name, item in names if inspect.isclass(item)]
    about = "Functions return these. A kind of curve has every member of `Curve`, and those below."
    parts.append(section("Results", about))
    results = surface.result_classes().items()
    return "\n".join(parts + [entry(f"{item.__module__}.{name}", item) for name, item in results])


def ledger_page() -> str:
    def row(*cells: str) -> str:
        return "| " + " | ".join(re.sub(r"([\\|*_$<`\[])", r"\\\1", cell) for cell in cells) + " |"

    lines = [
        "# The ledger\n",
        "Every printed number that the notebooks check, beside ours. `survnb reproduce` computes "
        "them again. A difference may be the author's or that of the text we worked from.",
    ]
    for paper, title in PAPERS.items():
        lines.append(f"\n## {title}")
        for path in paper_notebooks(paper):
            if found := entries(nbformat.read(path, as_version=4)):
                agreeing = sum(entry["verdict"] == "agrees" for entry in found)
                lines.append(f"\n[](papers/{path.name}): {agreeing} of {len(found)} agree.\n")
                lines += [row("Where", "What", "Printed", "Computed", "Verdict"), "|---" * 5 + "|"]
            for entry in found:
                verdict = ": ".join(filter(None, [entry["verdict"], entry["note"]]))
                keys = ("where", "what", "printed", "computed")
                lines.append(row(*(entry[key] for key in keys), verdict))
    return "\n".join(lines)


class Links(HTMLParser):
    """The targets and the anchors of one page."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.targets: list[str] = []
        self.anchors = {""}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.targets += [value for key, value in attrs if key in ("href", "src") and value]
        self.anchors |= {value for key, value in attrs if key == "id" and value}


def broken_links(site: Path) -> list[str]:
    """Return each link within `site` that leads to no file, or to no place in one."""
    pages = {path.resolve(): Links(path) for path in site.rglob("*.html")}
    broken = []
    for path, links in pages.items():
        for url in map(urlsplit, links.targets):
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            placed = target not in pages or unquote(url.fragment) in pages[target].anchors
            if not url.scheme and not (target.exists() and placed):
                broken.append(f"{path.name}: {url.geturl()}")
    return broken


def build(source: Path, site: Path) -> int:
    for folder in (source, site):
        shutil.rmtree(folder, ignore_errors=True)
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            notebook, target = page(path), source / path.relative_to(ROOT / "nbs")
            if path.stem == "index":
                notebook.cells.append(nbformat.v4.new_markdown_cell(navigation()))
            target.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(notebook, target)
    (source / "api.rst").write_text(api_page(), encoding="utf-8")
    (source / "ledger.md").write_text(ledger_page(), encoding="utf-8")
    options = ["-qW", "--keep-going", "-c", HERE, "-d", source.parent / "doctrees", "-E"]
    failed = build_main([*map(str, options), str(source), str(site / "html")])
    broken = broken_links(site / "html")
    print(*broken, f"{len(broken)} broken links. Open {site.name}/html/index.html.", sep="\n")
    return int(bool(failed or broken))


if __name__ == "__main__":
    sys.exit(build(ROOT / "build/site/source", ROOT / "_site"))

"""Build the site in _site/ from the notebooks' stored outputs. A broken internal link fails it."""

import os
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
from nbformat.v4 import new_markdown_cell
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path[:0] = [str(ROOT), str(HERE), str(HERE.parent)]

import frames  # noqa: E402
from reference import api_page  # noqa: E402

from survnb.course.editions import tagged, without_solutions  # noqa: E402
from survnb.course.printed import MIMETYPE  # noqa: E402
from survnb.course.reproduce import PAPERS, entries, paper_notebooks  # noqa: E402

SECTIONS = {
    "The course": ["start", "papers/0?_*"],
    "Later lessons": ["methods/*"],
    "Guide": ["guide/*"],
    "Reference": ["api", "ledger", "library/index"],
}
NBS, LESSONS = ROOT / "nbs", ("papers", "methods")
# What readers search for, where many lessons use the words but one teaches the thing.
TOPICS = {
    "01_kaplan_meier": "right censored, right censoring, delayed entry, left truncation, Greenwood",
    "02_geurts": "suspensions, adjusted ranks, median ranks",
    "03_turnbull": "interval censored, interval censoring, current status, left censored",
    "03b_truncation": "right truncation, double truncation",
    "04_vardi": "renewal process",
    "05_wang": "missing censoring times, method of moments",
    "05_models": "Weibull, maximum likelihood, B10",
    "06_repeated_events": "recurrent events, mean cumulative function",
    "07_cox": "hazard ratio, regression",
}
DOWNLOAD = """Download this lesson {download}`with its solutions <../downloads/solutions/NAME>` or
{download}`without them <../downloads/student/NAME>`, to run it yourself."""
LIBRARY = "# The library\n\nThe notebooks that export everything but the lessons' algorithms.\n\n"


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["```{toctree}", ":glob:", *options, "", *pages, "```\n"])


def page(path: Path, pictures: Path | None = None) -> nbformat.NotebookNode:
    """Return a notebook as the site shows it, with the widgets whose frames are in `pictures`."""
    notebook, cells = nbformat.read(path, as_version=4), []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type == "markdown":
            continue
        cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M)
        for output in cell.outputs:
            output.get("data", {}).pop(MIMETYPE, None)
        if tagged(cell, "exercise"):
            cell.outputs = []
        alt, heading = cell.metadata.get("alt", ""), re.match("# (.*)", cell.source)
        holds = heading[1] if heading else "The code"
        if pictures and (index := pictures / f"{path.stem}-{cell.id}.json").exists():
            alone = cell.source.startswith("widget(")
            cell.outputs, cell.metadata["tags"] = [], ["remove-cell" if alone else "hide-input"]
            sliders = frames.as_html(index, alt, "../frames/")
            cells.append(new_markdown_cell(f"```{{raw}} html\n{sliders}\n```"))
        prompts = dict.fromkeys(["code_prompt_show", "code_prompt_hide"], re.sub("[{}]", "", holds))
        cell.metadata["mystnb"] = prompts | {"image": {"alt": alt}}
    if path.parent.name in LESSONS:
        cells.insert(1, new_markdown_cell(DOWNLOAD.replace("NAME", path.name)))
    if topics := TOPICS.get(path.stem):
        spellings = {
            one for topic in topics.split(", ") for one in (topic, topic.replace(" ", "-"))
        }
        listed = "\n".join(f"   ! single: {topic}" for topic in sorted(spellings))
        cells.insert(1, new_markdown_cell(f"```{{eval-rst}}\n.. index::\n{listed}\n```"))
    if re.match(r"\d\d_", path.name) and path.parent.name == "papers":
        cells.append(new_markdown_cell(toctree([f"{path.name[:2]}[a-z]_*"], ":hidden:")))
    if path == NBS / "index.ipynb":
        trees = (
            toctree(pages, ":hidden:", f":caption: {name}") for name, pages in SECTIONS.items()
        )
        cells.append(new_markdown_cell("\n".join(trees)))
    notebook.cells = [cell for cell in cells if cell.source.strip()]
    return notebook


def ledger_page() -> str:
    def row(*cells: str) -> str:
        return "| " + " | ".join(re.sub(r"([\\|*_$<`\[])", r"\\\1", cell) for cell in cells) + " |"

    lines = [
        "# The ledger\n",
        "Every printed number that the notebooks check, beside ours. `survnb reproduce` computes "
        "them again. Differences come first. We worked from transcriptions of the papers, so a "
        "difference may be the author's slip or the transcriber's.",
    ]
    for paper, title in PAPERS.items():
        lines.append(f"\n## {title}")
        for path in paper_notebooks(paper):
            if found := entries(nbformat.read(path, as_version=4)):
                agreeing = sum(entry["verdict"] == "agrees" for entry in found)
                lines.append(f"\n[](papers/{path.name}): {agreeing} of {len(found)} agree.\n")
                lines += [row("Where", "What", "Printed", "Computed", "Verdict"), "|---" * 5 + "|"]
            for entry in sorted(found, key=lambda entry: entry["verdict"] == "agrees"):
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
    (pictures := site / "html/frames").mkdir(parents=True)
    paths = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    lessons = [path for path in paths if path.parent.name in LESSONS]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(partial(frames.compute, folder=pictures), lessons))
    files = {
        path.relative_to(NBS): nbformat.writes(page(path, pictures)).encode() for path in paths
    }
    for path in lessons:
        files[Path("downloads/solutions", path.name)] = path.read_bytes()
        files[Path("downloads/student", path.name)] = without_solutions(path.read_bytes())
    files[Path("library/index.md")] = (LIBRARY + toctree(["**"], ":maxdepth: 1")).encode()
    for name, content in files.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_bytes(content)
    (source / "api.rst").write_text(api_page(), encoding="utf-8")
    (source / "ledger.md").write_text(ledger_page(), encoding="utf-8")
    options = ["-qW", "--keep-going", "-c", HERE, "-d", source.parent / "doctrees", "-E"]
    failed = build_main([*map(str, options), str(source), str(site / "html")])
    broken = broken_links(site / "html")
    print(*broken, f"{len(broken)} broken links. Open {site.name}/html/index.html.", sep="\n")
    return int(bool(failed or broken))


if __name__ == "__main__":
    sys.exit(build(ROOT / "build/site/source", ROOT / "_site"))

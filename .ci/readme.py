"""Build README.md, and the picture that it shows, from nbs/index.ipynb and its stored outputs."""

import re
from pathlib import Path

import nbformat
from nbconvert import MarkdownExporter

notebook = nbformat.read("nbs/index.ipynb", as_version=4)
notebook.cells = [c for c in notebook.cells if "remove-cell" not in c.metadata.get("tags", [])]
for cell in notebook.cells:
    if cell.cell_type == "markdown":  # links are relative to nbs/
        cell.source = re.sub(r"\]\(([\w/]+\.ipynb)\)", r"](nbs/\1)", cell.source)
    if "remove-input" in cell.metadata.get("tags", []):
        cell.metadata["transient"] = {"remove_source": True}
    for output in cell.get("outputs", []):
        output.get("data", {}).pop("text/html", None)


text, resources = MarkdownExporter().from_notebook_node(notebook)
(picture,) = resources["outputs"].values()
Path("nbs/index.png").write_bytes(picture)
(alt,) = (cell.metadata["alt"] for cell in notebook.cells if "alt" in cell.metadata)
text = re.sub(r"!\[png\]\(.*\)", f"![{alt}](nbs/index.png)", text)
text = re.sub(r"\n{3,}", "\n\n", re.sub(r"[ \t]+\n", "\n", text)).strip()
notice = "<!-- Built from nbs/index.ipynb by `make export`. Edit that notebook. -->"
Path("README.md").write_text(f"{notice}\n\n{text}\n", encoding="utf-8")

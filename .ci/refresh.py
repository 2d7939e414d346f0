"""Run notebooks and store their outputs, small and the same on every run.

Usage: python .ci/refresh.py NOTEBOOK...
"""

import base64
import io
import sys
from pathlib import Path

import nbformat
from PIL import Image

from survnb.course.reproduce import notebook_client
from survnb.course.widgets import WIDGET


def shrink(encoded: str) -> str:
    """Store a figure with a palette, which takes a third of the space."""
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    packed = io.BytesIO()
    picture.quantize(128, method=Image.Quantize.MAXCOVERAGE).save(packed, "PNG", optimize=True)
    return base64.b64encode(packed.getvalue()).decode()


def refresh(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Run `notebook` in `folder`, and drop what means nothing without its kernel."""
    notebook_client(
        notebook,
        kernel_name="python3",
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(folder)}},
    ).execute()
    notebook.metadata.pop("widgets", None)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        cell.outputs = [output for output in cell.outputs if not is_transient(output)]
        for output in cell.outputs:
            output.get("data", {}).pop(WIDGET, None)
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = shrink(output.data["image/png"])


def is_transient(output: nbformat.NotebookNode) -> bool:
    """Tell whether an output is a progress bar, or a widget with no picture to leave behind."""
    data = output.get("data", {})
    return (WIDGET in data and data.keys() <= {WIDGET, "text/plain"}) or "\r" in output.get(
        "text", ""
    )


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        print(path, flush=True)
        stored = nbformat.read(path, as_version=4)
        refresh(stored, path.parent)
        nbformat.write(stored, path)

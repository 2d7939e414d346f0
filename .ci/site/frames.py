"""Compute what each widget shows over a grid of its controls, so that the site needs no kernel."""

import base64
import html
import itertools
import json
import math
import re
import sys
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from nbformat.v4 import new_code_cell

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parent))

from refresh import shrink  # noqa: E402

from survnb.course.reproduce import execute  # noqa: E402
from survnb.course.widgets import outputs_of  # noqa: E402

MOST_FRAMES, MOST_STOPS = 30, 11


def has_widget(cell: nbformat.NotebookNode) -> bool:
    return cell.cell_type == "code" and bool(re.search(r"^widget\(", cell.source, flags=re.M))


def stops(control: Any, most: int) -> dict[str, Any]:
    """Return some of a control's values by label: its ends, its start, and even steps between."""
    if control.has_trait("index"):
        return dict(zip(control._options_labels, control._options_values, strict=True))
    if isinstance(control.value, bool):
        return {"no": False, "yes": True}
    steps = round((control.max - control.min) / control.step)
    values = control.min + control.step * np.unique(np.linspace(0, steps, most).round())
    values = control.base**values if control.has_trait("base") else values
    if isinstance(control.value, tuple):
        pairs = [(control.value[0], end) for end in values.tolist() if end > control.value[0]]
        return {
            f"{low:g} to {high:g}": (low, high) for low, high in sorted({*pairs, control.value})
        }
    values = [type(control.value)(round(value, 10)) for value in values]
    nearest = min(values[1:-1], key=lambda value: abs(value - control.value), default=None)
    if control.value not in values:
        values = sorted({*values, control.value} - {nearest})
    return {f"{value:g}" if value >= 100 else f"{value:.3g}": value for value in values}


def save(lesson: Any, folder: str, name: str) -> None:
    """Write a widget's pictures, and an index of its controls and frames, to `folder`."""
    for most in range(MOST_STOPS, 2, -1):
        grid = {key: stops(control, most) for key, control in lesson.controls.items()}
        if math.prod(map(len, grid.values())) <= MOST_FRAMES:
            break
    frames = []
    for values in itertools.product(*(options.values() for options in grid.values())):
        frame = {"text": ""}
        for output in outputs_of(lesson.show, dict(zip(grid, values, strict=True))):
            data = output.get("data", {})
            if "image/png" in data:
                frame["picture"] = f"{name}-{len(frames)}.png"
                picture = base64.b64decode(shrink(data["image/png"]))
                Path(folder, frame["picture"]).write_bytes(picture)
            else:
                plain = html.escape(output.get("text") or data.get("text/plain", ""))
                frame["text"] += data.get("text/html") or f"<pre>{plain}</pre>"
        frames.append(frame)
    controls = [
        {
            "name": control.description,
            "labels": list(grid[key]),
            "start": list(grid[key].values()).index(control.value),
        }
        for key, control in lesson.controls.items()
    ]
    Path(folder, f"{name}.json").write_text(json.dumps({"controls": controls, "frames": frames}))


def compute(path: Path, folder: Path) -> None:
    """Run a notebook as far as its last widget, and save the frames of each."""
    notebook, cells, needed = nbformat.read(path, as_version=4), [], 0
    for cell in notebook.cells:
        cells.append(cell)
        if has_widget(cell):
            name = f"{path.stem}-{cell.id}"
            load = f"import sys; sys.path.append({str(HERE)!r}); import frames as _frames"
            call = f"_frames.save([*Out.values()][-1], {str(folder)!r}, {name!r})"
            cells.append(new_code_cell(f"{load}; {call}"))
            needed = len(cells)
    notebook.cells = cells[:needed]
    if needed and (error := execute(notebook)):
        raise RuntimeError(f"{path.name}: {error}")


def as_html(index: Path, alt: str, prefix: str) -> str:
    """Return a widget's sliders and first frame. `prefix` leads from the page to the pictures."""
    saved = json.loads(index.read_text())
    controls, frames = saved["controls"], saved["frames"]
    shape = [len(control["labels"]) for control in controls]
    first = frames[np.ravel_multi_index([control["start"] for control in controls], shape)]
    sliders = "".join(
        f'<label><span>{html.escape(control["name"])}</span><input type="range" min="0" '
        f'max="{size - 1}" value="{control["start"]}"><output></output></label>'
        for control, size in zip(controls, shape, strict=True)
    )
    data = html.escape(json.dumps(saved | {"prefix": prefix}))
    picture = f'<img src="{prefix}{first["picture"]}" alt="{html.escape(alt)}">'
    return f'<div class="frames" data-frames="{data}">{sliders}{picture}<div></div></div>'

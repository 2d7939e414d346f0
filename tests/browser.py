"""Drive a real JupyterLab, started by `survnb lab`, in Chromium."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from playwright.sync_api import Browser, sync_playwright
from project import ROOT

SURVNB = [sys.executable, "-c", "import sys; from survnb.app.cli import main; sys.exit(main())"]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Draw every cell, not only those in view, and ask nothing of the network.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
ERRORS = (
    '[data-mime-type="application/vnd.jupyter.stderr"],'
    '[data-mime-type="application/vnd.jupyter.error"], .jupyter-widgets-error-widget'
)
# The toolbar says "idle" before there is a kernel, and running a cell then opens a dialog.
KERNEL_IS_READY = """() => {
    const context = window.jupyterapp?.shell.currentWidget?.sessionContext;
    return context?.isReady && context.kernelDisplayStatus === "idle";
}"""
# This returns at once, since `evaluate` has no time limit.
RUN_ALL = """() => {
    jupyterapp.commands.execute("notebook:run-all-cells").finally(() => window.allRun = true);
}"""


def find_chromium():
    """Return the browser's path. Without one, skip the test, or fail if one is required."""
    found = [shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome")]
    path = os.environ.get("SURVNB_CHROMIUM") or next(filter(None, found), None)
    if not path:
        (pytest.fail if os.environ.get("SURVNB_REQUIRE_BROWSER") else pytest.skip)(
            "No browser. Install Chromium, or put its path in SURVNB_CHROMIUM."
        )
    return path


@contextmanager
def chromium():
    path = find_chromium()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@dataclass
class Lab:
    folder: Path
    url: str
    token: str
    browser: Browser

    @contextmanager
    def run(self, notebook):
        """Open `notebook`, a path within `folder`, run all its cells, and yield the page."""
        page = self.browser.new_page(viewport={"width": 1300, "height": 1100})
        page.set_default_timeout(240_000)
        workspace = secrets.token_hex(4)
        page.goto(f"{self.url}/lab/workspaces/{workspace}/tree/{notebook}?token={self.token}")
        page.wait_for_function(KERNEL_IS_READY)
        cells = json.loads((self.folder / notebook).read_text(encoding="utf-8"))["cells"]
        code_cells = sum(cell["cell_type"] == "code" and bool(cell["source"]) for cell in cells)
        page.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
        page.evaluate(RUN_ALL)
        page.wait_for_function("() => window.allRun", timeout=600_000)
        counts = page.evaluate(
            "jupyterapp.shell.currentWidget.content.widgets.map(cell => cell.model.executionCount)"
        )
        assert sum(map(bool, counts)) == code_cells, errors(page)
        assert errors(page) == []
        yield page
        assert errors(page) == []
        page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
        page.close()


def errors(page):
    """Return the text of every error on the page; progress bars are not errors."""
    return [text for text in page.locator(ERRORS).all_inner_texts() if text.strip()]


@contextmanager
def jupyterlab(scratch):
    """Start `survnb lab` in a new folder under `scratch`, and yield a `Lab`."""
    find_chromium()
    config = scratch / "config"
    for plugin, values in SETTINGS.items():
        path = config / "lab/user-settings/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    options = {"expose_app_in_browser": True, "extension_manager": "readonly"}
    (config / "jupyter_lab_config.json").write_text(json.dumps({"LabApp": options}))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    environment = os.environ | {
        "JUPYTER_CONFIG_DIR": str(config),
        "JUPYTER_DATA_DIR": str(scratch / "data"),
        "JUPYTER_RUNTIME_DIR": str(scratch / "runtime"),
        "PYTHONPATH": str(ROOT),
    }
    environment.pop("MPLBACKEND", None)
    folder, log = scratch / "course", scratch / "server.log"
    command = [*SURVNB, "lab", str(folder), "--no-browser", "--port", str(port)]
    with log.open("w") as output:
        server = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + 240
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        info = json.loads(next((scratch / "runtime").glob("jpserver-*.json")).read_text())
        with chromium() as browser:
            yield Lab(folder, info["url"].rstrip("/"), info["token"], browser)
    finally:
        server.terminate()
        server.wait(timeout=60)

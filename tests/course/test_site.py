"""The site has no broken link, and works in a browser with no kernel."""

import importlib.util
import os
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import nbformat
import pytest
from playwright.sync_api import expect
from project import LESSONS, ROOT, name

spec = importlib.util.spec_from_file_location("site_build", ROOT / ".ci/site/build.py")
build = importlib.util.module_from_spec(spec)
spec.loader.exec_module(build)


def test_a_missing_page_place_or_picture_is_a_broken_link(tmp_path):
    (tmp_path / "there.html").write_text('<h1 id="top">')
    targets = ["there.html", "there.html#top", "there.html#gone", "gone.html", "#here", "#lost"]
    links = "".join(f'<a href="{target}">' for target in targets)
    (tmp_path / "index.html").write_text(f'<p id="here">{links}<img src="gone.png">')
    broken = ["there.html#gone", "gone.html", "#lost", "gone.png"]
    assert build.broken_links(tmp_path) == [f"index.html: {target}" for target in broken]


def test_a_page_shows_no_directive_and_no_blank_answer():
    cells = build.page(ROOT / "nbs/papers/02_geurts.ipynb").cells
    assert any("def rank_gaps" in cell.source for cell in cells)
    assert not any("#|" in cell.source or "# Your turn" in cell.source for cell in cells)


def test_the_syllabus_lists_every_lesson():
    syllabus = (ROOT / "nbs/guide/00_teaching.ipynb").read_text(encoding="utf-8")
    assert [name(path) for path in LESSONS if f"(../{name(path)})" not in syllabus] == []


@pytest.fixture(scope="module")
def visit(lab):
    """Build the site as `make docs` does, serve it, and give a function that opens a page."""
    if not os.environ.get("SURVNB_SITE_IS_BUILT"):
        subprocess.run([sys.executable, ROOT / ".ci/site/build.py"], check=True)
    handler = partial(SimpleHTTPRequestHandler, directory=ROOT / "_site/html")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        with lab.browser.new_page() as page:  # a process can drive only one browser
            yield lambda path: page.goto(f"http://127.0.0.1:{server.server_port}/{path}") and page
        server.shutdown()


@pytest.mark.slow
def test_the_built_site(visit):
    """One test, so that the site is built once."""
    page = visit("papers/01_kaplan_meier.html")
    widget = page.locator(".frames").first
    picture, slider = widget.locator("img"), widget.get_by_role("slider").first
    before, value = picture.get_attribute("src"), widget.locator("output").first.inner_text()
    slider.press("End")
    expect(picture).not_to_have_attribute("src", before)
    expect(widget.locator("output").first).not_to_have_text(value)
    page.wait_for_function(
        "image => image.complete && image.naturalWidth", arg=picture.element_handle()
    )
    assert all(
        len(image.get_attribute("alt").split()) >= 8 for image in page.locator("article img").all()
    )

    for link, solved in [("with its solutions", True), ("without them", False)]:
        with page.expect_download() as download:
            page.get_by_role("link", name=link).click()
        cells = nbformat.read(download.value.path(), as_version=4).cells
        assert any("solution" in cell.metadata.get("tags", []) for cell in cells) == solved

    assert page.locator(".sidebar-tree .toctree-l1").count() < 40
    assert page.locator('.sidebar-tree .toctree-l2 > a[href="01c_actuarial.html"]').is_visible()
    assert not page.locator('.sidebar-tree a[href$="00_errors.html"]').is_visible()

    page = visit("search.html?q=interval+censored")
    expect(page.locator("ul.search a").first).to_contain_text("Turnbull", timeout=30_000)

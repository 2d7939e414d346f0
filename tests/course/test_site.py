"""The site's build notices a broken internal link. `make docs` runs it on the real site."""

import importlib.util

from project import ROOT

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
    assert any("def plotting_positions" in cell.source for cell in cells)
    assert not any("#|" in cell.source or "# Your turn" in cell.source for cell in cells)

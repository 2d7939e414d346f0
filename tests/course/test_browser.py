"""Each paper notebook runs in real JupyterLab, and its widgets redraw when a control moves."""

from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect
from project import PAPER_NOTEBOOKS, name


def move_a_control(lesson):
    """Move the first control by one step, as a reader would."""
    if (handle := lesson.locator(".noUi-handle").first).count():
        value, top = (float(handle.get_attribute(f"aria-value{end}")) for end in ("now", "max"))
        handle.press("ArrowLeft" if value >= top else "ArrowRight")
    elif (menu := lesson.locator("select").first).count():
        menu.select_option(index=0 if menu.evaluate("menu => menu.selectedIndex") else 1)
    else:
        lesson.locator("input, button:not(.mod-active)").first.click()


@pytest.mark.parametrize("path", PAPER_NOTEBOOKS, ids=name)
def test_moving_a_control_changes_the_figure(lab, path):
    widgets = path.read_text(encoding="utf-8").count('"widget(')
    with lab.run(name(path)) as page:
        lessons = page.locator(".survnb-lesson")
        expect(lessons).to_have_count(widgets, timeout=120_000)
        for lesson in lessons.all():
            figure = lesson.locator("img").first
            before = figure.get_attribute("src")
            assert before.startswith("data:image/png")
            move_a_control(lesson)
            expect(figure).not_to_have_attribute("src", before, timeout=120_000)
            expect(lesson.locator("img")).to_have_count(1, timeout=120_000)


def test_the_server_is_on_loopback_and_wants_its_token(lab):
    assert lab.url.startswith("http://127.0.0.1:")
    opener = build_opener(ProxyHandler({}))
    with pytest.raises(HTTPError, match="403"):
        opener.open(f"{lab.url}/api/contents")
    assert opener.open(f"{lab.url}/api/contents?token={lab.token}").status == 200

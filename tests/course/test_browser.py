"""Each lesson runs in real JupyterLab, its widgets redraw, and its exercises answer back."""

from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect
from project import LESSONS, name

from survnb.course.checking import exercise_named

EVERY_LESSON = [
    pytest.param(path, marks=[] if path.match("papers/0?_*") else pytest.mark.slow)
    for path in LESSONS
]


def move_a_control(lesson):
    """Move the first control by one step, as a reader would."""
    if (handle := lesson.locator(".noUi-handle").first).count():
        value, top = (float(handle.get_attribute(f"aria-value{end}")) for end in ("now", "max"))
        handle.press("ArrowLeft" if value >= top else "ArrowRight")
    elif (menu := lesson.locator("select").first).count():
        menu.select_option(index=0 if menu.evaluate("menu => menu.selectedIndex") else 1)
    else:
        lesson.locator("input, button:not(.mod-active)").first.click()


@pytest.mark.parametrize("path", EVERY_LESSON, ids=name)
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
            cell = lesson.locator("xpath=ancestor::div[contains(@class, 'jp-CodeCell')]")
            expect(cell.locator("img")).to_have_count(1, timeout=120_000)


def test_a_typed_answer_gets_a_hint_if_wrong_and_is_confirmed_if_right(lab):
    with lab.run("start.ipynb") as page:
        stub = page.locator(".jp-CodeCell", has_text="primer.second_year").first
        said = stub.locator(".jp-OutputArea")
        expect(said).to_contain_text("Not attempted yet", timeout=120_000)

        def answer(text):
            stub.locator(".cm-line").first.click()
            for key in ("ControlOrMeta+Home", "Shift+End"):
                page.keyboard.press(key)
            page.keyboard.type(f"second_year = {text}")
            page.keyboard.press("Shift+Enter")

        answer("8 / 50")
        hint = dict(exercise_named("primer.second_year").mistakes)[8 / 50]
        expect(said).to_have_text(f"✗ Not yet. {hint}", timeout=120_000)
        answer("8 / 40")
        expect(said).to_contain_text("✓ Right", timeout=120_000)
        expect(said.get_by_text("0.2")).to_be_hidden()
        said.locator("summary").click()
        expect(said.get_by_text("0.2")).to_be_visible()

        solution = page.locator(".jp-MarkdownOutput details")
        solution.locator("summary").click()
        expect(solution.locator("mjx-container")).to_be_visible(timeout=120_000)


def test_the_server_is_on_loopback_and_wants_its_token(lab):
    assert lab.url.startswith("http://127.0.0.1:")
    opener = build_opener(ProxyHandler({}))
    with pytest.raises(HTTPError, match="403"):
        opener.open(f"{lab.url}/api/contents")
    assert opener.open(f"{lab.url}/api/contents?token={lab.token}").status == 200

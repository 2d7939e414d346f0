"""`explore()` takes an upload in real JupyterLab, and redraws when a control changes."""

import sys
from contextlib import nullcontext

import browser
import nbformat
import pytest
from playwright.sync_api import expect

PUMPS = (
    "Prüfstand 3\r\n\r\nStunden;Status;Ort\r\n"
    "1;1;Zürich\r\n3;1;Zürich\r\n5;1;Zürich\r\n7;0;Zürich\r\n"
    "2;0;$B$\r\n4;1;$B$\r\n8;0;$B$\r\n9;1;$B$\r\n0,5;0;<b>C</b>\r\n"
)
WAIT = {"timeout": 120_000}


def upload(page, explorer, text):
    file = {"name": "pumps.csv", "mimeType": "text/csv", "buffer": text.encode("cp1252")}
    with page.expect_file_chooser() as chooser:
        explorer.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(file)


def explorer_page(lab):
    cell = nbformat.v4.new_code_cell("import survnb\n\nsurvnb.explore()")
    kernel = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[cell], metadata=kernel), lab.folder / "mine.ipynb"
    )
    return lab.run("mine.ipynb")


def test_an_upload_gives_a_curve_a_test_and_errors_in_words(lab):
    with explorer_page(lab) as page:
        explorer = page.locator(".survnb-explorer")
        figure = explorer.locator("img")
        upload(page, explorer, PUMPS)
        expect(explorer).to_contain_text("9 rows in pumps.csv", **WAIT)

        explorer.get_by_label("Time", exact=True).select_option(label="Stunden")
        expect(explorer).to_contain_text("kaplan_meier('Stunden', 'Status', data=data)", **WAIT)
        before = figure.get_attribute("src")
        explorer.get_by_label("Groups", exact=True).select_option(label="Ort")
        expect(explorer).to_contain_text("1.222 on 1 degree of freedom, p = 0.2689", **WAIT)
        expect(figure).not_to_have_attribute("src", before, **WAIT)
        expect(figure).to_have_js_property("naturalWidth", 1050, **WAIT)
        for label in ["Zürich", "$B$", "<b>C</b>"]:
            expect(explorer.get_by_role("cell", name=label, exact=True).first).to_be_visible()

        upload(page, explorer, "Pumps\ntime;status\n1;1\n-2;0\n")
        expect(explorer.locator(".survnb-error")).to_contain_text("line 4 has time=-2", **WAIT)
        expect(figure).to_be_hidden()


LARGE = "time,event,note\n" + f"5,1,{'x' * 100}\n9,0,{'y' * 100}\n" * 60_000  # 12.6 MB
# `survnb lab` as it would be with the server's own limit on a message.
PLAIN = """
import os, sys
from survnb.app.cli import main
execv = os.execv
os.execv = lambda path, words: execv(path, [x for x in words if "tornado_settings" not in x])
sys.exit(main())
"""


@pytest.mark.slow
def test_a_large_upload_works_under_survnb_lab(lab):
    with explorer_page(lab) as page:
        explorer = page.locator(".survnb-explorer")
        upload(page, explorer, LARGE)
        expect(explorer).to_contain_text("Used 120,000 rows", **WAIT)
        expect(explorer.locator(".survnb-error")).to_have_count(0)


@pytest.mark.slow
def test_elsewhere_it_fails_in_words_and_the_button_still_works(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(browser, "SURVNB", [sys.executable, "-c", PLAIN])
    monkeypatch.setattr(browser, "chromium", lambda: nullcontext(lab.browser))
    with browser.jupyterlab(tmp_path) as plain, explorer_page(plain) as page:
        explorer = page.locator(".survnb-explorer")
        upload(page, explorer, "time\n1\n2+\n")
        expect(explorer.locator("img")).to_be_visible(**WAIT)
        upload(page, explorer, LARGE)
        expect(explorer.locator(".survnb-error")).to_contain_text("12.6 MB and has not", **WAIT)
        expect(explorer.locator("img")).to_be_hidden()
        upload(page, explorer, "time\n1\n2+\n3\n")
        expect(explorer).to_contain_text("Used 3 rows", **WAIT)

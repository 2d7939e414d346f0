"""`explore()` takes an upload in real JupyterLab, and redraws when a control changes."""

import nbformat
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


def test_an_upload_gives_a_curve_a_test_and_errors_in_words(lab):
    cell = nbformat.v4.new_code_cell("import survnb\n\nsurvnb.explore()")
    kernel = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[cell], metadata=kernel), lab.folder / "mine.ipynb"
    )
    with lab.run("mine.ipynb") as page:
        explorer = page.locator(".survnb-explorer")
        figure = explorer.locator("img")
        upload(page, explorer, PUMPS)
        expect(explorer).to_contain_text("9 rows in pumps.csv", **WAIT)

        explorer.get_by_label("Time", exact=True).select_option(label="Stunden")
        expect(explorer).to_contain_text("kaplan_meier('Stunden', 'Status', data=data)", **WAIT)
        before = figure.get_attribute("src")
        explorer.get_by_label("Groups").select_option(label="Ort")
        expect(explorer).to_contain_text("1.222 on 1 degree of freedom, p = 0.2689", **WAIT)
        expect(figure).not_to_have_attribute("src", before, **WAIT)
        expect(figure).to_have_js_property("naturalWidth", 1050, **WAIT)
        for label in ["Zürich", "$B$", "<b>C</b>"]:
            expect(explorer.get_by_role("cell", name=label, exact=True).first).to_be_visible()

        upload(page, explorer, "Pumps\ntime;status\n1;1\n-2;0\n")
        expect(explorer.locator(".survnb-error")).to_contain_text("line 4 has time=-2", **WAIT)
        expect(figure).to_be_hidden()

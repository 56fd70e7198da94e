import io
import re
import runpy
import zipfile

import pandas as pd
from click.testing import CliRunner
from playwright.sync_api import expect

from sae_core.cli import main
from tests.browser.driver import App
from tests.support import AWKWARD_NAMES, area_figures, read, real


def open_offline(browser, content, folder):
    (folder / "report.html").write_bytes(content)
    page, problems = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url.startswith("http") and problems.append(request.url))
    page.goto((folder / "report.html").as_uri())
    expect(page.locator(".figure:has(.trace path)")).to_have_count(2)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    expect(page.locator(".figure:has(.trace path)")).to_have_count(page.locator(".figure").count())
    assert not problems
    return page


def test_from_upload_to_the_release_in_seven_clicks(app, browser):
    app.click("Start with my own files")
    app.upload("direct estimate", real("uk_districts", "panel.csv"))
    assert app.value("What is measured") == "Unemployment rate"
    app.upload("boundaries, for maps", real("uk_districts", "boundaries.geojson"))
    app.click("Next: Estimators")
    app.click("Fit a first set of models")
    app.sees("by a binomial model")
    app.sees("Variance smoothing is now on")
    app.go("Export")
    app.sees("The release has the figures of Automatic")
    release = zipfile.ZipFile(io.BytesIO(app.download("Release")))

    summary = release.read("release/summary.html")
    assert b"Unemployment rate by area, 2015" in summary and len(summary) < 1_000_000
    assert b"Comparability over time" in release.read("release/report.html")
    page = browser.new_context(offline=True).new_page()
    page.set_content(summary.decode())
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (2, 3)
    page.context.close()
    app.go("Estimates")
    app.sees("Automatic gives a figure for 380 areas")
    app.open("Map")
    app.sees("Unemployment rate on the map")
    app.fits_the_screen()


def test_an_office_sets_its_language_and_labels_beside_a_preview(app, tmp_path):
    area_figures().drop(columns="truth").to_csv(tmp_path / "survey.csv", index=False)
    app.click("Start with my own files")
    app.upload("direct estimate", tmp_path / "survey.csv")
    app.go("Export")
    app.open("Title, language, office and labels")
    app.open("Language")
    app.sees("The translations are model-made")
    app.choose("Language of the release", "Spanish")
    preview = app.main.frame_locator("iframe[srcdoc]").locator("body")
    expect(preview).to_contain_text("Los valores más altos")
    wording = app.download("Wording (.po)").replace("Los valores más altos".encode(), b"<b>Arriba</b>")
    (tmp_path / "ours.po").write_bytes(wording.replace(b"Fuente: {credit}", b"Fuente: {x}"))
    app.upload("Your own wording", tmp_path / "ours.po")
    app.sees("entry 'credit', has '{x}'")
    app.shot("office language")
    app.open("Office")
    app.type("Name of the office", "Instituto Ejemplo")
    app.choose("Intervals", "90%")
    app.shot("office name")
    app.open("Labels")
    app.main.get_by_placeholder(str(area_figures().set_index("area")["estimate"].idxmax()), exact=True).fill(
        "Cumbre"
    )
    app.page.keyboard.press("Enter")
    app.settle()
    app.shot("office labels")
    for text in ("<b>Arriba</b>", "Instituto Ejemplo", "Intervalo del 90", "Máximo: Cumbre"):
        expect(preview).to_contain_text(text)
    app.go("Estimates")
    app.sees("Cumbre")
    app.go("Export")
    summary = zipfile.ZipFile(io.BytesIO(app.download("Release"))).read("release/summary.html")
    assert b"&lt;b&gt;Arriba" in summary and b"Instituto Ejemplo" in summary


def test_names_stay_as_typed_and_a_project_repeats_the_run(app, browser, url, tmp_path):
    table = area_figures(areas=len(AWKWARD_NAMES)).drop(columns="truth").assign(name=AWKWARD_NAMES)
    table.loc[[1, 3], "estimate"] = 2, 25  # the page names the lowest and the highest
    table.to_csv(tmp_path / "survey.csv", index=False)
    app.click("Start with my own files")
    app.upload("direct estimate", tmp_path / "survey.csv")
    app.go("Estimators")
    app.add_model("Fay-Herriot")
    app.type("Name", "[a](b) *x*")
    app.go("Estimates")
    app.sees("[a](b) *x* gives a figure")
    assert all(name in app.main.locator("h5").inner_text() for name in ("<b>x</b>", "$5 to $6"))
    assert set(AWKWARD_NAMES[:-1]) <= set(app.main.locator(".xtick").all_text_contents())
    app.has_cell("=1+1")
    app.shot("awkward names")
    app.go("Export")
    report = open_offline(browser, app.download("Report"), tmp_path)
    assert set(AWKWARD_NAMES) <= set(report.locator("td").all_text_contents())
    assert set(AWKWARD_NAMES[:-1]) <= set(report.locator(".xtick").all_text_contents())
    report.context.close()

    app.open("Figures")
    pictures = zipfile.ZipFile(io.BytesIO(app.download("Save all figures")))
    assert pictures.read("bias.png").startswith(b"\x89PNG") and "Łódź" in pictures.read("cv.svg").decode()
    tables, project = app.download("All tables"), app.download("Save project")
    (tmp_path / "analysis.toml").write_bytes(app.download("Analysis file"))
    (tmp_path / "analysis.py").write_bytes(app.download("Python script"))
    CliRunner().invoke(main, ["run", str(tmp_path / "analysis.toml"), "--out", str(tmp_path / "out")])
    runpy.run_path(str(tmp_path / "analysis.py"))
    again = App(browser, url)
    again.open_project(project)
    again.go("Export")
    reopened = zipfile.ZipFile(io.BytesIO(again.download("All tables")))
    again.context.close()
    for name in reopened.namelist():
        assert reopened.read(name) == zipfile.ZipFile(io.BytesIO(tables)).read(name)
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "results" / name).read_bytes()
        # The app's files guard text against spreadsheets, so only the figures are the same there.
        own, command = (
            read(source).select_dtypes("number") for source in (reopened.open(name), tmp_path / "out" / name)
        )
        pd.testing.assert_frame_equal(own, command, check_exact=True)

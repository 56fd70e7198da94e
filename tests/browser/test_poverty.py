import io
import zipfile

import pandas as pd

from tests.browser.driver import App
from tests.support import ROOT

FOLDER = ROOT / "assets" / "examples" / "poverty"
PATH = "Or, for a large CSV or Parquet file, its path on this computer"


def test_from_a_survey_and_a_census_on_disk_to_a_release(app):
    app.click("Start with my own files")
    app.upload("direct estimate", FOLDER / "survey.csv")
    assert (app.value("Outcome"), app.value("Household size")) == ("income", "household_size")
    app.click("Estimate poverty and inequality")
    app.type(PATH, str(FOLDER / "census.csv.gz"))
    app.sees("a saved project leaves it out")
    app.shot("poverty data")
    app.click("Next: Estimators")
    app.click("Fit a first set of models")
    app.sees("predicts every household in the census")
    app.go("Diagnostics")
    app.fits_the_screen()
    app.shot("poverty verdicts", whole=False)
    app.open("Households")
    app.has_cell("work: retired")
    app.shot("poverty households")
    app.go("Export")
    release = zipfile.ZipFile(io.BytesIO(app.download("Release")))
    assert pd.read_csv(release.open("release/estimates.csv"))["estimate"].count() == 5 * 40


def test_no_path_is_offered_behind_a_proxy(browser, url, monkeypatch):
    new_context = browser.new_context
    headers = {"X-Forwarded-For": "192.0.2.1"}
    monkeypatch.setattr(
        browser, "new_context", lambda **given: new_context(extra_http_headers=headers, **given)
    )
    app = App(browser, url)
    app.click("Start with my own files")
    app.upload("direct estimate", FOLDER / "survey.csv")
    app.sees("a row for each household or person")
    assert PATH not in app.text()
    app.context.close()

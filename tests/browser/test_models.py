from playwright.sync_api import expect

from tests.browser.driver import PAGES
from tests.support import REFERENCE

# Each counts once, and so does a row of tabs, or a fold. What a closed fold holds is not visible.
CONTROLS = """page => [...page.querySelectorAll(`.stButton, .stDownloadButton, .stPopover, .stPageLink,
    .stSelectbox, .stMultiSelect, .stTextInput, .stNumberInput, .stCheckbox, .stRadio, .stSlider,
    .stButtonGroup, .stFileUploader, .stExpander`)].filter(control => control.checkVisibility()).length"""


def test_few_controls_lead_to_a_ladder_and_from_a_rung_to_its_switches(app):
    app.click("Sixty districts")
    controls = []
    for page in PAGES:
        app.go(page)
        controls.append(app.main.evaluate(CONTROLS))
    assert min(controls) > 0 and sum(controls) <= 62, controls

    app.go("Compare")
    app.open("Term by term")
    app.sees("the covariate log(claimant_rate) does most of the work")
    expect(app.main.locator(".rung").last).to_be_in_viewport(ratio=1)
    app.shot("ladder", whole=False)
    app.click("Make a model", nth=1)
    expect(app.main.get_by_role("button", name="Is a model")).to_be_disabled()

    app.go("Estimators")
    assert app.value("Name") == "Up to the covariate log(claimant_rate)"
    equation = app.main.locator("table.equation td").first
    expect(equation).to_have_text("logit θi = μ + xi′β + ui")
    app.open("Neighbours")
    expect(equation).to_have_text("logit θi = μ + xi′β + si + ui")
    expect(equation).to_be_in_viewport(ratio=1)
    app.shot("card", whole=False)
    app.click("Copy", nth=3)  # at the foot of the page
    assert app.value("Name") == "Mean only 2"
    expect(app.field("Name")).to_be_in_viewport(ratio=1)


def test_a_time_series_model_shows_progress_and_its_checks(app):
    app.click("Start with my own files")
    app.upload("direct estimate", REFERENCE / "time_series" / "direct.csv")
    app.go("Estimators")
    app.add_model("Time series, hierarchical Bayes")
    app.open("Advanced options")
    app.page.evaluate(
        """new MutationObserver(() => window.sawProgress ||= !!document.querySelector('.stProgress'))
            .observe(document.body, {childList: true, subtree: true})"""
    )
    app.choose("Change over time", "Autoregression, AR(1)")
    assert app.page.evaluate("window.sawProgress")
    app.go("Diagnostics")
    app.open("Bayesian checks")
    app.sees("Correlation (rho)")
    app.has_cell("Largest R-hat (at most 1.01)")
    app.shot("bayesian checks")
    app.open("Over time")
    app.sees("The checks in each period")
    app.shot("checks over time")
    app.go("Estimates")
    app.open("Model sheet")
    app.open("Refit under other priors")
    app.sees("Flat on the variance")
    app.shot("model sheet")


def load(app, case):
    app.click("Start with my own files")
    app.upload("direct estimate", REFERENCE / case / "direct.csv")
    app.upload("Covariates from registers", REFERENCE / case / "auxiliary.csv")


def test_sources_are_combined(app):
    load(app, "gls")
    app.go("Estimators")
    app.add_model("Several sources combined")
    app.click("Add one")
    for label, column in {
        "Estimate": "local_rate",
        "Standard error": "local_se",
        "Covariance": "covariance",
    }.items():
        app.choose(label, column)
    app.sees("1 model fitted.")
    app.shot("sources form")
    app.go("Estimates")
    app.open("Model sheet")
    app.sees("Weight of each source")
    app.shot("sources")


def test_neighbours_lend_strength(app):
    load(app, "spatial")
    app.open("Neighbours from a table")
    app.upload("area and neighbour", REFERENCE / "spatial" / "neighbours.csv")
    app.open("Variance smoothing")
    app.choose("Smoothing", "Common CV", "None")  # once chosen, it stays
    app.go("Estimators")
    app.add_model("Fay-Herriot, spatial")
    app.clear("Covariates")
    app.choose("Covariates", "claimant_rate")
    app.go("Estimates")
    app.open("Model sheet")
    app.has_cell("0.564", table=1)  # rho, as R's sae package has it
    app.go("Diagnostics")
    app.open("Calibration and assumptions")
    app.sees("Spatial correlation")

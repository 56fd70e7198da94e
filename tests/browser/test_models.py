from tests.support import REFERENCE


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

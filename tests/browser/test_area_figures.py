import io

import pandas as pd

from tests.support import read, real, run


def test_from_upload_to_download(app):
    panel = real("uk_districts", "panel.csv")
    app.click("Start with my own files")
    app.upload("direct estimate", panel)
    assert [app.value(label) for label in ("Area code", "Period", "Direct estimate")] == [
        "area_code",
        "year",
        "unemp_rate",
    ]
    app.open("Preview, and how the file was read")
    app.choose("Keep only rows where", "year")
    app.choose("Period", "None")
    app.choose("Its error is given as", "Margin of error")
    app.choose("Margin of error", "unemp_rate_ci95")
    app.sees("380 areas")
    app.shot("uk data")
    app.go("Estimators")
    app.add_model("Fay-Herriot")
    assert "claimant_rate" in app.value("Covariates")
    app.clear("Covariates")
    app.choose("Covariates", "claimant_rate", "region")
    app.add_model("Fay-Herriot, hierarchical Bayes")
    app.clear("Covariates")  # the new model is the first on the page
    app.choose("Covariates", "log(claimant_rate)")
    app.go("Export")
    downloaded = read(io.BytesIO(app.download("Estimates (CSV)")))
    app.go("Data")
    app.open("Names, sizes and groups:")
    kept = {
        "Is one of": "2015",
        "Period": "None",
        "Margin of error": "unemp_rate_ci95",
        "Area name": "area_name",
    }
    assert {label: app.value(label) for label in kept} == kept
    app.go("Estimators")
    app.open("Fay-Herriot: settings")
    assert [app.value("Covariates", nth) for nth in (1, 0)] == ["claimant_rate region", "log(claimant_rate)"]

    expected = run(
        None,
        kind="percent",
        population="economically_active",
        smoothing={"method": "design_effect"},  # the app turns it on
        direct={
            "file": str(panel),
            "where": {"year": 2015},
            "area": "area_code",
            "estimate": "unemp_rate",
            "moe": "unemp_rate_ci95",
            "moe_level": 0.95,
        },
        model=[
            {"name": "Fay-Herriot", "method": "fay_herriot", "covariates": ["claimant_rate", "region"]},
            {
                "name": "Fay-Herriot, hierarchical Bayes",
                "method": "fay_herriot_hb",
                "covariates": ["log(claimant_rate)"],
            },
        ],
    ).estimates
    columns = ["model", "area", "estimate", "se", "lower", "upper", "cv_reduction"]
    pd.testing.assert_frame_equal(downloaded[columns], expected[columns], rtol=1e-12)

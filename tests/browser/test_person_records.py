import io
import re
import zipfile

import numpy as np
import pandas as pd

from tests.support import ROOT, read, real


def published(app):
    release = zipfile.ZipFile(io.BytesIO(app.download("Release")))
    return (read(release.open(f"release/{name}.csv")) for name in ("estimates", "aggregates"))


def test_chile_becomes_a_rounded_table_that_adds_up_to_its_regions(app):
    app.click("Start with my own files")
    app.upload("direct estimate", real("chile", "persons.csv.gz"))
    assert [app.value(label) for label in ("Area code", "Labour status")] == [
        "comuna_inferred",
        "activity_code",
    ]
    app.choose("Also estimate by", "sex")
    app.sees("There are 15 series")
    app.shot("chile data")
    app.click("Next: Estimators")
    app.click("Fit a first set of models")
    app.sees("fitted as one table")
    app.shot("chile models")
    app.go("Export")
    app.choose("Benchmark", "The survey, by region")
    app.choose("Round counts to", "100")
    app.sees("Counts are rounded to multiples of 100")
    app.shot("chile export")
    areas, regions = published(app)
    assert app.clicks() <= 15

    persons = pd.read_csv(real("chile", "persons.csv.gz"), dtype={"comuna_inferred": str, "region": str})
    counts = areas[areas["indicator"].isin(["Employed", "Unemployed", "Inactive"])]
    assert areas["indicator"].nunique() == 5 and not (counts["estimate"] % 100).any()
    by_sex = counts.pivot_table("estimate", ["indicator", "area"], "subgroup")
    assert by_sex["all"].equals(by_sex["sex=F"] + by_sex["sex=M"])
    region = persons.groupby("comuna_inferred")["region"].first()
    of_survey = (persons["weight"] * persons["unemployed"]).groupby(persons["region"]).sum()
    np.testing.assert_allclose(by_sex["all"]["Unemployed"].groupby(region).sum(), of_survey, atol=100)
    whole = regions.query("level == 'all' and indicator == 'Unemployed' and subgroup == 'all'")
    assert whole["estimate"].item() == by_sex["all"]["Unemployed"].sum()


def test_argentina_goes_from_raw_files_to_unemployment_by_area_and_quarter(app):
    files = sorted(real("argentina_eph").glob("usu_*"))
    app.click("Start with my own files")
    app.upload("direct estimate", files)
    guessed = {"Area code": "AGLOMERADO", "Period": "ANO4 and TRIMESTRE", "Labour status": "ESTADO"}
    assert {label: app.value(label) for label in guessed} == guessed and app.value("Weight") == "PONDERA"
    app.sees("Unemployment rate for all areas")
    app.upload("Covariates from registers", real("argentina_eph", "aglomerados.csv"))
    app.shot("argentina data")
    folded = sum(map(int, re.findall(r"More: (\d+) warning", app.text())))
    assert app.main.get_by_test_id("stAlertContentWarning").count() + folded <= 5
    app.click("Next: Estimators")
    app.click("Fit a first set of models")
    app.go("Export")
    app.shot("argentina export")
    found = read(io.BytesIO(app.download("Estimates (CSV)")))
    assert app.clicks() <= 14

    persons = pd.concat(pd.read_csv(file, sep=";", usecols=range(40)) for file in files).query(
        "ESTADO in (1, 2)"
    )
    rates = persons.groupby(["AGLOMERADO", "TRIMESTRE"]).apply(
        lambda t: 100 * np.average(t["ESTADO"] == 2, weights=t["PONDERA"])
    )
    found = found.query("indicator == 'Unemployment rate'")
    direct = found.query("model == 'direct'").dropna(subset="estimate")
    np.testing.assert_allclose(sorted(direct["estimate"]), sorted(rates))
    assert "Gran Córdoba" in set(found["label"]) and found.query("model == 'Automatic'")["se"].count() == 64


def test_calibration_and_plausible_values_are_offered_only_where_the_records_suggest_them(app, tmp_path):
    cases = ROOT / "tests" / "faults" / "survey"
    people = read(cases / "calibrated_weights" / "p.csv").rename(columns={"w": "weight"})
    rng = np.random.default_rng(1)
    skill = rng.normal(250, 40, len(people))
    people = people.assign(
        **{f"score{n}": (skill + rng.normal(0, 15, len(people))).round() for n in (1, 2, 3)}
    )
    people.to_csv(tmp_path / "persons.csv", index=False)
    app.click("Start with my own files")
    app.upload("direct estimate", tmp_path / "persons.csv")
    app.sees("The weights look calibrated to")
    assert "Imputed copies" not in app.text() and "plausible values" not in app.text()
    app.choose("Outcome", "score1")
    app.choose("Kind of figure", "Mean")
    app.main.get_by_text("All 3 plausible values").click()
    app.settle()
    app.shot("calibration offered")
    app.choose("Weights are calibrated to", "post")
    app.go("Estimators")
    app.go("Data")
    app.shot("calibration chosen")
    assert "The weights look calibrated" not in app.text()
    assert "Imputed copies" in app.text()  # in the design as understood

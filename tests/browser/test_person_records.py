import io

import numpy as np
import pandas as pd

from tests.support import real


def test_from_persons_to_a_benchmarked_workbook(app):
    app.click("Start with my own files")
    app.open("Person records")
    app.upload("a row for each person", real("chile", "persons.csv.gz"))
    guessed = {
        "Area code": "comuna_inferred",
        "Outcome": "unemployed",
        "Out of": "in_labour_force",
        "PSU": "psu",
    }
    assert {label: app.value(label) for label in guessed} == guessed
    app.sees("303 have a direct estimate, 252 of them with a usable variance")
    app.open("Variance smoothing")
    app.choose("Smoothing", "Common design effect (rates)")
    app.sees("smoothing supplies 51 more")
    app.sees("The design as understood")
    app.shot("chile data")
    app.go("Estimators")
    app.click("Fit a first set of models")
    app.go("Compare")
    app.sees("Publish Automatic")
    app.shot("chile compare")
    app.go("Estimators")
    app.shot("chile models")
    app.click("Edit this model")
    app.sees("Binomial, hierarchical Bayes.")
    assert app.value("Covariates") == "region"
    app.go("Estimates")
    app.sees("gives a figure for 303 areas")
    app.go("Diagnostics")
    app.open("Published tests")
    app.sees("disagree beyond their errors")
    app.shot("chile diagnostics")
    app.go("Export")
    app.open("Benchmark")
    assert app.value("Add up within") == "region"
    app.click("Benchmark to the survey")
    app.sees("is benchmarked to the margins below")
    app.shot("chile benchmark")
    published = pd.read_excel(
        io.BytesIO(app.download("Workbook")), dtype={"area": str}, engine="openpyxl"
    ).set_index("area")

    persons = pd.read_csv(real("chile", "persons.csv.gz"), dtype={"comuna_inferred": str})
    persons = persons.assign(
        active=persons["weight"] * persons["in_labour_force"],
        unemployed=persons["weight"] * persons["unemployed"],
    )
    persons["modelled"] = persons["active"] * persons["comuna_inferred"].map(published["estimate"]) / 100
    regions = persons.groupby("region")[["unemployed", "modelled"]].sum()
    np.testing.assert_allclose(regions["modelled"], regions["unemployed"], rtol=1e-9)


def test_from_upload_to_rates_for_women_and_men(app):
    app.click("Start with my own files")
    app.open("Person records")
    app.upload("a row for each person", real("chile", "persons.csv.gz"))
    app.choose("Also estimate by", "sex")
    app.choose("Whom is the figure about", "age")
    app.type("In the range", "15-64")
    app.click("Add another indicator")
    app.choose("Outcome", "employed", nth=1)
    app.sees("There are 6 series")
    app.shot("chile subgroups")
    app.go("Estimators")
    app.click("Add model")
    app.go("Estimates")
    app.pick("Subgroup", "sex=F")
    app.sees("Unemployed (age: 15 to 64, sex: F)")
    app.sees("gives a figure for 303 areas")
    app.shot("chile women", whole=False)
    app.go("Export")
    app.sees("Unemployed (age: 15 to 64, sex: F)")
    app.has_cell("sex=M")
    app.shot("chile overview")
    found = pd.read_csv(io.BytesIO(app.download("Estimates (CSV)")), dtype={"area": str})
    found = found.query("model == 'direct' and indicator == 'unemployed' and subgroup == 'sex=F'").dropna(
        subset="estimate"
    )

    women = pd.read_csv(real("chile", "persons.csv.gz"), dtype={"comuna_inferred": str})
    women = women.query("sex == 'F' and 15 <= age <= 64 and in_labour_force == 1")
    rates = women.groupby("comuna_inferred").apply(
        lambda t: 100 * np.average(t["unemployed"], weights=t["weight"])
    )
    np.testing.assert_allclose(found["estimate"], rates)

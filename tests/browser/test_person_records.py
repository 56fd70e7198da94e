from tests.support import real


def test_from_persons_to_diagnostics(app):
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
    app.choose("Smoothing", "Common design effect (rates)")
    app.sees("smoothing supplies 51 more")
    app.sees("The design as understood")
    app.shot("chile data")
    app.go("Estimators")
    app.click("Add model")
    app.choose("Covariates", "region")
    app.go("Diagnostics")
    app.sees("disagree beyond their errors")
    app.sees("Coverage table")
    app.shot("chile diagnostics")

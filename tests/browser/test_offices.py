import pandas as pd

from tests.support import real


def csv(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def test_an_acs_table_joins_the_bls_workbook(app):
    table = pd.read_csv(real("us_counties", "five_year.csv"), dtype=str)
    app.go("Data")
    app.upload(
        "A table with",
        csv("acs.csv", table.assign(county_fips="0500000US" + table["county_fips"]).to_csv(index=False)),
    )
    app.upload("Covariates from", real("portal_exports", "bls_laucnty16.xlsx"))
    bls = pd.read_excel(
        real("portal_exports", "bls_laucnty16.xlsx"), header=None, engine="calamine", dtype=str
    )
    app.sees(
        f"{table['county_fips'].isin(bls[1] + bls[2]).sum():,} of the survey's {len(table):,} areas matched"
    )
    app.shot("acs")


def test_guesses_are_put_right_by_hand(app):
    names = ["Alder", "Birch", "Cedar", "Dunmore", "Elmwood", "Fairfax"]
    rows = "".join(f"{name};{5 + n},1;0,8\n" for n, name in enumerate(names))
    app.go("Data")
    app.upload(
        "A table with", csv("t.csv", f"Table 1\n\ndistrict;rate;se\nTotal;7,0;0,3\n{rows}Revised;see;below\n")
    )
    app.sees("The file as it stands")
    app.has_cell("Header")
    app.shot("raw")
    app.type("Last row of data", "10")
    app.click("Leave them out")
    app.sees("6 areas: 6 have a direct estimate")
    app.upload(
        "Covariates from",
        csv("r.csv", "name,x\nAlder City,1\nBirch,2\nCeder,3\nDunmore,4\nElmwood,5\nFairfax,7\n"),
    )
    app.sees("4 of the survey's 6 areas matched")
    app.shot("matching")
    app.click("Accept 2 suggestions")
    app.sees("6 of the survey's 6 areas matched")
    app.go("Export")
    saved = app.download("Analysis file").decode()
    assert all(text in saved for text in ("last_row = 10", 'Ceder = "Cedar"', "leave_out"))

import pandas as pd
from python_calamine import CalamineWorkbook

from tests.browser.driver import CUT_OR_EMPTY, SCROLL_TO
from tests.support import ROOT, real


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
    book = CalamineWorkbook.from_path(real("portal_exports", "bls_laucnty16.xlsx"))
    bls = pd.DataFrame(book.get_sheet_by_index(0, load_merged_cells=False).to_python(False), dtype=str)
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


def test_an_edit_of_a_match_keeps_the_editor_where_it_was(app):
    names = [
        f"{first}{last}"
        for first in ["Ash", "Elm", "Oak", "Fir", "Yew"]
        for last in ("by", "ford", "ham", "stead")
    ]
    app.go("Data")
    rows = "".join(f"{name},{5 + n % 7},0.8\n" for n, name in enumerate([*names, "West Hampton"]))
    app.upload("A table with", csv("t.csv", f"district,rate,se\n{rows}"))
    rows = "".join(f"{name},{n}\n" for n, name in enumerate([*names, "East Hampton"]))
    app.upload("Covariates from", csv("r.csv", f"name,x\n{rows}"))
    app.sees("1 pair is doubtful")
    assert not app.page.get_by_role("button", name="Accept").count()
    assert app.page.evaluate(CUT_OR_EMPTY) == []
    editor = app.main.locator("[class*=editor] .dvn-scroller").first
    editor.evaluate(SCROLL_TO)
    editor.evaluate("e => e.scrollTop = 210")
    for matched, height in ((19, 90), (18, 160)):
        editor.click(position={"x": 450, "y": height})
        app.page.keyboard.press("Delete")
        app.sees(f"{matched} of the survey's 21 areas matched")
        app.settle()
        assert editor.evaluate("e => e.scrollTop") == 210
    app.shot("editor")


def test_the_design_stays_open_and_conditions_go_one_at_a_time(app):
    app.go("Data")
    app.upload("A table with", ROOT / "assets" / "examples" / "persons" / "persons.csv.gz")
    app.main.get_by_text("Sample design:").click()
    app.settle()
    app.clear("Stratum")
    app.sees("Sample design: PSUs in")
    assert app.value("PSU") == "psu"  # still in sight
    app.choose("Whom is the figure about", "sex")
    app.choose("Is one of", "female")
    app.open("More conditions")
    app.choose("And where", "age")
    app.choose("Is one of", "35+", nth=1)
    app.shot("conditions")
    app.clear("Is one of")
    assert (app.value("Whom is the figure about"), app.value("Is one of")) == ("age", "35+")

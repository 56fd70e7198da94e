import io
import os

import pandas as pd

from tests.browser.driver import PAGES, App, serve
from tests.support import area_figures


def test_mistakes_lose_nothing_and_show_nothing_stale(app, tmp_path):
    for name, areas in {"first.csv": 30, "second.csv": 25}.items():
        area_figures(areas=areas).drop(columns="truth").to_csv(tmp_path / name, index=False)
    (tmp_path / "letter.pdf").write_bytes(b"%PDF-1.4\n\0\1\2")
    for page in PAGES[2:]:
        app.go(page)
        app.sees("There are no data yet")
    app.shot("too early", whole=False)

    app.go("Data")
    app.upload("direct estimate", tmp_path / "first.csv")
    template = pd.read_excel(
        io.BytesIO(app.download("Get a template with my area codes")), dtype=str, engine="openpyxl"
    )
    assert template["area_code"].tolist() == area_figures()["area"].tolist()
    app.upload("Covariates from registers", tmp_path / "letter.pdf")
    app.sees("Nothing was changed")
    app.sees("30 areas")
    app.choose("Direct estimate", "n")
    app.choose("Kind of figure", "Percent (0 to 100)")
    app.sees("outside 0 to 100")
    app.shot("wrong file and column")
    app.go("Estimates")
    app.sees("Mend this on the Data page")
    app.go("Data")
    app.choose("Direct estimate", "estimate")

    app.go("Estimators")
    app.add_model("Fay-Herriot")
    app.add_model("Composite")
    app.click("Remove", nth=1)
    app.sees("there is no such model")
    app.shot("removed model")
    app.add_model("Fay-Herriot")
    app.sees("2 models fitted.")

    app.go("Data")
    app.click("Replace")
    app.upload("A newer file", tmp_path / "second.csv")
    app.page.keyboard.press("Escape")
    app.go("Estimates")
    app.sees("gives a figure for 25 areas")

    app.go("Estimators")
    app.open("Advanced options")
    app.choose("Mean squared error", "Bootstrap")
    box = app.field("Bootstrap replicates").locator("input")
    box.fill("1500")
    box.press("Enter")
    app.main.locator(".stProgress").wait_for()
    app.go("Precision")  # during the fit
    app.sees("the mean CV")

    app.choose("Reliability bands", "My own limits, in percent")
    app.type("My own limits, in percent", "abc")
    app.type("My own limits, in percent", "10,20")
    app.sees("at 10% and 20%")

    app.go("Start")
    app.click("Sixty districts")
    app.page.get_by_text("have not been saved").wait_for()
    app.shot("replace work", whole=False)


def test_two_users_see_only_their_own_data_and_none_is_left_on_disk(browser, tmp_path):
    scratch = tmp_path / "server"
    scratch.mkdir()
    with serve(cwd=scratch, env=os.environ | {"TMPDIR": str(scratch), "HOME": str(scratch)}) as url:
        users = {areas: App(browser, url) for areas in (20, 30)}
        for areas, user in users.items():
            # One name for both, and large enough for a web server to spool it to disk.
            area_figures(areas=areas).assign(remark="secret " * 10_000).to_csv(
                tmp_path / "survey.csv", index=False
            )
            user.go("Data")
            user.upload("direct estimate", tmp_path / "survey.csv")
        for areas, user in users.items():
            user.go("Estimates")
            user.sees(f"gives a figure for {areas} areas")
            user.context.close()
        assert not [path for path in scratch.rglob("*") if path.is_file() and b"secret" in path.read_bytes()]


def test_a_guess_is_undone_and_a_crosswalk_is_set_up(app, tmp_path):
    rows = "".join(f"Z{zone},{year},{zone}000,{zone}00\n" for year in (2021, 2022) for zone in range(1, 5))
    (tmp_path / "survey.csv").write_text(f"zone,year,jobless,se\n{rows}Outer Isles,,,\n")
    moves = [(year, f"Z{zone}", "AB"[(zone + year) % 2]) for year in (2021, 2022) for zone in range(1, 5)]
    with pd.ExcelWriter(tmp_path / "zones.xlsx") as book:
        for sheet, county in (("Old", "Shire"), ("New", "County")):
            zones = pd.DataFrame(moves, columns=["year", "zone", county.lower()])
            zones.iloc[:, 2] = county + " " + zones.iloc[:, 2]
            zones.to_excel(book, sheet_name=sheet, index=False)
    app.go("Data")
    app.upload("direct estimate", tmp_path / "survey.csv")
    app.sees("left out footnotes in row 10")
    app.shot("a guess")
    app.click("Keep these rows")
    app.sees("9 rows")
    app.sees("Look for footnotes")
    app.click("Undo")
    app.sees("8 rows")

    app.click("Other boundaries")
    app.upload("A crosswalk", tmp_path / "zones.xlsx")
    app.choose("Sheet", "New")
    app.shot("a crosswalk")
    assert (app.value("The survey's codes"), app.value("Rows hold for")) == ("county", "year")
    app.sees("2 areas")

import io
import zipfile

import sae_core
from sae_core.publish.publishing import publish
from sae_core.workbench.downloads import release_zip
from tests.publish.test_following import DIRECT, years
from tests.support import read, whole


def test_next_months_release_takes_six_clicks(app, tmp_path):
    years(2020, 2021, 2022).to_csv(tmp_path / "d.csv", index=False)
    years(2023).to_csv(tmp_path / "new.csv", index=False)
    settings = {"kind": "percent", "direct": DIRECT, "model": [{"name": "Automatic", "method": "auto"}]}
    sae_core.save(sae_core.run(sae_core.Analysis.from_dict(settings, tmp_path)), tmp_path, release=True)
    app.click("Open a project")
    app.upload("A saved project", tmp_path / "vintage.zip")
    app.sees("This is the release for 2022, as it was published")
    app.settle()
    app.shot("vintage")
    app.upload("The next period's file", tmp_path / "new.csv")
    app.sees("No published figure moved")
    app.settle()
    app.shot("next release")
    release = zipfile.ZipFile(io.BytesIO(app.download("Release")))
    assert app.clicks() <= 6 and "vintage.zip" in release.namelist()
    before, after = read(tmp_path / "release" / "estimates.csv"), read(release.open("release/estimates.csv"))
    assert list(after.query("period < '2023'")["estimate"]) == list(before["estimate"])
    assert (after["period"] == "2023").sum() == 20


def test_with_a_past_file_corrected_it_takes_nine(app, tmp_path):
    """The long way: from the download of the last release, and one file at a time."""
    for year in (2021, 2022, 2023):
        years(year).to_csv(tmp_path / f"{year}.csv", index=False)
    corrected = years(2022)
    corrected.loc[0, "estimate"] += 4
    corrected.to_csv(tmp_path / "corrected.csv", index=False)
    direct = DIRECT | {"file": ["2021.csv", "2022.csv"]}
    settings = {"kind": "percent", "direct": direct, "model": [{"name": "m", "method": "fay_herriot"}]}
    results = sae_core.run(sae_core.Analysis.from_dict(settings, tmp_path))
    (tmp_path / "release.zip").write_bytes(release_zip(publish(whole(results))))
    app.click("Open a project")
    app.upload("A saved project", tmp_path / "release.zip")
    app.sees("This is the release for 2022, as it was published")
    app.upload("The next period's file", tmp_path / "2023.csv")
    app.sees("No published figure moved")
    app.open("Add or correct a file")
    app.shot("files of a release")
    app.upload("The next period's file", tmp_path / "corrected.csv")
    app.sees("holds 2022, which is here already, in 2022.csv")
    app.shot("replace or add")
    app.click("Replace it")
    app.sees("The input has been corrected for 00000's 2022")
    app.choose("Published periods to revise", "The last")
    app.sees("mainly from a correction to 00000's 2022")
    app.settle()
    app.shot("corrected release")
    release = zipfile.ZipFile(io.BytesIO(app.download("Release")))
    assert app.clicks() <= 9
    revised = read(release.open("release/revisions.csv"))
    assert set(revised["period"]) == {"2022"} and set(revised["cause"]) == {"corrections"}
    vintage = zipfile.ZipFile(release.open("vintage.zip"))
    assert {name for name in vintage.namelist() if "csv" in name} == {"2021.csv", "corrected.csv", "2023.csv"}

    app.go("Data")
    app.open("Replace or remove one file")
    app.shot("files of a table")
    app.click("Remove", nth=1)
    app.sees("40 rows")

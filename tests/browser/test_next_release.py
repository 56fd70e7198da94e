import io
import zipfile

import sae_core
from tests.publish.test_following import DIRECT, years
from tests.support import read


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

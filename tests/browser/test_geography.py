import base64
import zipfile
from pathlib import PurePosixPath

from tests.support import area_figures, real

# The FIPS codes of the fifty states and the District of Columbia
STATES = [f"{code:02d}" for code in range(1, 57) if code not in (3, 7, 14, 43, 52)]


def upload(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def test_a_state_table_is_mapped_from_the_parts_of_a_shapefile(app):
    path = real("portal_exports", "cb_2018_us_state_20m.zip")
    table = area_figures(areas=51).assign(area=STATES)[["area", "estimate", "se", "x"]]
    app.click("Start with my own files")
    app.upload("direct estimate", upload("states.csv", table.to_csv(index=False).encode()))
    with zipfile.ZipFile(path) as archive:
        parts = [upload(PurePosixPath(n).name, archive.read(n)) for n in archive.namelist()[1:]]
    app.upload("boundaries", [part for part in parts if part["name"].endswith(".shp")])
    app.sees("is part of a Shapefile, and lacks")
    app.upload("boundaries", [part for part in parts if not part["name"].endswith(".shp")])
    app.sees("51 of the survey's 51 areas matched")
    assert app.value("Property with the area code or name") == "STATEFP"
    app.shot("shapefile")
    app.go("Estimates")
    app.open("Map")
    picture = app.main.locator(".js-plotly-plot image").first.get_attribute("href")
    assert base64.b64decode(picture.partition(",")[2]).count(b"z") >= 51  # closed outlines
    app.shot("state map")

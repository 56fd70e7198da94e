import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import sae_core
from sae_core.present.release.map_classes import round_breaks
from tests.present.release.reading import numbers_in
from tests.support import AWKWARD_NAMES, area_figures, read, released

SECRET, ITS_ERROR = 77.7771, 44.4441


def analysed(folder, suppress="unreliable", secret=SECRET, **more):
    """Area 00002 has a huge error in 2021, and so has 00003, which is alone in its region."""
    table = pd.concat(area_figures(year, 20).assign(year=year) for year in (2020, 2021))
    table["name"] = [*AWKWARD_NAMES, *"abcdefghij"] * 2
    table["region"] = np.where(
        table["area"] == "00003", "Lone", np.where(table["x"].index < 10, "=A", "<i>B")
    )
    table["made"], table["made_se"] = table["truth"], 0.5
    hidden = table["area"].isin(["00002", "00003"]) & (table["year"] == 2021)
    table.loc[hidden, ["estimate", "made", "se", "made_se"]] = secret, secret, ITS_ERROR, ITS_ERROR
    table.to_csv(folder / "d.csv", index=False)
    features = [
        {
            "properties": {"code": code},
            "geometry": shapely.box(n % 5, n // 5, n % 5 + 1, n // 5 + 1).__geo_interface__,
        }
        for n, code in enumerate(table["area"][:20])
    ]
    (folder / "b.json").write_text(json.dumps({"features": features}))
    settings = {
        "kind": "percent",
        "label": "name",
        "groups": ["region"],
        "subject": "<b>Jobless</b> & =1",
        "credit": "</p><script>alert(1)</script>",
        "direct": {"file": "d.csv", "area": "area", "period": "year", "estimate": "estimate", "se": "se"},
        "boundaries": {"file": "b.json", "area": "code"},
        "model": [{"name": "Made", "method": "supplied", "estimate": "made", "se": "made_se"}],
        "publish": {"suppress": suppress},
        "questions": {"threshold": 10, "ranks": True},
    }
    return sae_core.run(sae_core.Analysis.from_dict(settings | more, folder)), table


def leaking(files):
    found = {name: numbers_in(name, content)[:, None] for name, content in files.items()}
    return {name for name, own in found.items() if (np.abs(own - [SECRET, ITS_ERROR]) < 0.05).any()}


@pytest.mark.slow
def test_no_file_holds_a_suppressed_figure(tmp_path):
    shown = released(analysed(tmp_path, "none")[0])
    assert len(shown) == 7 and leaking(shown) >= set(shown) - {"report.html"}
    files, other = (released(analysed(tmp_path, secret=value)[0]) for value in (SECRET, 0.5))
    assert leaking(files) == set()
    for name in ("map.svg", "areas.geojson", "estimates.csv"):  # so no colour or class break tells either
        assert files[name] == other[name]


def test_the_files_agree_with_the_input_and_text_stays_text(tmp_path):
    results, table = analysed(tmp_path)
    files, latest = released(results), table[table["year"] == 2021]
    expected = latest["made"].mask(latest["made"] == SECRET).to_numpy()

    rows = read(io.BytesIO(files["estimates.csv"]))
    assert rows["period"].tolist() == ["2021"] * 20 + ["2020"] * 20
    np.testing.assert_allclose(rows["estimate"][:20], expected)
    assert rows["label"][0] == "'=1+1" and rows["status"][2] == "suppressed"

    features = json.loads(files["areas.geojson"])["features"]
    np.testing.assert_allclose(np.array([f["properties"]["estimate"] for f in features], float), expected)
    assert shapely.geometry.shape(features[6]["geometry"]).bounds == (1, 1, 2, 2)

    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    assert book.sheetnames[:4] == ["Cover", "Contents", "Notes", "Areas"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    head, *body = book["Areas"].iter_rows(min_row=5, values_only=True)
    assert head[:4] == ("Area code", "Area name", "Region", "Estimate")
    assert [row[1] for row in body[:10]] == AWKWARD_NAMES
    assert [row[3] for row in body[:3]] == [
        pytest.approx(expected[0]),
        pytest.approx(expected[1]),
        "[suppressed]",
    ]
    assert next(book["Over time"].iter_rows(min_row=5, values_only=True))[2:] == ("2021", "2020")

    texts = [node.text or "" for node in ElementTree.fromstring(files["map.svg"]).iter()]
    assert "<b>Jobless</b> & =1 by area, 2021" in texts and "Suppressed (2)" in texts
    for name in ("summary.html", "report.html"):
        assert not re.search("<script>alert|<b>Jobless|<b>x|<i>B", files[name].decode())
    assert files["summary.html"].count(b"<script") == 2  # its own, and its data


def test_an_earlier_release_goes_but_the_users_files_stay(tmp_path):
    results, release = analysed(tmp_path)[0], tmp_path / "out" / "release"
    sae_core.save(results, release.parent, release=True)
    (release / "map.svg").write_text("retouched")
    sae_core.save(results, release.parent)
    assert [path.name for path in release.iterdir()] == ["map.svg"]


@pytest.mark.parametrize(
    ("values", "breaks"),
    [
        (np.linspace(2.3, 8.9, 100), [3, 4, 5, 6, 7, 8]),
        (np.linspace(0.021, 0.15, 100), [0.04, 0.06, 0.08, 0.1, 0.12, 0.14]),
        (np.geomspace(130, 9000, 100), [200, 500, 1000, 2000, 5000]),
        (np.ones(5), []),
    ],
)
def test_class_breaks_are_round(values, breaks):
    assert round_breaks(values).tolist() == breaks

"""What can only go wrong between browser and server."""

import random
import re

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from sae_core.data.tables.files import File
from sae_core.present.figures.maps import whole_layout
from sae_core.workbench.project import Project
from tests.support import real

RESULT_PAGES = ["Estimates", "Precision", "Diagnostics", "Compare", "Questions"]
# Moves the pointer to each place, and reads which area a click there would open.
POINT_AT = """(chart, places) => places.map(([x, y]) => {
    const box = chart.querySelector('.nsewdrag').getBoundingClientRect(), {xaxis, yaxis} = chart._fullLayout;
    const move = new Event('mousemove');
    Object.assign(move, {clientX: box.x + xaxis.l2p(x), clientY: box.y + yaxis.l2p(y)});
    document.dispatchEvent(move);
    const markers = chart.calcdata.find(markers => markers[0].trace.customdata);
    return markers[0].trace.customdata[markers.findIndex(marker => marker.x !== undefined)] ?? -1;
})"""
PIXEL = """(chart, [x, y]) => {
    const box = chart.querySelector('.nsewdrag').getBoundingClientRect(), {xaxis, yaxis} = chart._fullLayout;
    return [box.x + xaxis.l2p(x), box.y + yaxis.l2p(y)];
}"""


def shown(app, label):
    return app.page.get_by_role("combobox", name=label).first.input_value()


def test_pickers_name_what_the_page_shows_on_a_random_walk(app):
    app.click("A monthly panel")
    rng, wanted = random.Random(3), {"Period": "", "Model": "Month by month"}
    for step in range(8):
        if step % 4 == 0:
            app.go("Estimates")
            wanted["Period"] = rng.choice(["2025-02", "2025-04"])
            for label, option in wanted.items():
                app.page.get_by_role("combobox", name=label).first.click()
                app.page.get_by_role("option", name=option).first.click()
                app.settle()
        app.go(page := rng.choice(RESULT_PAGES))
        assert shown(app, "Period") == wanted["Period"]
        app.sees(f"in {wanted['Period']}")
        assert page == "Compare" or shown(app, "Model").startswith(wanted["Model"])
    app.go("Estimates")
    app.open("Over time")
    app.sees("95% interval")
    app.shot("over time")
    expect(app.page.get_by_text("Unsaved changes")).to_be_hidden()


def test_a_double_click_and_escape_change_no_more_than_was_asked(app):
    app.click("Sixty districts")
    app.go("Estimators")
    remove = app.main.get_by_role("button", name="Remove").filter(has_text="Remove")
    models = remove.count()
    remove.first.dblclick(delay=150)
    app.settle()
    assert remove.count() == models - 1
    app.add_model("Benchmarked")
    app.click("Add one")
    app.choose("Add up within", "region")
    app.field("Add up within").locator("input").first.press("Escape")
    app.settle()
    assert app.value("Add up within") == "region"


def test_work_without_a_survey_and_a_duplicated_tab_are_safe(app):
    app.click("Sixty districts")
    twin = app.context.new_page()
    twin.goto(re.sub("/estimates", "/data", app.page.url))
    twin.get_by_role("button", name="Remove").first.click()
    expect(twin.get_by_text("What do you have?")).to_be_visible()
    app.go("Precision")
    app.sees("lowers the mean CV")
    twin.get_by_test_id("stSidebarNav").get_by_text("Start").click()
    twin.get_by_role("button", name="Start with my own files").click()
    with twin.expect_download():
        twin.get_by_role("button", name="Save it first").click()
    expect(twin.get_by_text("Your project is saved")).to_be_visible()


def test_a_wrong_file_does_not_block_the_right_one(app):
    app.click("Sixty districts")
    saved = app.download("Save project")
    app.go("Start")
    app.click("Open a project")
    app.upload("A saved project", {"name": "notes.txt", "mimeType": "text/plain", "buffer": b"no project"})
    expect(app.page.get_by_text("is not a saved project")).to_be_visible()
    app.upload("A saved project", {"name": "p.zip", "mimeType": "application/zip", "buffer": saved})
    app.sees("gives a figure for 60 areas")


@pytest.mark.parametrize(
    ("folder", "table", "area", "shapes"),
    [
        ("uk_districts", "panel.csv", "area_code", "boundaries.geojson"),
        ("us_counties", "panel.csv", "county_fips", "boundaries.geojson.gz"),
    ],
)
def test_a_click_inside_an_area_opens_that_area(app, folder, table, area, shapes):
    roles = {"area": area, "period": "year", "estimate": "unemp_rate", "se": "unemp_rate_se"}
    files = {name: File(name, real(folder, name).read_bytes()) for name in (table, shapes)}
    project = Project({"kind": "percent", "direct": {"file": table, **roles}}, files)
    project.tables.add_boundaries(files[shapes], project.work.data())
    data = project.work.data()
    drawn = whole_layout(data).shapes
    west, south, east, north = shapely.total_bounds(drawn)
    places = np.random.default_rng(1).uniform([west, south], [east, north], (3000, 2))
    place, truth = shapely.STRtree(drawn).query(shapely.points(places), "within")
    app.open_project(project.work.saved())
    app.open("Map")
    chart = app.main.locator(".js-plotly-plot").first
    chart.scroll_into_view_if_needed()
    right = np.mean(chart.evaluate(POINT_AT, places[place].tolist()) == truth)
    print(f"{folder}: {100 * right:.1f}% of {len(place)} points")
    assert len(place) > 300 and right >= 0.99

    # And with the real pointer, in a large area and far from its middle.
    largest = np.nanargmax(shapely.area(drawn))
    inside = shapely.get_coordinates(shapely.buffer(drawn[largest], -(east - west) / 150))
    x, y = inside[np.argmax(shapely.distance(shapely.points(inside), shapely.centroid(drawn[largest])))]
    app.page.mouse.click(*chart.evaluate(PIXEL, [x, y]), delay=120)
    app.sees("What each model says")
    assert app.value("Area (type to search)").endswith(data.rows.areas[largest])

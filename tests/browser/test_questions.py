import re


def click_area_on_map(app):
    chart = app.main.locator(".js-plotly-plot").first
    chart.scroll_into_view_if_needed()
    place = chart.evaluate("""chart => {
        const areas = chart._fullData.find(trace => trace.customdata), {xaxis, yaxis} = chart._fullLayout;
        const box = chart.querySelector('.nsewdrag').getBoundingClientRect();
        return [box.x + xaxis.l2p(areas.x[20]), box.y + yaxis.l2p(areas.y[20])];
    }""")
    app.page.mouse.move(*place, steps=3)
    app.page.wait_for_timeout(200)
    app.page.mouse.down()
    app.page.mouse.up()
    app.sees("What each model says")
    app.settle()


def test_the_questions_follow_the_model_to_publish(app):
    app.click("Sixty districts")
    app.go("Questions")
    app.sees("Over 60 areas, the figure is")
    app.open("Ranks")
    app.sees("could be the highest instead")
    app.open("Above a line")
    app.sees("likely above the overall figure")
    app.type("The line (%)", "50")
    app.sees("Of 60 areas, 0 are likely above 50%, and 60 likely below")
    app.type("The line (%)", "")
    app.sees("likely above the overall figure")
    chart = app.main.locator(".js-plotly-plot").first
    low = chart.bounding_box()["height"]
    app.page.set_viewport_size({"width": 1920, "height": 1080})
    app.settle()
    assert chart.bounding_box()["height"] > 1.4 * low
    app.shot("large map")
    app.page.set_viewport_size({"width": 1280, "height": 720})
    app.type("The line (%)", "50")
    click_area_on_map(app)
    name = app.value("Area (type to search)").split(" · ")[0]
    app.sees(f"In {name}, the figure is")
    app.choose("Compare it with", "Hazelwick · 0111")
    app.sees("The chance that it is truly higher is")
    app.shot("profile", whole=False)
    app.open("Above a line")
    app.pick("Show areas in", "North")
    app.sees(re.compile(r"Of 1\d areas in North"))
    app.open("Next survey")
    app.type("Target CV (%)", "10")
    app.sees("Refitted to simulated surveys of that size")
    app.go("Export")
    saved = app.download("Analysis file")
    assert b"threshold = 50" in saved and b"cv = 10" in saved

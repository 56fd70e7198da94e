from playwright.sync_api import expect

from tests.browser.driver import App, serve
from tests.support import area_figures

KEEP_SOCKET = """window.WebSocket = class extends WebSocket {
    constructor(...given) { super(...given); window.socket = this; }
}"""


def upload(app, label, table):
    app.upload(label, {"name": "t.csv", "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()})


def in_sidebar(app, text):
    expect(app.page.get_by_test_id("stSidebar").get_by_text(text, exact=True)).to_be_visible()


def test_work_outlasts_a_reload_and_a_lost_connection_and_is_private(browser):
    with serve(more=["--server.disconnectedSessionTTL", "0"]) as url:
        app = App(browser, url)
        app.page.add_init_script(KEEP_SOCKET)
        app.go("Data")
        upload(app, "A table with", area_figures(areas=30).drop(columns="truth"))
        app.go("Estimators")
        app.click("Fit a first set of models")
        app.go("Precision")
        before, address = app.text(), app.page.url
        app.page.reload()
        app.sees("the mean CV")
        app.settle()
        assert app.text() == before

        app.go("Estimates")
        app.page.evaluate("window.socket.close()")
        app.page.wait_for_function("window.socket.readyState === WebSocket.OPEN")
        # If the server has let the connection go, the page reloads itself at the next click.
        app.page.get_by_test_id("stSidebarNav").get_by_text("Precision").click()
        app.sees("lowers the mean CV")
        app.settle()
        assert app.text() == before

        stranger, tab = App(browser, url), app.context.new_page()
        stranger.page.goto(address)
        stranger.sees("There are no data yet")
        tab.goto(f"{url}/precision")
        expect(tab.get_by_text("There are no data yet")).to_be_visible()


def test_a_draft_with_an_error_is_saved_and_shows_it_again(app, browser, url):
    app.go("Data")
    upload(app, "A table with", area_figures(areas=12)[["area", "estimate"]])
    app.sees("Name the column that holds the sampling error")
    in_sidebar(app, "● Unsaved changes")
    saved = app.download("Save project")
    expect(app.page.get_by_text("Unsaved changes")).to_be_hidden()
    again = App(browser, url)
    again.click("Open a project")
    again.upload("A saved project", {"name": "p.zip", "mimeType": "application/zip", "buffer": saved})
    again.sees("Name the column that holds the sampling error")


def test_undo_and_cancel(app):
    app.click("Sixty districts")
    app.go("Estimators")
    models = app.main.get_by_role("button", name="Remove").filter(has_text="Remove").count()
    app.click("Remove")
    assert app.main.get_by_role("button", name="Remove").filter(has_text="Remove").count() == models - 1
    app.shot("undo", whole=False)
    app.click("Undo")
    assert app.main.get_by_role("button", name="Remove").filter(has_text="Remove").count() == models
    app.go("Compare")
    app.open("On a survey like mine")
    app.choose("Number of surveys", "1000")
    app.page.get_by_role("button", name="Simulate").click()
    app.click("Cancel")
    app.sees("You stopped this work")
    app.page.get_by_role("button", name="Simulate").click()
    app.sees("Simulating survey")
    app.click("Cancel")


def test_a_period_that_is_gone_can_be_cleared(app):
    table = area_figures(areas=12).assign(year=2020).to_csv(index=False).encode()
    analysis = b"""kind = "percent"
direct = { file = "t.csv", area = "area", period = "year", estimate = "estimate", se = "se" }
checks = { period = "2019" }"""
    app.click("Open a project")
    files = {"t.csv": table, "a.toml": analysis}
    app.upload(
        "A saved project", [{"name": n, "mimeType": "text/plain", "buffer": b} for n, b in files.items()]
    )
    app.sees("There is no period '2019'")
    app.click("Clear this setting")
    app.sees("these are the direct estimates alone")

"""The app beside the least that Streamlit can do."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from sae_core.analysis.project import save_project
from sae_core.data.tables.files import Folder
from tests.benchmarks.measure import Row, beside, checkout, duration
from tests.browser.driver import App, launch, serve
from tests.support import ROOT, real

ONE_LINE = "import streamlit as st; st.title('A reliable figure for every district')"
SCATTER = """
import numpy as np, plotly.graph_objects as go, streamlit as st

def scatter():
    st.title("Estimates")
    x, y = np.random.default_rng(1).normal(size=(2, 3141))
    st.plotly_chart(go.Figure(go.Scatter(x=x, y=y, mode="markers")))

def start():
    st.title("A reliable figure for every district")

st.navigation([st.Page(start, title="Start"), st.Page(scatter, title="Estimates")]).run()
"""
# From the click until the script has finished and every figure is drawn.
PAGE_CHANGE = """async title => {
    const began = performance.now(), all = selector => [...document.querySelectorAll(selector)];
    all('[data-testid=stSidebarNav] a').find(link => link.innerText.endsWith(title)).click();
    do await new Promise(requestAnimationFrame);
    while (!(all('h1')[0]?.innerText.startsWith(title) && all('.scatterlayer, .barlayer, .gl-canvas').length
        && all('[data-testid=stApp]')[0].dataset.testScriptState === 'notRunning'
        && all('[data-testid=stPlotlyChart]').every(chart => chart.querySelector('.main-svg'))));
    await Promise.all(all('.js-plotly-plot image').map(map => map.decode()));
    await new Promise(requestAnimationFrame);
    return (performance.now() - began) / 1000;
}"""

# From the key press until the headline names the new line and the map is redrawn.
NEW_LINE = """async line => {
    const began = performance.now(), find = selector => document.querySelector(selector);
    const box = find('[data-testid=stNumberInputField]');
    for (const kind of ['keydown', 'keypress'])
        box.dispatchEvent(new KeyboardEvent(kind, {key: 'Enter', charCode: 13, keyCode: 13, bubbles: true}));
    do await new Promise(requestAnimationFrame);
    while (!(find('[data-testid=stMain]').innerText.includes(`above ${line}%`)
        && find('[data-testid=stApp]').dataset.testScriptState === 'notRunning'));
    await find('.js-plotly-plot image').decode();
    await new Promise(requestAnimationFrame);
    return (performance.now() - began) / 1000;
}"""


# From the click until the tally counts one more survey, and the maps are drawn.
REDRAW = """async surveys => {
    const began = performance.now(), all = selector => [...document.querySelectorAll(selector)];
    all('button').find(button => button.innerText.includes('Draw another')).click();
    do await new Promise(requestAnimationFrame);
    while (!all('th')[0]?.innerText.includes(`After ${surveys} `));
    await Promise.all(all('.maps img').map(map => map.decode()));
    await new Promise(requestAnimationFrame);
    return (performance.now() - began) / 1000;
}"""


def streamlit(folder, source):
    Path(folder, "peer.py").write_text(source)
    return [
        sys.executable,
        "-m",
        "streamlit",
        "run",
        Path(folder, "peer.py"),
        "--browser.gatherUsageStats",
        "false",
        "--server.address",
        "localhost",
    ]


def districts():
    roles = {"area": "area_code", "period": "year", "estimate": "unemp_rate", "se": "unemp_rate_se"}
    analysis = {
        "kind": "percent",
        "label": "area_name",
        "population": "economically_active",
        "groups": ["region"],
        "direct": {"file": "panel.csv", **roles},
        "boundaries": {"file": "boundaries.geojson", "area": "area_code"},
    }
    return save_project(analysis, Folder(real("uk_districts")))


def counties(with_models=True):
    roles = {"area": "county_fips", "estimate": "unemp_rate", "moe": "unemp_rate_moe90", "moe_level": 0.9}
    models = {
        "Fay-Herriot": {},
        "Arcsine": {"transform": "arcsine"},
        "Bayes": {"method": "fay_herriot_hb"},
        "Mean only": {"covariates": []},
    }
    usual = {"method": "fay_herriot", "covariates": ["laus_unemp_rate_2011_2015"]}
    analysis = {
        "kind": "percent",
        "label": "county_name",
        "population": "pop16",
        "direct": {"file": "five_year.csv", **roles},
        "boundaries": {"file": "boundaries.geojson.gz", "area": "county_fips"},
        "model": [usual | {"name": name, **options} for name, options in models.items() if with_models],
    }
    return save_project(analysis, Folder(real("us_counties")))


def start_up():
    def once(browser, command):
        page, began = browser.new_page(), time.perf_counter()
        with serve(command) as url:
            page.goto(url, wait_until="commit")
            page.wait_for_function("""() => document.querySelector('h1')
                && document.querySelector('[data-testid=stApp]').dataset.testScriptState === 'notRunning'""")
            elapsed = time.perf_counter() - began
        page.close()
        return elapsed

    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = launch(playwright)
        times = [(once(browser, None), once(browser, streamlit(folder, ONE_LINE))) for _ in range(5)]
    own, theirs = map(statistics.median, zip(*times))
    yield Row(
        "Start to a drawn Start page",
        "times as long as a one-line Streamlit app",
        own / theirs,
        "≤ 1.5",
        f"{duration(own)} against {duration(theirs)}",
    )


def median(app, title):
    times = []
    for _ in range(6):
        app.go("Start")
        times.append(app.page.evaluate(PAGE_CHANGE, title))
    return statistics.median(times[1:])


def plain_page(browser, points):
    source = SCATTER.replace("3141", str(points))
    with tempfile.TemporaryDirectory() as folder, serve(streamlit(folder, source)) as url:
        return median(App(browser, url), "Estimates")


def demo():
    with sync_playwright() as playwright:
        browser = launch(playwright)
        theirs, times = plain_page(browser, 60), []
        with serve() as url:
            app = App(browser, url)
            app.click("How it works")
            for surveys in range(2, 9):
                times.append(app.page.evaluate(REDRAW, surveys))
                app.settle()
    yield beside(
        "A redraw in “How it works”", "a page with one scatterplot", statistics.median(times), theirs, "≤ 1.2"
    )


def page_change():
    with sync_playwright() as playwright:
        browser = launch(playwright)
        theirs = plain_page(browser, 3141)
        with serve() as url:
            app = App(browser, url)
            app.open_project(counties())
            for title in ("Estimates", "Precision", "Diagnostics", "Compare", "Questions", "Estimates: Map"):
                page, _, tab = title.partition(": ")
                app.go(page)
                if tab or page == "Questions":
                    app.open(tab or "Above a line")
                own = median(app, page)
                yield Row(
                    f"Change to the {title} page, US counties, four models",
                    "times as long as a page with one scatterplot",
                    own / theirs,
                    "≤ 1.5",
                    f"{duration(own)} against {duration(theirs)}",
                )


def until_verdict(app, project):
    """Seconds from the click on the first models until Compare has its verdict, and until they show."""
    app.open_project(project)
    app.go("Estimators")
    app.page.get_by_role("button", name="Fit a first set").evaluate("button => button.click()")
    began = time.perf_counter()
    app.page.wait_for_function("() => /models? fitted/.test(document.body.innerText)")
    fitted = time.perf_counter() - began
    app.page.get_by_test_id("stSidebarNav").get_by_text("Compare").evaluate("link => link.click()")
    app.page.wait_for_function("() => /Publish |ranks first/.test(document.body.innerText)")
    return time.perf_counter() - began, fitted


def ladder(turns=3):
    """From the click on its tab until every rung shows, in a fresh server each time."""

    def once(browser):
        with serve() as url:
            app = App(browser, url)
            verdict, _ = until_verdict(app, districts())
            app.settle()
            app.main.get_by_text("Term by term").evaluate("tab => tab.click()")
            began = time.perf_counter()
            app.page.wait_for_function('() => document.body.innerText.includes("+ the areas\' size")')
            elapsed = time.perf_counter() - began
        app.context.close()
        return elapsed, verdict

    with sync_playwright() as playwright:
        browser = launch(playwright)
        own, verdict = map(min, zip(*(once(browser) for _ in range(turns))))
    yield beside("The ladder of terms, UK panel", "the first models and their verdict", own, verdict, "≤ 2")


def first_verdict(earlier="fd2814b", turns=3):
    """In a fresh server each time."""

    def once(browser, folder, project):
        with serve(cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}) as url:
            app = App(browser, url)
            times = until_verdict(app, project)
        app.context.close()
        return times

    with sync_playwright() as playwright, checkout(earlier) as old:
        browser = launch(playwright)
        for name, project in {"UK panel": districts(), "US counties": counties(with_models=False)}.items():
            runs = [[once(browser, folder, project) for folder in (ROOT, old)] for _ in range(turns)]
            (own, shown), (theirs, _) = map(min, zip(*runs))
            detail = f"{duration(own)} against {duration(theirs)}; the models show after {duration(shown)}"
            yield Row(
                f"The first models and their verdict, {name}",
                f"times as long as in `{earlier}`",
                own / theirs,
                "≤ 0.333",
                detail,
            )


def threshold():
    with sync_playwright() as playwright, serve() as url:
        app = App(launch(playwright), url)
        app.open_project(counties())
        app.go("Questions")
        app.open("Above a line")
        times = []
        for line in range(5, 11):
            app.field("The line (%)").locator("input").fill(str(line))
            moved = app.page.evaluate(NEW_LINE, line)
            app.go("Start")
            times.append((moved, app.page.evaluate(PAGE_CHANGE, "Questions")))
            app.settle()
    own, page = map(statistics.median, zip(*times[1:]))
    yield Row(
        "A new threshold, US counties",
        "times as long as the change to its page",
        own / page,
        "≤ 1",
        f"{duration(own)} against {duration(page)}",
    )

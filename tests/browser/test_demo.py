import re

import pytest

from dashboard.resources import examples
from tests.browser.driver import SIDEWAYS, App

# Other tests take person records, months, a census and several sources through the browser.
SHOWN = [example for example in examples() if example.folder in ("districts", "korea_table")]


@pytest.mark.parametrize(
    ("number", "example"), list(enumerate(SHOWN)), ids=lambda e: getattr(e, "folder", "")
)
def test_from_one_click_to_the_recommendation(browser, url, number, example):
    app = App(browser, url, ("light", "dark")[number % 2])
    app.shot(f"{example.folder} start", whole=False)
    if not app.page.get_by_role("button", name=example.title).count():
        app.click("From the papers")
    app.click(example.title)
    app.sees("gives a figure for")
    app.fits_the_screen()
    app.shot(f"{example.folder} estimates")
    for page, words in {
        "Precision": "the mean CV",
        "Diagnostics": "The checks",
        "Compare": re.compile("Publish |ranks first"),
    }.items():
        app.go(page)
        app.sees(words)
        app.fits_the_screen()
        app.shot(f"{example.folder} {page.lower()}")
    assert ("Simulated data" in app.text()) == ("Simulated" in example.summary)
    if not number:
        app.open("On a survey like mine")
        app.choose("Number of surveys", "20")
        app.click("Simulate")
        app.sees("which favours it")
    app.context.close()


def test_how_it_works_fits_a_projector_and_a_phone(app):
    app.click("How it works")
    app.click("Draw another survey")
    app.sees("After 2 surveys")
    app.open("3. One district")
    app.sees("The model gives the interviews")
    app.open("4. Its limits")
    app.choose("What goes wrong", "A factory closes")
    app.sees("Error at the factory")
    assert app.main.locator(".maps img").count() == 3
    app.fits_the_screen()
    app.page.set_viewport_size({"width": 390, "height": 800})
    app.settle()
    assert app.page.evaluate(SIDEWAYS) == []

import re

import pytest

from dashboard.resources import examples
from tests.browser.driver import App


@pytest.mark.parametrize(
    ("number", "example"), list(enumerate(examples())), ids=lambda e: getattr(e, "folder", "")
)
def test_from_one_click_to_the_recommendation(browser, url, number, example):
    app = App(browser, url, ("light", "dark")[number % 2])
    app.shot(f"{example.folder} start", whole=False)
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

"""Every page of every example, on a projector's screen: its numbers hold, and its tables can be read."""

import re
from functools import cache

import pytest

import sae_core
from dashboard.resources import examples
from sae_core.analysis.description import Questions
from tests.browser.claims import Claims, follows
from tests.browser.driver import CUT_OR_EMPTY, PAGES, SIDEWAYS, App

# These wait for long refits, or for a click that starts them. Other tests take them.
NOT_TOURED = {"On a survey like mine", "Term by term", "Model sheet"}
EVERY_SECTION = ("districts", "months", "subgroups")  # one period, many, and a table
PLANNED = ("districts", "poverty")  # a model that can be refitted, and one that cannot
STATED = """() => {
    const texts = selector => [...document.querySelectorAll(`[data-testid=stMain] ${selector}`)];
    const cards = texts('p').filter(p => p.innerText.includes('areas are publishable'));
    const nameOf = e => e.querySelector('input[aria-label=Name]')?.value ?? nameOf(e.parentElement);
    return {
        leads: texts('h5').map(e => e.innerText),
        tiles: texts('.headline').map(e => e.innerText),
        cards: cards.map(e => [nameOf(e), e.innerText]),
        verdicts: texts('.verdict').map(e => e.innerText),
        model: texts('input[aria-label=Model]')[0]?.value,
        sections: texts('[class*=st-key-section-] button').map(e => e.innerText),
    };
}"""


class Tour:
    def __init__(self, app, example):
        self.app, self.example, self.model, self.numbers = app, example, "direct", 0
        asked = {"threshold": "overall", "ranks": True} | (
            {"plan": {"cv": 15}} if example.folder in PLANNED else {}
        )
        analysis = sae_core.Analysis.from_toml(example.analysis).model_copy(
            update={"questions": Questions.parse(asked)}
        )
        results = sae_core.run(analysis)
        assert "error" not in set(results.notes["severity"])
        self.claims = cache(lambda model: Claims(results, model))

    def page(self, title):
        self.app.go(title)
        others = self.check(title)["sections"][1:]
        if title in ("Estimates", "Precision", "Diagnostics", "Compare"):
            self.app.fits_the_screen()
        for section in others:
            if self.takes(title, section):
                self.app.open(section)
                self.check(title, section)

    def takes(self, page, section):
        if section == "Next survey":
            return self.example.folder in PLANNED
        is_own = (
            page == "Questions" or section == "Households"
        )  # its lead, or its tables, are like no other's
        return section not in NOT_TOURED and (is_own or self.example.folder in EVERY_SECTION)

    def check(self, page, section="Regions"):
        where, stated = f"{self.example.folder} {page} {section}", self.app.page.evaluate(STATED)
        assert self.app.page.evaluate(CUT_OR_EMPTY) + self.app.page.evaluate(SIDEWAYS) == [], where
        if stated.get("model"):
            self.model = (
                stated["model"].removesuffix(" (to publish)").replace("Benchmarked model", "published")
            )
        claims = self.claims(self.model)
        (lead,) = stated["leads"]
        pairs = [(text, claims.tile(text)) for text in stated["tiles"]]
        pairs += [(text, self.claims(model).card()) for model, text in stated["cards"]]
        assert page != "Estimators" or len(stated["cards"]) == claims.lead(page, "")[0]
        if page == "Compare":
            self.check_gain(lead)
        elif page != "Diagnostics":
            pairs.append((lead, claims.lead(page, section)))
        elif stated["verdicts"]:
            pairs.append((lead, [stated["verdicts"].count("Fine"), len(stated["verdicts"])]))
        for text, figures in pairs:
            assert follows(text, figures), (where, text, figures)
        self.numbers += sum(bool(re.search(r"\d", text)) for text, _ in pairs)
        self.app.shot(where, whole=True)
        return stated

    def check_gain(self, verdict):
        """Its only numbers are a range for the gain on held-out data."""
        if ends := [int(number) for number in re.findall(r"\d+", verdict)]:
            low, high = [*ends, 100][:2]
            assert len(ends) <= 2 and verdict.startswith(f"Publish {self.model}.")
            assert low <= min(self.claims(self.model).statistics["split_gain"], 100) <= high, verdict


def test_a_number_that_is_wrong_or_out_of_place_does_not_follow():
    assert follows("9 of 1,200 in 2025-03, at 14.3%", [9, 7, 1200, 14.26])
    assert not follows("9 of 1,200, at 14.3%", [9, 1200, 14.24]) and not follows("9 of 10", [10, 9])


@pytest.mark.parametrize(
    ("number", "example"), list(enumerate(examples())), ids=lambda e: getattr(e, "folder", "")
)
def test_every_page_holds_and_can_be_read(browser, url, number, example):
    app = App(browser, url, ("light", "dark")[number % 2], pause=120)
    if not app.page.get_by_role("button", name=example.title).count():
        app.click("From the papers")
    app.click(example.title)
    app.sees(example.lesson or "gives a figure for")
    tour = Tour(app, example)
    app.go("Compare")  # after which every page opens with the model to publish
    if example.lesson:
        app.go("Estimates")
        app.sees("than the survey's")
    for title in (*PAGES[3:], "Data", "Estimators"):  # the first names the model
        tour.page(title)
    assert tour.numbers >= 15
    assert app.page.get_by_text("Simulated data").first.is_visible() == ("Simulated" in example.summary)
    if not number:
        app.go("Compare")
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
    app.sees("Without them, the model predicts")
    app.open("4. Its limits")
    app.choose("What goes wrong", "A factory closes")
    app.sees("Error at the factory")
    assert app.main.locator(".maps img").count() == 3
    app.fits_the_screen()
    app.page.set_viewport_size({"width": 390, "height": 800})
    app.settle()
    assert app.page.evaluate(SIDEWAYS) == []

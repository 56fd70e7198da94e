"""The cards, and what the pages say while work is running or after it was stopped."""

import copy
import threading
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from dashboard.jobs import Job
from dashboard.session import Session
from sae_core.answers import workspace
from sae_core.data.tables.files import File
from sae_core.present.figures.simulation import finding
from sae_core.present.figures.view import View
from sae_core.workbench.terms import Switches

pytestmark = pytest.mark.slow
RIVALS = [
    {"name": "Flat", "method": "fay_herriot"},
    {"name": "Register", "method": "fay_herriot", "covariates": ["register"]},
]


class Pages:
    """Of a survey whose register is nearly the truth."""

    def __init__(self, models, years=1):
        rng, rows = np.random.default_rng(2), 40 * years
        table = pd.DataFrame(
            {"area": [f"a{n % 40}" for n in range(rows)], "year": 2020 + np.arange(rows) // 40}
        )
        table = table.assign(register=rng.uniform(5, 15, rows), se=2.0)
        table["estimate"] = (table["register"] + 2 * rng.normal(size=rows)).clip(1)
        roles = {"area": "area", "period": "year", "estimate": "estimate", "se": "se"}
        draft = {"kind": "percent", "direct": {"file": "d.csv", **roles}, "model": copy.deepcopy(models)}
        self.session = Session(draft, {"d.csv": File("d.csv", table.to_csv(index=False).encode())})
        self.app = AppTest.from_string(
            "from dashboard.router import show_page\nshow_page()", default_timeout=300
        )
        self.app.session_state["session"] = self.session

    def show(self, title):
        """All its words."""
        view = __import__(f"dashboard.views.{title.lower()}", fromlist=["show"])
        page = mock.Mock(title=title, run=view.show)
        with mock.patch("streamlit.navigation", lambda pages: page), mock.patch("streamlit.page_link"):
            self.app.run()
        texts = [element.value for element in (*self.app.markdown, *self.app.info, *self.app.error)]
        words = " ".join(texts + [element.proto.body for element in self.app.get("html")]).replace("\\", "")
        assert not self.app.exception and "our fault" not in words
        return words

    def click(self, label):
        next(button for button in self.app.button if button.label == label).click()

    def cancel(self, title, function):
        """Open the page, and press Cancel while this function of the workspace runs."""
        began, go_on, result = threading.Event(), threading.Event(), Job.result

        def held(*arguments):
            began.set()
            go_on.wait()
            arguments[-1](0, "going on")

        def press(job, name):
            while job.is_running and not began.wait(0.01):
                pass
            job._stop()  # noqa: SLF001
            return result(job, name)

        with mock.patch.object(workspace, function, held), mock.patch.object(Job, "result", press):
            self.show(title)
        go_on.set()


def test_a_page_keeps_its_model_when_the_ranking_prefers_another():
    pages = Pages(RIVALS)
    words = pages.show("Estimates")
    assert "Flat gives a figure" in words and "has ended, and favours Register" in words
    assert pages.app.selectbox(key="view.model").options == ["Flat", "Register (to publish)", "Direct"]
    pages.click("Show it")
    words = pages.show("Estimates")
    assert "Register gives a figure" in words and "has ended" not in words

    pages.session.choices.update(compare="On a survey like mine", truth="Flat", samples=20)
    pages.show("Compare")
    pages.click("Simulate")
    pages.show("Compare")
    pages.app.selectbox(key="publish.model").set_value("Flat")
    pages.app.selectbox(key="simulation.truth").set_value("Register")
    assert "The truth was drawn about Flat" in pages.show("Compare")

    view = View(pages.session.jobs.results(("split",)).series[0], 0)
    scores = pd.DataFrame({"model": ["Flat", "Register"], "size": "all", "gain": [60, 45], "coverage": 95})
    assert "recommends Register, whose squared error here is 45% below" in finding(view, scores, "Flat")
    assert "recommends" not in finding(view, scores.assign(gain=[45, 60]), "Flat")


def test_no_page_starts_what_was_cancelled_on_another():
    pages = Pages(RIVALS)
    pages.cancel("Estimators", "fit_table")
    assert all("You stopped this work" in pages.show(title) for title in ("Compare", "Estimates", "Export"))
    pages.click("Start again")
    assert "2 models fitted" in pages.show("Export") + pages.show("Estimators")

    pages = Pages(RIVALS)
    pages.cancel("Estimates", "run_trials")
    for title in ("Export", "Compare", "Diagnostics"):
        assert "You stopped the test" in (words := pages.show(title)) and "still running" not in words
    assert pages.app.selectbox(key="view.model").options == ["Flat", "Register"]
    pages.click("Start again")
    assert "You stopped" not in pages.show("Diagnostics")
    assert "Publish Register" in pages.show("Compare")


def test_a_short_form_opens_and_becomes_a_card_of_switches_with_the_same_figures():
    pages = Pages([{"name": "Old", "method": "binomial_hb", "covariates": ["register"]}], years=2)
    pages.show("Estimators")
    before = pages.session.jobs.results().series[0].fits["Old"].estimate
    pages.click("Edit this model")
    assert "x<sub>i</sub>′β" in pages.show("Estimators")
    assert pages.session.jobs.results().series[0].fits["Old"].estimate == pytest.approx(before)
    assert [toggle.label for toggle in pages.app.toggle] == ["Covariates", "Weak covariates", "Other periods"]

    pages.app.toggle[0].set_value(False)
    assert "′β" not in pages.show("Estimators")
    pages.app.toggle[2].set_value(True)
    assert "v<sub>it</sub>" in pages.show("Estimators")
    model = pages.session.work.models[0]
    model["lag_correlations"] = ["high"]
    assert "Lag correlations" in (words := pages.show("Estimators")) and "lag_correlations" not in words
    assert "Lag correlations, entry 1" in (words := pages.show("Estimates")) and "lag_corr" not in words


def test_a_switch_acts_on_every_division_and_gives_back_what_it_took():
    model = {
        "covariates": ["a"],
        "time": "trend",
        "calendar": ["c"],
        "division": [{"name": "d", "covariates": ["b"]}],
    }
    before, switches = copy.deepcopy(model), Switches(model, Pages([]).session.work.data(), {})
    for term in ("covariates", "covariates", "time"):  # a click can arrive twice
        switches.switch(term, False)
    assert model == {"division": [{"name": "d"}]}
    for term in ("time", "covariates"):
        switches.switch(term, True)
    assert model == before


def test_a_method_that_the_data_cannot_use_says_why():
    pages = Pages([])
    pages.session.choices.update(family="All methods, by paper")
    pages.show("Estimators")
    offered = pages.app.selectbox(key="add.method").options
    assert not any("Binomial, hierarchical" in title or "Trend and season" in title for title in offered)
    spatial = next(title for title in offered if "Fay-Herriot, spatial" in title)
    pages.session.choices.update(method=spatial.split(" · ")[0])
    assert "it needs neighbours or boundaries" in pages.show("Estimators")
    assert next(button for button in pages.app.button if button.label == "Add model").disabled

"""A seeded walk through the app, which checks after every step that the screen tells the truth.

`python -m tests.walk 300` takes so many steps in each example.
"""

import copy
import random
import sys
from unittest import mock

from streamlit.testing.v1 import AppTest

from dashboard.resources import examples
from dashboard.session import Session
from sae_core.estimators.registry import methods

PAGES = ["Data", "Estimators", "Estimates", "Precision", "Diagnostics", "Compare", "Questions", "Export"]
SCRIPT = "from dashboard.router import show_page\nshow_page()"
LOOKING = ("view.", "series.", "section.", "compare.", "add.")
CHEAP = {"Remove", "Copy", "Add one", "Add another", "Clear this setting"}


class Walk:
    def __init__(self, example, seed):
        self.session, self.rng = Session.from_example(example.analysis), random.Random(seed)
        self.app, self.title = AppTest.from_string(SCRIPT, default_timeout=300), "Estimates"
        self.app.session_state["session"] = self.session
        self.past, self.log = [], []
        self.run()

    def settings(self):
        return copy.deepcopy(self.session.work.settings())

    def run(self):
        def navigation(pages):
            view = __import__(f"dashboard.views.{self.title.lower()}", fromlist=["show"])
            return mock.Mock(title=self.title, run=view.show)

        with mock.patch("streamlit.navigation", navigation), mock.patch("streamlit.page_link"):
            self.app.run()
        errors = [element.value for element in self.app.error]
        assert not self.app.exception, (self.app.exception, self.log)
        assert not any("our fault" in text for text in errors), self.log
        self.check_pickers()

    def check_pickers(self):
        pickers = {box.key: box.value for box in self.app.selectbox}
        page = " ".join(element.proto.body for element in self.app.get("html"))
        leads = " ".join(text.value for text in self.app.markdown if text.value.startswith("#####"))
        if period := pickers.get("view.period"):
            assert f" in {period}</span>" in page, self.log
        if region := pickers.get("view.region"):
            assert region[1] in page + leads, self.log
        model = pickers.get("view.model", "direct")
        if model != "direct" and self.title in ("Estimates", "Precision"):
            assert model in leads.replace("\\", ""), self.log
        for key in ("view.period", "series.indicator"):
            if key in pickers and (wanted := self.session.choices.get(key.split(".")[1])) != pickers[key]:
                assert wanted not in self.app.selectbox(key=key).options, self.log

    def step(self):
        before = self.settings()
        act = self.rng.choice(
            [self.go, self.go, self.pick, self.pick, self.click, self.rename, self.clear, self.undo]
        )
        self.log.append((self.title, act.__name__))
        is_edit = act()
        self.run()
        if act == self.undo:
            assert self.settings() == (self.past.pop() if is_edit else before), self.log
        elif not is_edit:
            assert self.settings() == before, self.log
        elif self.settings() != before:
            self.past = [*self.past, before][-20:]

    def one_of(self, elements):
        element = self.rng.choice(elements) if (elements := list(elements)) else None
        self.log.append(element and (element.key, element.label))
        return element

    def go(self):
        self.title = self.rng.choice(PAGES)

    def pick(self):
        boxes = [*self.app.selectbox, *self.app.button_group]
        if box := self.one_of(
            box for box in boxes if box.key.startswith(LOOKING) or box.key == "publish.model"
        ):
            label = self.rng.choice(box.options)
            known = self.app.session_state["offered"][box.key]
            box.set_value(known[box.options.index(label)])
            return box.key == "publish.model"

    def click(self):
        """Sometimes twice: the second click arrives before the page is drawn again."""
        buttons = (b for b in self.app.button if b.label in CHEAP and self.title != "Data")
        if button := self.one_of(buttons):
            button.click()
            if self.rng.random() < 0.5 and button.label == "Remove":
                click = self.app._tree.get_widget_states()  # noqa: SLF001
                self.run()
                once = self.settings()
                with mock.patch.object(type(self.app._tree), "get_widget_states", return_value=click):  # noqa: SLF001
                    self.run()
                assert self.settings() == once, self.log
            return True
        if self.title == "Estimators" and len(self.session.work.models) < 3:
            self.app.selectbox(key="add.family").set_value(methods()["fay_herriot"].family)
            next(button for button in self.app.button if button.label == "Add model").click()
            return True

    def rename(self):
        if box := self.one_of(box for box in self.app.text_input if box.label == "Name"):
            box.set_value(self.rng.choice(["", "Direct", "Mine", "Automatic"]))
            return True

    def clear(self):
        boxes = [box for box in self.app.multiselect if box.value and box.label != "Area code"]
        if box := self.one_of(boxes):
            box.set_value([])
            return True

    def undo(self):
        if self.past:
            self.app.button(key="Undo").click()
            return True


def walk(example, steps, seed=1):
    from dashboard.widgets import fields

    def noting(widget, label, key, value, store, bound=fields.bound, **options):
        fields.st.session_state.setdefault("offered", {})[key] = options.get("options")
        return bound(widget, label, key, value, store, **options)

    with mock.patch.object(fields, "bound", noting):
        walker = Walk(example, seed)
        for _ in range(steps):
            walker.step()
    walker.session.jobs.close()
    return walker


if __name__ == "__main__":
    for each in examples():
        print(each.title, len(walk(each, int(sys.argv[1])).past), "edits could be undone", flush=True)

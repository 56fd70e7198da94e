"""The pages, and the ways between them."""

import importlib
from collections.abc import Collection
from itertools import pairwise

import streamlit as st
from streamlit.navigation.page import StreamlitPage

DEMO = "Demo"  # one click from Start, and no step of the work
_ICONS = {
    "Start": "home",
    "Data": "table",
    "Estimators": "tune",
    "Estimates": "bar_chart",
    "Precision": "target",
    "Diagnostics": "stethoscope",
    "Compare": "trophy",
    "Questions": "forum",
    "Export": "download",
}


def page(title: str, is_done: bool = False) -> StreamlitPage:
    def show() -> None:
        # Imported on the first visit, so that Start does not wait for pandas and SciPy.
        importlib.import_module(f"dashboard.views.{title.lower()}").show()

    if title == DEMO:
        return st.Page(show, title="How it works", url_path="how-it-works", visibility="hidden")
    return st.Page(
        show,
        title=title,
        icon=f":material/{'check_circle' if is_done else _ICONS[title]}:",
        url_path=title.lower(),
        default=title == "Start",
    )


def pages(done: Collection[str]) -> list[StreamlitPage]:
    return [page(title, title in done) for title in (*_ICONS, DEMO)]


def after(title: str) -> str | None:
    return dict(pairwise(_ICONS)).get(title)


def link(title: str, label: str) -> None:
    st.page_link(page(title), label=label, icon=":material/arrow_forward:")


def go_to(title: str) -> None:
    st.switch_page(page(title))

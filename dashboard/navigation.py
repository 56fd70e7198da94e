"""The pages, and the ways between them."""

import importlib

import streamlit as st
from streamlit.navigation.page import StreamlitPage

_ICONS = {
    "Start": "home",
    "Data": "table",
    "Estimators": "tune",
    "Estimates": "bar_chart",
    "Precision": "target",
    "Diagnostics": "stethoscope",
    "Compare": "trophy",
    "Questions": "help",
    "Export": "download",
}


def page(title: str) -> StreamlitPage:
    def show() -> None:
        # Imported on the first visit, so that Start does not wait for pandas and SciPy.
        importlib.import_module(f"dashboard.views.{title.lower()}").show()

    return st.Page(
        show,
        title=title,
        icon=f":material/{_ICONS[title]}:",
        url_path=title.lower(),
        default=title == "Start",
    )


def pages() -> list[StreamlitPage]:
    return [page(title) for title in _ICONS]


def link(title: str, label: str) -> None:
    st.page_link(page(title), label=label, icon=":material/arrow_forward:")


def go_to(title: str) -> None:
    st.switch_page(page(title))

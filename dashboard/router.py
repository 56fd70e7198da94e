"""What every page shares: the menu, the label on the data, and the guard against tracebacks."""

import logging
from typing import TYPE_CHECKING

import streamlit as st

from dashboard import keeping, navigation
from dashboard.resources import ASSETS
from dashboard.widgets.safety import offer_to_clear, show_saving
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError

if TYPE_CHECKING:
    from sae_core.workbench.draft import Draft

_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding: 1.6rem 3.2rem 3rem 2.5rem; max-width: 1500px; }
[data-testid="stCaptionContainer"] { opacity: 0.8; }
[data-testid="stHeader"] { background: transparent; pointer-events: none; }
[data-testid="stToolbar"] { pointer-events: none; }
[data-testid="stHeader"] button { pointer-events: auto; }
[data-testid="stAlertContainer"] { padding-block: 0.55rem; }
[data-testid="stMain"] h3 { padding: 0.4rem 0 0.3rem; }
[role="listbox"] { min-width: min(38rem, 80vw); }
</style>"""


def show_page() -> None:
    st.set_page_config(page_icon=str(ASSETS / "brand" / "logo.svg"), layout="wide", initial_sidebar_state=210)
    page = st.navigation(navigation.pages())
    st.html(_STYLE)
    if not keeping.resume():
        st.toast(
            f"That work is not here. It is kept for {keeping.HOURS} hours, for the browser that made it."
        )
    session = st.session_state.get("session")
    with st.sidebar:
        keeping.keep()
        if session:
            _describe(session.draft)
            show_saving(session)
    try:
        page.run()
    except InputError as error:
        st.error(plain(str(error)))
        if session:
            offer_to_clear(session, error)
    except Exception:
        logging.getLogger(__name__).exception("The page %s failed", page.title)
        st.error(
            "This page could not be drawn with these data and settings. Your work is kept: undo the last "
            "change, or open another page."
        )


def _describe(draft: "Draft") -> None:
    if draft.get("title"):
        st.markdown(f"**{plain(str(draft['title']))}**")
    if draft.get("simulated"):
        st.badge("Simulated data", icon=":material/science:", color="orange")
    if draft.get("credit"):
        st.caption(plain(str(draft["credit"])))

"""What every page shares: the menu, the label on the data, and the guard against tracebacks."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import streamlit as st

from dashboard import guide, internals, keeping, navigation
from dashboard.resources import ASSETS
from dashboard.widgets.safety import offer_to_clear, save_button, show_saving
from dashboard.widgets.text import plain
from sae_core import __version__
from sae_core.base.problems import Bug, InputError

if TYPE_CHECKING:
    from dashboard.session import Session
    from sae_core.workbench.draft import Draft

NAME = "Tessera"
_STYLE = Path(__file__).with_name("style.css").read_text(encoding="utf-8")


def show_page() -> None:
    brand = ASSETS / "brand"
    st.set_page_config(NAME, str(brand / "logo.svg"), layout="wide", initial_sidebar_state=210)
    st.logo(str(brand / "name.svg"), size="large", icon_image=str(brand / "logo.svg"))
    is_found = keeping.resume()
    session = st.session_state.get("session")
    if session:
        session.record()
    page = st.navigation(navigation.pages(done := sorted(session.done) if session else []))
    st.session_state["is new page"] = st.session_state.get("page") != page.title
    if st.session_state["is new page"]:
        st.session_state["on arrival"] = {}
    st.session_state.update({"page": page.title, "region shown": ""})
    ticks = map(internals.menu_icon, done)
    st.html(f"<style>{_STYLE} {', '.join(ticks)} {{ color: #00a373 !important; }}</style>")
    if not is_found:
        st.toast(
            f"That work is not here. It is kept for {keeping.HOURS} hours, for the browser that made it."
        )
    with st.sidebar:
        _show_next(page.title, session)
        with st.container(horizontal=True, gap="xxsmall"):
            if session and session.has_work:
                save_button(session, "save")
            with st.popover("Help", key="help"):
                st.markdown(guide.PAGES.get(page.title, guide.PAGES["Start"]))
                st.caption(f"{NAME} {__version__}")
        if session:
            show_saving(session)
            _describe(session.draft)
        keeping.keep()
        st.html(internals.ONE_CLICK, unsafe_allow_javascript=True)
    try:
        page.run()
    except InputError as error:
        from dashboard.widgets.messages import worded  # late, since it would slow the Start page

        st.error(worded(error))
        if session:
            offer_to_clear(session, error)
    except Exception as error:
        logging.getLogger(__name__).exception("The page %s failed", page.title)
        st.error(plain(f"{Bug.of(error)} Your work is kept: undo the last change, or open another page."))


def _show_next(title: str, session: "Session | None") -> None:
    following = navigation.after(title)
    if session and session.work.survey and following and title != "Start":
        following = following if session.work.models or following == "Data" else "Estimators"
        if following != title and st.button(f"Next: {following}", type="primary", width="stretch"):
            navigation.go_to(following)


def _describe(draft: "Draft") -> None:
    if draft.get("simulated"):
        st.badge("Simulated data", icon=":material/science:", color="orange")
    if draft.get("credit"):
        st.caption(plain(str(draft["credit"])))

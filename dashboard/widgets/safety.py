"""What keeps work from being lost: saving, undoing, and a way out of a setting that the data lack."""

from typing import TYPE_CHECKING

import streamlit as st

from dashboard.widgets.text import plain
from sae_core.base.problems import InputError

if TYPE_CHECKING:
    from dashboard.session import Session


def save_button(session: "Session", key: str, label: str = "Save project") -> None:
    held = "the person records (keep it as safe as those)" if "microdata" in session.draft else "your files"
    if session.work.left_out():
        held += ", but not the census"
    st.download_button(
        label,
        session.work.saved,
        "project.zip",
        key=key,
        help=f"Opens on the Start page. It holds {held}.",
        on_click=session.mark_saved,
        width="stretch",
    )


def show_saving(session: "Session") -> None:
    history = session.history
    if history.to_undo or history.to_redo:
        with st.container(horizontal=True, gap="xxsmall"):
            for label, change, act in (
                ("Undo", history.to_undo, history.undo),
                ("Redo", history.to_redo, history.redo),
            ):
                st.button(
                    label,
                    key=label,
                    help=plain(change) or None,
                    disabled=not change,
                    on_click=act,
                    width="stretch",
                )
    if session.has_unsaved_work:
        st.caption(":orange[●] Unsaved changes")


def offer_to_clear(session: "Session", error: InputError) -> None:
    if setting := session.work.clearable(error.field):
        section, key = setting
        st.button(
            "Clear this setting",
            icon=":material/backspace:",
            key="clear setting",
            on_click=section.pop,
            args=(key, None),
        )

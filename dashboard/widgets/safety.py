"""What keeps work from being lost: saving, undoing, and a way out of a setting that the data lack."""

from typing import TYPE_CHECKING

import streamlit as st

from dashboard.widgets.text import plain
from sae_core.base.problems import InputError

if TYPE_CHECKING:
    from dashboard.session import Session


def save_button(session: "Session", key: str, label: str = "Save project") -> None:
    held = "the person records (keep it as safe as those)" if "microdata" in session.draft else "your files"
    held += ", but not the census" * bool(session.left_out())
    st.download_button(
        label,
        session.saved,
        "project.zip",
        key=key,
        help=f"Opens on the Start page. It holds {held}.",
        on_click=session.mark_saved,
        width="stretch",
    )


def show_saving(session: "Session") -> None:
    if session.survey:
        st.caption(":orange[●] Unsaved changes" if session.has_unsaved_work else "No unsaved changes")
    if change := session.last_change:
        st.button("Undo", icon=":material/undo:", on_click=session.undo, width="stretch")
        st.caption(plain(change.done))


def offer_to_clear(session: "Session", error: InputError) -> None:
    def clear() -> None:
        with session.undoable("Cleared a setting"):
            del section[key]

    if found := session.clearable(error.field):
        section, key = found
        st.button("Clear this setting", icon=":material/backspace:", key="clear setting", on_click=clear)

"""What the app is for, and the ways in."""

from collections.abc import Callable
from itertools import chain, repeat

import streamlit as st

from dashboard import navigation
from dashboard.resources import ASSETS, Example, examples
from dashboard.widgets.safety import save_button
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError


def show() -> None:
    words, picture = st.columns([5, 6], gap="large", vertical_alignment="center")
    with words:
        st.title("A reliable figure for every district", anchor=False)
        st.markdown(
            "A survey's sample in one district is tiny or empty. **Small area estimation** borrows strength "
            "from registers, other areas and past months."
        )
        with st.container(horizontal=True):
            if st.button("Start with my own files", type="primary", icon=":material/upload:"):
                _replace_work(_start_afresh)
            if st.button("Open a project", icon=":material/folder_open:"):
                _open_project()
    picture.image(str(ASSETS / "brand" / "result.svg"), width="stretch")
    st.subheader("Or open an example", anchor=False)
    first, *cards, last = (
        card for widths in ([2, 1, 1], 4) for card in st.columns(widths, border=True, gap="xsmall")
    )
    if first.button("How it works", icon=":material/play_arrow:", width="stretch"):
        navigation.go_to(navigation.DEMO)
    first.caption("Simulated: a country whose truth is known.")
    fold = last.popover("From the papers", width="stretch")
    last.caption("Two more, with the papers' own methods.")
    for example, column in zip(examples(), chain(cards, repeat(fold))):
        if column.button(example.title, key=example.folder, width="stretch"):
            _replace_work(lambda example=example: _open_example(example))  # type: ignore[misc]
        column.caption(example.summary)


def _replace_work(action: Callable[[], None]) -> None:
    session = st.session_state.get("session")
    if session and session.has_unsaved_work:
        _confirm(action)
    else:
        action()


@st.dialog("Replace your current work?")
def _confirm(action: Callable[[], None]) -> None:
    session = st.session_state["session"]
    if session.has_unsaved_work:
        st.write("Your data and models have not been saved as a project, and will be lost.")
    else:
        st.write("Your project is saved.")
    with st.container(horizontal=True):
        if session.has_unsaved_work:
            save_button(session, "save first", "Save it first")
        if st.button("Replace it", width="stretch"):
            action()


@st.dialog("Open a project")
def _open_project() -> None:
    from dashboard.session import Session, begin, current

    if current().has_unsaved_work:
        st.warning("This replaces your current data and models, which have not been saved as a project.")
    label = "A saved project or a release's vintage, or an analysis file together with its data files"
    if uploads := st.file_uploader(label, accept_multiple_files=True):
        try:
            begin(Session.from_uploads({upload.name: upload.getvalue() for upload in uploads}))
        except InputError as error:
            st.error(plain(f"{error} Nothing was changed."))
        else:
            is_vintage = current().publishing.stored() is not None
            navigation.go_to("Export" if is_vintage else "Estimates" if current().work.joined() else "Data")


def _start_afresh() -> None:
    from dashboard.session import Session, begin

    begin(Session())
    navigation.go_to("Data")


def _open_example(example: Example) -> None:
    with st.spinner("Opening the example"):
        from dashboard.session import Session, begin

        begin(session := Session.from_example(example.analysis))
        session.choices["lesson"] = session.work.state(), example.lesson
    navigation.go_to("Estimates")

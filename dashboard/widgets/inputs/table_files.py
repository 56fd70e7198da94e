"""A table's files: add a period, and replace or remove each file."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import receive
from sae_core.base.problems import InputError, listing
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import as_names
from sae_core.workbench.table_files import Overlap

Spec = dict[str, Any]


def _waiting(session: Session, place: str) -> list[Overlap]:
    return session.choices.setdefault("overlaps", {}).setdefault(place, [])


def add_period(session: Session, spec: Spec, place: str) -> None:
    def offer(*files: File) -> None:
        before = dict(spec)
        try:
            overlaps = [session.files.offer(spec, file) for file in files]
        except BaseException:
            spec.clear()
            spec.update(before)
            raise
        _waiting(session, place).extend(filter(None, overlaps))

    label = "The next period's file, or a corrected one. All settings are kept."
    receive(session, f"{place}.file", label, offer, several=True)


def replace_file(session: Session, spec: Spec, place: str, name: str) -> None:
    def replace(file: File) -> None:
        if lost := session.files.replace(spec, [name], file):
            st.toast(
                plain(f"The data no longer have {listing(lost)}. Undo brings them back."), duration="long"
            )

    receive(session, place, "A newer file. All settings are kept.", replace)


def list_files(session: Session, spec: Spec, place: str) -> None:
    """The latest first."""
    periods = session.files.periods(spec)
    names = list(periods)[::-1]
    if len(names) > 12:
        names = [st.selectbox("File", names, key=f"{place} file") or names[0]]
    for name in names:
        with st.container(horizontal=True, vertical_alignment="center"):
            held = f" · {listing(periods[name], most=3)}" if periods[name] else ""
            st.markdown(plain(name + held), width="stretch")
            with st.popover("Replace", icon=":material/upload:", key=f"{place} replace {name}"):
                replace_file(session, spec, f"{place} {name}", name)
            remove = partial(session.files.remove, spec, name)
            st.button("Remove", icon=":material/delete:", key=f"{place} remove {name}", on_click=remove)


def ask_replace_or_add(session: Session, spec: Spec, place: str) -> bool:
    """And say whether a file is still waiting for the answer."""
    waiting = _waiting(session, place)
    waiting[:] = [overlap for overlap in waiting if set(overlap.others) <= set(as_names(spec["file"]))]
    if not waiting:
        return False
    overlap = waiting[0]
    name, others = overlap.file.name, listing(overlap.others)
    question = f"The new file {name} has the name of one that is here."
    if overlap.periods:
        question = (
            f"The new file {name} holds {listing(overlap.periods)}, which is here already, in {others}."
        )
    question += " Does it replace that, or add further rows?"
    if overlap.lost:
        question += f" Replacing also takes out {listing(overlap.lost)}, which the new file lacks."
    answers: dict[str, Callable[[], object]] = {
        "Replace it": partial(session.files.replace, spec, overlap.others, overlap.file),
        "Add its rows": partial(session.files.add, spec, overlap.file),
        "Cancel": lambda: None,
    }
    with st.container(border=True):
        st.markdown(plain(question))
        with st.container(horizontal=True):
            clicked = [
                answer
                for label, answer in answers.items()
                if st.button(label, key=f"{place} {label} {overlap.file.digest}")
            ]
        try:
            for answer in clicked:
                answer()
                waiting.remove(overlap)
                st.rerun()
        except InputError as error:
            st.error(plain(f"{error} Nothing was changed."))
    return True

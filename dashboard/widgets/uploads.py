"""Take a file from the browser into the session."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from dashboard.internals import forget_uploads
from dashboard.session import Session
from dashboard.widgets.text import plain
from sae_core.analysis.project import RESERVED
from sae_core.base.problems import InputError
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import as_names
from sae_core.workbench.geography import bundled

FORMATS = (
    "CSV or other text, Excel, OpenDocument, Parquet, SPSS, Stata, SAS, R, PC-Axis or JSON, also zipped."
)


def uploader(
    session: Session,
    name: str,
    label: str,
    accept: Callable[..., None],
    help: str = FORMATS,
    parts: bool = False,
    several: bool = False,
) -> None:
    """For a file that the `name`d setting is to refer to. It is among the uploads when `accept` gets it."""

    def store(*files: File) -> None:
        named = [_with_free_name(session, name, file) for file in files]
        session.work.uploads.files |= {file.name: file for file in named}
        accept(*named)

    receive(session, name, label, store, help, parts, several)


def receive(
    session: Session,
    name: str,
    label: str,
    accept: Callable[..., None],
    help: str = FORMATS,
    parts: bool = False,
    several: bool = False,
) -> None:
    """`accept` reads the files and only then changes the draft, so a failed upload changes nothing.

    The `parts` of a Shapefile become one file. With `several`, it is given each.
    """
    rounds = st.session_state.setdefault("upload rounds", {})
    key = f"upload {name} {rounds.get(name, 0)}"
    if not (upload := st.file_uploader(label, accept_multiple_files=parts or several, key=key, help=help)):
        return
    given = upload if isinstance(upload, list) else [upload]
    contents, before = {one.name: one.getvalue() for one in given}, dict(session.work.uploads.files)
    files = [File(*item) for item in contents.items()] if several else [bundled(contents)]
    try:
        with st.spinner("Reading the file"):
            accept(*files)
    except BaseException as error:
        session.work.uploads.files = before
        session.work.workspace.let_go()
        if not isinstance(error, InputError):
            raise
        st.error(plain(f"{error} Nothing was changed."))
        return
    forget_uploads(given)
    rounds[name] = rounds.get(name, 0) + 1  # a new key empties the widget
    st.rerun()


def _with_free_name(session: Session, place: str, file: File) -> File:
    files = session.work.uploads.files
    while file.name in RESERVED or (
        file.name in files
        and files[file.name].content != file.content
        and _used_elsewhere(session, place, file.name)
    ):
        file = File(f"new {file.name}", file.content)
    return file


def _used_elsewhere(session: Session, place: str, file_name: str) -> bool:
    entry: Any = session.draft
    for step in place.split("."):
        entry = entry[int(step) - 1] if step.isdigit() else entry.get(step, {})
    names = as_names(entry.get("file") if isinstance(entry, dict) else entry)
    return session.work.file_names().count(file_name) > (file_name in names)

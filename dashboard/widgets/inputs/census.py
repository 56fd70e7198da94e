"""Poverty statistics and the census, on the Data page."""

import os
from urllib.parse import urlsplit

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import fold, grid, show_value
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import InputError
from sae_core.data.joins.specs import Microdata
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def show_statistic(session: Session, fields: Fields, table: Table) -> None:
    """Only for an amount, so that nothing is in the way of an unemployment rate."""
    spec, has_indicators = fields.values, bool(session.draft.get("indicator"))
    if not (session.indicators.has_amounts() or spec.keys() & {"statistic", "household_size"}):
        return
    asked = {section.get("statistic") for section in (spec, *session.draft.get("indicator", []))}
    names = ["household_size", *(["statistic"] if not has_indicators else [])]
    grid(fields, Microdata, names, lambda picks: table.columns, across=4)
    if asked & {"head_count", "poverty_gap"}:
        _line(fields, table)
    if not has_indicators and session.indicators.has_amounts():
        st.button(
            "Estimate poverty and inequality",
            icon=":material/add:",
            on_click=session.indicators.add_poverty,
            help="The poverty rate and gap, the mean, the median and the Gini coefficient. The line starts "
            "at 60% of the median.",
        )


def _line(fields: Fields, table: Table) -> None:
    line, (left, right, *_) = fields.values.get("line"), st.columns(4)
    kinds = {
        "A figure": None,
        "A share of the median": {"share": 0.6, "of": "median"},
        "A column": table.columns[-1],
    }
    kind = list(kinds)[1 if isinstance(line, dict) else 2 if isinstance(line, str) else 0]
    with left:
        bound(
            st.selectbox,
            "The line is",
            "kind of line",
            kind,
            lambda new: fields.store("line", kinds[new]),
            options=list(kinds),
        )
    with right:
        if isinstance(line, dict):
            show_value(fields.section(line, "line"), "share", "Share of the median", float, line.get("share"))
        elif isinstance(line, str):
            fields.select("line", "Column with each household's line", table.columns)
        else:
            show_value(fields, "line", "Poverty line", float, line, help="In the units of the outcome.")


def is_private() -> bool:
    """Whether the app runs for the user of this machine alone, and so may read its disk."""
    headers = {name.lower(): value for name, value in st.context.headers.items()}
    hosts = urlsplit(f"//{headers.get('host', '')}").hostname, urlsplit(headers.get("origin", "")).hostname
    return (
        not os.environ.get("SAE_SHARED")
        and all(host in _THIS_MACHINE for host in (st.get_option("server.address"), *hosts))
        and not any(name.startswith(("x-forwarded", "forwarded", "x-real-ip", "via")) for name in headers)
    )


def show_census(session: Session, fields: Fields) -> None:
    spec = session.draft.get("census")
    file = session.work.uploads.files.get(spec["file"]) if spec else None
    if not spec or not file or file.is_missing:
        if spec and file:
            _loaded(session, spec["file"], " is no longer where it was.")
        elif spec:
            _loaded(session, spec["file"], " was left out of the project. Give it again.")
        label = "Optional: a row for each household or person, with columns that the survey has too."
        uploader(session, "census", label, session.census.add)
        if is_private():
            _ask_for_path(session)
        return
    _loaded(
        session,
        spec["file"],
        (" is read from your disk, and a saved project leaves it out." if session.work.left_out() else ""),
    )
    section = fields.section(spec, "census")
    try:
        columns = session.census.head().columns
    except InputError:  # the page shows it
        columns = []
    with st.columns(4)[0]:
        section.several("area", "Area code", columns, placeholder="Choose")
    with fold("How the file is read", "census reading", section.at_fault(Reading.model_fields)):
        grid(section, Reading, ["encoding", "delimiter", "decimal", "header_row"], lambda picks: [], across=4)


def _loaded(session: Session, name: str, remark: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        label = " :orange-badge[Simulated]" if session.work.is_simulated(name) else ""
        st.markdown(f"**{plain(name)}**{remark}{label}", width="stretch")
        st.button(
            "Remove",
            icon=":material/delete:",
            key="census.remove",
            on_click=session.work.drop,
            args=("census",),
        )


def _ask_for_path(session: Session) -> None:
    if path := st.text_input("Or, for a large CSV or Parquet file, its path on this computer"):
        try:
            session.census.add_at(path)
        except InputError as error:
            st.error(plain(str(error)))
        else:
            st.rerun()

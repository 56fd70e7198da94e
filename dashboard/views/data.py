"""Upload tables, confirm their columns, and see the data checks."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard import navigation
from dashboard.session import Session, current
from dashboard.widgets import area_figures, input_table, person_records
from dashboard.widgets.choices import choices_for
from dashboard.widgets.data_checks import show_checks
from dashboard.widgets.fields import LONGEST_BESIDE, Fields
from dashboard.widgets.forms import grid
from dashboard.widgets.geography import show_geography
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import lead
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import InputError
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.smoothing import Smoothing
from sae_core.data.joins import guess
from sae_core.data.joins.specs import Cells, Inputs
from sae_core.data.tables.files import File
from sae_core.present.export.templates import covariate_template, survey_template
from sae_core.present.figures.design import summary

_SURVEYS = {
    "direct": ("Figures by area", "A table with a direct estimate and its error for each area"),
    "microdata": ("Person records", "A table with a row for each person, with area, weight, stratum and PSU"),
}


def show() -> None:
    session = current()
    st.title("Data", anchor=False)
    status = st.container()
    data, error = _check(session)
    fields = Fields(session.draft, error=error)
    with st.container(border=True):
        st.subheader("Survey", anchor=False)
        _survey(session, fields)
    if session.survey is None:
        return
    with st.container(border=True):
        st.subheader("Auxiliary data", anchor=False)
        _auxiliary(session, fields)
    if "microdata" in session.draft or "cells" in session.draft:
        with st.container(border=True):
            st.subheader("Population by cell", anchor=False)
            _cells(session, fields)
    joined = data or _joined(session)
    if joined:
        with st.container(border=True):
            st.subheader("Names, sizes and groups", anchor=False)
            grid(fields, Inputs, ["label", "population", "groups"], choices_for(joined), across=3)
        with st.container(border=True):
            st.subheader("Geography", anchor=False)
            show_geography(session, fields, joined)
        with st.container(border=True):
            st.subheader("Checks and variance smoothing", anchor=False)
            smoothing = session.draft.setdefault("smoothing", {})
            names = list(Smoothing.model_fields) if smoothing.get("method", "none") != "none" else ["method"]
            names = [name for name in names if name != "pool" or joined.is_panel]
            grid(fields.section(smoothing, "smoothing"), Smoothing, names, choices_for(joined), across=3)
            show_checks(data or joined)
    with status:
        if data:
            lead(summary(data))
            navigation.link("Estimators", "Confirm the columns below, then choose estimators")
        elif error:
            shown = error.field in fields.slots and len(str(error)) <= LONGEST_BESIDE
            st.error("A setting below needs attention." if shown else worded(error))


def _check(session: Session) -> tuple[AreaData | None, InputError | None]:
    if session.survey is None:
        return None, None
    try:
        with st.spinner("Reading the data"):
            return session.data(), None
    except InputError as error:
        return None, error


def _joined(session: Session) -> AreaData | None:
    """The data without the later settings, so that a wrong one among those can still be changed."""
    inputs = {key: value for key, value in session.draft.items() if key in Inputs.model_fields}
    for later in ("smoothing", "label", "population", "groups", "neighbours", "boundaries"):
        inputs.pop(later, None)
    try:
        return session.workspace.unsmoothed(Inputs.parse(inputs))
    except InputError:
        return None


def _survey(session: Session, fields: Fields) -> None:
    draft = session.draft
    place = next((place for place in _SURVEYS if place in draft), None)

    def accept(file: File) -> None:
        spec, table = input_table.new_spec(session, file)
        roles, kind = (guess.guess_direct if place == "direct" else guess.guess_microdata)(table)
        described = guess.guess_descriptions(table, roles)
        if place == "microdata":  # there a column such as 'in_labour_force' is no population
            described.pop("population", None)
        draft.update(described | {str(place): spec | roles}, kind=kind)

    def remove() -> None:
        for key in (*_SURVEYS, "label", "population", "groups"):
            draft.pop(key, None)

    if place is None:
        place = Fields(session.choices, "data").pick(
            "survey",
            "What do you have?",
            list(_SURVEYS),
            widget=st.radio,
            format_func=lambda place: _SURVEYS[place][0],
            horizontal=True,
        )
        uploader(session, place, _SURVEYS[place][1], accept)
        _template("Get an empty template", lambda: survey_template(place), "survey.xlsx")
        return
    section = fields.section(draft[place], place)
    if table := input_table.file_header(session, section, remove):
        input_table.keys(section, table)
        if place == "direct":
            area_figures.roles(section, table, session.choices)
        else:
            person_records.roles(section, table, draft.get("cells", {}).get("by", []))
        grid(fields, Inputs, ["kind"], lambda picks: [], across=4)


def _cells(session: Session, fields: Fields) -> None:
    draft = session.draft

    def accept(file: File) -> None:
        spec, table = input_table.new_spec(session, file)
        joined, survey = _joined(session), input_table.read(session, session.survey or {})
        draft["cells"] = spec | guess.guess_cells(table, survey, joined.rows.areas if joined else None)

    if "cells" not in draft:
        label = (
            "Optional: the population by area, sex and age, for synthetic and cell models and "
            "post-stratification."
        )
        uploader(session, "cells", label, accept)
        return
    section = fields.section(draft["cells"], "cells")
    if table := input_table.file_header(session, section, lambda: draft.pop("cells")):
        input_table.keys(section, table)
        grid(section, Cells, ["by", "population"], lambda picks: table.columns, across=4)


def _remove_auxiliary(session: Session, index: int) -> None:
    """The descriptions and the smoothing let go of the columns that went with it."""
    draft = session.draft
    del draft["auxiliary"][index]
    if data := _joined(session):
        for key in ("label", "population"):
            if key in draft and not data.columns.has(draft[key]):
                del draft[key]
        for owner, key in ((draft, "groups"), (draft.get("smoothing", {}), "covariates")):
            if key in owner:
                owner[key] = [
                    text for text in owner[key] if data.columns.has(Term.parse(text, data.columns.has).column)
                ]


def _auxiliary(session: Session, fields: Fields) -> None:
    specs = session.draft.get("auxiliary", [])

    def accept(file: File) -> None:
        spec, table = input_table.new_spec(session, file)
        joined = _joined(session)
        spec |= guess.guess_keys(table, joined.rows.areas if joined else None)
        session.draft.update(guess.guess_descriptions(table, spec) | session.draft, auxiliary=[*specs, spec])

    for index, spec in enumerate(specs):
        section = fields.section(spec, f"auxiliary.{index + 1}")
        if table := input_table.file_header(session, section, partial(_remove_auxiliary, session, index)):
            input_table.keys(section, table)
        st.divider()
    label = "Covariates from registers or a census. Areas found only here are estimated as unsampled areas."
    uploader(session, "new auxiliary", label, accept)
    if data := _joined(session):
        _template("Get a template with my area codes", lambda: covariate_template(data), "covariates.xlsx")


def _template(label: str, make: Callable[[], bytes], name: str) -> None:
    st.download_button(label, make, name, on_click="ignore", type="tertiary", icon=":material/download:")

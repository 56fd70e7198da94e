"""Upload tables, confirm their columns, and see the data checks."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard import navigation
from dashboard.session import Session, current
from dashboard.widgets import area_figures, input_table, person_records
from dashboard.widgets.data_checks import show_checks
from dashboard.widgets.fields import LONGEST_BESIDE, Fields
from dashboard.widgets.forms import grid
from dashboard.widgets.geography import show_geography
from dashboard.widgets.matching import show_matching
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import lead
from dashboard.widgets.safety import offer_to_clear
from dashboard.widgets.series import show_series_settings
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import InputError, listing
from sae_core.workbench.downloads import covariate_template, survey_template
from sae_core.workbench.forms import AreaData, Cells, Inputs, Smoothing, choices_for
from sae_core.workbench.panels import of_data, too_few_areas
from sae_core.workbench.roles import Survey

_SURVEYS: dict[Survey, tuple[str, str]] = {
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
    if "leave_out" in session.draft:
        fields.several("leave_out", "Not areas", [], help="These rows are left out of every table.")
    joined = data or session.joined()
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
            several = len(session.series())
            lead(of_data(data) + f" There are {several} series, by indicator and subgroup." * (several > 1))
            _what_stands_in_the_way(session, data)
            navigation.link("Estimators", "Confirm the columns below, then choose estimators")
        if len(broken := session.broken_settings()) > (error is not None):
            st.error(
                "These settings do not fit the files:\n" + "".join(f"\n- {worded(line)}" for line in broken)
            )
        elif error:
            shown = error.field in fields.slots and len(str(error)) <= LONGEST_BESIDE
            st.error("A setting below needs attention." if shown else worded(error))
        if error:
            offer_to_clear(session, error)


def _what_stands_in_the_way(session: Session, data: AreaData) -> None:
    if few := too_few_areas(data):
        st.warning(few, icon=":material/warning:")
    if totals := session.totals():
        words, button = st.columns([5, 1], vertical_alignment="center")
        names = listing(
            [name for code, name in zip(data.rows.areas, data.rows.labels) if code in totals], most=5
        )
        words.warning(plain(f"These look like totals, and would be taken for areas: {names}."))
        button.button(
            "Leave them out",
            on_click=session.draft.update,
            args=({"leave_out": [*session.draft.get("leave_out", []), *totals]},),
        )


def _check(session: Session) -> tuple[AreaData | None, InputError | None]:
    if session.survey is None:
        return None, None
    try:
        with st.spinner("Reading the data"):
            return session.data(), None
    except InputError as error:
        return None, error


def _survey(session: Session, fields: Fields) -> None:
    draft = session.draft
    place = next((place for place in _SURVEYS if place in draft), None)

    if place is None:
        chosen = Fields(session.choices, "data").pick(
            "survey",
            "What do you have?",
            list(_SURVEYS),
            widget=st.radio,
            format_func=lambda place: _SURVEYS[place][0],
            horizontal=True,
        )
        uploader(session, chosen, _SURVEYS[chosen][1], partial(session.add_survey, chosen))
        _template("Get an empty template", lambda: survey_template(chosen), "survey.xlsx")
        return
    section = fields.section(draft[place], place)
    if table := input_table.file_header(session, section, session.remove_survey):
        input_table.keys(section, table)
        if place == "direct":
            area_figures.roles(session, section, table)
        else:
            person_records.roles(session, section, table)
        grid(fields, Inputs, ["kind"], lambda picks: [], across=4)
        show_series_settings(session, fields, table)


def _cells(session: Session, fields: Fields) -> None:
    draft = session.draft

    if "cells" not in draft:
        label = (
            "Optional: the population by area, sex and age, for synthetic and cell models and "
            "post-stratification."
        )
        uploader(session, "cells", label, session.add_cells)
        return
    section = fields.section(draft["cells"], "cells")
    if table := input_table.file_header(session, section, lambda: draft.pop("cells")):
        input_table.keys(section, table)
        grid(section, Cells, ["by", "population"], lambda picks: table.columns, across=4)
        show_matching(session, section)


def _auxiliary(session: Session, fields: Fields) -> None:
    specs = session.draft.get("auxiliary", [])

    for index, spec in enumerate(specs):
        section = fields.section(spec, f"auxiliary.{index + 1}")
        if table := input_table.file_header(session, section, partial(session.remove_auxiliary, index)):
            input_table.keys(section, table)
            show_matching(session, section)
        st.divider()
    label = "Covariates from registers or a census. Areas found only here are estimated as unsampled areas."
    uploader(session, "new auxiliary", label, session.add_auxiliary)
    if data := session.joined():
        _template("Get a template with my area codes", lambda: covariate_template(data), "covariates.xlsx")


def _template(label: str, make: Callable[[], bytes], name: str) -> None:
    st.download_button(label, make, name, on_click="ignore", type="tertiary", icon=":material/download:")

"""Upload tables, confirm their columns, and see the data checks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import streamlit as st

from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import fold, folded, grid, on_arrival
from dashboard.widgets.guards import show_title
from dashboard.widgets.inputs import area_figures, input_table, labour, person_records
from dashboard.widgets.inputs.census import show_census, show_statistic
from dashboard.widgets.inputs.geography import show_geography
from dashboard.widgets.inputs.matching import show_matching
from dashboard.widgets.inputs.reading import show_filter
from dashboard.widgets.inputs.series import show_indicators, show_subgroups
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import lead, show_notes, show_panel, show_table
from dashboard.widgets.safety import offer_to_clear
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.answers.summaries import of_data, too_few_areas
from sae_core.base.problems import InputError, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.specs import Auxiliary, Cells
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.present.export.templates import covariate_template, survey_template
from sae_core.present.figures import design
from sae_core.workbench.forms import choices_for
from sae_core.workbench.tables import Survey

_FEW_PERIODS = 6
_IN_THE_OPEN = "outcome", "denominator", "area", "period", "weight", "where", "subpopulation"
_SURVEYS: dict[Survey, tuple[str, str]] = {
    "direct": ("Figures by area", "A table with a direct estimate and its error for each area"),
    "microdata": ("Person records", "A table with a row for each person, with area, weight, stratum and PSU"),
}


def show() -> None:
    session = current()
    show_title(st, "Data")
    status = st.container()
    with status:
        data, error = _check(session)
    fields = Fields(session.draft, error=error)
    is_ready = on_arrival("data", data is not None)
    with _card("Survey", fields):
        _survey(session, fields)
    if session.work.survey is None:
        return
    draft = session.draft
    if session.indicators.has_amounts() or "census" in draft:
        with _card("Census", fields):
            show_census(session, fields)
    with _card("Auxiliary data", fields, [spec["file"] for spec in draft.get("auxiliary", [])], is_ready):
        _auxiliary(session, fields)
    if "microdata" in draft or "cells" in draft:
        with _card("Population by cell", fields, [draft.get("cells", {}).get("file")], is_ready):
            _cells(session, fields)
    if "leave_out" in draft:
        fields.several("leave_out", "Not areas", [], help="These rows are left out of every table.")
    joined = data or session.work.joined()
    if joined:
        names = ["label", "population", "groups"]
        with _card("Names, sizes and groups", fields, [fields.values.get(name) for name in names], is_ready):
            grid(fields, Inputs, names, choices_for(joined), across=3)
            _time(fields, joined)
        with _card("Geography", fields, [draft.get("boundaries", {}).get("file")], is_ready):
            show_geography(session, fields, joined)
        with _card("Checks", fields):
            _smoothing(session, fields, joined)
            _checks(data or joined)
    with status:
        if data:
            several = len(session.work.series())
            lead(
                of_data(data)
                + (f" There are {several} series, by indicator and subgroup." if several > 1 else "")
            )
            _what_stands_in_the_way(session, data)
            if data.samples:
                st.markdown(f"**{plain(session.labour.national_figure())}** Check that this is plausible.")
            session.mark_done("Data")
        if len(broken := session.work.broken_settings()) > (error is not None):
            st.error(
                "These settings do not fit the files:\n" + "".join(f"\n- {worded(line)}" for line in broken)
            )
        elif (
            error
            and (codes := session.labour.status())
            and not all(map(codes[1].get, session.labour.states[:2]))
        ):
            st.info("Say below which codes are the employed, the unemployed and the inactive.")
        elif error:
            st.error("A setting below needs attention." if error.field in fields.slots else worded(error))
        if error:
            session.done.clear()
            offer_to_clear(session, error)


@contextmanager
def _card(title: str, fields: Fields, holds: Sequence[Any] = (), may_fold: bool = False) -> Iterator[None]:
    """With the error, if one of its own fields is at fault. One that was settled earlier is folded."""
    held = on_arrival(title, [name for names in holds for name in as_names(names)] if may_fold else [])
    if fields.error:
        held.clear()
    with st.expander(f"**{title}:** {plain(listing(held, most=3))}") if held else st.container(border=True):
        if not held:
            st.subheader(title, anchor=False)
        earlier = set(fields.slots)
        yield
        if fields.error and fields.error.field in fields.slots.keys() - earlier:
            fields.show_error(fields.error, fields.error.field)


def _what_stands_in_the_way(session: Session, data: AreaData) -> None:
    if few := too_few_areas(data):
        st.warning(few, icon=":material/warning:")
    if totals := session.tables.totals():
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
    if session.work.survey is None:
        return None, None
    try:
        return session.jobs.read_data(), None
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
        uploader(
            session, chosen, _SURVEYS[chosen][1], partial(session.tables.add_survey, chosen), several=True
        )
        _template("Get an empty template", lambda: survey_template(chosen), "survey.xlsx")
        return
    section = fields.section(draft[place], place)
    if table := input_table.file_header(session, section, session.tables.remove_survey):
        if place == "microdata" and labour.show_roles(session, section, table):
            _labour_table(session, fields, section, table)
            return
        if place == "direct":
            input_table.keys(session, section, table)
            area_figures.roles(session, section, table)
        else:
            person_records.outcome(section, table)
            _filter(section, table)
            person_records.subpopulation(section, table)
            person_records.design(session, section, table)
            show_statistic(session, section, table)
        kind, subject, _ = st.columns([1, 2, 1])
        with kind:
            grid(fields, Inputs, ["kind"], lambda picks: [], across=1)
        with subject:
            words = draft.get("subject") or session.work.guessed_subject()
            fields.widget(
                st.text_input,
                "subject",
                "What is measured",
                words,
                placeholder="Such as: Unemployment rate",
                help="It heads every figure, table and page of the release.",
            )
        in_use = place == "microdata" or any(map(draft.get, ("subgroups", "indicator"))) or bool(fields.error)
        with folded("Subgroups and more indicators", in_use):
            show_subgroups(session, fields, table)
            show_indicators(session, fields, table)


def _filter(section: Fields, table: Table) -> None:
    if section.values.get("where"):
        show_filter(section, table, list(st.columns(4)[:2]))


def _labour_table(session: Session, fields: Fields, section: Fields, table: Table) -> None:
    show_subgroups(session, fields, table)
    _filter(section, table)
    person_records.subpopulation(section, table)
    named = [
        f"{words} in “{section.values[key]}”"
        for key, words in (("stratum", "strata"), ("psu", "PSUs"))
        if section.values.get(key)
    ]
    place, key, *_ = f"{fields.error.field if fields.error else ''}.".split(".")
    is_at_fault = place == "microdata" and key not in _IN_THE_OPEN
    label = plain(f"Sample design: {', '.join(named) or 'no strata or PSUs'}")
    with fold(label, "design", is_at_fault, type="compact"):
        person_records.design(session, section, table)
        st.button(
            "Add another indicator", icon=":material/add:", on_click=session.indicators.add, type="tertiary"
        )


def _time(fields: Fields, data: AreaData) -> None:
    names = ["period_order"] if fields.values.get("period_order") or not data.rows.calendar.is_ordered else []
    names += (
        ["redesigned"] if fields.values.get("redesigned") or len(data.rows.periods) > _FEW_PERIODS else []
    )
    grid(fields, Inputs, names, choices_for(data), across=3)


def _smoothing(session: Session, fields: Fields, data: AreaData) -> None:
    smoothing = session.draft.setdefault("smoothing", {})
    names = list(Smoothing.model_fields) if smoothing.get("method", "none") != "none" else ["method"]
    names = [name for name in names if name != "pool" or data.is_panel]
    names += [name for name in smoothing if name not in names]  # so that an idle one can be cleared
    with folded("Variance smoothing", bool(fields.error and fields.error.field.startswith("smoothing"))):
        grid(fields.section(smoothing, "smoothing"), Smoothing, names, choices_for(data), across=3)


def _cells(session: Session, fields: Fields) -> None:
    draft = session.draft

    if "cells" not in draft:
        label = "Optional: the population by area, sex and age"
        uploader(session, "cells", label, session.tables.add_cells)
        return
    section = fields.section(draft["cells"], "cells")
    if table := input_table.file_header(session, section, lambda: draft.pop("cells", None)):
        input_table.keys(session, section, table)
        grid(section, Cells, ["by", "population"], lambda picks: table.columns, across=4)
        show_matching(session, section)


def _auxiliary(session: Session, fields: Fields) -> None:
    specs = session.draft.get("auxiliary", [])

    for index, spec in enumerate(specs):
        section = fields.entry(spec, "auxiliary", index)
        if table := input_table.file_header(session, section, partial(session.tables.remove_auxiliary, spec)):
            input_table.keys(session, section, table)
            if "aggregate" in spec or session.tables.has_several_rows(spec):
                grid(section, Auxiliary, ["aggregate"], lambda picks: [], across=4)
            if "crosswalk" not in spec:
                show_matching(session, section)
        st.divider()
    label = "Covariates from registers, or the areas' names"
    uploader(session, "new auxiliary", label, session.tables.add_auxiliary)
    if not specs and (data := session.work.joined()):
        _template("Get a template with my area codes", lambda: covariate_template(data), "covariates.xlsx")


def _template(label: str, make: Callable[[], bytes], name: str) -> None:
    st.download_button(label, make, name, on_click="ignore", type="tertiary", icon=":material/download:")


def _checks(data: AreaData) -> None:
    show_notes(data.notes, most_open=5)
    with st.expander("Which areas matched"):
        st.caption("A tick means that the area has it. Areas that lack something come first.")
        show_table(design.matching_table(data))
    if data.samples:
        show_panel(design.design_table(data))
        show_panel(design.sample_by_area(data))

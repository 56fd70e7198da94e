"""Subgroups and further indicators on the Data page, and the pickers that the result pages share."""

from functools import partial

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import show_setting, show_value
from dashboard.widgets.inputs import person_records
from dashboard.widgets.inputs.conditions import levels
from dashboard.widgets.inputs.weighting import show_own_weight
from dashboard.widgets.text import plain
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.series import Series
from sae_core.data.joins.guessing.column_names import guess_statistic
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.specs import Direct, Microdata
from sae_core.data.tables.table import Table

_MOST_CROSSED = 3
_ERRORS = ("se", "variance", "cv", "moe", "lower", "upper", "effective_sample_size")


def show_subgroups(session: Session, fields: Fields, table: Table) -> None:
    draft = session.draft
    entries = [[entry] if isinstance(entry, str) else entry for entry in draft.get("subgroups", [])]
    columns = list(dict.fromkeys(column for entry in entries for column in entry))
    crossed = any(len(entry) > 1 for entry in entries)
    left, right = st.columns(2, vertical_alignment="bottom")
    with left:
        fields.widget(
            st.multiselect,
            "subgroups",
            "Also estimate by",
            columns,
            options=list(dict.fromkeys([*table.columns, *columns])),
            store=lambda chosen: session.tables.set_subgroups(chosen, crossed),
            placeholder="Optional: such as sex or age",
            help="Each figure is then estimated for everyone, and for each level of these columns.",
        )
    if 1 < len(columns) <= _MOST_CROSSED:
        with right:
            bound(
                st.checkbox,
                "And for their combinations",
                "crossed",
                crossed,
                partial(session.tables.set_subgroups, columns),
            )
    for column in columns:
        if (
            table.lookup(column)
            and table.is_numeric(column)
            and (not levels(table, column) or column in draft.get("bands", {}))
        ):
            with st.columns(2)[0]:
                bands = fields.section(draft.setdefault("bands", {}), "bands")
                show_value(
                    bands,
                    column,
                    f"Bands of {plain(column)} start at",
                    tuple[float, ...],
                    bands.values.get(column),
                    help="15 25 55 gives under 15, 15-24, 25-54 and 55+.",
                )


def show_indicators(session: Session, fields: Fields, table: Table) -> None:
    listed = session.draft.get("indicator", [])
    is_long = len(listed) > 3 and not (fields.error and "indicator" in fields.error.field)
    names = plain(", ".join(entry.get("name", "") for entry in listed))
    with st.expander(f"Indicators: {names}") if is_long else st.container():
        for index, indicator in enumerate(listed):
            _indicator(session, fields.entry(indicator, "indicator", index), table, index)
    fields.error_slot("indicator")
    st.button(
        "Add another indicator",
        icon=":material/add:",
        on_click=session.indicators.add,
        type="tertiary",
        help="Such as the number of unemployed beside their rate.",
    )


def _indicator(session: Session, fields: Fields, table: Table, index: int) -> None:
    with st.container(border=True):
        name, kind, statistic, remove = st.columns(4, vertical_alignment="bottom")
        with name:
            fields.widget(
                st.text_input,
                "name",
                "Indicator",
                fields.values.get("name", ""),
                store=lambda new: session.indicators.rename(fields.values, new),
            )
        remove.button(
            "Remove",
            icon=":material/delete:",
            key=fields.key("remove"),
            on_click=session.indicators.remove,
            args=(fields.values,),
        )
        if set(fields.values) <= {"name"}:
            kind.caption("The figure that is set above.")
            return
        with kind:
            show_setting(fields, "kind", Inputs.model_fields["kind"], lambda picks: [])
        is_suggested = guess_statistic(fields.values.get("estimate", "")) or session.indicators.has_amounts()
        if "statistic" in fields.values or is_suggested:
            with statistic:
                show_setting(fields, "statistic", Microdata.model_fields["statistic"], lambda picks: [])
            if not fields.values.keys() & {"outcome", "estimate"}:
                return
        cells = st.columns(4)
        if "microdata" in session.draft:
            person_records.variable(fields, table, "outcome", cells[:2])
            if fields.values.get("kind") != "total":
                person_records.variable(fields, table, "denominator", cells[2:])
            show_own_weight(session, fields, table)
            return
        errors = [key for key in _ERRORS if key in fields.values]
        errors = errors or [key for key in _ERRORS if key in (session.work.survey or {})]
        with cells[0]:
            choose = partial(session.tables.choose_estimate, indicator=index)
            fields.select(
                "estimate", Direct.model_fields["estimate"].title or "", table.columns, store=choose
            )
        for cell, key in zip(cells[1:], errors):
            with cell:
                fields.select(key, Direct.model_fields[key].title or key, table.columns)


def pick_series(session: Session, with_indicator: bool = True) -> Series:
    """In the sidebar, so that it is the same on every page. With one series there is nothing to pick."""
    every, fields = session.work.series(), Fields(session.choices, "series")
    labels = session.work.labels()
    for key in ("indicator", "subgroup") if with_indicator else ("subgroup",):
        if len(names := list(dict.fromkeys(getattr(series, key) for series in every))) > 1:
            shown = {s.subgroup: labels.of_subgroup(s.selection or ()) or "Everyone" for s in every}
            with st.sidebar:
                chosen = fields.pick(
                    key, key.capitalize(), names, format_func=shown.get if key == "subgroup" else str
                )
            every = [series for series in every if getattr(series, key) == chosen]
    return every[0]


def pick_region(session: Session, data: AreaData, labels: Labels) -> tuple[str, str] | None:
    regions = [
        (group, name)
        for group, names in data.groups.items()
        for name in sorted(set(names[data.listed]) - {""})
    ]
    if not regions:
        return None
    with st.sidebar:
        chosen = Fields(session.choices, "view").pick(
            "region",
            "Show areas in",
            [(), *regions],
            format_func=lambda region: labels.of_code(*region) if region else "All",
        )
    return chosen or None

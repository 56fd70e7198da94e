"""What every input table has on the Data page: a file, its corrections, keys and a filter."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.inputs.reading import show_filter, show_reading
from dashboard.widgets.inputs.table_files import add_period, ask_replace_or_add, list_files, replace_file
from dashboard.widgets.messages import worded
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, count
from sae_core.data.tables.spec import Reading, TableSpec, as_names, name_of
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.period_columns import period_in_name


def file_header(session: Session, fields: Fields, remove: Callable[[], Any]) -> Table | None:
    """The file's name and controls. Returns the table, unless the corrections make it unreadable."""
    spec, table, problem = fields.values, None, None
    names = as_names(spec["file"])
    try:
        table = session.work.table(spec)
    except InputError as error:
        problem = error

    with st.container(horizontal=True, vertical_alignment="center"):
        size = f" · {count(len(table), 'row')}, {count(len(table.columns), 'column')}" if table else ""
        label = " :orange-badge[Simulated]" if session.work.is_simulated(spec["file"]) else ""
        title = name_of(names) if len(name_of(names)) < 40 or len(names) == 1 else count(len(names), "file")
        st.markdown(f"**{plain(title)}**{size}{label}", width="stretch")
        if spec.get("period") or len(names) > 1 or period_in_name(names[0]):
            with st.popover("Add a period", icon=":material/add:", key=fields.key("more")):
                add_period(session, spec, fields.path)
        if len(names) == 1:
            with st.popover("Replace", icon=":material/upload:", key=fields.key("replace")):
                replace_file(session, spec, fields.path, names[0])
        st.button("Remove", icon=":material/delete:", key=fields.key("remove"), on_click=remove)
    ask_replace_or_add(session, spec, fields.path)
    if len(names) > 1:
        with st.expander("Replace or remove one file", type="compact"):
            list_files(session, spec, fields.path)
    if problem and not (
        fields.error
        and str(fields.error) == str(problem)
        and fields.error.field.split(".")[-1] in Reading.model_fields
    ):
        st.error(worded(problem))
    show_reading(session, fields, table, problem is not None)
    return table


def keys(session: Session, fields: Fields, table: Table) -> None:
    """A filter is in sight if there is one, and else with the preview."""
    area, period, *others = st.columns([3, 2, 2, 2] if len(fields.values.get("area", [])) == 2 else 4)
    area_and_period(session, fields, table, area, period)
    if fields.values.get("where"):
        show_filter(fields, table, others)


def area_and_period(session: Session, fields: Fields, table: Table, area: Any, period: Any) -> None:
    with area:
        fields.several(
            "area",
            "Area code",
            table.columns,
            placeholder="Choose",
            help="The column that identifies the area. Choose two if the code comes in parts.",
        )
    with period:
        choices, given = (
            session.tables.period_choices(fields.values, table),
            as_names(fields.values.get("period")),
        )
        replace(fields, values={"period": " and ".join(given)} if given else {}).select(
            "period",
            "Period",
            choices,
            optional="None",
            help=TableSpec.model_fields["period"].description,
            store=lambda name: fields.store("period", choices.get(name)),
        )

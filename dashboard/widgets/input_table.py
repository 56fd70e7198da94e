"""What every input table has on the Data page: a file, its corrections, keys and a filter."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.conditions import show_conditions
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import show_setting
from dashboard.widgets.messages import worded
from dashboard.widgets.reading import show_reading
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import InputError, count
from sae_core.workbench.forms import File, Reading, Table, TableSpec


def file_header(session: Session, fields: Fields, remove: Callable[[], Any]) -> Table | None:
    """The file's name and controls. Returns the table, unless the corrections make it unreadable."""
    spec, table, problem = fields.values, None, None
    old_file = session.work.uploads.files.get(spec["file"])  # an upload of the same name takes its place
    try:
        table = session.work.table(spec)
    except InputError as error:
        problem = error

    def replace_file(file: File) -> None:
        session.tables.replace_file(spec, old_file or file, file)

    with st.container(horizontal=True, vertical_alignment="center"):
        size = f" · {count(len(table), 'row')}, {count(len(table.columns), 'column')}" if table else ""
        label = " :orange-badge[Simulated]" if session.work.is_simulated(spec["file"]) else ""
        st.markdown(f"**{plain(spec['file'])}**{size}{label}", width="stretch")
        with st.popover("Replace", icon=":material/upload:", key=fields.key("replace")):
            uploader(
                session,
                fields.path,
                "A newer file. All settings are kept.",
                replace_file,
            )
        st.button("Remove", icon=":material/delete:", key=fields.key("remove"), on_click=remove)
    if problem and not (
        fields.error
        and str(fields.error) == str(problem)
        and fields.error.field.split(".")[-1] in Reading.model_fields
    ):
        st.error(worded(problem))
    show_reading(session, fields, table, problem is not None)
    return table


def keys(fields: Fields, table: Table) -> None:
    area, period, column, values = st.columns([3, 2, 2, 2] if len(fields.values.get("area", [])) == 2 else 4)
    with area:
        fields.several(
            "area",
            "Area code",
            table.columns,
            placeholder="Choose",
            help="The column that identifies the area. Choose two if the code comes in parts.",
        )
    with period:
        show_setting(fields, "period", TableSpec.model_fields["period"], lambda picks: table.columns)
    help = "For example, one month or year."
    show_conditions(fields, table, "where", "Keep only rows where", "All rows", help, [column, values])

"""What every input table has on the Data page: a file, a preview, corrections, keys and a filter."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import grid, show_setting
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_table
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import InputError, count
from sae_core.workbench.forms import File, Reading, Table, TableSpec, preview

_MOST_FILTER_VALUES = 500


def file_header(session: Session, fields: Fields, remove: Callable[[], object]) -> Table | None:
    """The file's name and controls. Returns the table, unless the corrections make it unreadable."""
    spec, table, problem = fields.values, None, None
    try:
        table = session.table(spec)
    except InputError as error:
        problem = error

    def replace_file(file: File) -> None:
        session.table({**spec, "file": file.name})
        spec["file"] = file.name

    def discard() -> None:
        remove()
        session.drop_unused_files()

    with st.container(horizontal=True, vertical_alignment="center"):
        size = f" · {count(len(table), 'row')}, {count(len(table.columns), 'column')}" if table else ""
        st.markdown(f"**{plain(spec['file'])}**{size}", width="stretch")
        with st.popover("Replace", icon=":material/upload:", key=fields.key("replace")):
            uploader(session, fields.path, "A newer file. All settings are kept.", replace_file)
        with st.popover("Remove", icon=":material/delete:", key=fields.key("removal")):
            st.button("Remove this file and its settings", key=fields.key("remove"), on_click=discard)
    if problem and not (
        fields.error
        and str(fields.error) == str(problem)
        and fields.error.field.split(".")[-1] in Reading.model_fields
    ):
        st.error(worded(problem))
    at_fault = fields.at_fault([*Reading.model_fields, "measure", "value"])
    with st.expander("Preview, and how the file was read", expanded=bool(problem or at_fault)):
        _reading(fields, table)
    return table


def _reading(fields: Fields, table: Table | None) -> None:
    if table:
        shown, notes = preview(table)
        show_table(shown)
        st.caption("  \n".join(worded(note.message) for note in notes) or "The file was read as it stands.")
    names = [name for name in Reading.model_fields if name not in ("member", "sheet", "value_labels")]
    if table and table.sheets:
        fields.select("sheet", "Sheet", table.sheets, optional="As guessed")
        names = [name for name in names if name not in ("encoding", "delimiter")]
    elif "sheet" in fields.values:
        names.insert(0, "sheet")
    if (table and table.value_labels) or "value_labels" in fields.values:
        names.append("value_labels")
    columns = [*(table.columns if table else [])]
    grid(fields, TableSpec, [*names, "measure", "value"], lambda picks: columns, across=4)


def keys(fields: Fields, table: Table) -> None:
    area, period, column, values = st.columns(4)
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
    where = fields.values.get("where", {})
    _filter(fields, table, next(iter(where), ""), 0, column, values)
    if where:
        with st.expander("More filters", expanded=len(where) > 1):
            for index, name in enumerate([*list(where)[1:], ""], start=1):
                _filter(fields, table, name, index, *st.columns(2))
    fields.error_slot("where")


def _filter(fields: Fields, table: Table, name: str, index: int, left: Any, right: Any) -> None:
    where = fields.values.get("where", {})

    def levels(column: str) -> list[str]:
        return (
            sorted(filter(None, table.coded(column)[1][:_MOST_FILTER_VALUES])) if table.lookup(column) else []
        )

    def change_column(new: str) -> None:
        kept = {column: value for column, value in where.items() if column != name}
        fields.store("where", kept | ({new: levels(new)[-1:]} if new else {}) or None)

    def change_values(chosen: list[str]) -> None:
        where[name] = chosen

    with left:
        columns = list(dict.fromkeys(["", *table.columns, name]))
        label = "And where" if index else "Keep only rows where"
        bound(
            st.selectbox,
            label,
            fields.key(f"where {index}"),
            name,
            change_column,
            options=columns,
            format_func=lambda c: c or "All rows",
            help="For example, one year or one sex.",
        )
    if name:
        chosen = [str(value) for value in (where[name] if isinstance(where[name], list) else [where[name]])]
        with right:
            options = list(dict.fromkeys([*levels(name), *chosen]))
            bound(
                st.multiselect, "Is one of", fields.key(f"is {index}"), chosen, change_values, options=options
            )

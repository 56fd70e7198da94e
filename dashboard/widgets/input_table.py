"""What every input table has on the Data page: a file, a preview, corrections, keys and a filter."""

from collections.abc import Callable

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.conditions import show_conditions
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid, show_setting
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_table
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.problems import InputError, count
from sae_core.workbench.forms import File, Reading, Table, TableSpec, missing_from, missing_text, preview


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
    names = [
        name for name in Reading.model_fields if name not in ("member", "sheet", "value_labels", "missing")
    ]
    if table and table.sheets:
        fields.select("sheet", "Sheet", table.sheets, optional="As guessed")
        names = [name for name in names if name not in ("encoding", "delimiter")]
    elif "sheet" in fields.values:
        names.insert(0, "sheet")
    if (table and table.value_labels) or "value_labels" in fields.values:
        names.append("value_labels")
    columns = [*(table.columns if table else [])]
    info = Reading.model_fields["missing"]
    fields.widget(
        st.text_input,
        "missing",
        info.title or "",
        missing_text(fields.values.get("missing", [])),
        store=lambda text: fields.store("missing", missing_from(text)),
        placeholder="-999 for all columns, or age = 99; pay = 0 -1",
        help=info.description,
    )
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
    help = "For example, one month or year."
    show_conditions(fields, table, "where", "Keep only rows where", "All rows", help, [column, values])

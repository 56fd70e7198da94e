"""A file as it stands beside the table as it was understood, and the controls that put a guess right."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import fold, grid
from dashboard.widgets.inputs.conditions import show_conditions
from dashboard.widgets.messages import worded
from dashboard.widgets.panels import show_table
from dashboard.widgets.uploads import uploader
from dashboard.widgets.widths import width_of
from sae_core.base.problems import InputError, Note, Undo
from sae_core.data.joins.guessing.preview import is_unsure, preview
from sae_core.data.tables.reader import raw_excerpt
from sae_core.data.tables.spec import Reading, TableSpec, as_names
from sae_core.data.tables.table import Table
from sae_core.workbench.typed_in import missing_from, missing_text

_ROWS = ["header_row", "header_rows", "last_row", "periods_across", "areas_across"]
_RARE = ["encoding", "delimiter", "decimal", "fill_down", "table", "measure", "value"]
_WAY_OUT = re.compile(r" If [^.]*, set '\w+'[^.]*\.$")  # which the button stands for
_TINTS = {"Header": "rgba(0,114,178,0.22)", "Data": "", "": ""}


def show_reading(session: Session, fields: Fields, table: Table | None, failed: bool) -> None:
    shown, notes = preview(table, repr(session.draft)) if table else (None, None)
    unsure = table is not None and notes is not None and is_unsure(table, notes)
    at_fault = fields.at_fault(
        [
            *Reading.model_fields,
            "measure",
            "value",
            "crosswalk",
            "crosswalk.from",
            "crosswalk.to",
            "crosswalk.weight",
            "crosswalk.period",
            "crosswalk.sheet",
        ]
    )
    name = as_names(fields.values["file"])[0]
    rereading = replace(fields, changed=lambda: session.tables.reread(fields.values))
    show_guesses(rereading, notes or ())
    with fold(
        "Preview, and how the file was read", fields.key("preview"), bool(failed or unsure or at_fault)
    ):
        spec = fields.values
        opening = {key: spec[key] for key in ("member", "sheet", "encoding", "delimiter") if key in spec}
        excerpt = (
            table.excerpt if table else raw_excerpt(session.work.uploads.open(name), Reading.parse(opening))
        )
        left, right = st.columns(2) if excerpt and table else (st.container(),) * 2
        if excerpt:
            with left:
                _raw(excerpt.frame())
        if shown is not None and notes is not None:
            with right:
                st.markdown("**As understood**")
                show_table(shown, height=min(318, 38 + 35 * len(shown)))
            for note in notes:
                if note.severity != "info" and not note.undo:
                    st.warning(worded(note.message), icon=":material/warning:")
            st.caption(
                "  \n".join(
                    worded(note.message) for note in notes if note.severity == "info" and not note.undo
                )
            )
        _corrections(rereading, table)
        if table and not spec.get("where"):
            show_filter(fields, table, list(st.columns(4)[:2]))
        _other_files(session, fields, table)


def show_guesses(fields: Fields, notes: Iterable[Note]) -> None:
    """Those that dropped rows or changed values, each with the button that takes it back."""
    alike: dict[Undo, list[Note]] = {}
    for note in notes:
        if note.undo:
            alike.setdefault(note.undo, []).append(note)
    for undo, (first, *others) in alike.items():
        text = worded(_WAY_OUT.sub("", first.message)) + (f" And {len(others)} more alike." if others else "")
        with st.container(horizontal=True, vertical_alignment="center"):
            if all(note.severity == "info" for note in (first, *others)):
                st.caption(text, width="stretch")
            else:
                st.warning(text, icon=":material/warning:", width="stretch")
            st.button(
                undo.label,
                icon=":material/undo:",
                key=fields.key(f"undo {undo.setting} {undo.value}"),
                on_click=fields.store,
                args=(undo.setting, undo.value),
            )


def show_filter(fields: Fields, table: Table, cells: list[Any]) -> None:
    show_conditions(fields, table, "where", "Keep only rows where", "All rows", "Such as one month.", cells)


def _other_files(session: Session, fields: Fields, table: Table | None) -> None:
    spec = fields.values
    offers = {
        "crosswalk": (
            "Other boundaries",
            "A crosswalk: this table's codes, the survey's, and perhaps a share",
            session.tables.add_crosswalk,
        ),
        "layout": (
            "Fixed-width fields",
            "A layout file with the places of the fields",
            session.tables.add_layout,
        ),
    }
    with st.container(horizontal=True):
        for key, (title, label, add) in offers.items():
            if key in spec:
                st.button(
                    f"Remove the {key}", key=fields.key(f"no {key}"), on_click=spec.pop, args=(key, None)
                )
            elif key == "layout" or (table and spec.get("area")):
                with st.popover(title, icon=":material/upload:", key=fields.key(f"add {key}")):
                    uploader(session, f"{fields.path}.{key}", label, partial(add, spec))
    if "crosswalk" in spec:
        _crosswalk(session, fields)


def _crosswalk(session: Session, fields: Fields) -> None:
    spec = fields.values
    section = fields.section(spec["crosswalk"], "crosswalk")
    table = show_side_table(session, replace(section, changed=lambda: session.tables.reread_crosswalk(spec)))
    if table is None:
        return
    source, to, share, period = st.columns(4)
    with source:
        section.several("from", "This table's codes", table.columns, placeholder="Choose")
    with to:
        section.several("to", "The survey's codes", table.columns, placeholder="Choose")
    with share:
        section.select("weight", "Share", table.columns, optional="All of it")
    dated = as_names(section.values.get("period"))
    if len(dated) < 2 and (choices := [*session.tables.crosswalk_periods(spec, table), *dated]):
        with period:
            replace(section, values={"period": dated[0]} if dated else {}).select(
                "period",
                "Rows hold for",
                list(dict.fromkeys(choices)),
                optional="All periods",
                store=partial(section.store, "period"),
            )


def show_side_table(session: Session, fields: Fields) -> Table | None:
    """The reader's guesses about a crosswalk or a list of neighbours, and its sheet if there is a choice."""
    try:
        table = session.tables.side_table(fields.values)
    except InputError as error:
        st.error(worded(error))
        return None
    _choose_part(fields, table)
    show_guesses(fields, (note for note in table.notes if note.undo and note.undo.setting != "fill_down"))
    return table


def _choose_part(fields: Fields, table: Table | None) -> None:
    for name, listed in {
        "member": table.members if table else (),
        "sheet": table.sheets if table else (),
    }.items():
        if len(listed) > 1 or name in fields.values:
            fields.select(name, Reading.model_fields[name].title or "", listed, optional="As guessed")


def _raw(rows: pd.DataFrame) -> None:
    def tint(row: pd.Series) -> list[str]:
        colour = _TINTS.get(row["Taken as"], "rgba(230,159,0,0.22)")
        return [f"background-color: {colour}" if colour else ""] * len(row)

    st.markdown("**The file as it stands**")
    widths = {
        name: st.column_config.Column(width=min(width_of(name, rows[name]), 300)) for name in rows.columns[2:]
    }
    st.dataframe(
        rows.style.apply(tint, axis=1),
        hide_index=True,
        column_config=widths,
        height=min(318, 38 + 35 * len(rows)),
    )


def _corrections(fields: Fields, table: Table | None) -> None:
    spec, columns = fields.values, table.columns if table else []
    _choose_part(fields, table)
    grid(fields, TableSpec, _ROWS, lambda picks: columns, across=5)
    text, numbers, missing = st.columns([1, 1, 2])
    with text:
        _types(fields, columns, "text", "Columns to read as text")
    with numbers:
        _types(fields, columns, "number", "Columns to read as numbers")
    with missing:
        info = Reading.model_fields["missing"]
        fields.widget(
            st.text_input,
            "missing",
            info.title or "",
            missing_text(spec.get("missing", [])),
            store=lambda text: fields.store("missing", missing_from(text)),
            placeholder="-999 for all columns, or age = 99; pay = 0 -1",
            help=info.description,
        )
    names = [name for name in _RARE if name in spec or not (table and table.sheets and name in _RARE[:2])]
    if (table and table.value_labels) or "value_labels" in spec:
        names.append("value_labels")
    names += [name for name in ("footnotes", "subheadings") if name in spec]
    grid(fields, TableSpec, names, lambda picks: columns, across=4)


def _types(fields: Fields, columns: list[str], kind: str, label: str) -> None:
    types = fields.values.get("types", {})
    chosen = [column for column, read_as in types.items() if read_as == kind]

    def store(new: list[str]) -> None:
        others = {column: read_as for column, read_as in types.items() if read_as != kind}
        fields.store("types", others | dict.fromkeys(new, kind) or None)

    options = list(dict.fromkeys([*columns, *chosen]))
    bound(
        st.multiselect,
        label,
        fields.key(f"as {kind}"),
        chosen,
        store,
        options=options,
        placeholder="As guessed",
    )

"""Controls for conditions on the columns of a table."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import fold
from sae_core.data.tables.table import Table
from sae_core.workbench.typed_in import condition_from, condition_text

_MOST_LEVELS, _MOST_NUMBERS = 500, 14


def levels(table: Table, column: str) -> list[str]:
    """Those to pick from. A column of many numbers has none, and takes a range."""
    if not table.lookup(column):
        return []
    texts = list(filter(None, table.coded(column)[1][: _MOST_LEVELS + 1]))
    is_amount = table.is_numeric(column) and len(texts) > _MOST_NUMBERS
    return (
        []
        if is_amount or len(texts) > _MOST_LEVELS
        else sorted(texts, key=lambda text: (len(text) * text.isdigit(), text))
    )


def show_condition(
    table: Table,
    column: str,
    condition: Any,
    label: str,
    key: str,
    store: Callable[[Any], None],
    empty: str = "Choose",
) -> None:
    if isinstance(condition, dict) and set(condition) == {"values"}:
        condition = condition["values"]
    if (options := levels(table, column)) and not isinstance(condition, dict):
        chosen = [str(value) for value in (condition if isinstance(condition, list) else [condition])]
        bound(
            st.multiselect,
            label,
            key,
            chosen,
            store,
            options=list(dict.fromkeys([*options, *chosen])),
            placeholder=empty,
        )
    else:
        bound(
            st.text_input,
            "In the range",
            f"{key} range",
            condition_text(condition),
            lambda text: store(condition_from(text)),
            placeholder="15-24, or 65+, or below 45" if empty == "Choose" else empty,
            help="Such as 15-24, 65+, below 45, above 0, or not 98, 99. Both ends of a range count.",
        )


def show_conditions(
    fields: Fields, table: Table, name: str, label: str, unset: str, help: str, cells: list[Any]
) -> None:
    """The first condition in the two `cells`, and any others folded away."""
    given = fields.values.get(name, {})

    def one(column: str, index: int, left: Any, right: Any) -> None:
        def change_column(new: str) -> None:
            first = levels(table, new)[-1:] if name == "where" else []  # the latest month, as a rule
            # In the place of the old one, so that no other condition moves.
            entries = (
                (new, first) if c == column else (c, given[c]) for c in dict.fromkeys([*given, column])
            )
            fields.store(name, {c: condition for c, condition in entries if c} or None)

        def change_values(new: Any) -> None:
            if new:
                given[column] = new
            else:  # an emptied condition goes, and the others stay
                change_column("")

        with left:
            bound(
                st.selectbox,
                "And where" if index else label,
                fields.key(f"{name} {column}"),
                column,
                change_column,
                options=list(dict.fromkeys(["", *(c for c in table.columns if c not in given), column])),
                format_func=lambda c: c or unset,
                help="A column has one condition, such as “from 15 to 64 not 30”." if index else help,
            )
        if column:
            with right:
                key = fields.key(f"{name} is {column}")
                show_condition(table, column, given[column], "Is one of", key, change_values)

    one(next(iter(given), ""), 0, *cells)
    if given:
        with fold("More conditions", fields.key(name), len(given) > 1, type="compact"):
            for index, column in enumerate([*list(given)[1:], ""], start=1):
                one(column, index, *st.columns(2))
    fields.error_slot(name)

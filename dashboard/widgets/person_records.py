"""The outcome and the sample design in a table of persons."""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid
from sae_core.workbench.forms import Microdata, Replicates, Table, presentation

_MOST_CATEGORIES = 40


def roles(fields: Fields, table: Table, cell_variables: list[str]) -> None:
    spec = fields.values

    def choices(picks: str) -> list[str]:
        return cell_variables if picks == "cells" else table.columns

    cells = st.columns(4)
    _variable(fields, table, "outcome", cells[:2])
    _variable(fields, table, "denominator", cells[2:])
    grid(fields, Microdata, ["weight", "stratum", "psu", "variance"], choices, across=4)
    if spec.get("variance") == "replicates":
        section = fields.section(spec.setdefault("replicates", {}), "replicates")
        grid(section, Replicates, Replicates.model_fields, choices, across=4)
    elif "replicates" in spec and len(spec["replicates"]) < len(Replicates.model_fields):
        del spec["replicates"]  # half filled in, and now out of sight
        st.rerun()
    further = ["fpc", "lonely_psu", "post_stratify"]
    further += ["bootstrap", "bootstrap_replicates"] if spec.get("variance") == "bootstrap" else []
    with st.expander("More about the design", expanded=fields.at_fault(further)):
        grid(fields, Microdata, further, choices, across=3)


def _variable(fields: Fields, table: Table, name: str, cells: Sequence[DeltaGenerator]) -> None:
    """A column of numbers, or chosen categories of a column."""
    info, value = Microdata.model_fields[name], fields.values.get(name)
    column = value["column"] if isinstance(value, dict) else value or ""

    def levels(column: str) -> list[str]:
        found = sorted(filter(None, table.categories(column)[1])) if table.lookup(column) else []
        return found if len(found) <= _MOST_CATEGORIES and not set(found) <= {"0", "1"} else []

    def change_column(new: str) -> None:
        fields.store(name, {"column": new, "values": []} if new and not table.is_numeric(new) else new)

    def change_categories(chosen: list[str]) -> None:
        fields.store(
            name, {"column": column, "values": chosen} if chosen or not table.is_numeric(column) else column
        )

    with cells[0]:
        shown = replace(fields, values={name: column} if column else {})
        optional = "" if info.is_required() else presentation(info).unset
        shown.select(
            name,
            info.title or name,
            table.columns,
            optional=optional,
            help=info.description,
            store=change_column,
        )
    if column and levels(column):
        chosen = [str(level) for level in value["values"]] if isinstance(value, dict) else []
        with cells[1]:
            replace(fields, values={f"{name} categories": chosen}).several(
                f"{name} categories",
                "Categories that count" if name == "outcome" else "Categories in the base",
                levels(column),
                store=change_categories,
                placeholder="Take its numbers as they are" if table.is_numeric(column) else "Choose",
            )

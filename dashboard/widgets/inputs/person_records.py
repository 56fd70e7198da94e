"""The outcome and the sample design in a table of persons."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import fold, grid
from dashboard.widgets.inputs.conditions import levels, show_condition, show_conditions
from dashboard.widgets.inputs.weighting import show_weighting
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.base.settings import presentation
from sae_core.data.joins.guessing.of_designs import guess_plausible_values
from sae_core.data.joins.specs import Microdata, Replicates, SecondStage
from sae_core.data.tables.conditions import columns_of
from sae_core.data.tables.table import Table


def outcome(fields: Fields, table: Table) -> None:
    cells = st.columns(4)
    variable(fields, table, "outcome", cells[:2])
    variable(fields, table, "denominator", cells[2:])


def subpopulation(fields: Fields, table: Table) -> None:
    label = Microdata.model_fields["subpopulation"].title or ""
    about = "Such as women or the young. The others stay in the design, so the errors are right."
    show_conditions(fields, table, "subpopulation", label, "Everyone", about, list(st.columns(4)[:2]))


def design(session: Session, fields: Fields, table: Table) -> None:
    spec = fields.values

    def choices(picks: str) -> list[str]:
        return session.draft.get("cells", {}).get("by", []) if picks == "cells" else table.columns

    watched = replace(fields, changed=lambda: _drop_unfinished_replicates(spec))
    grid(watched, Microdata, ["stratum", "psu", "variance"], choices, across=4)
    if spec.get("variance") == "replicates":
        section = fields.section(spec.setdefault("replicates", {}), "replicates")
        grid(
            section,
            Replicates,
            ["prefix", "scale", *(["id"] if "file" in section.values else [])],
            choices,
            across=4,
        )
        if "file" in section.values:
            st.caption(plain(f"The replicate weights are from {section.values['file']}."))
        with st.popover("They are in a file of their own", icon=":material/upload:"):
            uploader(
                session,
                "microdata.replicates",
                "Replicate weights, with a person's identifier",
                session.tables.add_replicates,
            )
    show_weighting(session, fields, table)
    further = ["fpc", "lonely_psu", "post_stratify"]
    # One that is left from an earlier choice stays in sight, since it gets a warning.
    by_bootstrap = spec.get("variance") == "bootstrap"
    further += [name for name in ("bootstrap", "bootstrap_replicates") if by_bootstrap or name in spec]
    is_at_fault = fields.at_fault([*further, "second_stage.unit", "second_stage.fpc"])
    with fold("More about the design", "more design", is_at_fault):
        grid(fields, Microdata, further, choices, across=3)
        if spec.get("fpc") or "second_stage" in spec:
            staged = "second_stage" in spec
            bound(
                st.checkbox,
                "Units were sampled within the PSUs too",
                "staged",
                staged,
                lambda on: fields.store("second_stage", {} if on else None),
            )
            if staged:
                grid(
                    fields.section(spec["second_stage"], "second_stage"),
                    SecondStage,
                    ["unit", "fpc"],
                    choices,
                    across=3,
                )


def _drop_unfinished_replicates(spec: dict[str, Any]) -> None:
    """Half filled in and out of sight, they would stop the work."""
    if spec.get("variance") == "replicates":
        spec.setdefault("replicates", {})
    elif not {"prefix", "scale"} <= set(spec.get("replicates", {})):
        spec.pop("replicates", None)


def variable(fields: Fields, table: Table, name: str, cells: Sequence[DeltaGenerator]) -> None:
    """A column of numbers, or a condition on a column."""
    info, value = Microdata.model_fields[name], fields.values.get(name)
    columns = columns_of(value or "")
    column, named = columns[0], list(columns) if len(columns) > 1 else columns[0]

    def change_column(new: str) -> None:
        fields.values[name] = {"column": new, "values": []} if new and not table.is_numeric(new) else new

    def change_condition(condition: Any) -> None:
        parts = condition if isinstance(condition, dict) else {"values": condition}
        fields.store(name, {"column": named, **parts} if condition or not table.is_numeric(column) else named)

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
        values = columns if len(columns) > 1 else guess_plausible_values(table, column)
        if values:

            def use_all(on: bool) -> None:
                chosen = list(values) if on else column
                fields.store(name, value | {"column": chosen} if isinstance(value, dict) else chosen)

            bound(
                st.checkbox,
                f"All {len(values)} plausible values",
                fields.key(f"{name} plausible"),
                len(columns) > 1,
                use_all,
                help=plain(
                    f"Combines {values[0]} to {values[-1]}. One alone gives errors that are too small."
                ),
            )
    if table.lookup(column) and (isinstance(value, dict) or set(levels(table, column)) != {"0", "1"}):
        with cells[1]:
            show_condition(
                table,
                column,
                {key: part for key, part in value.items() if key != "column"}
                if isinstance(value, dict)
                else [],
                "Categories that count" if name == "outcome" else "Categories in the base",
                fields.key(f"{name} categories"),
                change_condition,
                "Take its numbers as they are" if table.is_numeric(column) else "Choose",
            )

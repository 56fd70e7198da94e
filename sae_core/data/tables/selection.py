"""Apply a table's settings: reshape it, keep the chosen rows, and check its keys."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sae_core.base.arrays import Mask
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.tables.conditions import holds
from sae_core.data.tables.reshape import guess_long_layout, spread_measures, stack_periods
from sae_core.data.tables.spec import TableSpec
from sae_core.data.tables.table import Table
from sae_core.data.tables.time_columns import note_hidden_periods


def reshaped(table: Table, spec: TableSpec) -> Table:
    """The table with its periods in rows, if the settings ask for that or name a period that it lacks."""
    lacking = spec.period is not None and table.lookup(spec.period) is None
    if spec.periods_across or (spec.periods_across is None and lacking):
        return stack_periods(table, spec.period if spec.period and lacking else "period", asked=True)
    return table


def filtered(table: Table, where: Mapping[str, Any], notes: Notes) -> Table:
    for column, condition in where.items():
        kept, unknown = holds(table, column, condition, "where", notes)
        if not kept.any():
            raise InputError(f"No row of {table.name} meets the condition on '{column}'. Widen it.", "where")
        if unknown.any() and isinstance(condition, dict):
            notes.info(f"{table.name}: left out {count(unknown.sum(), 'row')} where '{column}' is missing.")
        table = table.take(kept)
    return table


def keyed(table: Table, spec: TableSpec, subgroups: Sequence[str] = ()) -> Table:
    """With its area columns marked, and a column for each measure if it is a long table."""
    table = replace(table, area=tuple(table.find(column, "area") for column in spec.area))
    keys = [*table.area, *([table.find(spec.period, "period")] if spec.period else [])]
    keys += filter(None, map(table.lookup, subgroups))
    if spec.measure or spec.value:
        if not (spec.measure and spec.value):
            raise InputError("A long table needs both 'measure' and 'value'.", "measure")
        return spread_measures(
            table, keys, table.find(spec.measure, "measure"), table.find(spec.value, "value")
        )
    if not any(map(table.lookup, spec.needed_columns())) and (
        layout := guess_long_layout(table, keys, spec.needed_columns())
    ):
        return spread_measures(table, keys, *layout)
    return table


def has_area(table: Table) -> Mask:
    codes, distinct = table.coded_keys()
    if not any(distinct):
        raise InputError(
            f"{table.name} has no area codes in '{table.area[0]}'. Choose another column.", "area"
        )
    return (distinct != "")[codes]


def warn_of_idle_types(types: Iterable[str], forms: Sequence[Table], notes: Notes) -> None:
    """`forms` are one table before and after reshaping."""
    for column in types:
        if not any(table.lookup(column) for table in forms):
            notes.warn(f"{forms[0].name} has no column '{column}', so its entry in 'types' has no effect.")


def select(
    table: Table, spec: TableSpec, subgroups: Sequence[str], notes: Notes, is_survey: bool = False
) -> Table:
    """The rows and shape that `spec` asks for, every row with an area code."""
    read, whole = table, reshaped(table, spec)
    kept = filtered(whole, spec.where, notes)
    # A covariate from an earlier year is common, and makes no figure wrong.
    note_hidden_periods(whole, kept, spec, "warning" if is_survey else "info", notes)
    table = keyed(kept, spec, subgroups)
    warn_of_idle_types(spec.types, (read, table), notes)
    if (named := has_area(table)).all():
        return table
    rows = listing(table.cells.index[~named].tolist())
    notes.warn(f"{table.name}: left out {count((~named).sum(), 'row')} with no area code: row {rows}.")
    return table.take(named)

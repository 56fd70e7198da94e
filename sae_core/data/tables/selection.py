"""Apply a table's settings: reshape it, keep the chosen rows, and check its keys."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sae_core.base.arrays import Mask
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.tables.conditions import holds
from sae_core.data.tables.reshape import (
    guess_long_layout,
    has_periods_across,
    spread_measures,
    stack_areas,
    stack_periods,
)
from sae_core.data.tables.spec import Read, SideTable, TableSpec, as_names
from sae_core.data.tables.stacking import FILE, refuse_repeated_rows
from sae_core.data.tables.table import Table, plain_name
from sae_core.data.tables.time.period_columns import FROM_NAME, with_period_from, with_period_from_names
from sae_core.data.tables.time.time_columns import note_hidden_periods


def reshaped(table: Table, spec: TableSpec) -> Table:
    """The table with its areas and periods in rows, and its period in one column."""
    period, parts = spec.period_column, as_names(spec.period)
    if spec.areas_across or (spec.areas_across is None and not any(map(table.lookup, spec.area))):
        table = stack_areas(table, spec.area[0], period if len(parts) == 1 else None, bool(spec.areas_across))
    if period and len(parts) > 1:
        return with_period_from(table, parts, period)
    lacking = period is not None and table.lookup(period) in (None, table.file_column)
    if period and lacking and not (spec.periods_across or has_periods_across(table)):
        is_meant = table.file_column or plain_name(period) in (FROM_NAME, FILE, "period")
        if is_meant and (dated := with_period_from_names(table, period)):
            return dated if plain_name(period) != table.file_column else replace(dated, file_column="")
    if spec.periods_across or (spec.periods_across is None and period and not table.lookup(period)):
        return stack_periods(table, period if period and lacking else "period", asked=True)
    return table


def in_periods(table: Table, spec: TableSpec, periods: Sequence[str]) -> Table:
    """Already reshaped, which a second time leaves as it is."""
    if not spec.period_column:
        return table
    table = reshaped(table, spec)
    codes, texts = table.coded(spec.period_column, "period")
    return table.take(np.isin(texts, periods)[codes])


def filtered(table: Table, where: Mapping[str, Any], notes: Notes) -> Table:
    for column, condition in where.items():
        kept, unknown = holds(table, column, condition, "where", notes)
        if not kept.any():
            raise InputError(f"No row of {table.name} meets the condition on '{column}'. Widen it.", "where")
        if unknown.any() and isinstance(condition, dict):
            notes.info(f"{table.name}: left out {count(unknown.sum(), 'row')} where '{column}' is missing.")
        table = table.take(kept)
    return table


def side_table(spec: SideTable, read: Read, notes: Notes) -> Table:
    """With the rows to keep, and with the reader's guesses among the `notes`."""
    table = read(spec.file, spec.reading())
    notes.extend(note for note in table.notes if note not in notes)
    return filtered(table, spec.where, notes)


def without_bare_na(table: Table, area: Sequence[str], is_known: Callable[[], bool], notes: Notes) -> Table:
    """R writes NA for a missing area. It is a code if it is quoted, or `is_known` from another table."""
    for column in filter(None, map(table.lookup, area)):
        if table.bare_na == "code" or table.types.get(column) == "text" or table.stores_numbers(column):
            continue
        codes, distinct = table.coded(column, labelled=False)
        is_na = distinct == "NA"
        if not is_na.any() or is_known():
            continue
        if table.bare_na == "either" and all(len(c) == 2 and c.isupper() for c in distinct if c):
            continue  # Namibia, or Naples
        notes.warn(
            f"{table.name}: NA in '{column}' is taken to mean no area. If it is a code, list the column as "
            "text under 'types'."
        )
        table = replace(
            table, cells=table.cells.assign(**{column: table.cells[column].mask(is_na[codes], "")})
        )
    return table


def keyed(table: Table, spec: TableSpec, subgroups: Sequence[str] = (), are_persons: bool = False) -> Table:
    """With its area columns marked, and a column for each measure if it is a long table."""
    table = replace(table, area=tuple(table.find(column, "area") for column in spec.area))
    keys = [*table.area, *([table.find(spec.period_column, "period")] if spec.period_column else [])]
    refuse_repeated_rows(table, spec.period_column, table.area, are_persons)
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

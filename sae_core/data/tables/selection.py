"""Apply a table's settings: reshape it, keep the chosen rows, and check its keys."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Mask
from sae_core.base.problems import InputError, Notes, count, listing, suggestion
from sae_core.data.tables.keys import fold
from sae_core.data.tables.periods import is_period, match_periods, parse_periods
from sae_core.data.tables.reshape import guess_long_layout, spread_measures, stack_periods
from sae_core.data.tables.spec import TableSpec, Value
from sae_core.data.tables.table import Table
from sae_core.data.tables.workbooks import cell_text


def reshaped(table: Table, spec: TableSpec) -> Table:
    """The table with its periods in rows, if the settings ask for that or name a period that it lacks."""
    lacking = spec.period is not None and table.lookup(spec.period) is None
    if spec.periods_across or (spec.periods_across is None and lacking):
        return stack_periods(table, spec.period if spec.period and lacking else "period", asked=True)
    return table


def select(table: Table, spec: TableSpec) -> Table:
    """The rows and shape that `spec` asks for, every row with an area code."""
    table, notes = reshaped(table, spec), Notes()
    for column, wanted in spec.where.items():
        if wanted == ():
            raise InputError(f"Choose which values of '{column}' to keep.", "where")
        kept = rows_with(table, column, wanted if isinstance(wanted, tuple) else [wanted], "where")
        table = table.take(kept)
    table = replace(table, area=tuple(table.find(column, "area") for column in spec.area))
    keys = [*table.area, *([table.find(spec.period, "period")] if spec.period else [])]
    if spec.measure or spec.value:
        if not (spec.measure and spec.value):
            raise InputError("A long table needs both 'measure' and 'value'.", "measure")
        table = spread_measures(
            table, keys, table.find(spec.measure, "measure"), table.find(spec.value, "value")
        )
    elif not any(map(table.lookup, spec.needed_columns())) and (
        layout := guess_long_layout(table, keys, spec.needed_columns())
    ):
        table = spread_measures(table, keys, *layout)
    codes, distinct = table.coded_keys()
    nameless = (distinct == "")[codes]
    if nameless.all():
        raise InputError(
            f"{table.name} has no area codes in '{spec.area[0]}'. Choose another column.", "area"
        )
    if nameless.any():
        rows = listing(table.cells.index[nameless].tolist())
        notes.warn(f"{table.name}: left out {count(nameless.sum(), 'row')} with no area code: row {rows}.")
        table = table.take(~nameless)
    return replace(table, notes=(*table.notes, *notes)) if notes else table


def rows_with(table: Table, name: str, wanted: Iterable[Value], setting: str) -> Mask:
    """The rows whose value, code or label is one of `wanted`. A value that never occurs is an error."""
    rows = np.zeros(len(table), bool)
    spellings = [
        table.coded(name, setting, labelled) for labelled in (True, False)[: 1 + bool(table.value_labels)]
    ]
    for value in wanted:
        text = cell_text(value)
        for codes, distinct in spellings:
            if (found := _same_value(distinct, value, text)).any():
                rows |= found[codes]
                break
        else:
            hint = suggestion(text, sorted(spellings[0][1][:1000]))
            raise InputError(f"{table.name} has no row where '{name}' is '{text}'. {hint}", setting)
    return rows


def _same_value(distinct: np.ndarray, value: Value, text: str) -> Mask:
    found = distinct == text
    if not found.any():
        found = np.array([fold(other) == fold(text) for other in distinct])
    if not found.any() and isinstance(value, int | float):
        found = np.array(
            [other.replace(",", ".").rstrip("0") == str(float(value)).rstrip("0") for other in distinct]
        )
    if not found.any() and is_period(text) and all(map(is_period, distinct)):
        found = (
            match_periods(parse_periods(list(distinct), "The column"), parse_periods([text], "'where'")) == 0
        )
    return found

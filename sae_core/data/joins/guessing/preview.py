"""A table as the user sees it while its settings are still incomplete."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from sae_core.base.problems import InputError, Notes
from sae_core.data.joins.guessing.column_names import named_as_names
from sae_core.data.tables.reshape import stack_periods
from sae_core.data.tables.selection import reshaped
from sae_core.data.tables.spec import Read, Reading, TableSpec
from sae_core.data.tables.table import Table

_PREVIEW_ROWS, _FEW_COLUMNS, _MOST_COLUMNS = 100, 30, 500


def shaped_table(settings: Mapping[str, Any], read: Read) -> Table:
    """The table of a draft's section, with its periods in rows where that is called for."""
    known = {
        key: value for key, value in settings.items() if key in (*Reading.model_fields, "file", "period")
    }
    spec = TableSpec.parse(known | {"area": settings.get("area") or "area"})
    table = reshaped(read(spec.file, spec.reading()), spec)
    if "area" not in settings and spec.periods_across is None:
        return stack_periods(table, "period", asked=False)
    return table


def preview(table: Table, settings: str = "") -> tuple[pd.DataFrame, Notes]:
    """The first rows as they were understood, and what was guessed.

    Of a wide table, only the columns that the text of the `settings` names are remarked on.
    """
    notes, is_wide = Notes(table.notes), len(table.columns) > _FEW_COLUMNS
    try:
        if not is_wide:
            return table.understood(notes, _PREVIEW_ROWS), notes
        in_use = [column for column in table.columns if repr(column) in settings]
        replace(table, cells=table.cells[in_use]).understood(notes, 0)
        return table.cells.iloc[:_PREVIEW_ROWS, :_MOST_COLUMNS], notes
    except InputError as error:
        notes.warn(str(error))
        return table.cells.head(_PREVIEW_ROWS), notes


def is_unsure(table: Table, notes: Notes) -> bool:
    """Whether the user should look at how the file was read."""
    warned = any(note.severity != "info" for note in notes)
    columns = table.columns[:60]
    return warned or not (
        any(map(table.is_numeric, columns)) or (len(columns) > 1 and named_as_names(columns))
    )

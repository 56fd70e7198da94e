"""Records that stand several times, once for each imputation or plausible value."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Integers, Mask
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.joins.inputs import Inputs
from sae_core.data.survey.design import Crossing
from sae_core.data.tables.columns.keys import text_order
from sae_core.data.tables.conditions import column_of, columns_of
from sae_core.data.tables.table import Table

_MOST_COPIES = 200
_PLAUSIBLE = "number of the plausible value"


@dataclass(frozen=True, eq=False)
class Copies:
    table: Table  # one copy after the other
    column: str | None = None  # that numbers them
    number: int = 1

    def of_rows(self, table: Table) -> Integers:
        """Each row's copy, in a part of the table."""
        return _places(table, self.column) if self.column else np.zeros(len(table), int)

    def in_file(self, rows: Mask) -> Mask:
        """For a message: the file has a row with plausible values only once."""
        return rows.reshape(self.number, -1).any(0) if self.column == _PLAUSIBLE else rows

    def check_alike(self, crossing: Crossing) -> None:
        """Each copy must be the same sample."""
        if self.number == 1:
            return
        parts, size = crossing.part, len(crossing.part_psu)
        counts = [np.bincount(part, minlength=size) for part in np.array_split(parts, self.number)]
        if len(parts) % self.number or np.ptp(counts, axis=0).any():
            raise self.unlike()

    def unlike(self) -> InputError:
        return InputError(
            f"{self.table.name}: the copies in '{self.column}' do not have the same records in each area, "
            "PSU "
            "and period. Give each record once for every imputation. To keep some by an imputed answer, use "
            "'subpopulation' in place of 'where'.",
            "imputation",
        )


def read_copies(table: Table, inputs: Inputs, notes: Notes) -> Copies:
    spec = inputs.microdata
    assert spec
    lists = {column_of(v): columns_of(v) for v in inputs.variables() if len(columns_of(v)) > 1}
    if lists and spec.imputation:
        raise InputError(
            "Plausible values and imputed copies do not go together. Put each copy's value in one column.",
            "imputation",
        )
    if lists:
        copies = _of_columns(table, lists)
        notes.info(f"The {copies.number} plausible values are combined by Rubin's rules.")
    elif spec.imputation:
        copies = _of_rows(table, table.find(spec.imputation, "imputation"), inputs, notes)
        notes.info(
            f"The {copies.number} copies in '{copies.column}' are combined by Rubin's rules. Each is taken "
            "to have the full weights."
        )
    else:
        return Copies(table)
    return copies


def _places(table: Table, column: str) -> Integers:
    codes, texts = table.coded(column, labelled=False)
    return np.argsort(text_order(texts))[codes]


def _of_columns(table: Table, lists: dict[str, tuple[str, ...]]) -> Copies:
    """The table once for each value, with a column for each list."""
    numbers = sorted({len(names) for names in lists.values()})
    if len(numbers) > 1:
        raise InputError(
            f"The lists of plausible values have {listing(list(map(str, numbers)))} columns. Give all the "
            "same number.",
            "outcome",
        )
    values: dict[str, Any] = {}
    for name, names in lists.items():
        columns = [table.find(each, "outcome") for each in names]
        if len(set(columns)) < len(columns):
            raise InputError("A column is twice among the plausible values. Name each once.", "outcome")
        if all(map(table.is_numeric, columns)):  # read one by one, so that a fault names its own column
            values[name] = np.concatenate([table.numbers(column, Notes(), "outcome") for column in columns])
        else:
            values[name] = pd.array(np.concatenate([table.text(column) for column in columns]), "str")
    rows = np.tile(np.arange(len(table)), numbers[0])
    cells = table.cells.iloc[rows].assign(**values, **{_PLAUSIBLE: np.arange(numbers[0]).repeat(len(table))})
    return Copies(replace(table, cells=cells), _PLAUSIBLE, numbers[0])


def _of_rows(table: Table, column: str, inputs: Inputs, notes: Notes) -> Copies:
    codes, texts = table.coded(column, labelled=False)
    table.reject((texts == "")[codes], column, "no value", "Give each row its copy's number.", "imputation")
    if (original := (texts == "0")[codes]).any() and _has_more_blanks(table, original, inputs):
        notes.info(f"Copy 0 in '{column}' has the answers before imputation, so it is left out.")
        table = table.take(~original)
    copy = _places(table, column)
    if not 2 <= (number := int(copy.max(initial=0)) + 1) <= _MOST_COPIES:
        raise InputError(
            f"{table.name}, column '{column}', numbers {number:,} copies, and there can be 2 to "
            f"{_MOST_COPIES}. Choose the column that says which imputation a row belongs to.",
            "imputation",
        )
    copies = Copies(table.take(np.argsort(copy, kind="stable")), column, number)
    if np.ptp(np.bincount(copy)):
        raise copies.unlike()
    return copies


def _has_more_blanks(table: Table, rows: Mask, inputs: Inputs) -> bool:
    names = [*map(column_of, inputs.variables()), *inputs.subgroup_columns()]
    blanks = np.sum([table.text(name) == "" for name in names if table.lookup(name)] or [0 * rows], 0)
    return not rows.all() and bool(blanks[rows].mean() > blanks[~rows].mean())

"""Find the subgroups in the survey, and each table's rows for one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts, divide
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.series import Selection, Series
from sae_core.data.joins.frame import Placed
from sae_core.data.joins.specs import Inputs
from sae_core.data.tables.keys import fold
from sae_core.data.tables.table import Table, plain_name

MOST_SUBGROUPS = 200
_EVERYONE = {
    *("", "total", "totals", "tot", "t", "_t", "all", "both", "both sexes", "all ages", "all persons"),
    *("persons", "everyone", "ensemble", "insgesamt", "gesamt", "ogółem", "razem", "ambos sexos", "todos"),
    *("totale", "totaal", "계", "전체"),
}
Bands = Mapping[str, Sequence[float]]


def levels_of(table: Table, column: str, bands: Bands, setting: str = "subgroups") -> tuple[Integers, Texts]:
    """Each row's position among the column's categories, or among its bands. Missing is ''."""
    cuts = next((sorted(set(c)) for name, c in bands.items() if plain_name(name) == plain_name(column)), None)
    codes, levels = table.categories(table.find(column, setting), setting)
    if not cuts or not table.is_numeric(column) or table.parse(table.find(column)).unreadable.any():
        return codes, levels
    values = table.numbers(column, Notes(), setting)
    whole = all(cut == round(cut) for cut in cuts) and not (values % 1 > 0).any()
    inner = [
        f"{low:g}-{high - 1:g}" if whole else f"{low:g} to under {high:g}" for low, high in pairwise(cuts)
    ]
    names = np.array([f"under {cuts[0]:g}", *inner, f"{cuts[-1]:g}+", ""], object)
    return np.where(np.isnan(values), len(names) - 1, np.searchsorted(cuts, values, "right")), names


def _is_everyone(levels: Texts) -> Mask:
    return np.array([plain_name(level) in _EVERYONE for level in levels])


class Subgroups:
    """The columns that define subgroups, as one table has them."""

    def __init__(self, table: Table, inputs: Inputs) -> None:
        self.table = table
        self.levels = {
            c: levels_of(table, c, inputs.bands) for c in inputs.subgroup_columns() if table.lookup(c)
        }

    def members(self, selection: Selection) -> Mask:
        """A column that the table lacks leaves out nobody."""
        rows = np.ones(len(self.table), bool)
        for column, level in selection:
            if column in self.levels:
                codes, levels = self.levels[column]
                rows &= np.array([fold(other) == fold(level) for other in levels])[codes]
        return rows

    def everyone(self, column: str) -> Mask:
        """The rows that stand for all levels together."""
        codes, levels = self.levels[column]
        return _is_everyone(levels)[codes]

    def rows_of(self, selection: Selection) -> Mask:
        """In a table of figures: the subgroup's rows, at the total of every other column that has one."""
        rows = self.members(selection)
        for column in self.levels.keys() - dict(selection).keys():
            if (totals := rows & self.everyone(column)).any():
                rows = totals
        return rows

    def found(self, columns: Sequence[str], rows: Mask) -> list[Selection]:
        """The combinations of levels in these rows, in order."""
        pairs = pd.DataFrame({c: self.levels[c][0][rows] for c in columns}).drop_duplicates().to_numpy()
        found = [tuple((c, self.levels[c][1][code]) for c, code in zip(columns, row)) for row in pairs]
        return sorted(found, key=lambda selection: [_place(level) for _, level in selection])


def _place(level: str) -> tuple[bool, float, str]:
    """'under 15' before '15-24' before '100+', and then words."""
    digits = pd.to_numeric(level.replace("-", " ").replace("+", " ").split(" ")[0], errors="coerce")
    return not level.startswith("under "), np.nan_to_num(digits, nan=np.inf), level


def list_series(inputs: Inputs, survey: Subgroups, notes: Notes) -> tuple[Series, ...]:
    indicators = [indicator.name for indicator in inputs.indicator] or [""]
    if not inputs.subgroups:
        return tuple(Series(name) for name in indicators)
    table = survey.table
    selections: list[Selection] = []
    for column in inputs.subgroup_columns():
        table.find(column, "subgroups")
        codes, levels = survey.levels[column]
        if inputs.microdata and (unknown := (levels == "")[codes]).any():
            notes.warn(
                f"'{column}' is missing in {count(unknown.sum(), 'row')}, which count for everyone and in no "
                f"subgroup by it: {table.describe_rows(unknown)}."
            )
    for columns in [(), *inputs.crossings()]:
        rows = np.ones(len(table), bool)
        for column, (codes, levels) in survey.levels.items():
            if inputs.direct:
                rows &= survey.everyone(column) != (column in columns)
            elif column in columns:
                rows &= (levels != "")[codes]
        if not rows.any():
            whom = f"{' × '.join(columns)} alone" if columns else "everyone together"
            notes.info(f"{table.name} has no rows for {whom}.")
        selections += survey.found(columns, rows) if columns else [()] * bool(rows.any())
        if len(selections) > MOST_SUBGROUPS:
            raise InputError(
                f"{listing(columns)} would make more than {MOST_SUBGROUPS} subgroups. Cut numbers into "
                "bands, or cross fewer columns.",
                "subgroups",
            )
    if not selections:
        raise InputError(f"{table.name} has no rows for these subgroups. Cross their columns.", "subgroups")
    return tuple(Series(name, selection) for name in indicators for selection in selections)


def for_subgroup(
    placed: Placed, own: Subgroups, selection: Selection, rows: Rows, population: str | None, notes: Notes
) -> Placed:
    """An auxiliary table with one row for each area: the subgroup's, or else its parts put together."""
    if not own.levels:
        return placed
    kept = own.rows_of(selection)
    if not kept.any():
        raise InputError(
            f"{own.table.name} has no row for {Series('', selection).subgroup}. Spell the subgroups as the "
            "survey does.",
            "area",
        )
    part = placed.take(kept)
    spread = [
        c for c, (codes, _) in own.levels.items() if c not in dict(selection) and np.ptp(codes[kept]) > 0
    ]
    if not spread or part.is_unique(rows):
        return part
    for selected in own.found(spread, kept):
        placed.take(kept & own.members(selected)).check_unique(rows)
    notes.info(
        f"{own.table.name} has no total over {listing(spread)}, so its population is added up, and its other "
        "figures are averaged."
    )
    return _pooled(part, rows, population)


def _pooled(placed: Placed, rows: Rows, population: str | None) -> Placed:
    table = placed.table
    _, first, group = np.unique(placed.row(rows), return_index=True, return_inverse=True)
    people = table.lookup(population) if population else None
    weight = table.numbers(people, Notes(), "population") if people else np.ones(len(table))
    pooled: dict[str, Floats] = {}
    for column in table.columns:
        if column not in table.area and table.is_numeric(column) and not table.parse(column).unreadable.any():
            pooled[column] = divide(
                np.bincount(group, weight * table.parse(column).values), np.bincount(group, weight)
            )
    pooled |= {people: np.bincount(group, weight)} if people else {}
    one = placed.take(first)
    return replace(one, table=replace(one.table, cells=one.table.cells.assign(**pooled)))

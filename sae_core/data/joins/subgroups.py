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
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.frame import Placed
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.table import Table, plain_name

MOST_SUBGROUPS = 200
_EVERYONE = {
    *("", "total", "totals", "tot", "_t", "all", "both", "both sexes", "all ages", "all persons"),
    *("persons", "everyone", "ensemble", "insgesamt", "gesamt", "ogółem", "razem", "ambos sexos", "todos"),
    *("totale", "totaal", "계", "전체"),
}
_START = r"^(-?\d+(?:\.\d+)?)(.*)"
Bands = Mapping[str, Sequence[float]]


def levels_of(table: Table, column: str, bands: Bands, setting: str = "subgroups") -> tuple[Integers, Texts]:
    """Each row's position among the column's categories or bands, which are in order. Missing is ''."""
    cuts = next((sorted(set(c)) for name, c in bands.items() if plain_name(name) == plain_name(column)), None)
    codes, levels = table.categories(column, setting)
    # Each level is placed by the number that it starts with, as '15-24' and '85+' do.
    starts = pd.Series(levels, dtype="str").str.replace(",", ".").str.extract(_START)
    place = np.where(
        pd.Series(levels, dtype="str").str.startswith("under "), -np.inf, pd.to_numeric(starts[0])
    )
    if cuts:
        if table.is_numeric(column):
            parsed = table.parse(table.find(column)).values
            amount = np.full(len(levels), np.nan)
            amount[codes] = parsed
            place = np.where(np.isnan(amount), place, amount)
        levels = _banded(levels, place, cuts, (starts[1].fillna("") != "").to_numpy())
    order = np.lexsort([levels.astype(str), place])
    merged, _ = pd.factorize(np.array([fold(level) for level in levels[order]], object))
    return merged[np.argsort(order)][codes], levels[order][np.unique(merged, return_index=True)[1]]


def _banded(levels: Texts, place: Floats, cuts: list[float], spans: Mask) -> Texts:
    """Words and ranges stay as they are, but one such as '85+' can join the last band."""
    whole = not (np.append(cuts, place[np.isfinite(place)]) % 1).any() and cuts[0] >= 0
    inner = [f"{a:.12g}-{b - 1:.12g}" if whole else f"{a:.12g} to under {b:.12g}" for a, b in pairwise(cuts)]
    names = np.array([f"under {cuts[0]:.12g}", *inner, f"{cuts[-1]:.12g}+"], object)
    return np.where(
        np.isfinite(place) & (~spans | (place >= cuts[-1])),
        names[np.searchsorted(cuts, place, "right")],
        levels,
    )


def _is_everyone(levels: Texts) -> Mask:
    names = [plain_name(level) for level in levels]
    # Beside F and M, T is the total. Among other letters it is one more.
    return np.array([name in _EVERYONE or (name == "t" and set(names) <= {*"tfmw", ""}) for name in names])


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

    def combinations(self, columns: Sequence[str], rows: Mask) -> list[Selection]:
        """The combinations of levels in these rows, in order."""
        pairs = pd.DataFrame({c: self.levels[c][0][rows] for c in columns}).drop_duplicates().to_numpy()
        return [
            tuple((c, self.levels[c][1][code]) for c, code in zip(columns, row))
            for row in sorted(map(tuple, pairs))
        ]


def list_series(inputs: Inputs, survey: Subgroups, notes: Notes) -> tuple[Series, ...]:
    indicators = [indicator.name for indicator in inputs.indicator] or [""]
    if not inputs.subgroups:
        return tuple(Series(name) for name in indicators)
    table = survey.table
    selections: list[Selection] = []
    for column in inputs.subgroup_columns():
        table.find(column, "subgroups")
        codes, levels = survey.levels[column]
        if column in inputs.bands and table.is_numeric(column):
            table.warn_of_codes(table.find(column), table.parse(table.find(column)).values, notes)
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
        elif columns:
            selections += survey.combinations(columns, rows)
        else:
            selections.append(())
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
    placed: Placed,
    subgroups: Subgroups,
    selection: Selection,
    rows: Rows,
    population: str | None,
    notes: Notes,
) -> Placed:
    """An auxiliary table with one row for each area: the subgroup's, or else its parts put together."""
    if not subgroups.levels:
        return placed
    kept = subgroups.rows_of(selection)
    if not kept.any():
        raise InputError(
            f"{subgroups.table.name} has no row for {Series('', selection).subgroup}. Spell the subgroups as "
            "the survey does.",
            "area",
        )
    part = placed.take(kept)
    if part.is_unique(rows):
        return part
    # The parts are the table's own levels, such as single years of age.
    parts = pd.MultiIndex.from_arrays(
        [part.table.coded(column)[0] for column in subgroups.levels]
    ).factorize()[0]
    for number in range(parts.max() + 1):
        part.take(parts == number).check_unique(rows)
    notes.info(
        f"{subgroups.table.name} is by {listing(list(subgroups.levels))} in more detail than this series, so "
        "its population is added up, and its other figures are averaged."
    )
    parts_present = np.bincount(part.row(rows) + 1, minlength=len(rows) + 1)[1:]
    short = (parts_present > 0) & (parts_present <= parts.max())
    rows.note(
        notes,
        "warning",
        short if part.period is not None else short[rows.area],
        f"{subgroups.table.name} lacks some subgroups for {{areas}}, so it gives no figures there. Add their "
        "rows.",
    )
    return _pooled(part.take(~np.append(short, True)[part.row(rows)]), rows, population)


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

"""Read the population by area and cell, and find each person's cell."""

import numpy as np
import pandas as pd

from sae_core.base.arrays import Integers, Mask
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.cells import CellData
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.linking.frame import Placed
from sae_core.data.joins.specs import Cells
from sae_core.data.joins.subgroups import Bands, levels_of
from sae_core.data.tables.columns.keys import match_codes
from sae_core.data.tables.limits import MAX_AREA_CELLS, check_limit
from sae_core.data.tables.table import Table


def read_cells(placed: Placed, spec: Cells, rows: Rows, bands: Bands, notes: Notes) -> CellData:
    table = placed.table
    by = tuple(table.find(name, "by") for name in spec.by)
    for column in by:
        table.reject(table.text(column) == "", column, "no value", "Fill it in, or remove the row.", "by")
    listed_as = pd.MultiIndex.from_arrays([table.text(column) for column in by]).factorize()[0]
    texts = [
        of_column[codes] for codes, of_column in (levels_of(table, column, bands, "by") for column in by)
    ]
    cell, levels = pd.MultiIndex.from_arrays(texts).factorize(sort=True)
    check_limit(table.name, len(rows) * len(levels), MAX_AREA_CELLS, "combinations of area and cell")
    people = table.numbers(spec.population, notes, "population")
    table.reject(~(people >= 0), spec.population, "a missing or negative number", "Correct it.", "population")
    row = placed.row(rows)
    repeated = (row >= 0) & pd.Index(row * (listed_as.max() + 1) + listed_as).duplicated(keep=False)
    remedy = "Add the column that tells these rows apart to 'by', or name it as the period."
    table.reject(repeated, by[0], "the same area and cell more than once", remedy, "by")
    positions = np.full((len(rows) + 1, len(levels)), -1)
    positions[row, cell] = np.arange(len(table))
    sums = np.zeros(positions.shape)
    np.add.at(sums, (row, cell), people)  # a band holds several of the table's rows
    positions, sums = (
        values[rows.area] if placed.period is None else values[:-1] for values in (positions, sums)
    )
    listed: Mask = (positions >= 0).any(1)
    message = f"{table.name} lacks some cells for {{areas}}. Their population is taken as 0."
    rows.note(notes, "warning", listed & (positions < 0).any(1), message)
    population = np.where(listed[:, None], sums, np.nan)
    return CellData(by, np.array(levels.tolist(), object), population, table, positions)


def cells_of_persons(persons: Table, cells: CellData, bands: Bands, notes: Notes) -> Integers:
    """Each person's cell, or -1 where a value is missing."""
    of_persons, known = [], []
    for column, levels in zip(cells.by, cells.levels.T):
        codes, distinct = levels_of(persons, column, bands, "by")
        level_of_cell, names = pd.factorize(levels)
        positions = match_codes(distinct, names, f"{persons.name}, column '{column}'", Notes())
        if len(
            strange := distinct[
                (positions < 0) & (distinct != "") & (np.bincount(codes, minlength=len(distinct)) > 0)
            ]
        ):
            raise InputError(
                f"'{column}' has {listing(strange, most=5)} in {persons.name}, and {cells.table.name} has "
                f"only {listing(names)}. Use the same categories in both.",
                "by",
            )
        of_persons.append(positions[codes])
        known.append(level_of_cell)
    cell = pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(of_persons))
    if (cell < 0).any():
        notes.warn(
            f"{persons.name}: no cell is known for {persons.describe_rows(cell < 0)}. Cell models leave "
            "these persons out, and post-stratification puts them in their area's largest cell."
        )
    return cell

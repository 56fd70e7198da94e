"""Read which areas are neighbours from a table of pairs."""

import numpy as np
from scipy import sparse

from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.shapes import links
from sae_core.data.tables.keys import match_codes
from sae_core.data.tables.table import Table


def read_neighbours(table: Table, rows: Rows, notes: Notes) -> sparse.csr_array:
    named = [table.lookup("area"), table.lookup("neighbour") or table.lookup("neighbor")]
    columns = [column for column in named if column] if all(named) else table.columns[:2]
    if len(columns) < 2:
        raise InputError(f"{table.name} needs two columns, 'area' and 'neighbour', with a row for each pair.")
    ends, unknown = [], set()
    for column in columns:
        codes, distinct = table.coded(column, labelled=False)
        positions = match_codes(distinct, rows.areas, table.name, notes)
        unknown.update(distinct[(positions < 0) & (distinct != "")])
        ends.append(positions[codes])
    first, second = np.array(ends)[:, (np.array(ends) >= 0).all(0) & (ends[0] != ends[1])]
    if not len(first):
        raise InputError(
            f"{table.name} has no pair of known areas in '{columns[0]}' and '{columns[1]}'. Check the codes."
        )
    if unknown:
        notes.warn(
            f"{table.name}: left out the pairs of {count(len(unknown), 'unknown area')}: "
            f"{listing(sorted(unknown))}."
        )
    areas = len(rows.areas)
    one_sided = first[~np.isin(second * areas + first, first * areas + second)]
    message = (
        f"{table.name} lists a neighbour that does not list it back for {{areas}}. Such pairs count both "
        "ways."
    )
    rows.note(notes, "info", np.isin(rows.area, one_sided), message)
    return links(first, second, areas)

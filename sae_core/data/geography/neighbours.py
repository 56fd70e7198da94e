"""Read which areas are neighbours, and with what weights, from pairs or from a square matrix."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from sae_core.base.arrays import Floats, Integers, Texts
from sae_core.base.problems import InputError, Notes, count, listing
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.shapes import links
from sae_core.data.tables.columns.keys import match_codes
from sae_core.data.tables.selection import side_table
from sae_core.data.tables.spec import Read, SideTable
from sae_core.data.tables.table import Table, plain_name

Pairs = tuple[Integers, Integers, Floats | None]  # the two areas, -1 if unknown, and any weights
_WEIGHT = re.compile(r".*weight.*|w|wt|wgt|w_?ij|gewicht|peso|poids|waga")


def listed_neighbours(given: str | SideTable, read: Read, rows: Rows, notes: Notes) -> sparse.csr_array:
    spec, guesses = SideTable(file=given) if isinstance(given, str) else given, Notes()
    as_written = spec.model_copy(update={"fill_down": False})  # only the area's column is carried down
    table = side_table(as_written, read, guesses)
    # Known codes settle where the header is, which the reader could only guess.
    notes.extend(note for note in guesses if not re.search("'(header_rows|fill_down)'", note.message))
    return read_neighbours(table, rows, notes, spec.fill_down is not False)


def read_neighbours(table: Table, rows: Rows, notes: Notes, fill_down: bool = True) -> sparse.csr_array:
    """Row i has the weights of area i's neighbours. They are not yet standardised."""
    table = _with_codes_as_header(table, rows.areas)
    unknown: set[str] = set()

    def locate(codes: Texts) -> Integers:
        positions = match_codes(codes, rows.areas, table.name, notes)
        unknown.update(codes[(positions < 0) & (codes != "")])
        return positions

    def areas_in(column: str) -> Integers:
        codes, distinct = table.coded(column, labelled=False)
        return locate(distinct)[codes]

    if across := _matrix_columns(table, rows.areas):
        heads = locate(_head_codes(across, rows.areas))
        sides = heads if len(across) == len(table.columns) else areas_in(table.columns[0])
        first, second, weights = _matrix_pairs(table, across, sides, heads, notes)
        place = "its matrix"
    else:
        ends = _pair_columns(table, rows.areas, notes)
        table = _with_all_pairs(table, ends, rows.areas, fill_down, notes)
        first, second, weights = areas_in(ends[0]), areas_in(ends[1]), _pair_weights(table, ends, notes)
        place = f"'{ends[0]}' and '{ends[1]}'"
    known, stated = (first >= 0) & (second >= 0), True if weights is None else weights > 0
    if not (known & stated & (first != second)).any():
        raise InputError(
            f"{table.name} has no pair of known areas in {place}. Check the codes. A matrix needs them in "
            "its first row and its first column."
        )
    if unknown:
        notes.warn(
            f"{table.name}: left out the pairs of {count(len(unknown), 'unknown area')}: "
            f"{listing(sorted(unknown))}."
        )
    lists_itself = np.isin(rows.area, first[known & stated & (first == second)])
    rows.note(
        notes,
        "info",
        lists_itself,
        f"{table.name}: no area is its own neighbour, so that was left out for {{areas}}.",
    )
    kept = known & (first != second)
    if weights is None:
        matrix = sparse.csr_array((np.ones(kept.sum()), (first[kept], second[kept])), (len(rows.areas),) * 2)
        _note_one_sided(table.name, matrix, rows, notes, "Such pairs count both ways.")
        return links(first[kept], second[kept], len(rows.areas))
    return _weighted(table.name, first[kept], second[kept], weights[kept], rows, notes)


def _with_codes_as_header(table: Table, areas: Texts) -> Table:
    """Above figures, a row of numeric codes looks like one more row of data to the table reader."""
    if len(table.columns) < 4 or len(table) - len(table.columns) not in (0, 1):
        return table
    top = table.take(np.arange(1))
    names = [str(top.text(column)[0]) for column in table.columns]
    names[0] = names[0] if len(table) > len(names) else "area"
    if (
        len(set(names)) < len(names)
        or not _are_areas(names[1:], areas)
        or _are_areas(table.columns[1:], areas)
    ):
        return table
    return replace(table, cells=table.cells.iloc[1:].set_axis(names, axis=1))


def _are_areas(names: list[str], areas: Texts) -> bool:
    if all(re.fullmatch(r"column \d+", name) for name in names):  # the reader's names for a table without any
        return False
    known = match_codes(_head_codes(names, areas), areas, "", Notes()) >= 0
    return bool(known.sum() >= max(3, min(len(names), len(areas)) / 2))


def _head_codes(columns: list[str], areas: Texts) -> Texts:
    """R puts an X before a column name that starts with a digit."""
    from_r = all(re.match(r"X\d", name) for name in columns) and not set(columns) & set(areas)
    return np.array([name[from_r:] for name in columns], object)


def _matrix_columns(table: Table, areas: Texts) -> list[str]:
    """The columns of weights, if the table is a matrix: most of them are named after areas."""
    columns = table.columns
    if len(columns) < 3 or table.lookup("neighbour") or table.lookup("neighbor"):
        return []
    if not _are_areas(columns[1:], areas):
        if (
            len(columns) > 3
            and abs(len(columns) - len(table)) <= 1
            and all(map(table.is_numeric, columns[1:]))
        ):
            raise InputError(
                f"{table.name} looks like a matrix, but its columns ({listing(columns, most=3)}) are not "
                "named after areas. Put the area codes in its first row and its first column."
            )
        return []
    corner = match_codes(_head_codes(columns, areas), areas, table.name, Notes())[0]
    if corner >= 0 and len(columns) == len(table):  # no codes at the side: the rows are in the same order
        return columns
    if len(columns) - 1 != len(table):
        raise InputError(
            f"{table.name} looks like a matrix, but has {count(len(table), 'row')} and "
            f"{count(len(columns) - 1, 'column')} after the codes. Give it one row and one column for each "
            "area, and nothing else."
        )
    return columns[1:]


def _matrix_pairs(table: Table, across: list[str], sides: Integers, heads: Integers, notes: Notes) -> Pairs:
    cells = [_weights(table, column, Notes()) for column in across]  # one note for all columns will do
    if empty := sum(int(np.isnan(column).sum()) for column in cells):
        notes.info(f"{table.name}: took {count(empty, 'cell')} without a figure as 0, so not neighbours.")
    filled = [np.flatnonzero(column > 0) for column in cells]
    weights = np.concatenate([column[nonzero] for column, nonzero in zip(cells, filled)])
    return sides[np.concatenate(filled)], np.repeat(heads, list(map(len, filled))), weights


def _pair_columns(table: Table, areas: Texts, notes: Notes) -> list[str]:
    """By their names, or else the first two that hold known codes."""
    if len(table.columns) < 2:
        raise InputError(f"{table.name} needs two columns, 'area' and 'neighbour', with a row for each pair.")
    named = [table.lookup("area"), table.lookup("neighbour") or table.lookup("neighbor")]
    matched = {}
    for column in table.columns[:30]:
        distinct = table.coded(column, labelled=False)[1]
        known = (match_codes(distinct[:10_000], areas, "", Notes()) >= 0).sum()
        matched[column] = 0 if _WEIGHT.fullmatch(plain_name(column)) else known
    coded = [column for column, known in matched.items() if 2 * known > max(matched.values())]
    if all(named) and (len(coded) < 2 or all(matched.get(column or "", 1) for column in named)):
        return [column for column in named if column]
    if len(coded) < 2 or coded[:2] == table.columns[:2]:
        return table.columns[:2]
    notes.info(
        f"{table.name}: the pairs are read from '{coded[0]}' and '{coded[1]}', which hold known codes."
    )
    return coded[:2]


def _with_all_pairs(table: Table, ends: list[str], areas: Texts, fill_down: bool, notes: Notes) -> Table:
    """A first pair of names passes for a header, and an area may be written once for all its neighbours."""
    cells, heads = table.cells, [re.sub(r" \(2\)$", "", column) for column in ends]
    if set(heads) <= set(areas) and not any(map(table.stores_numbers, ends)):
        first = pd.DataFrame(
            [dict(zip(cells, cells)) | dict(zip(ends, heads))], cells.index[:1] - 1, dtype="str"
        )
        cells = pd.concat([first, cells])
    blank = (cells[ends[0]] == "") | cells[ends[0]].isna()
    if fill_down and blank.any() and not blank.iloc[0]:
        cells = cells.assign(**{ends[0]: cells[ends[0]].mask(blank).ffill()})
        notes.info(f"{table.name}: an area that is written once stands for the rows below it too.")
    return replace(table, cells=cells)


def _pair_weights(table: Table, ends: list[str], notes: Notes) -> Floats | None:
    """Only a column that is called so: a distance, taken for a weight, would favour the farthest."""
    others = [column for column in table.columns if column not in ends]
    named = [column for column in others if _WEIGHT.fullmatch(plain_name(column))]
    column = table.lookup("weight") or (named[0] if len(named) == 1 else None)
    if column is None:
        if unused := [f"'{other}'" for other in others if table.is_numeric(other)]:
            notes.warn(
                f"{table.name}: all neighbours count equally, and {listing(unused)} went unused. To use a "
                "column as weights, name it 'weight'."
            )
        return None
    weights = _weights(table, column, notes)
    table.reject(np.isnan(weights), column, "no weight", "Give one, or 0 if the areas are not neighbours.")
    return weights


def _weights(table: Table, column: str, notes: Notes) -> Floats:
    weights = table.numbers(column, notes)
    table.reject(weights < 0, column, "a negative weight", "Use 0 for areas that are not neighbours.")
    return weights


def _weighted(
    name: str, first: Integers, second: Integers, weights: Floats, rows: Rows, notes: Notes
) -> sparse.csr_array:
    pairs = pd.DataFrame({"first": first, "second": second, "weight": weights}).drop_duplicates()
    if len(twice := pairs[pairs.duplicated(["first", "second"])]):
        shown = [f"{rows.areas[i]} and {rows.areas[j]}" for i, j in zip(twice["first"], twice["second"])]
        raise InputError(f"{name} gives more than one weight for {listing(shown, most=3)}. Keep one.")
    size = len(rows.areas)
    matrix = sparse.csr_array((pairs["weight"], (pairs["first"], pairs["second"])), (size, size))
    matrix.eliminate_zeros()
    if np.ptp(matrix.data):
        notes.info(f"{name}: the weights are used, scaled so that each area's add up to 1.")
    if not (matrix * matrix.T).count_nonzero():
        notes.info(f"{name} gives each pair once, so its weight counts both ways.")
        return matrix + matrix.T
    _note_one_sided(name, matrix, rows, notes, "Such pairs count one way, as given.")
    return matrix


def _note_one_sided(name: str, matrix: sparse.csr_array, rows: Rows, notes: Notes, outcome: str) -> None:
    one_sided = ((matrix > 0) > (matrix.T > 0)).sum(1) > 0
    message = f"{name} lists a neighbour that does not list it back for {{areas}}. {outcome}"
    rows.note(notes, "info", one_sided[rows.area], message)

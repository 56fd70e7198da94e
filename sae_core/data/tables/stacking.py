"""Several files as one table, stacked by column name whatever its case, order or format."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from sae_core.base.problems import InputError, Note, Notes, listing
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.spec import name_of
from sae_core.data.tables.table import Table, plain_name

FILE = "file"  # the column that says which file a row is from
_SURELY_COPIES = 0.9


def stacked(parts: Sequence[Table]) -> Table:
    names = [part.name for part in parts]
    spelt = {plain_name(column): column for part in parts[::-1] for column in part.columns}
    columns = dict.fromkeys(spelt[plain_name(column)] for part in parts for column in part.columns)
    of_parts = [{spelt[plain_name(column)]: column for column in part.columns} for part in parts]
    for part, its_columns in zip(parts[1:], of_parts[1:]):
        if not its_columns.keys() & of_parts[0].keys():
            raise InputError(
                f"{part.name} has none of the columns of {names[0]}. Check how it is read.", "file"
            )
    marks = {part.decimal or part.usual_decimal for part in parts}
    is_one_dialect = len({part.delimiter for part in parts}) == 1 and not {".", ","} <= marks
    cells, cautions = {}, {}
    for column in columns:
        holders = [(part, its_columns.get(column)) for part, its_columns in zip(parts, of_parts)]
        cells[column] = _joined(holders, is_one_dialect).array
        if lacking := [part.name for part, name in holders if name is None]:
            cautions[column] = (
                f"{listing(lacking, most=4)}: there is no column '{column}', so it is missing there."
            )
    file_column = next(name for name in (FILE, "file name", "name of the file") if name not in spelt)
    cells[file_column] = pd.array(names, "str").take(np.repeat(np.arange(len(parts)), list(map(len, parts))))
    frame = pd.DataFrame(cells, np.concatenate([part.cells.index for part in parts]), copy=False)
    notes = [note for part in parts for note in part.notes if note.severity != "info" or len(parts) < 5]
    notes.append(Note("info", f"{len(parts)} files are read as one table: {listing(names, most=5)}."))
    labels = {c: parts[0].value_labels[c] for c in parts[0].value_labels if frame[c].dtype != "str"}
    table = replace(
        parts[0],
        name=name_of(names),
        cells=frame,
        notes=tuple(notes),
        value_labels=labels,
        decimal=parts[0].decimal if is_one_dialect else None,
        file_column=file_column,
        cautions=cautions,
    )
    _refuse_same_file(table, list(map(len, parts)), names)
    return table


def _joined(holders: list[tuple[Table, str | None]], is_one_dialect: bool) -> pd.Series:
    """As it is stored if the files agree. Else as numbers where each file has numbers, and as text if not."""
    present = [(part, name) for part, name in holders if name]
    storage = {part.stores_numbers(name) for part, name in present}
    labels = [part.value_labels.get(name) for part, name in present]
    is_numeric = [part.is_numeric(name) for part, name in present]
    is_alike = len(set(is_numeric)) == 1 and all(other == labels[0] for other in labels)
    if is_alike and (storage == {True} or (storage == {False} and (is_one_dialect or not is_numeric[0]))):
        blank = np.nan if storage == {True} else ""
        pieces = [part.cells[name] if name else pd.Series([blank] * len(part)) for part, name in holders]
        return pd.concat(pieces, ignore_index=True)
    if all(is_numeric) and not any(labels) and all(_is_readable(part, name) for part, name in present):
        numbers = [part.parse(name).values if name else np.full(len(part), np.nan) for part, name in holders]
        return pd.Series(np.concatenate(numbers))
    texts = np.concatenate(
        [part.text(name) if name else np.full(len(part), "", object) for part, name in holders]
    )
    codes, distinct = pd.factorize(texts)
    # One file may have lost the leading zeros that the others keep.
    padded = {fold(text): text for text in sorted(distinct, key=len) if text.isdigit()}
    return pd.Series(
        np.array([padded.get(fold(text), text) for text in distinct], object)[codes], dtype="str"
    )


def _is_readable(part: Table, name: str) -> bool:
    parsed = part.parse(name)
    return not (parsed.unreadable.any() or parsed.ambiguous)


def _hashes(table: Table, rows: slice) -> np.ndarray:
    cells = table.cells.drop(columns=table.file_column).iloc[rows]
    return pd.util.hash_pandas_object(cells, index=False).to_numpy()


def _refuse_same_file(table: Table, lengths: list[int], names: list[str]) -> None:
    """Only files of one length can be the same, and their first column tells most of those apart."""
    ends, alike = np.cumsum(lengths), defaultdict(list)
    for name, start, end in zip(names, ends - lengths, ends):
        alike[end - start].append((name, slice(start, end)))
    for files in alike.values():
        for columns in (table.columns[:1], table.columns[:4], table.columns):
            narrow = replace(table, cells=table.cells[list(dict.fromkeys([*columns, table.file_column]))])
            sums = [int(_hashes(narrow, rows).sum()) for _, rows in files] if len(files) > 1 else []
            files = [file for file, total in zip(files, sums) if sums.count(total) > 1]
        if files:
            raise InputError(f"{files[0][0]} and {files[1][0]} hold the same rows. Leave one out.", "file")


def refuse_repeated_rows(table: Table, period: str | None, area: Sequence[str], are_persons: bool) -> None:
    """A file may repeat a period that another has, as when it is a correction or holds the year so far."""
    if table.file_column not in table.cells:
        return
    file, names = table.coded(table.file_column)
    when, periods = table.coded(period) if period else (np.zeros(len(table), int), np.array([""], object))
    held = np.bincount(when * len(names) + file, minlength=len(periods) * len(names)).reshape(
        len(periods), -1
    )
    cells, area = table.cells.drop(columns=table.file_column), list(filter(None, map(table.lookup, area)))
    for shared in np.flatnonzero((held > 0).sum(1) > 1):
        rows = {
            place: np.flatnonzero((when == shared) & (file == place))
            for place in np.flatnonzero(held[shared])
        }
        parts = {place: cells.iloc[at] for place, at in rows.items()}
        if are_persons:  # a correction may bring a further column
            is_blank = np.any([(part.isna() | (part == "")).all() for part in parts.values()], 0)
            parts = {place: part.loc[:, ~is_blank | part.columns.isin(area)] for place, part in parts.items()}
        halves = {place: _halves(part, area) for place, part in parts.items()}
        for one, other in combinations(parts, 2):
            enough = _SURELY_COPIES * min(len(parts[one]), len(parts[other]))
            may_repeat = max(map(_in_common, halves[one], halves[other])) > enough
            if may_repeat and _nearly_repeats(parts[one], parts[other], are_persons):
                of_period = f" for {periods[shared]}" if periods[shared] else ""
                raise InputError(
                    f"{names[one]} and {names[other]} hold the same rows{of_period}, or nearly. If one "
                    "corrects the other, leave the old rows out. If all are meant, put them in one file.",
                    "file",
                )


def _hashed(cells: pd.DataFrame) -> np.ndarray:
    """Rows × columns. The sum over any columns tells rows apart."""
    hashes = np.empty(cells.shape, np.uint64)
    for place, (_, column) in enumerate(cells.items()):
        hashes[:, place] = pd.util.hash_array(
            pd.util.hash_pandas_object(column, index=False).to_numpy() + np.uint64(place)
        )
    return hashes


def _halves(cells: pd.DataFrame, area: Sequence[str]) -> list[np.ndarray]:
    """Each row's area, hashed with either half of its columns. If one column differs, one half agrees."""
    hashes, is_area = _hashed(cells), cells.columns.isin(area)
    return [hashes[:, is_area | (np.arange(len(is_area)) % 2 == half)].sum(1) for half in (0, 1)]


def _in_common(one: np.ndarray, other: np.ndarray) -> int:
    """How many of the values can be paired off."""
    codes, distinct = pd.factorize(np.concatenate([one, other]))
    counts = [np.bincount(part, minlength=len(distinct)) for part in np.split(codes, [len(one)])]
    return int(np.minimum(*counts).sum())


def _nearly_repeats(one: pd.DataFrame, other: pd.DataFrame, are_persons: bool) -> bool:
    """Person records may also differ in one whole column, such as the weight."""
    small, large = sorted(map(_hashed, (one, other)), key=len)
    # A column with one value in each file says how the files differ.
    varies = (small != small[0]).any(0) | (large != large[0]).any(0)
    sums = small.sum(1), large.sum(1)

    def is_copy(part: np.ndarray, whole: np.ndarray) -> bool:
        # Rows that are much alike are found in any larger file.
        is_telling = len(pd.unique(part)) > len(part) / 2
        return _in_common(part, whole) > _SURELY_COPIES * len(part if is_telling else whole)

    return is_copy(*sums) or any(
        is_copy(sums[0] - small[:, column], sums[1] - large[:, column])
        for column in np.flatnonzero(varies & are_persons)
    )


def warn_of_gaps(table: Table, in_use: frozenset[str], notes: Notes) -> None:
    for column, caution in table.cautions.items():
        if plain_name(column) in in_use:
            notes.warn(caution)

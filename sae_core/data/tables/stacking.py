"""Several files as one table, stacked by column name whatever its case, order or format."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Mask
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
    own = [{spelt[plain_name(column)]: column for column in part.columns} for part in parts]
    for part, its_columns in zip(parts[1:], own[1:]):
        if not its_columns.keys() & own[0].keys():
            raise InputError(
                f"{part.name} has none of the columns of {names[0]}. Check how it is read.", "file"
            )
    marks = {part.decimal or part.usual_decimal for part in parts}
    is_one_dialect = len({part.delimiter for part in parts}) == 1 and not {".", ","} <= marks
    cells, cautions = {}, {}
    for column in columns:
        holders = [(part, its_columns.get(column)) for part, its_columns in zip(parts, own)]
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
    is_alike = len(set(is_numeric)) == 1 and all(own == labels[0] for own in labels)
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


def _hashes(table: Table, rows: Mask | slice) -> np.ndarray:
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
            files = [file for file, own in zip(files, sums) if sums.count(own) > 1]
        if files:
            raise InputError(f"{files[0][0]} and {files[1][0]} hold the same rows. Leave one out.", "file")


def refuse_repeated_rows(table: Table, period: str | None) -> None:
    """A file may repeat a period that another has, as when each holds the year so far."""
    if table.file_column not in table.cells:
        return
    file, names = table.coded(table.file_column)
    when, periods = table.coded(period) if period else (np.zeros(len(table), int), np.array([""], object))
    held = np.bincount(when * len(names) + file, minlength=len(periods) * len(names)).reshape(
        len(periods), -1
    )
    for shared in np.flatnonzero((held > 0).sum(1) > 1):
        hashes, of_file = _hashes(table, when == shared), file[when == shared]
        for own in np.flatnonzero(held[shared]):
            is_copy = np.isin(hashes[of_file == own], hashes[of_file != own])
            is_telling = len(np.unique(hashes[of_file == own])) > held[shared, own] / 2
            if is_copy.mean() > _SURELY_COPIES and is_telling:
                other = names[of_file[(of_file != own) & np.isin(hashes, hashes[of_file == own])][0]]
                of_period = f" for {periods[shared]}" if periods[shared] else ""
                raise InputError(
                    f"{names[own]} and {other} hold the same rows{of_period}. Leave one out, or take those "
                    "rows out of it.",
                    "file",
                )


def warn_of_gaps(table: Table, in_use: frozenset[str], notes: Notes) -> None:
    for column, caution in table.cautions.items():
        if plain_name(column) in in_use:
            notes.warn(caution)

"""A table whose columns are read as numbers, codes or categories when they are asked for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, Texts, factorize
from sae_core.base.problems import InputError, Note, Notes, Undo, listing, suggestion
from sae_core.data.tables.columns.codes import likely_codes
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.columns.numbers import (
    PRESUMED_POINT,
    Numbers,
    decimal_marks,
    is_letter,
    is_mark,
    is_number,
    parse_few,
    parse_numbers,
)
from sae_core.data.tables.formats.values import BareNA, ValueLabels, cell_text
from sae_core.data.tables.grids.excerpt import Excerpt

_SAMPLE = 300
_SHORT, _WIDE = 100, 100
_MOST_CATEGORIES = 5000
_PLAIN_FIGURES = re.compile(r"(?:(?:0|[1-9][0-9]*+)(?:\.[0-9]++)? )++")  # most columns, told at a glance
_DOTTED_MONTH = re.compile(r"(19|20)\d\d\.(0?[1-9]|1[0-2])")  # 2017.10 is a period, not a number


def plain_name(name: str) -> str:
    return " ".join((name if name.isascii() else unicodedata.normalize("NFKC", name)).casefold().split())


def _are_figures(texts: set[str]) -> bool:
    if _PLAIN_FIGURES.fullmatch(" ".join([*texts, ""])) and not any(" " in text for text in texts):
        return True
    if all(map(is_mark, texts)):
        return not any(map(is_letter, texts))
    is_padded = any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in texts)
    if is_padded or not re.search(r"\d", "".join(texts)):  # codes and names are told without each being read
        return False
    stated = [text for text in texts if not is_mark(text)]
    return sum(map(is_number, stated)) > len(stated) / 2


def one_spelling(codes: Integers, texts: Texts) -> tuple[Integers, Texts, list[str]]:
    """Texts that differ only in case, spacing or Unicode form take the commonest one's spelling."""
    pieces = plain_name("\0".join(texts)).split("\0")  # far quicker than one by one
    spellings = map(str.strip, pieces) if len(pieces) == len(texts) else map(plain_name, texts)
    merged, plain = pd.factorize(np.array(list(spellings), object))
    if len(plain) == len(texts):
        return codes, texts, []
    order = np.argsort(-np.bincount(codes, minlength=len(texts)), kind="stable")
    usual = texts[order[np.unique(merged[order], return_index=True)[1]]]
    changed = [f"'{text}' as '{new}'" for text, new in zip(texts, usual[merged]) if text != new]
    return merged[codes], usual, changed


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    cells: pd.DataFrame  # text, or numbers where the format stores them; indexed by row of the file
    notes: tuple[Note, ...] = ()
    decimal: str | None = None
    delimiter: str = ""
    bare_na: BareNA = "code"
    aliases: Mapping[str, str] = field(default_factory=dict)
    value_labels: ValueLabels = field(default_factory=dict)
    sheets: Sequence[str] = ()
    members: Sequence[str] = ()
    types: Mapping[str, str] = field(default_factory=dict)  # as the user has set them
    excerpt: Excerpt | None = None
    area: tuple[str, ...] = ()  # the key columns, so that messages can name areas
    recoded: Mapping[str, str] = field(default_factory=dict)  # for an area code, the one that replaces it
    file_column: str = ""  # of a table that is stacked from several files: each row's
    cautions: Mapping[str, str] = field(default_factory=dict)  # by column: a warning for whoever uses it
    _parsed: dict[str, Numbers] = field(default_factory=dict, init=False, repr=False)
    _samples: dict[str, list[str]] = field(default_factory=dict, init=False, repr=False)
    _coded: dict[tuple[str, bool], tuple[Integers, Texts]] = field(
        default_factory=dict, init=False, repr=False
    )
    _numeric: dict[str, bool] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return self.cells.columns.tolist()

    def lookup(self, name: str) -> str | None:
        """The column of this name, whatever its case or outer spaces."""
        if name in self.cells.columns:
            return name
        for known in ({column: column for column in self.columns}, self.aliases):
            matches = {
                c for other, c in known.items() if plain_name(other) == plain_name(name) and c in self.cells
            }
            if len(matches) == 1:
                return matches.pop()
        return None

    def find(self, name: str, setting: str = "") -> str:
        column = self.lookup(name)
        if column is None:
            raise InputError(f"{self.name} has no column '{name}'. {suggestion(name, self.columns)}", setting)
        return column

    def take(self, rows: Mask | Integers) -> "Table":
        return replace(self, cells=self.cells.iloc[rows])

    def describe_rows(self, rows: Mask, column: str | None = None) -> str:
        """'row 4 (area 0153: 'abc'), row 9 …', for a message."""
        first = self.take(np.flatnonzero(rows)[:5])
        areas = [f"area {code}" for code in first.keys()] if self.area else [""] * len(first)  # noqa: SIM118
        values = [f"'{text[:30]}'" for text in first.text(column)] if column else [""] * len(first)
        details = [": ".join(filter(None, pair)) for pair in zip(areas, values)]
        places = [f"row {row}" for row in first.cells.index]
        if self.file_column in first.cells:
            places = [f"{place} of {file}" for place, file in zip(places, first.cells[self.file_column])]
        shown = [place + (f" ({text})" if text else "") for place, text in zip(places, details)]
        return listing(shown, int(rows.sum()))

    def reject(self, rows: Mask, column: str, problem: str, remedy: str, setting: str = "") -> None:
        """Raise an error if any of `rows` is true."""
        if rows.any():
            where = self.describe_rows(rows, column)
            raise InputError(f"{self.name}, column '{column}', has {problem} in {where}. {remedy}", setting)

    @cached_property
    def _number_columns(self) -> set[str]:
        kinds = self.cells.dtypes.tolist()
        is_number = {kind: pd.api.types.is_numeric_dtype(kind) for kind in set(kinds)}
        return {column for column, kind in zip(self.columns, kinds) if is_number[kind]}

    def stores_numbers(self, column: str) -> bool:
        return column in self._number_columns

    @cached_property
    def _short(self) -> dict[str, list[str]]:
        """Each column, if there are few rows and many columns: pandas is slow to hand them out one by one."""
        if len(self) > _SHORT or self.cells.shape[1] < _WIDE:
            return {}
        return dict(zip(self.cells.columns, self.cells.to_numpy(object).T.tolist()))

    def top(self, column: str, rows: int) -> list[str]:
        return self._short[column][:rows] if self._short else self.cells[column].iloc[:rows].tolist()

    def _sample(self, column: str) -> list[str]:
        if self._short:
            return [text for text in self._short[column] if text]
        if column not in self._samples:
            cells = self.cells[column]
            spaced = [text for text in cells.iloc[:: max(1, len(cells) // _SAMPLE)].tolist() if text]
            self._samples[column] = spaced if len(spaced) > 20 else cells[cells != ""].iloc[:_SAMPLE].tolist()
        return self._samples[column]

    @cached_property
    def usual_decimal(self) -> str | None:
        """The decimal mark of the file's other columns, or the one that its separator implies."""
        marks: set[str] = set()
        for column in self.columns[:60]:
            if not self.stores_numbers(column) and self.is_numeric(column):
                marks |= decimal_marks(t for t in self._sample(column)[:60] if not _DOTTED_MONTH.fullmatch(t))
        if len(marks) == 1:
            return marks.pop()
        return None if marks or self.delimiter == ";" else PRESUMED_POINT

    def is_numeric(self, name: str) -> bool:
        """Whether the column is meant as figures. A few words among figures are errors, not categories."""
        column = self.find(name)
        if column not in self._numeric:
            if column in self.types:
                self._numeric[column] = self.types[column] == "number"
            elif self.stores_numbers(column):
                self._numeric[column] = self._labels(column) is None
            else:
                self._numeric[column] = _are_figures(set(self._sample(column)))
        return self._numeric[column]

    def parse(self, column: str) -> Numbers:
        if column not in self._parsed:
            self._parsed[column] = self._parse(column)
        return self._parsed[column]

    def _parse(self, column: str) -> Numbers:
        if self.stores_numbers(column):
            cells = self.cells[column]
            is_plain = isinstance(cells.dtype, np.dtype)  # pandas would search these for missing values first
            values = np.asarray(cells, float) if is_plain else cells.to_numpy(float, na_value=np.nan)
            return Numbers(values, np.isinf(values))
        mark = self.decimal or self.usual_decimal
        few = parse_few(self._short[column], mark) if self._short else None
        return few or parse_numbers(self.cells[column], self.decimal, mark)

    def numbers(self, name: str, notes: Notes, setting: str = "") -> Floats:
        column = self.find(name, setting)
        parsed = self.parse(column)
        remedy = "Correct it, leave the cell empty, or list it under 'missing'."
        self.reject(parsed.unreadable, column, "text where a number belongs", remedy, setting)
        if parsed.ambiguous:
            raise InputError(
                f"{self.name}, column '{column}': '{parsed.ambiguous}' could have a decimal mark or a "
                "thousands "
                'separator. Set the decimal mark: decimal = "." or decimal = ",".',
                "decimal",
            )
        if parsed.presumed and (parsed.is_out_of_scale or self.delimiter not in ("", ",")):
            notes.guess(
                f"{self.name}, column '{column}': '{parsed.presumed}' is read with a decimal point. If the "
                "point marks thousands, set 'decimal' to a comma.",
                Undo("Read as thousands", "decimal", ","),
            )
        if parsed.enlarged:
            mark = parsed.enlarged[-4]
            notes.guess(
                f"{self.name}, column '{column}': '{parsed.enlarged}' is read as "
                f"{parsed.enlarged.replace(mark, '')}, to fit the other values. If it has decimals, set "
                f"'decimal' to a {'point' if mark == '.' else 'comma'}.",
                Undo("Read as decimals", "decimal", mark),
            )
        if parsed.remarks:
            notes.info(f"{self.name}, column '{column}': {'; '.join(parsed.remarks)}.")
        if column in self.cautions:
            notes.warn(self.cautions[column])
        self.warn_of_codes(column, parsed.values, notes)
        return parsed.values

    def warn_of_codes(self, column: str, values: Floats, notes: Notes) -> None:
        if codes := likely_codes(values, self.value_labels.get(column, {})):
            notes.warn(
                f"{self.name}, column '{column}': {listing(codes)} looks like a code, and is used as an "
                "amount. If it means that there is no figure, list it under 'missing'."
            )

    def _labels(self, column: str) -> Mapping[object, str] | None:
        labels = self.value_labels.get(column)
        return labels if labels and set(self.cells[column].dropna().unique()) <= set(labels) else None

    def coded(self, name: str, setting: str = "", labelled: bool = True) -> tuple[Integers, Texts]:
        """Each row's position among the column's distinct texts, and those texts. Missing is ''."""
        key = self.find(name, setting), labelled
        if key not in self._coded:
            codes, distinct = self._factorize(*key)
            self._coded[key] = codes.astype(np.min_scalar_type(-len(distinct) - 1)), distinct
            return codes, distinct
        codes, distinct = self._coded[key]
        return codes.astype(np.intp), distinct

    def _factorize(self, column: str, labelled: bool) -> tuple[Integers, Texts]:
        cells = self.cells[column]
        whole = cells.dtype in (np.int64, np.int32)
        codes, distinct = factorize(cells.to_numpy() if whole else cells, use_na_sentinel=whole)
        if not self.stores_numbers(column):
            return codes, distinct.to_numpy(object)
        labels = self.value_labels.get(column, {}) if labelled else {}
        if whole and not labels:
            return codes, np.array(list(map(str, distinct.tolist())), object)
        texts = [
            "" if pd.isna(value) else labels.get(value) or cell_text(value) for value in distinct.tolist()
        ]
        merged, distinct = pd.factorize(np.array(texts, object))
        return merged[codes], distinct

    def text(self, name: str, setting: str = "") -> Texts:
        codes, distinct = self.coded(name, setting)
        return distinct[codes]

    def categories(self, name: str, setting: str = "", notes: Notes | None = None) -> tuple[Integers, Texts]:
        """Like `coded`, with the usual marks for missing also as ''. Among two-letter codes, NA is one."""
        codes, distinct = self.coded(name, setting)
        marks = {"..", ".", ":", "#N/A", "N/A", "n/a", "NaN", "nan", "NULL"}
        if not all(len(text) == 2 and text.isupper() for text in distinct if text):
            marks.add("NA")
        merged, distinct = pd.factorize(
            np.array(["" if text in marks else text for text in distinct], object)
        )
        if notes is not None and self.find(name) in self.cautions:
            notes.warn(self.cautions[self.find(name)])
        if len(distinct) > _MOST_CATEGORIES or self.find(name) in self.area:
            return merged[codes], distinct
        codes, distinct, changed = one_spelling(merged[codes], distinct)
        if changed and notes is not None:
            notes.info(f"{self.name}, column '{name}': read {listing(changed, most=5)}.")
        return codes, distinct

    def coded_keys(self) -> tuple[Integers, Texts]:
        """Like `coded`, for the area code. Parts of fixed length are run together, others hyphenated."""
        parts = []
        for column in self.area:
            # Labelled codes 1, 2, 3 … only stand in for their labels; other codes are the office's own.
            labels = self._labels(column) or {}
            stand_in = (
                bool(labels)
                and set(labels) <= set(range(len(labels) + 1))
                and len(set(labels.values())) == len(labels)
            )
            parts.append(self.coded(column, labelled=stand_in))
        codes, distinct = parts[0]
        for more_codes, more in parts[1:]:
            fixed = all(len({len(text) for text in texts if text}) == 1 for texts in (distinct, more))
            codes, pairs = pd.factorize(codes * len(more) + more_codes)
            first, second = distinct[pairs // len(more)], more[pairs % len(more)]
            distinct = np.where((first == "") | (second == ""), "", first + ("" if fixed else "-") + second)
        if self.recoded:
            merged, distinct = pd.factorize(np.array([self.recoded.get(c, c) for c in distinct], object))
            codes = merged[codes]
        return codes, distinct

    def key_spellings(self) -> list[Texts]:
        """The ways in which another table may write the distinct area codes, the usual one first."""
        codes, distinct = self.coded_keys()
        if len(self.area) == 1 and self.area[0] not in self.value_labels:
            return [distinct]
        first = self.take(np.unique(codes, return_index=True)[1])
        coded = (first.coded(column, labelled=False) for column in self.area)
        parts = [[fold(text) for text in texts[of_row]] for of_row, texts in coded]
        widths = [max(map(len, part)) for part in parts]
        padded = ["".join(text.zfill(width) for text, width in zip(key, widths)) for key in zip(*parts)]
        return [distinct, np.array(list(map("-".join, zip(*parts))), object), np.array(padded, object)]

    def keys(self) -> Texts:
        codes, distinct = self.coded_keys()
        return distinct[codes]

    def understood(self, notes: Notes, rows: int | None = None) -> pd.DataFrame:
        """The table or its first `rows`, with figures as numbers and everything else as text."""
        result = {}
        for column in self.columns:
            sample = [] if self.stores_numbers(column) else self._sample(column)
            periods = bool(sample) and column not in self.types and all(map(_DOTTED_MONTH.fullmatch, sample))
            if self.is_numeric(column) and not periods:
                unreadable = self.parse(column).unreadable
                if not unreadable.any():
                    result[column] = self.numbers(column, notes)[:rows]
                    continue
                where = self.describe_rows(unreadable, column)
                notes.warn(f"{self.name}, column '{column}', is kept as text because of {where}.")
            stored = self.stores_numbers(column)
            result[column] = self.text(column)[:rows] if stored else self.cells[column].array[:rows]
        return pd.DataFrame(result, index=self.cells.index[:rows], copy=False)

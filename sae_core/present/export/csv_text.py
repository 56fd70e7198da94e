"""A table as CSV, at full precision. The text is that of pandas, which is several times slower."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.arrays import Floats
from sae_core.base.spool import Content, spooled

T = TypeVar("T")
_AT_ONCE = 50_000  # rows
_FORMULA, _NEGATIVE_NUMBER = re.compile(r"\s*[=+\-@\t\r]"), re.compile(r"-[0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def to_csv(table: pd.DataFrame, for_spreadsheet: bool = False) -> bytes:
    """For a spreadsheet, text that would run as a formula gets a leading apostrophe."""
    return b"".join([_header(table.columns, for_spreadsheet), *_lines(table, for_spreadsheet)])


def csv_by_series(
    series: Sequence[T], rows: int, table_of: Callable[[Sequence[T]], pd.DataFrame], for_spreadsheet: bool
) -> Content:
    """A long table is never whole in memory. Each of the `series` has about so many `rows`."""
    step = max(1, _AT_ONCE // max(1, rows))
    batches = [series[start : start + step] for start in range(0, len(series), step)]
    if len(batches) == 1:
        return to_csv(table_of(series), for_spreadsheet)
    columns = pd.Index(list(dict.fromkeys(name for batch in batches for name in table_of(batch))))
    lines = (_lines(table_of(batch).reindex(columns=columns), for_spreadsheet) for batch in batches)
    return spooled(chain([_header(columns, for_spreadsheet)], chain.from_iterable(lines)))


def _header(columns: pd.Index, for_spreadsheet: bool) -> bytes:
    names = ",".join(_text(str(name), for_spreadsheet) for name in columns)
    return codecs.BOM_UTF8 * for_spreadsheet + names.encode() + b"\n"


def _lines(table: pd.DataFrame, for_spreadsheet: bool) -> Iterator[bytes]:
    for start in range(0, len(table), _AT_ONCE):
        cells = [
            _numbers(column.to_numpy()) if column.dtype == float else _texts(column, for_spreadsheet)
            for _, column in table.iloc[start : start + _AT_ONCE].items()
        ]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0]
        yield text.as_buffer().to_pybytes() + b"\n"


def _numbers(values: Floats) -> pa.Array:
    texts, size = pa.array(values, from_pandas=True).cast(pa.string()), np.abs(values)
    if (is_whole := values == np.floor(values)).any():  # or a reader would take them for integers
        texts = pc.if_else(is_whole, pc.binary_join_element_wise(texts, ".0", ""), texts)
    if (is_extreme := ((size > 0) & (size < 1e-4)) | (size >= 1e9)).any():  # Arrow's exponents differ
        texts = pc.replace_with_mask(texts, is_extreme, pa.array(map(repr, values[is_extreme].tolist())))
    return texts


def _texts(column: pd.Series, for_spreadsheet: bool) -> pa.Array:
    """Each distinct one is worked on once."""
    codes, distinct = pd.factorize(column.astype("str") if column.dtype == object else column)
    texts = [_text(str(value), for_spreadsheet) for value in distinct.tolist()]
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))


def _text(text: str, for_spreadsheet: bool) -> str:
    if for_spreadsheet and _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

"""How wide a table's columns must be. Streamlit sizes a column by its usual text, and cuts the rest."""

import string
import unicodedata

import pandas as pd

# Pixels, a little more than Streamlit's font takes.
_OF_LETTERS = {
    "iljI.,:;'’ ": 3.7,
    "ftr()-/": 5.1,
    "mwMW%@": 11.8,
    string.ascii_uppercase: 8.8,
    string.digits: 7.1,
}
_USUAL, _WIDE, _PADDING, _WIDEST = 7.5, 14.5, 19, 900
_MOST_MEASURED = 200  # of a column's longest texts
_LONG, _MARKS = 24, string.ascii_lowercase[:12]


def _letter(letter: str) -> float:
    usual = _WIDE if unicodedata.east_asian_width(letter) in "WF" else _USUAL
    return next((width for letters, width in _OF_LETTERS.items() if letter in letters), usual)


def width_of(heading: str, cells: pd.Series, decimals: int = 0) -> int:
    if pd.api.types.is_numeric_dtype(cells):
        texts = [f"{end:,.{decimals}f}" for end in (cells.min(), cells.max())]
    else:
        texts = sorted(cells.dropna().astype("str").unique(), key=len)[-_MOST_MEASURED:]
    return min(int(_PADDING + max(sum(map(_letter, text)) for text in (heading, *texts))), _WIDEST)


def with_footnotes(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A last column of a few long remarks, as letters, and what those stand for."""
    remarks = table.iloc[:, -1]
    if pd.api.types.is_numeric_dtype(remarks):
        return table, []
    texts = [text for text in remarks.dropna().unique() if text]
    if len(texts) > len(_MARKS) or max(map(len, texts), default=0) < _LONG:
        return table, []
    marks = dict(zip(texts, _MARKS))
    return table.assign(**{str(remarks.name): remarks.replace(marks)}), [
        f"{m}: {t}" for t, m in marks.items()
    ]

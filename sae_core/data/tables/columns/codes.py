"""Codes for missing: blank those that the user names, and warn of those that pass for amounts."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.columns.numbers import PRESUMED_POINT, parse_numbers

# 999, 99998, -666666666, 999.9, -9
_CODE = re.compile(r"-?9+[6-9](\.9+)?|-?(\d)\2{3,}|-(\d)\3*")
_FEWEST_AMOUNTS = 5
_FAR = 3  # times the largest amount


def rows_with_code(cells: pd.Series, code: str, labels: Mapping[object, str], decimal: str | None) -> Mask:
    """By text, by value or by label."""
    number = _numbers(pd.Series([code.strip()], dtype="str"), None)[0]
    if pd.api.types.is_numeric_dtype(cells):
        labelled = [value for value, label in labels.items() if fold(label) == fold(code)]
        return cells.isin([number, *labelled] if np.isfinite(number) else labelled).to_numpy(bool)
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype="str")
    is_code = (texts.str.lower() == code.strip().lower()).to_numpy(bool)
    if np.isfinite(number):  # 07 is a code of its own, and not the number 7
        is_code = is_code | (
            (_numbers(texts, decimal) == number) & ~texts.str.fullmatch(r"0\d+").to_numpy(bool)
        )
    return is_code[codes]


def _numbers(texts: pd.Series, decimal: str | None) -> Floats:
    return parse_numbers(texts, decimal, decimal or PRESUMED_POINT).values


def likely_codes(values: Floats, labels: Mapping[object, str]) -> list[str]:
    """Values with a label where most have none, and rows of one digit that stand far from all the rest."""
    if len(values) <= _FEWEST_AMOUNTS:
        return []
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if not labels and not any(_CODE.fullmatch(f"{end:.12g}") for end in ends):
        return []
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    labelled = np.isin(distinct, [value for value in labels if isinstance(value, int | float) and value != 0])
    shaped = np.zeros(len(distinct), bool)
    for place in {*range(min(4, len(distinct))), *range(max(0, len(distinct) - 4), len(distinct))}:
        shaped[place] = bool(_CODE.fullmatch(f"{distinct[place]:.12g}"))
    if len(amounts := distinct[~shaped & ~labelled]) < _FEWEST_AMOUNTS:
        return []
    far = np.abs(distinct) > _FAR * np.abs(amounts).max()
    stray = (distinct < 0) & (amounts.min() >= 0) & ((counts > 1) | (distinct <= -99))
    outside = (distinct < amounts.min()) | (distinct > amounts.max())
    return [
        f"{value:.12g}" + (f" ('{labels[value]}')" if value in labels else "")
        for value in distinct[(shaped & (far | stray)) | (labelled & outside)]
    ]

"""Stored values as text, and their labels."""

import datetime
from collections.abc import Mapping
from typing import Literal

ValueLabels = Mapping[str, Mapping[object, str]]
# What NA means among codes: a file that quotes its texts, and not this one, means that it is missing.
BareNA = Literal["code", "missing", "either"]


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        text = repr(float(cell))
        # A stored number is never ambiguous: keep 1.234 from looking like a thousand.
        return text + "0" if text[-4:-3] == "." and 1 <= abs(cell) < 1000 else text
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat()
    return str(cell)

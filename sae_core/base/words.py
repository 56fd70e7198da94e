"""Numbers as text, and the room that text takes."""

import re
import textwrap
import unicodedata

import numpy as np

from sae_core.base.arrays import Floats


def decimals_for(values: Floats, digits: int = 3) -> int:
    """Decimal places that give a typical value so many significant digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return int(np.clip(digits - 1 - np.floor(np.log10(np.median(sizes))), 0, 8)) if len(sizes) else 0


def number(value: float, digits: int = 3) -> str:
    return f"{value:z,.{decimals_for(np.array([value]), digits)}f}" if np.isfinite(value) else ""


def width_of(text: str) -> int:
    """In Latin letters. A Korean or Chinese one takes the room of two."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def wrapped(text: str, width: int) -> list[str]:
    """Wide letters are padded, since `textwrap` only counts."""
    padded = re.sub(r"[^\0-\u10ff]", lambda letter: letter[0].ljust(width_of(letter[0]), "\0"), text)
    return [line.replace("\0", "") for line in textwrap.wrap(padded, width)]


def line_text(value: float) -> str:
    """A figure that the user gave, never rounded."""
    digits = np.format_float_positional(value, precision=15, fractional=False, trim="-")
    decimals = len(digits.partition(".")[2])
    return f"{value:z,.{decimals}f}"

"""Fields with no space between them, whose places a layout file gives."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sae_core.base.problems import InputError, Notes
from sae_core.data.tables.limits import MAX_COLUMNS, check_limit
from sae_core.data.tables.unpacking.encodings import to_utf8

_NAME = r"(?P<name>[^\W\d]\w*)"
_FORMS = [  # as SAS, Stata and SPSS write them
    rf"@\s*(?P<start>\d+)\s+{_NAME}\s+(?P<text>\$?)\s*[a-zA-Z]*(?P<width>\d+)\.(?P<decimals>\d*)",
    rf"_column\(\s*(?P<start>\d+)\s*\)\s+(?:\w+\s+)?{_NAME}\s+%(?P<width>\d+)(?:\.(?P<decimals>\d+))?",
    rf"{_NAME}\s+\$?\s*(?P<start>\d+)\s*-\s*(?P<end>\d+)(?:\s*[(.](?P<decimals>\d+))?",
]


@dataclass(frozen=True)
class FixedField:
    name: str
    start: int  # from 0
    stop: int
    decimals: int  # implied, in a value with no point
    is_text: bool  # so that it keeps its leading zeros


def read_layout(name: str, content: bytes) -> list[FixedField]:
    text = re.sub(r"/\*.*?\*/", "", to_utf8(name, content, None, Notes()).decode(), flags=re.S)
    declared = max(([m.groupdict() for m in re.finditer(form, text)] for form in _FORMS), key=len)
    fields = []
    for parts in declared or _from_table(text):
        start = int(parts["start"]) - 1
        stop = int(parts["end"]) if "end" in parts else start + int(parts["width"])
        if not 0 <= start < stop < 1_000_000:
            raise InputError(f"{name}: '{parts['name']}' has impossible places. They count from 1.", "layout")
        fields.append(
            FixedField(
                parts["name"], start, stop, min(int(parts.get("decimals") or 0), 15), parts.get("text") != ""
            )
        )
    if not fields:
        raise InputError(
            f"{name} gives no places of fields. Write a line for each, as '@1 year 4.' or 'year 1-4'.",
            "layout",
        )
    check_limit(name, len(fields), MAX_COLUMNS, "fields")
    return fields


def _from_table(text: str) -> list[dict[str, str]]:
    """Rows of a name, a start, and an end or a width. A heading says which, or else the places do."""
    rows = [m.groups() for m in re.finditer(rf'(?m)^"?{_NAME}"?[,;\t ]+(\d+)[,;\t ]+(\d+)', text)]
    are_ends = all(int(last) >= int(start) for _, start, last in rows)
    key = "end" if are_ends and not re.search(r"(?i)width|length", text.partition("\n")[0]) else "width"
    return [{"name": name, "start": start, key: last} for name, start, last in rows]


def cut_fields(name: str, text: bytes, fields: list[FixedField]) -> pd.DataFrame:
    lines = pa.array(
        [line for line in text.decode().removeprefix("\ufeff").splitlines() if line.strip()],
        pa.large_string(),
    )
    if len(lines) and max(field.start for field in fields) >= pc.max(pc.utf8_length(lines)).as_py() + 200:
        raise InputError(f"The lines of {name} are far shorter than its layout. Check both files.", "layout")
    columns = {}
    for field in fields:
        cells = pd.Series(
            pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, field.start, field.stop)), dtype="str"
        )
        # Zeros pad amounts too, but only an amount has a point, or is given decimals.
        is_amount = field.decimals or cells.iloc[:1000].str.contains(r"\d\.\d").any()
        if is_amount and cells.str.fullmatch(r"-?\d*\.?\d*").all():
            divisor = np.where(cells.str.contains(".", regex=False), 1, 10.0**field.decimals)
            cells = pd.to_numeric(cells, errors="coerce") / divisor
        elif not field.is_text and cells.str.fullmatch(r"-?\d*").all():
            cells = cells.str.replace(r"^(-?)0+(?=\d)", r"\1", regex=True)
        columns[field.name] = cells
    return pd.DataFrame(columns)

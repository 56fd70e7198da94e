"""Formats that declare their own columns and types: Parquet, SPSS, Stata and SAS."""

import io
from functools import partial
from pathlib import PurePath

import pandas as pd

from sae_core.base.problems import InputError
from sae_core.data.tables.formats.values import ValueLabels
from sae_core.data.tables.limits import MAX_BYTES, MAX_ROWS, check_limit

_SIGNATURES = {
    b"PAR1": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
_PROGRAMS = {"parquet": "Parquet", "sav": "SPSS", "por": "SPSS", "dta": "Stata"}
_STATA_PERIODS = {"%tm": ("M", 12), "%tq": ("Q", 4), "%th": ("H", 2)}  # counted from 1960


def typed_format(name: str, content: bytes) -> str | None:
    for signature, form in _SIGNATURES.items():
        if content.startswith(signature):
            return form
    suffix = PurePath(name).suffix.lower()
    old_stata = suffix == ".dta" and content[1:2] in (b"\x01", b"\x02")
    return suffix[1:] if old_stata or suffix == ".por" else None


def read_typed(name: str, content: bytes, form: str) -> tuple[pd.DataFrame, ValueLabels]:
    """The data, with declared missing values already missing, and the value labels by column."""
    try:
        if form == "parquet":
            return _read_parquet(name, content), {}
        import pyreadstat

        reader = getattr(pyreadstat, f"read_{form}")
        _, declared = reader(io.BytesIO(content), metadataonly=True)
        _check_size(name, declared.number_rows or 0, declared.number_columns)
        frame, declared = reader(io.BytesIO(content))
        for column, shown in declared.original_variable_types.items():
            if (calendar := _STATA_PERIODS.get(str(shown).replace("-", "")[:3])) and frame[
                column
            ].dtype.kind in "if":
                frame[column] = frame[column].map(partial(_stata_period, *calendar), na_action="ignore")
        return frame, declared.variable_value_labels
    except InputError:
        raise
    except Exception:  # the readers raise many types on a damaged file
        program = _PROGRAMS.get(form, "SAS")
        raise InputError(f"{name} cannot be read as a {program} file. Save it again.", "file") from None


def _stata_period(letter: str, in_year: int, elapsed: float) -> str:
    years, part = divmod(int(elapsed), in_year)
    return f"{1960 + years}{letter}{part + 1}"


def _check_size(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows, MAX_ROWS, "rows")
    check_limit(name, rows * columns, MAX_BYTES // 2, "cells")


def _read_parquet(name: str, content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    _check_size(name, file.metadata.num_rows, file.metadata.num_columns)
    size = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
    check_limit(name, size, MAX_BYTES, "bytes when unpacked")
    frame = file.read().to_pandas()
    return frame.reset_index() if any(frame.index.names) else frame

"""The result tables as CSV."""

import io
import zipfile
from collections.abc import Mapping

import pandas as pd

from sae_core.results import Results

TABLES = ("estimates", "parameters", "diagnostics", "notes")


def to_csv(table: pd.DataFrame, for_spreadsheet: bool = False) -> bytes:
    """At full precision. For a spreadsheet, text that would run as a formula gets a leading apostrophe."""
    if for_spreadsheet:
        table = table.copy()
        for column in table.select_dtypes(["str", "object"]):
            text = table[column].astype("str")
            risky = text.str.match(r"\s*[=+\-@\t\r]") & ~text.str.fullmatch(r"-\d+(\.\d+)?")
            table[column] = text.mask(risky, "'" + text)
    return table.to_csv(index=False, lineterminator="\n").encode("utf-8-sig" if for_spreadsheet else "utf-8")


def csv_files(results: Results, for_spreadsheet: bool = False) -> dict[str, bytes]:
    return {f"{name}.csv": to_csv(getattr(results, name), for_spreadsheet) for name in TABLES}


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()

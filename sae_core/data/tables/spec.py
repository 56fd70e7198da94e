"""The settings of one input table."""

from typing import Any, Literal

from sae_core.base.settings import REQUIRED, Names, Settings, setting
from sae_core.data.tables.conditions import Condition


def _guessed(title: str, help: str, **others: Any) -> Any:
    return setting(None, title, help, unset="As guessed", **others)


class Reading(Settings):
    """Overrides of what the reader guesses."""

    member: str | None = _guessed("File in the archive", "Which file of a zip archive to read.")
    sheet: str | None = _guessed("Sheet", "Which sheet of a workbook to read.")
    encoding: str | None = _guessed(
        "Text encoding", "Change this if letters look wrong: for example utf-8, cp1250, cp1252, cp949."
    )
    delimiter: Literal[",", ";", "\t", "|", " ", "fixed"] | None = _guessed(
        "Column separator",
        "What stands between the columns of a text file.",
        labels={
            ",": "Comma",
            ";": "Semicolon",
            "\t": "Tab",
            "|": "Vertical bar",
            " ": "Spaces",
            "fixed": "Fixed width",
        },
    )
    decimal: Literal[".", ","] | None = _guessed(
        "Decimal mark",
        "Settles whether 1,234 is a little over one or over a thousand.",
        labels={".": "Point (1,234.5)", ",": "Comma (1.234,5)"},
    )
    header_row: int | None = _guessed(
        "First header row", "The row of the file where the column names start.", ge=1
    )
    header_rows: int | None = _guessed(
        "Number of header rows", "0 if the file has no column names.", ge=0, le=10
    )
    last_row: int | None = _guessed("Last row of data", "The rows of the file below it are left out.", ge=1)
    fill_down: bool | None = _guessed(
        "Carry labels down", "For a table that writes a label once, and leaves it empty on the rows below."
    )
    types: dict[str, Literal["text", "number"]] = setting(
        {}, "Types of columns", "Whether a column holds categories and codes, or amounts."
    )
    table: int | None = _guessed("Table number", "Which of several stacked tables to read.", ge=1)
    missing: Names | dict[str, Names] = setting(
        (),
        "Codes for missing",
        "Further values that mean missing: -999 for all columns, or age = 99; pay = 0 -1.",
    )
    value_labels: bool = setting(
        True, "Use value labels", "For SPSS, Stata and SAS files: show labels in place of codes."
    )
    periods_across: bool | None = _guessed(
        "Periods run across the columns", "Turn one column per period into one row per period."
    )

    def reading(self) -> "Reading":
        """These settings alone, of a section that has more."""
        return Reading.model_construct(**{name: getattr(self, name) for name in Reading.model_fields})


class TableSpec(Reading):
    """A file, and the columns that identify its rows."""

    file: str
    area: Names = setting(
        REQUIRED, "Area code", "The column or columns that identify the area.", min_length=1
    )
    period: str | None = setting(
        None, "Period", "The month, quarter or year, if there are several.", picks="column"
    )
    where: dict[str, Condition] = setting({}, "Keep only", "Rows to keep.")
    matches: dict[str, str] = setting({}, "Matches", "For a code of this table, the survey's code.")
    measure: str | None = setting(
        None,
        "Column that names the measure",
        "In a long table, says which measure each row holds.",
        picks="column",
    )
    value: str | None = setting(
        None, "Column that holds the value", "In a long table, holds the figures.", picks="column"
    )

    def needed_columns(self) -> list[str]:
        """The columns of figures that these settings name."""
        return []

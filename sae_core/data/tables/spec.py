"""The settings of one input table."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from sae_core.base.settings import REQUIRED, Names, Settings, setting
from sae_core.data.tables.conditions import Condition
from sae_core.data.tables.table import Table


def as_names(columns: str | Sequence[str] | None) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(columns or ())


def name_of(files: Sequence[str]) -> str:
    """What messages call a table that is made of these files."""
    return " and ".join(files) if len(files) < 3 else f"{files[0]} to {files[-1]}"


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
    footnotes: bool | None = _guessed("Look for footnotes", "No keeps the last rows of the file as data.")
    subheadings: bool | None = _guessed(
        "Look for subheadings", "No keeps the rows that look like subheadings or units as data."
    )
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

    areas_across: bool | None = _guessed(
        "Areas run across the columns", "Turn one column per area into one row per area and period."
    )
    layout: str | None = None  # a file with the places of fixed-width fields

    def reading(self) -> "Reading":
        """These settings alone, of a section that has more."""
        return Reading.model_construct(**{name: getattr(self, name) for name in Reading.model_fields})


Read = Callable[[str | tuple[str, ...], Reading], Table]


Several = Annotated[tuple[str, ...], Field(min_length=1)]


class SideTable(Reading):
    """A table that links areas, such as a list of neighbours."""

    file: str
    where: dict[str, Condition] = setting({}, "Keep only", "Rows to keep.")


class Crosswalk(SideTable):
    """A file that says which of the survey's areas each of a table's areas goes to."""

    model_config = ConfigDict(serialize_by_alias=True)

    source: str | Several = setting(
        REQUIRED, "From", "The column or columns with this table's codes.", picks="column", alias="from"
    )
    to: str | Several = setting(
        REQUIRED, "To", "The column or columns with the survey's codes.", picks="column"
    )
    weight: str | None = setting(
        None, "Share", "The share of the old area that goes to the new.", picks="column", unset="All of it"
    )
    period: str | Several | None = setting(
        None, "Period", "The period or year for which a row holds.", picks="column", unset="All periods"
    )


class TableSpec(Reading):
    """One file or several, and the columns that identify their rows."""

    file: str | Several
    area: Names = setting(
        REQUIRED, "Area code", "The column or columns that identify the area.", min_length=1
    )
    period: str | Several | None = setting(
        None, "Period", "The month, quarter or year. It may be in two columns, such as year and quarter."
    )
    crosswalk: Crosswalk | None = None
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

    @property
    def files(self) -> tuple[str, ...]:
        return as_names(self.file)

    @property
    def name(self) -> str:
        return name_of(self.files)

    @property
    def period_column(self) -> str | None:
        """Several columns are put together in one of this name."""
        return " and ".join(as_names(self.period)) or None

    def needed_columns(self) -> list[str]:
        """The columns of figures that these settings name."""
        return []

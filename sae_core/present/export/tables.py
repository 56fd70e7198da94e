"""The result tables as CSV."""

from functools import partial

import pandas as pd

from sae_core.answers import tables as answers
from sae_core.answers.contributions import room_in_table
from sae_core.answers.publication import publishable, publishable_groups
from sae_core.answers.results import AnalysisResults


def to_csv(table: pd.DataFrame, for_spreadsheet: bool = False) -> bytes:
    """At full precision. For a spreadsheet, text that would run as a formula gets a leading apostrophe."""
    if for_spreadsheet:
        table = table.copy()
        for column in table.select_dtypes(["str", "object"]):
            text = table[column].astype("str")
            risky = text.str.match(r"\s*[=+\-@\t\r]") & ~text.str.fullmatch(r"-\d+(\.\d+)?")
            table[column] = text.mask(risky, "'" + text)
        table.columns = table.columns.str.replace(r"^(?=\s*[=+\-@\t\r])", "'", regex=True)
    return table.to_csv(index=False, lineterminator="\n").encode("utf-8-sig" if for_spreadsheet else "utf-8")


def csv_files(results: AnalysisResults, for_spreadsheet: bool = False) -> dict[str, bytes]:
    """For a spreadsheet, estimates are suppressed as the analysis asks."""
    has_years = bool(results.series[0].data.rows.whole_years())
    public = {
        "estimates": publishable,
        "aggregates": publishable_groups,
        "annual": lambda results: answers.stacked(results, partial(answers.annual, is_public=True)),
        "annual_aggregates": lambda results: answers.stacked(
            results, partial(answers.annual, is_public=True, of_regions=True)
        ),
        "contributions": lambda results: answers.stacked(
            results, partial(answers.contributions, room=room_in_table(results), is_public=True)
        ),
    }
    files = {}
    for name in (name for name in answers.TABLES if has_years or name not in answers.OF_YEARS):
        table = public[name](results) if for_spreadsheet and name in public else answers.table(results, name)
        files[f"{name}.csv"] = to_csv(table, for_spreadsheet)
    return files

"""The result tables as CSV."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from sae_core.answers import tables as answers
from sae_core.answers.contributions import room_in_table
from sae_core.answers.publication import publishable, publishable_groups
from sae_core.answers.results import AnalysisResults
from sae_core.base.spool import Content
from sae_core.present.export.csv_text import csv_by_series, to_csv


def csv_files(results: AnalysisResults, for_spreadsheet: bool = False) -> dict[str, Content]:
    """For a spreadsheet, estimates are suppressed as the analysis asks."""
    has_years = bool(results.series[0].data.rows.whole_years())
    public: dict[str, Callable[[AnalysisResults], pd.DataFrame]] = {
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
    files: dict[str, Content] = {}
    for name in (name for name in answers.TABLES if has_years or name not in answers.OF_YEARS):
        table = public[name] if for_spreadsheet and name in public else partial(answers.table, name=name)
        files[f"{name}.csv"] = (
            _by_series(results, table, for_spreadsheet)
            if name == "estimates"
            else to_csv(table(results), for_spreadsheet)
        )
    return files


def _by_series(
    results: AnalysisResults, table: Callable[[AnalysisResults], pd.DataFrame], for_spreadsheet: bool
) -> Content:
    rows = len(results.series[0].data.rows) * len(results.series[0].fits)
    return csv_by_series(
        results.series, rows, lambda some: table(replace(results, series=some)), for_spreadsheet
    )

"""What forms are built from: the classes of settings, the methods, and the names that a form can offer."""

from collections.abc import Callable, Sequence
from functools import cache

from sae_core.analysis.check_settings import Checks
from sae_core.analysis.description import Analysis, Publish
from sae_core.base.cores import get_ready
from sae_core.base.settings import Settings, nested_settings, presentation
from sae_core.data.areas.covariates import covariate_choices
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import cell_columns
from sae_core.data.areas.series import Series
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.joins.guessing.guess import guess_level
from sae_core.data.joins.guessing.preview import is_unsure, preview
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.matching import Matching
from sae_core.data.joins.specs import Auxiliary, Cells, Direct, Microdata, Replicates, SecondStage
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import raw_excerpt
from sae_core.data.tables.spec import Reading, TableSpec, as_names, name_of
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.period_columns import period_in_name
from sae_core.estimators.census.census_eb.search import household_columns
from sae_core.estimators.choosing.covariate_search import likely_covariates, search
from sae_core.estimators.method import Method, Progress
from sae_core.estimators.posterior.fit import Picked
from sae_core.estimators.registry import find_method, methods
from sae_core.workbench.labour import commonest
from sae_core.workbench.publishing import FROM_FILE, TYPED
from sae_core.workbench.table_files import Overlap
from sae_core.workbench.typed_in import condition_from, condition_text, missing_from, missing_text

__all__ = [
    "FROM_FILE",
    "TYPED",
    "Analysis",
    "AreaData",
    "Auxiliary",
    "Cells",
    "Checks",
    "Choices",
    "Direct",
    "File",
    "Inputs",
    "Matching",
    "Method",
    "Microdata",
    "Overlap",
    "Picked",
    "Progress",
    "Publish",
    "Reading",
    "Replicates",
    "SecondStage",
    "Series",
    "Settings",
    "Smoothing",
    "Table",
    "TableSpec",
    "as_names",
    "choices_for",
    "commonest",
    "condition_from",
    "condition_text",
    "find_method",
    "get_ready",
    "guess_level",
    "is_unsure",
    "likely_covariates",
    "methods",
    "missing_from",
    "missing_text",
    "name_of",
    "nested_settings",
    "period_in_name",
    "presentation",
    "preview",
    "raw_excerpt",
    "search",
]

Choices = Callable[[str], list[str]]  # from what a setting picks, such as "model", to the names on offer


def choices_for(data: AreaData, models: Sequence[str] = (), indicators: Sequence[str] = ()) -> Choices:
    @cache
    def choices(picks: str) -> list[str]:
        if picks == "model":
            return list(models)
        if picks == "indicator":
            return list(indicators)
        if picks == "periods":
            return list(data.rows.periods)
        if picks == "cells":
            return list(data.cells.by) if data.cells else []
        if picks == "household covariates":
            return [*household_columns(data), *covariate_choices(data.columns)]
        if picks == "person covariates":
            return list(
                dict.fromkeys(
                    [*(data.cells.by if data.cells else ()), *household_columns(data), *data.columns.names()]
                )
            )
        columns = cell_columns(data) if picks.startswith("cell") else data.columns
        if picks.endswith("covariates"):
            return covariate_choices(columns)
        names = columns.names()
        numeric = [name for name in names if columns.is_numeric(name)]
        return numeric if "number" in picks else [name for name in names if name not in numeric] + numeric

    return choices

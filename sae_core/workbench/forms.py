"""The names that a form can offer for a setting."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from sae_core.data.areas.covariates import covariate_choices
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import cell_columns
from sae_core.estimators.census.census_eb.search import household_columns
from sae_core.estimators.choosing.candidates import candidates_of
from sae_core.estimators.hierarchical.presets import PRESETS
from sae_core.estimators.method import Method
from sae_core.estimators.registry import methods

Choices = Callable[[str], list[str]]  # from what a setting picks, such as "model", to the names on offer


def offered_methods() -> list[Method[Any]]:
    """The short forms of the hierarchical model are for files and programs: its switches do all they do."""
    short_forms = {method.name for method in PRESETS}
    return [method for name, method in methods().items() if name not in short_forms]


def choices_for(data: AreaData, models: Sequence[str] = (), indicators: Sequence[str] = ()) -> Choices:
    @cache
    def choices(picks: str) -> list[str]:
        if picks == "model":
            return list(models)
        if picks == "indicator":
            return list(indicators)
        if picks == "periods":
            return list(data.rows.periods)
        if picks == "groups":
            return list(dict.fromkeys([*data.groups, *candidates_of(data).groupings]))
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

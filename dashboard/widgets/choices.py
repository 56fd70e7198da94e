"""The names that a form can offer."""

from collections.abc import Sequence
from functools import cache

from dashboard.widgets.forms import Choices
from sae_core.data.areas.covariates import covariate_choices
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import cell_columns


def choices_for(data: AreaData, models: Sequence[str] = ()) -> Choices:
    @cache
    def choices(picks: str) -> list[str]:
        if picks == "model":
            return list(models)
        if picks == "person covariates":
            return list(dict.fromkeys([*(data.cells.by if data.cells else ()), *data.columns.names()]))
        columns = cell_columns(data) if picks.startswith("cell") else data.columns
        if picks.endswith("covariates"):
            return covariate_choices(columns)
        names = columns.names()
        numeric = [name for name in names if columns.is_numeric(name)]
        return numeric if "number" in picks else [name for name in names if name not in numeric] + numeric

    return choices

"""The names that a form can offer."""

from collections.abc import Sequence
from functools import cache

from dashboard.widgets.forms import Choices
from sae_core.areas.covariates import covariate_choices
from sae_core.areas.data import AreaData


def choices_for(data: AreaData, models: Sequence[str] = ()) -> Choices:
    @cache
    def choices(picks: str) -> list[str]:
        if picks == "model":
            return list(models)
        if picks == "covariates":
            return covariate_choices(data.columns)
        names = data.columns.names()
        numeric = [name for name in names if data.columns.is_numeric(name)]
        return numeric if picks == "number" else [name for name in names if name not in numeric] + numeric

    return choices

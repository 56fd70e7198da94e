"""What refits need to know of an analysis's fitted models, and of those that they build on."""

from collections.abc import Mapping

from sae_core.analysis.description import Analysis, Model
from sae_core.estimators.posterior.fit import Fit


def lineage(analysis: Analysis, name: str) -> list[Model]:
    """A fitted model, and all that it builds on."""
    named = [model for model in analysis.model if model.name == name]
    return named + [
        other for model in named for base in model.builds_on() for other in lineage(analysis, base)
    ]


def automatic_models(analysis: Analysis) -> list[str]:
    return [model.name for model in analysis.model if model.method == "auto"]


def can_refit(analysis: Analysis, name: str) -> bool:
    return all(model.definition().refittable(model.options()) for model in lineage(analysis, name))


def borrows_over_time(model: Model) -> bool:
    return model.definition().borrows_over_time(model.options())


def explicit(model: Model, fit: Fit | None) -> Model:
    """An automatic model stands for the one that it came to."""
    return Model.parse({"name": model.name, **fit.picked.settings}) if fit and fit.picked else model


def explicit_lineage(analysis: Analysis, fits: Mapping[str, Fit], name: str) -> list[Model]:
    """With each automatic model as the explicit one that it came to."""
    return [explicit(model, fits.get(model.name)) for model in lineage(analysis, name)]


def typed_lag_correlations(analysis: Analysis) -> dict[str, tuple[float, ...]]:
    """By the name of the model that they were typed in for."""
    users = filter(borrows_over_time, analysis.model)
    lags = {model.name: getattr(model.options(), "lag_correlations", ()) for model in users}
    return {name: typed for name, typed in lags.items() if typed and not isinstance(typed, str)}

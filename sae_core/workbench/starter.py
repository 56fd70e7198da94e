"""A sensible first set of models for the data in hand."""

from typing import Any

import numpy as np

from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import presentation
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.smoothing import smooth
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.estimators.census import suits_census_model
from sae_core.estimators.census.census_eb.search import chosen_covariates
from sae_core.estimators.choosing.suggestion import suggested_covariates
from sae_core.estimators.hierarchical.time.model import FEWEST_PERIODS
from sae_core.estimators.method import Method
from sae_core.estimators.stages.noisy_variances import variances_follow_estimates

# Past these sizes the slower methods are left for the user to ask for.
_MOST_SPATIAL_ROWS, _MOST_PANEL_ROWS = 500, 8000


def starter_smoothing(data: AreaData) -> str | None:
    """A smoothing that the data need and can support, if there is none yet."""
    noisy = data.samples or (data.sampled != data.usable).any() or variances_follow_estimates(data)
    if data.smoothing.method != "none" or not noisy:
        return None
    method = "design_effect" if data.rate_scale else "log_linear" if (data.direct < 0).any() else "common_cv"
    try:
        smooth(data, Smoothing(method=method))  # type: ignore[arg-type]
    except InputError:
        return None
    return method


def starter_options(method: Method[Any], data: AreaData) -> dict[str, Any]:
    """Covariates for a new model of this method, if it takes some and does not search for itself."""
    field = method.options.model_fields.get("covariates")
    if field is None or field.default is None:
        return {}
    picks, names = presentation(field).picks, list(suggested_covariates(data))
    if picks == "household covariates":
        names = chosen_covariates(data, None, Notes()) if suits_census_model(data) else []
    elif picks == "person covariates":
        names = [name for name in names if name in data.columns.names() and data.columns.is_numeric(name)]
    elif picks == "cell covariates" and data.cells:
        names = [*data.cells.by, *names]
    return {"covariates": names} if names else {}


def starter_models(data: AreaData, is_table: bool = False) -> list[dict[str, Any]]:
    """The automatic model, and rivals that might beat it. A table has none, since theirs would not add up."""
    if is_table:
        return [{"name": "Automatic", "method": "auto"}]
    covariates = list(suggested_covariates(data))
    methods = {"Fay-Herriot": "fay_herriot"}
    if (
        data.overlap_is_known
        and len(data.rows) <= _MOST_PANEL_ROWS
        and len(data.rows.periods) < FEWEST_PERIODS
    ):
        methods["Time series"] = "rao_yu"
    if data.neighbours is not None and len(data.rows) <= _MOST_SPATIAL_ROWS:
        methods["Spatial"] = "spatial_fay_herriot"
    models: list[dict[str, Any]] = [{"name": "Automatic", "method": "auto"}]
    models += [{"name": name, "method": m, "covariates": list(covariates)} for name, m in methods.items()]
    if (
        data.samples
        and data.cells
        and data.imputations == 1
        and np.isin(data.samples[0].outcome, (0, 1)).all()
    ):
        models.append({"name": "Logistic", "method": "logistic", "covariates": [*data.cells.by, *covariates]})
    return models

"""A sensible first set of models for the data in hand."""

from typing import Any

import numpy as np

from sae_core.areas.data import AreaData
from sae_core.areas.smoothing import Smoothing, smooth
from sae_core.inputs.specs import Inputs
from sae_core.problems import InputError
from sae_core.studies.covariates import likely_covariates, search

# Past these sizes the slower methods are left for the user to ask for.
_MOST_SPATIAL_ROWS, _MOST_PANEL_ROWS = 500, 8000


def starter_smoothing(inputs: Inputs, data: AreaData) -> dict[str, Any] | None:
    """A smoothing that the data need and can support, if there is none yet."""
    try:
        settings = _smoothing(inputs, data)
        smooth(data, Smoothing.parse(settings or {}))
    except InputError:
        return None
    return settings


def _smoothing(inputs: Inputs, data: AreaData) -> dict[str, Any] | None:
    if inputs.smoothing.method != "none" or ((data.sampled == data.usable).all() and not data.samples):
        return None
    if np.isfinite(data.sample_size[data.sampled]).all():
        return {
            "method": "design_effect"
            if data.rate_scale
            else "common_cv"
            if data.bounds[0] == 0
            else "log_linear"
        }
    if inputs.population and not (data.population <= 0).any():
        return {"method": "log_linear", "covariates": [f"log({inputs.population})"], "apply": "missing"}
    return None


def starter_models(inputs: Inputs, data: AreaData) -> list[dict[str, Any]]:
    try:
        covariates = list(search(data, likely_covariates(inputs, data), "bic").best)
    except InputError:
        covariates = []
    methods = {"Fay-Herriot": "fay_herriot"}
    if data.in_period(-1).usable.sum() >= len(covariates) + 8:
        methods["Hierarchical Bayes"] = "fay_herriot_hb"
    if data.is_panel and len(data.rows) <= _MOST_PANEL_ROWS:
        methods["Time series"] = "rao_yu"
    if data.neighbours is not None and len(data.rows) <= _MOST_SPATIAL_ROWS:
        methods["Spatial"] = "spatial_fay_herriot"
    models = [
        {"name": name, "method": method, "covariates": list(covariates)} for name, method in methods.items()
    ]
    if data.samples and data.cells:
        if np.isin(data.samples[0].outcome, (0, 1)).all():
            models.append(
                {"name": "Logistic", "method": "logistic", "covariates": [*data.cells.by, *covariates]}
            )
        models.append({"name": "Synthetic", "method": "synthetic"})
    return models + ([{"name": "No covariates", "method": "fay_herriot"}] if covariates else [])

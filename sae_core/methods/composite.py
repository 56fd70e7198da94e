"""A weighted mean of the direct estimate and another model: Chung (4.5)-(4.8), Kubacki (3)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sae_core.areas.data import AreaData
from sae_core.arrays import Floats, divide
from sae_core.models import sources
from sae_core.models.fit import Fit
from sae_core.models.method import Context, Method
from sae_core.problems import InputError
from sae_core.settings import REQUIRED, Settings, setting


class Options(Settings):
    synthetic: str = setting(
        REQUIRED, "Other model", "The model to mix with the direct estimate.", picks="model"
    )
    weight: Literal["optimal", "sample_size"] | Annotated[float, Field(ge=0, le=1)] = setting(
        "optimal",
        "Weight of the direct estimate",
        "Optimal weighs each part by the other's MSE. By sample size gives full weight to an area whose "
        "sample is at least as large as its population would lead one to expect.",
        labels={"optimal": "Optimal", "sample_size": "By sample size", "own": "Fixed weight"},
        start=0.5,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    other, notes = context.fits[options.synthetic], context.notes
    other_mse = other.se**2
    if options.weight == "optimal":
        if np.isnan(other_mse).all():
            raise InputError(
                f"'{options.synthetic}' has no errors to weigh by. Choose a fixed weight.", "weight"
            )
        weight = divide(other_mse, other_mse + data.variance)
    elif options.weight == "sample_size":
        weight = _sample_size_weight(data)
    else:
        weight = np.full(len(other_mse), options.weight)
    known = np.isfinite(other.estimate)
    unweighable = known & data.sampled & np.isnan(weight)
    message = f"No weight can be worked out for {{areas}}, which take '{options.synthetic}' alone."
    data.rows.note(notes, "warning", unweighable, message)
    data.rows.note(
        notes, "warning", data.listed & ~known, f"'{options.synthetic}' has no estimate for {{areas}}."
    )
    weight = np.where(data.sampled, np.nan_to_num(weight), 0)
    mixed = weight > 0
    estimate = np.where(mixed, weight * data.direct + (1 - weight) * other.estimate, other.estimate)
    mse = np.where(mixed, weight**2 * data.variance, 0) + (1 - weight) ** 2 * other_mse
    message = "The direct estimate has no usable variance for {areas}, so the composite has no error there."
    data.rows.note(notes, "warning", known & mixed & ~data.usable, message)
    if other.contains_direct:
        notes.warn(
            f"'{options.synthetic}' already contains the direct estimate. The MSE takes the two as "
            "independent, "
            "so it is too small."
        )
    return Fit.from_mse(
        estimate, mse, contains_direct=True, by_area={"shrinkage": np.where(known, weight, np.nan)}
    )


def _sample_size_weight(data: AreaData) -> Floats:
    known = np.isfinite(data.sample_size) & (data.population > 0)
    if not known.any():
        raise InputError(
            "A weight by sample size needs the columns 'sample_size' and 'population'.", "weight"
        )
    expected = data.sample_size[known].sum() * data.population / np.nansum(data.population)
    return np.minimum(1, divide(data.sample_size, expected))


METHOD = Method(
    name="composite",
    title="Composite",
    summary=(
        "A weighted mean of the direct estimate and another model, leaning on the direct one where it is "
        "precise."
    ),
    source=f"{sources.CHUNG}; {sources.KUBACKI}",
    options=Options,
    fit=fit,
    presets={
        "Korea: optimal weight": {"weight": "optimal"},
        "Poland: Griffiths' equal weights": {"weight": 0.5},
    },
)

"""Figures made elsewhere, to be checked and compared here."""

import numpy as np

from sae_core.base.arrays import missing
from sae_core.base.problems import InputError
from sae_core.base.settings import REQUIRED, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context, Method
from sae_core.estimators.posterior.fit import Fit


class Options(Settings):
    estimate: str = setting(REQUIRED, "Estimate", "The column that holds the figures.", picks="number")
    se: str | None = setting(
        None, "Standard error", "Their root MSE. Without it there are no CVs or intervals.", picks="number"
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    rows, notes = data.rows, context.notes
    estimate = data.columns.numbers(options.estimate, notes, "estimate")
    if np.isnan(estimate).all():
        raise InputError(f"'{options.estimate}' holds no figures. Choose another column.", "estimate")
    if data.rate_scale and (outside := (estimate < 0) | (estimate > data.rate_scale)).any():
        raise InputError(
            f"'{options.estimate}' is outside 0 to {data.rate_scale:g} for {rows.describe(outside)}. "
            "Give it in the same unit as the direct estimates.",
            "estimate",
        )
    se = data.columns.numbers(options.se, notes, "se") if options.se else np.full(len(rows), np.nan)
    if (se < 0).any():
        raise InputError(f"'{options.se}' is negative for {rows.describe(se < 0)}. Correct it.", "se")
    rows.blank(notes, np.isnan(estimate) & data.listed, f"'{options.estimate}' is missing")
    rows.note(
        notes, "warning", np.isfinite(estimate) & ~(se > 0), "There is no standard error above 0 for {areas}."
    )
    return Fit.from_mse(
        estimate,
        np.where(se > 0, se**2, np.nan),
        contains_direct=False,
        own_share=missing(len(rows)),
    )


METHOD = Method(
    name="supplied",
    title="Supplied figures",
    summary="Estimates made elsewhere, such as last year's method, to be checked and compared with the rest.",
    source="",
    options=Options,
    fit=fit,
    refittable=lambda options: False,
)

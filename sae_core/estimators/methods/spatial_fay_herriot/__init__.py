"""Fay-Herriot with area effects that neighbours share: Pratesi and Salvati."""

import itertools

import numpy as np

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.fit import Fit, Parameter, Request, coefficients
from sae_core.estimators.kernels.area_level import residual_scale, row_quadratic
from sae_core.estimators.method import NEIGHBOURS, Context, Method, covariates_setting
from sae_core.estimators.methods.spatial_fay_herriot.kernel import (
    LARGEST_RHO,
    LEAST_VARIANCE,
    SpatialData,
    fit_spatial,
)

_MOST_AREAS = 6000


class Options(Settings):
    covariates: Names = covariates_setting()
    rho: float | None = setting(
        None,
        "Spatial correlation",
        "Fix it at a known value. At 0 this is Fay-Herriot.",
        unset="Estimated",
        advanced=True,
        ge=-LARGEST_RHO,
        le=LARGEST_RHO,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    if len(data.rows) > _MOST_AREAS:
        raise InputError(
            f"This method is limited to {_MOST_AREAS:,} areas. Fit one region at a time.", "method"
        )
    notes, links = context.notes, data.neighbours.sum(1)
    if not links.any():
        raise InputError(
            "No area has a neighbour. Check the boundaries, or upload a table of neighbours.", "method"
        )
    data.rows.note(
        notes,
        "info",
        data.listed & (links == 0),
        "With no neighbours, only the covariates lend strength to {areas}.",
    )
    design = area_design(data, options.covariates, data.usable, notes)
    (matrix, back), fitted = design.orthogonal(), design.fitted
    unit = residual_scale(data.direct[fitted], data.variance[fitted], matrix[fitted])
    y, precision = np.where(fitted, data.direct / unit, 0), np.where(fitted, unit**2 / data.variance, 0)
    figures = SpatialData(y, precision, matrix, (data.neighbours * divide(1, links, 0)[:, None]).tocsr())
    steps = itertools.count()

    def report() -> None:
        context.progress(0.5 - 0.5 * 0.98 ** next(steps), "finding the spatial correlation")

    model, converged = fit_spatial(figures, options.rho, False, report)
    if model.area_variance < 10 * LEAST_VARIANCE or (
        options.rho is None and abs(model.rho) > LARGEST_RHO - 1e-6
    ):
        notes.warn(
            "REML put the area variance at 0 or rho at its limit, so the adjusted likelihood was used to "
            "keep them inside."
        )
        model, converged = fit_spatial(figures, options.rho, True, report)
    if not converged:
        raise InputError("REML did not converge. Fix the spatial correlation, or use Fay-Herriot.", "rho")
    g1, mse, uncertainty, spread = model.errors(
        options.rho is None,
        lambda fraction: context.progress(0.5 + fraction / 2, "working out the errors"),
        context.rough,
    )
    synthetic, errors = matrix @ model.coefficients, np.append(np.sqrt(np.diag(spread)), np.nan)
    residual = (y - synthetic - model.effects) * np.sqrt(divide(precision, 1 - precision * g1))

    def drawer(request: Request) -> Floats:
        errors = model.draw_errors(request.own[..., 0].T, request.rng).T
        known = g1 + row_quadratic(matrix - model.smoothed[:, :-1], model.covariance)
        return (unit * (synthetic + model.effects + errors * np.sqrt(mse / known)))[..., None]

    return Fit.from_mse(
        unit * (synthetic + model.effects),
        unit**2 * mse,
        design.complete,
        divide(2 * mse**2, uncertainty),
        contains_direct=True,
        parameters=(
            *coefficients(design.names, unit * back, model.coefficients, model.covariance),
            Parameter("area_variance", unit**2 * model.area_variance, unit**2 * errors[0]),
            Parameter("rho", model.rho, errors[1]),
        ),
        shrinkage=precision * g1,
        drawer=drawer,
        synthetic=unit * synthetic,
        residual=np.where(fitted, residual, np.nan),
    )


METHOD = Method(
    name="spatial_fay_herriot",
    title="Fay-Herriot, spatial",
    summary=(
        "Also borrows from each area's neighbours. It helps when the covariates leave a pattern on the map."
    ),
    source=(
        "Pratesi and Salvati (2008), Small area estimation: the EBLUP estimator based on spatially "
        "correlated random area effects"
    ),
    options=Options,
    fit=fit,
    area_level=True,
    takes_variances=lambda options: True,
    needs=(NEIGHBOURS,),
)

"""From area data to a fit, for the models whose area effects neighbours share."""

import itertools

import numpy as np
from scipy import sparse

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.covariates import Design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.dependence import of_covariance
from sae_core.estimators.posterior.fit import Fit, Joint, Parameter, coefficients, loadings
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.published.kernels.area_level import residual_scale
from sae_core.estimators.published.kernels.sar import SpatialData, fit_spatial
from sae_core.estimators.published.kernels.sar_errors import Predictor, SecondOrder, diagonals

_MOST_AREAS, _MOST_PAIRS = 200_000, 36_000_000
_LEAST_SHARE = 0.5  # of the MSE for known variances: a correction that takes more is no longer a small one


def standardised_weights(data: AreaData, notes: Notes) -> sparse.csr_array:
    areas, links = len(data.rows.areas), data.neighbours.sum(1)
    if not links.any():
        raise InputError(
            "No area has a neighbour. Check the boundaries, or upload a table of neighbours.", "method"
        )
    if areas > _MOST_AREAS:
        raise InputError(
            f"This method is limited to {_MOST_AREAS:,} areas. Fit one region at a time.", "method"
        )
    if min(areas**2, np.square((data.neighbours > 0).sum(1), dtype=float).sum()) > _MOST_PAIRS:
        raise InputError(
            f"The areas have too many neighbours: this method is limited to {_MOST_PAIRS:,} pairs of areas "
            "that share one. Keep only the nearest neighbours, or fit one region at a time.",
            "method",
        )
    alone = data.listed & (links == 0)[data.rows.area]
    lenders = "the covariates and other periods" if data.is_panel else "the covariates"
    data.rows.note(notes, "info", alone, f"With no neighbours, only {lenders} lend strength to {{areas}}.")
    return (data.neighbours * divide(1, links, 0)[:, None]).tocsr()


def fit_with_neighbours(
    data: AreaData, design: Design, sd: Floats, correlation: Floats, rho: float | None, context: Context
) -> Fit:
    """`sd` and `correlation` over time are those of the sampling errors. `rho` is estimated if not given."""
    shape, weights = data.rows.shape, standardised_weights(data, context.notes)
    (matrix, back), fitted = design.orthogonal(), design.fitted
    unit = residual_scale(data.direct[fitted], sd[fitted] ** 2, matrix[fitted])
    y, sd = (np.where(fitted, values / unit, 0) for values in (data.direct, sd))
    scale = sd.reshape(*shape, 1) * sd.reshape(shape[0], 1, -1)
    apart = np.abs(np.subtract.outer(data.rows.steps, data.rows.steps))
    values = np.column_stack([matrix, y]).reshape(*shape, -1)
    figures, steps = SpatialData(values, scale * correlation, scale > 0, apart, weights), itertools.count()

    def report() -> None:
        context.progress(0.8 - 0.8 * 0.98 ** next(steps), "finding the spatial correlation")

    model, converged, adjusted = fit_spatial(figures, rho, context.rough, report)
    if adjusted:
        context.notes.warn(
            f"REML put {'a' if data.is_panel else 'the area'} variance at 0 or rho at its limit, so the "
            "adjusted likelihood was used to keep them inside."
        )
    if not converged and data.is_panel:
        raise InputError("REML did not converge. Try the Rao-Yu model, which has no neighbours.", "method")
    if not converged:
        raise InputError("REML did not converge. Fix the spatial correlation, or use Fay-Herriot.", "rho")
    context.progress(0.8, "working out the errors")
    predictor, errors = Predictor(model), np.full(len(model.parameters), np.nan)
    covariance, uncertainty = predictor.mse, np.zeros(shape)
    if not context.rough:
        second = SecondOrder(model, rho is None, context.rng)
        covariance, uncertainty = covariance + 2 * second.g3, second.uncertainty()
        errors[[True, rho is None, True, True][: len(errors)]] = np.sqrt(np.diag(second.parameter_covariance))
        if rho is None and not data.is_panel:
            covariance = _less_curvature(covariance, second.g4(), predictor.mse, data, context.notes)
    mse = diagonals(covariance)

    def drawer(request: Request) -> Floats:
        stretch = np.sqrt(mse / diagonals(predictor.mse))[:, request.periods]
        return unit * (predictor.estimate[:, request.periods] + stretch * predictor.draw_errors(request))

    names = ("area_variance", "rho_space" if data.is_panel else "rho", "time_variance", "rho_time")
    units = np.resize([unit**2, 1], len(errors))
    return Fit.from_mse(
        unit * predictor.estimate.ravel(),
        unit**2 * mse.ravel(),
        design.complete,
        divide(2 * mse**2, uncertainty).ravel(),
        contains_direct=True,
        parameters=(
            *coefficients(design.names, unit * back, model.coefficients, model.covariance),
            *map(Parameter, names, units * model.parameters, units * errors),
        ),
        shrinkage=None if data.is_panel else divide(predictor.g1.ravel(), sd**2, 0),
        synthetic=unit * predictor.synthetic.ravel(),
        residual=predictor.residual.ravel(),
        joint=Joint(
            of_covariance(covariance) if data.is_panel else None,
            loadings(predictor.leverage.reshape(len(y), -1), model.covariance, mse.ravel()),
            drawer=drawer,
        ),
    )


def _less_curvature(mse: Floats, g4: Floats, known: Floats, data: AreaData, notes: Notes) -> Floats:
    corrected = mse - g4[..., None]
    message = (
        "The data say so little of the spatial correlation that the correction for estimating it would more "
        "than halve the squared error for {areas}. It is left out there."
    )
    failed = corrected < _LEAST_SHARE * known
    data.rows.note(notes, "info", failed.ravel() & data.listed, message)
    return np.where(failed, known, corrected)

"""A regression over time for each area, with random coefficients: Chung 4.3, 5.1."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, divide, mean_of_known
from sae_core.base.problems import InputError, count
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.covariates import Design, area_design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import PERIODS, Context, Method, covariates_setting
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.published.kernels import predictive
from sae_core.estimators.published.kernels.mcmc import run_chains
from sae_core.estimators.published.multilevel_hb.kernel import Hyperpriors, Multilevel
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.bayesian import check_proper, check_size, sampled_fit, with_checks


class Options(Settings):
    covariates: Names = covariates_setting(
        "Figures that change over time. Each area gets its own coefficients."
    )
    error_variances: Literal["unequal", "equal"] = setting(
        "unequal",
        "Error variances",
        "Areas with smaller samples scatter more, so unequal variances usually fit better.",
        labels={"unequal": "One for each area (Model 2)", "equal": "One for all (Model 1)"},
    )
    area_covariates: Names = setting(
        (),
        "Area covariates",
        "Lasting traits of an area that predict its coefficients.",
        picks="covariates",
        advanced=True,
    )
    synthetic: str | None = setting(
        None,
        "Cell totals from",
        "A synthetic or logistic model whose totals by cell serve as further covariates, as in the paper.",
        picks="model",
        advanced=True,
    )
    intercept: bool = setting(True, "Intercept", "The paper's model has none.", advanced=True)
    prior: Literal["scaled", "chung"] = setting(
        "scaled",
        "Priors",
        "The default follows the scale of the data, and expects each area's error variance to be near its "
        "sampling variance. The paper's priors depend on the unit, and ignore the sampling variances.",
        labels={"scaled": "Scaled to the data", "chung": "As published"},
        advanced=True,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    data, covariates = _with_cell_totals(data, options, context)
    design = area_design(data, covariates, data.sampled, context.notes, options.intercept)
    traits = _area_design(data, options, design, context)
    shape, size = data.rows.shape, len(design.names)
    check_size(data, size)
    known = design.complete & traits.complete[data.rows.area]
    observed = (design.fitted & known).reshape(shape)
    check_proper(observed.any(1).sum(), len(traits.names) - 1)
    if (periods := observed.sum(1).max()) <= size:
        context.notes.warn(
            f"With {count(periods, 'period')} and {count(size, 'coefficient')} for each area, the model can "
            "pass through every direct estimate. Its errors then rest on the priors."
        )
    y = np.where(observed, data.direct.reshape(shape), 0)
    (matrix, back), (area_matrix, area_back) = design.orthogonal(), traits.orthogonal()
    if options.prior == "chung":
        context.notes.warn(
            "The published priors depend on the unit of the figures, and can make errors too small or too "
            "large."
        )
        matrix, back, area_matrix, area_back = (
            design.matrix,
            np.eye(size),
            traits.matrix,
            np.eye(len(area_back)),
        )
        priors = Hyperpriors(1e-4, 0.001, np.full(shape[0], 0.001), 0.001 + 0.999 * np.eye(size))
    else:
        priors = _scaled_priors(data, y[observed], matrix[observed.ravel()], options)
    model = Multilevel(
        y, observed, matrix.reshape(*shape, size), area_matrix, options.error_variances == "equal", priors
    )
    chains = run_chains(model.sample(context.rng), known, context.progress, context.rough)
    gamma, omega, tau = model.unpack(chains.parameters)
    names = [
        name if trait == "intercept" else f"{name} × {trait}"
        for trait in traits.names
        for name in design.names
    ]
    names += [*(f"area_variance: {name}" for name in design.names), "error_variance"]
    values = [
        (area_back @ gamma @ back.T).reshape(*tau.shape[:2], -1),
        np.diagonal(back @ np.linalg.inv(omega) @ back.T, 0, 2, 3),
        np.median(1 / tau[..., observed.any(1)], -1, keepdims=True),
    ]
    result = sampled_fit(data, chains, known, names, np.concatenate(values, 2), context)
    if context.rough:
        return result
    mean, typical = chains.mean.reshape(shape), tau.mean((0, 1))
    regression = (model.matrix @ (area_matrix @ gamma.mean((0, 1)))[..., None]).ravel()
    residual = np.where(observed, (y - mean) * np.sqrt(typical)[:, None], np.nan).ravel()
    draws = model.draws(*chains.some(int(np.clip(500_000 // y.size, predictive.DRAWS, 4000))))
    result = replace(result, synthetic=np.where(known, regression, np.nan), residual=residual)
    return with_checks(result, draws, float(model.deviance(mean, typical)), observed.ravel())


def _with_cell_totals(data: AreaData, options: Options, context: Context) -> tuple[AreaData, tuple[str, ...]]:
    if options.synthetic is None:
        return data, options.covariates
    other = context.fits[options.synthetic]
    if other.makeup.cell_totals is None or not data.cells:
        raise InputError(
            f"'{options.synthetic}' has no cell totals. Choose a synthetic or logistic model.", "synthetic"
        )
    totals = other.makeup.cell_totals
    parts = {
        f"cell {name}": part
        for name, part in zip(data.cells.names, totals.T * divide(other.estimate, totals.sum(1)))
    }
    ordered = sorted(parts, key=lambda name: -np.nansum(parts[name]))
    return replace(data, columns=data.columns.with_values(parts)), (*options.covariates, *ordered)


def _area_design(data: AreaData, options: Options, design: Design, context: Context) -> Design:
    """A row for each area: the mean over time of its area covariates."""
    try:
        rows = area_design(data, options.area_covariates, design.fitted, context.notes)
    except InputError as error:
        raise InputError(str(error), "area_covariates") from None
    shape = data.rows.shape
    means = mean_of_known(np.where(rows.complete[:, None], rows.matrix, np.nan).reshape(*shape, -1), 1)
    return Design(
        np.nan_to_num(means), rows.names, np.isfinite(means[:, 0]), rows.fitted.reshape(shape).any(1)
    )


def _scaled_priors(data: AreaData, y: Floats, matrix: Floats, options: Options) -> Hyperpriors:
    residual = np.mean((y - matrix @ np.linalg.lstsq(matrix, y)[0]) ** 2)
    expected = mean_of_known(data.variance.reshape(data.rows.shape), 1)
    expected = np.where(
        expected > 0, expected, np.nanmax(expected) if np.isfinite(expected).any() else residual
    )
    shape = 0.5 if options.error_variances == "equal" else 3.0
    return Hyperpriors(
        1e-8 / np.mean(y**2), shape, shape * expected, None, np.sqrt(residual + np.median(expected))
    )


METHOD = Method(
    name="multilevel_hb",
    title="Multilevel, hierarchical Bayes",
    summary=(
        "Gives each area its own regression over time, pulled toward the common one. It needs clearly more "
        "periods than coefficients."
    ),
    source=sources.CHUNG,
    options=Options,
    fit=fit,
    needs=(PERIODS,),
    over_time=True,
    other_priors={"Scaled to the data": {"prior": "scaled"}, "As published": {"prior": "chung"}},
    presets={
        "Korea: Model 2, as published": {"prior": "chung", "intercept": False, "synthetic": ""},
        "Korea: Model 1, as published": {
            "prior": "chung",
            "intercept": False,
            "synthetic": "",
            "error_variances": "equal",
        },
    },
    equation={
        "y_{it} = x_{it}′β_i + e_{it}": "Each area has its own regression over the periods.",
        "β_i ~ N(Z_iγ, Φ)": "Its coefficients lie about a regression on the area's covariates Z.",
        "e_{it} ~ N(0, σ_i²)": "The errors' variance is estimated, for each area or for all together.",
    },
)

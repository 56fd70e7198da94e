"""From posterior draws to a fit, for every Bayesian method."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Floats, Mask, spread
from sae_core.base.problems import InputError
from sae_core.data.areas.covariates import Design
from sae_core.data.areas.data import AreaData
from sae_core.estimators.method import Context
from sae_core.estimators.posterior.dependence import of_covariance
from sae_core.estimators.posterior.draws import from_posterior
from sae_core.estimators.posterior.fit import Evidence, Fit, Joint, Parameter, basis
from sae_core.estimators.published.kernels import latent_sampler, predictive
from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.mcmc import LARGEST_RHAT, LEAST_ESS, Chains, run_chains
from sae_core.estimators.published.kernels.sampling_model import SamplingModel
from sae_core.estimators.published.shared.priors import Prior, log_prior, warn_if_informative

_MOST_ROWS, _MOST_MATRIX_CELLS = 120_000, 2_000_000
_TRACE_LENGTH, _KEPT_NUMBERS = 200, 4_000_000


def check_size(data: AreaData, width: int, most_cells: int = _MOST_MATRIX_CELLS) -> None:
    """Before any work is done. `width` is the side of the matrix that each area has."""
    if len(data.rows) > _MOST_ROWS or len(data.rows.areas) * width**2 > most_cells:
        raise InputError(
            f"This method is limited to {_MOST_ROWS:,} combinations of area and period, and to "
            f"{most_cells:,} for areas × periods². Keep fewer periods, or fit one region at a time.",
            "method",
        )


def check_proper(areas: int, coefficients: int) -> None:
    if areas < coefficients + 4:
        raise InputError(
            f"With {areas} areas and {coefficients} coefficients the area variance has no posterior mean. "
            "This model needs four more areas than coefficients: remove covariates.",
            "covariates",
        )


def check_log_link(data: AreaData) -> None:
    if (data.direct < 0).any() or not (data.direct > 0).any():
        where = (
            f" They are negative for {data.rows.describe(data.direct < 0)}."
            if (data.direct < 0).any()
            else ""
        )
        raise InputError(f"A log link needs positive figures.{where} Choose the identity link.", "link")


def sampled_fit(
    data: AreaData, chains: Chains, known: Mask, names: Sequence[str], values: Floats, context: Context
) -> Fit:
    """`values` has the draws of the named parameters, as chains × draws × names."""
    parameters = tuple(map(Parameter, names, values.mean((0, 1)), values.std((0, 1))))
    fit = Fit.of(chains.summary(), known, contains_direct=True, parameters=parameters)
    if context.rough:
        return fit
    if not chains.converged:
        context.notes.warn(
            "The sampler stopped without converging: its least effective sample size is "
            f"{chains.min_ess:,.0f} (it should be {LEAST_ESS:,}), and its largest R-hat "
            f"{chains.max_rhat:.3f} (it should be at most {LARGEST_RHAT}). Do not publish these figures. "
            "Try a simpler model or the default prior.",
            urgent=True,
        )
    rows, step = data.rows, -(-chains.draws.shape[1] // _TRACE_LENGTH)
    slowest = f"{rows.labels[rows.area[chains.slowest]]} {rows.periods[rows.period[chains.slowest]]}".strip()
    traces = {f"Slowest estimate: {slowest}": chains.draws[:, ::step, chains.slowest].copy()}
    traces |= {name: values[:, ::step, index].copy() for index, name in enumerate(names)}
    over_time = of_covariance(_covariance_over_time(chains, rows.shape[1])) if data.is_panel else None
    kept = chains.some(int(np.clip(_KEPT_NUMBERS // len(rows), 500, 4000)))[0].astype(np.float32)
    measures = {"max_rhat": chains.max_rhat, "min_ess": chains.min_ess}
    joint = Joint(over_time, drawer=from_posterior(kept))
    return replace(fit, measures=measures, evidence=Evidence(traces=traces), joint=joint)


def _covariance_over_time(chains: Chains, periods: int) -> Floats:
    """Areas × periods × periods."""
    number, blocks = chains.draws[..., 0].size, []
    step = periods * max(1, 300_000 // (number * periods))  # a few areas at a time stay in the cache
    for start in range(0, len(chains.mean), step):
        apart = chains.draws[..., start : start + step] - chains.mean[start : start + step]
        block = apart.reshape(number, -1, periods).transpose(1, 0, 2)
        blocks.append(block.transpose(0, 2, 1) @ block / number)
    return np.vstack(blocks)


def with_checks(fit: Fit, draws: Iterable[predictive.Draws], deviance_at_mean: float, fitted: Mask) -> Fit:
    measures, log_cpo = predictive.checks(draws, deviance_at_mean)
    evidence = replace(fit.evidence, log_cpo=spread(log_cpo, fitted), basis=basis(fitted))
    return replace(fit, measures={**fit.measures, **measures}, evidence=evidence)


def with_latent_checks(fit: Fit, model: SamplingModel, theta: Floats, mean: Floats, precision: Floats) -> Fit:
    """The checks, and residuals about the regression, from draws × areas × periods of θ and of Xβ."""
    fitted, estimate = model.observed.ravel(), theta.mean(0)[..., None]
    at_mean = -2 * (model.log_density(estimate).sum() + model.constant)
    effects = (np.log(theta) if model.log_link else theta) - mean
    # The variance of a posterior mean over repeated surveys is the prior variance less the posterior one.
    prior_variance = np.diagonal(np.linalg.inv(precision).mean(0))
    effect = effects.mean(0) / np.sqrt((prior_variance - effects.var(0)).clip(prior_variance / 50))
    residuals = (model.y - estimate) / np.sqrt(
        (model.sd(estimate) ** 2 - theta.var(0)[..., None]).clip(model.sd(estimate) ** 2 / 20)
    )
    if fit.residual is None:
        fit = replace(
            fit,
            synthetic=np.where(np.isfinite(fit.estimate), model.theta(mean).mean(0).ravel(), np.nan),
            area_effect=np.where(fitted, effect.ravel(), np.nan),
            residual=np.where(fitted, residuals.ravel(), np.nan),
        )
    return with_checks(fit, predictive.latent_draws(model, theta, mean, precision), at_mean, fitted)


def fit_latent(
    data: AreaData,
    model: SamplingModel,
    design: Design,
    effects: AreaEffects,
    prior: Prior,
    context: Context,
    coefficient_prior: tuple[Floats, Floats] | None = None,
) -> Fit:
    """Sample θ = link⁻¹(Xβ + effects)."""
    flat, back = design.orthogonal()
    size, shape = len(back), data.rows.shape
    sampler = latent_sampler.sample(
        model,
        flat.reshape(*shape, size),
        effects,
        lambda log_sd: log_prior(prior, log_sd),
        context.rng,
        lambda: context.progress(0.05, "preparing the sampler"),
        coefficient_prior,
    )
    chains = run_chains(sampler, design.complete, context.progress, context.rough)
    values = np.concatenate(
        [chains.parameters[..., :size] @ back.T, effects.natural(chains.parameters[..., size:])], 2
    )
    fit = sampled_fit(data, chains, design.complete, (*design.names, *effects.names), values, context)
    for variance, count in zip(values.mean((0, 1))[size : size + 2], (shape[0], design.fitted.sum())):
        warn_if_informative(prior, variance, count, context.notes)
    if context.rough:
        return fit
    context.progress(0.97, "checking the model")
    theta, parameters = chains.some(predictive.DRAWS)
    root = np.linalg.inv(effects.root(parameters[:, size:]))
    mean = (parameters[:, :size] @ flat.T).reshape(-1, *shape)
    return with_latent_checks(fit, model, theta.reshape(mean.shape), mean, root.transpose(0, 2, 1) @ root)

"""Checks of a Bayesian model from its draws: You 5.2, Chung 5.2."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, log_ndtr, logsumexp

from sae_core.base.arrays import Floats
from sae_core.estimators.published.kernels.sampling_model import SamplingModel

DRAWS = 400
_SMOOTHED = (
    100  # so many of the most uneven sets of weights are Pareto-smoothed; it would not change the rest
)


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays of draws × observations, but for the deviance, which has one value for each draw."""

    deviance: Floats
    residuals: Floats  # independent standard normals under the model
    squared_gap: Floats  # the expected squared distance from a replicate to the observation
    left_out: Floats  # the log density of the observation, with its own random effect integrated out


def latent_draws(model: SamplingModel, theta: Floats, mean: Floats, precision: Floats) -> Iterator[Draws]:
    """`theta` and the prior `mean` of η are draws × areas × periods, and `precision` is the effects'."""
    seen, step = model.observed[..., 0], max(1, 100_000 // theta[0].size)
    for start in range(0, len(theta), step):
        part = slice(start, start + step)
        eta = np.log(theta[part]) if model.log_link else theta[part]
        variance = 1 / np.diagonal(precision[part], 0, 1, 2)[:, None]
        given_others = eta - (eta - mean[part]) @ precision[part] * variance
        drawn, eta, given_others, variance = (
            np.ascontiguousarray(np.moveaxis(v, 0, 2)) for v in (theta[part], eta, given_others, variance)
        )
        residuals, sampling_variance = model.standardised(drawn)
        yield Draws(
            -2 * (model.log_density(drawn).sum(0) + model.constant),
            residuals[seen].T,
            ((drawn - model.y) ** 2 + sampling_variance)[seen].T,
            model.left_out(eta, given_others, variance)[seen].T,
        )


def checks(blocks: Iterable[Draws], deviance_at_mean: float) -> tuple[dict[str, float], Floats]:
    """The measures, and each observation's log CPO."""
    parts, kept = [], []
    for block in blocks:
        size = block.residuals.shape[1]
        within = np.log1p(-2 * np.exp(log_ndtr(-np.abs(block.residuals).max(1))))
        tail = chdtrc(size, (block.residuals**2).sum(1))
        parts.append([block.deviance, tail, -np.expm1(size * within), block.squared_gap.mean(1)])
        kept.append(block.left_out)
    deviance, predictive_p, outlier_p, divergence = np.hstack(parts).mean(1)
    left_out = np.vstack(kept)
    log_cpo = np.log(len(left_out)) - logsumexp(-left_out, 0)
    uneven = np.argsort(log_cpo - left_out.mean(0))[:_SMOOTHED]
    smoothed, shape = _pareto_smoothed(left_out[:, uneven].T)
    measures = {
        "predictive_p": predictive_p,
        "outlier_p": outlier_p,
        "divergence": divergence,
        "deviance": deviance,
        "dic": 2 * deviance - deviance_at_mean,
        "negative_log_cpo": -log_cpo.sum(),
        "elpd_loo": log_cpo.sum() + np.nansum(smoothed - log_cpo[uneven]),
        "max_pareto_k": shape[np.isfinite(shape)].max(initial=0),
    }
    return {name: float(value) for name, value in measures.items()}, log_cpo


def _pareto_smoothed(left_out: Floats) -> tuple[Floats, Floats]:
    from arviz_stats.base import array_stats

    smoothed, shape = np.full((2, len(left_out)), np.nan)
    for index, values in enumerate(left_out):
        with suppress(ValueError):  # a flat tail needs no smoothing
            log_weights, shape[index] = array_stats.psislw(values)
            smoothed[index] = np.logaddexp.reduce(log_weights + values)
    return smoothed, shape

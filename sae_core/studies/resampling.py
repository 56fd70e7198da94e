"""Other data for the same areas, and the models' estimates from them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sae_core.analysis import Analysis
from sae_core.areas.data import AreaData
from sae_core.areas.persons import by_row, with_samples
from sae_core.areas.smoothing import smooth, with_other_estimates
from sae_core.arrays import Floats, divide
from sae_core.fitting import Fitter, Outcome
from sae_core.models.panel import sampling_correlation
from sae_core.problems import InputError, Notes
from sae_core.survey.direct import DirectEstimator
from sae_core.survey.halves import choose_psus, subsample


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Direct estimates that are independent of the training data."""

    estimate: Floats
    variance: Floats
    noise: Floats  # the variance again, but unbiased where the other is smooth
    weight: Floats  # in proportion to their precision


def sampling_errors(analysis: Analysis, data: AreaData, rng: np.random.Generator) -> Floats:
    """A draw with each area's sampling covariance."""
    typed = next(iter(analysis._typed_lag_correlations().values()), "survey")
    root = np.linalg.cholesky(sampling_correlation(data, typed, Notes()))  # type: ignore[arg-type]
    return np.sqrt(data.variance) * (rng.standard_normal(data.rows.shape) @ root.T).ravel()


def redrawn(analysis: Analysis, data: AreaData, estimate: Floats, share: float = 1.0) -> AreaData:
    """Other direct estimates, also for a model that names their column."""
    other = with_other_estimates(data, analysis.smoothing, estimate, share)
    columns = data.columns.with_values({analysis.direct.estimate: estimate} if analysis.direct else {})
    return replace(other, columns=columns, samples=(), redrawn_counts=data.bounds[0] == 0)


def split(
    analysis: Analysis, data: AreaData, share: float, rng: np.random.Generator
) -> tuple[AreaData, HeldOut]:
    """Training data with `share` of the information, and the rest."""
    return (_by_psu if data.samples else _by_thinning)(analysis, data, share, rng)


def _by_thinning(
    analysis: Analysis, data: AreaData, share: float, rng: np.random.Generator
) -> tuple[AreaData, HeldOut]:
    noise, odds = sampling_errors(analysis, data, rng), np.sqrt((1 - share) / share)
    training = redrawn(analysis, data, data.direct + odds * noise, share)
    variance = data.variance / (1 - share)
    held_out = HeldOut(data.direct - noise / odds, variance, variance, 1 / variance)
    return replace(training, split=(odds * noise, data.variance)), held_out


def _by_psu(
    analysis: Analysis, data: AreaData, share: float, rng: np.random.Generator
) -> tuple[AreaData, HeldOut]:
    chosen = choose_psus(data.samples, share, rng)
    if any(psus.all() or not psus.any() for psus in chosen):
        raise InputError("The sample cannot be split, because no stratum has two PSUs. Merge strata.")
    own, rest = (
        [DirectEstimator(subsample(sample, psus == side)) for sample, psus in zip(data.samples, chosen)]
        for side in (True, False)
    )
    training = smooth(with_samples(data, own, analysis.seed), analysis.smoothing)
    estimate, size = by_row([part.estimate for part in rest]), by_row([part.sample_size for part in rest])
    growth, weight = divide(data.sample_size, size), size
    if data.kind == "total" and data.samples[0].post_strata is None:
        # A plain total is unbiased only with its zeros, and with all its strata.
        lonely = by_row([s.sum(s.design.lonely[s.design.stratum[s.design.psu]]) > 0 for s in data.samples])
        estimate = np.where(data.sampled & ~lonely, np.nan_to_num(estimate), np.nan)
        growth, weight = np.full(len(size), len(chosen[0]) / (~chosen[0]).sum()), data.sample_size
    if data.kind == "total":
        weight = divide(weight, data.population**2)
    # Where all answers are alike the variance is 0, which is as fair a draw as any.
    noise = np.nan_to_num(data.reported_variance * growth)
    return training, HeldOut(estimate, data.variance * growth, noise, weight)


def refit(analysis: Analysis, data: AreaData, names: Iterable[str], rough: bool = True) -> dict[str, Outcome]:
    """Added noise can carry a rate out of range. A model that refuses it gets it cut off at the edge."""
    fitter = Fitter(analysis, data, rough=rough)
    within = Fitter(analysis, replace(data, direct=np.clip(data.direct, *data.bounds)), rough=rough)
    outside = (within.data.direct != data.direct)[data.sampled].any()
    return {
        name: within.fit(name) if isinstance(fitter.fit(name), InputError) and outside else fitter.fit(name)
        for name in names
    }

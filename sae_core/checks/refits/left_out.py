"""Leave out whole areas, predict them as if unsampled, and judge those errors by their direct estimates.

A split of every area's sample cannot see how a model does where there is none. If an area that was left out
gets the prediction m with the standard error s, and its direct estimate y has the sampling variance ψ, then

    E(y − m)² = k s² + ψ,

where k is 1 for honest errors. Each area tells of k in proportion to s⁴/(s² + ψ)².
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaincc

from sae_core.analysis.description import Analysis, Model
from sae_core.analysis.lineage import borrows_over_time, explicit_lineage
from sae_core.base.arrays import Floats, Mask, missing
from sae_core.base.cores import on_all_cores
from sae_core.checks.refits.resampling import has_noisy_variances, refit
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import NORMAL
from sae_core.data.areas.sampling import Sampling, has_plain_totals, is_per_head, usual_sampling
from sae_core.data.survey.sample import Sample
from sae_core.estimators.choosing.candidates import likely_covariates
from sae_core.estimators.choosing.suggestion import suggested_covariates
from sae_core.estimators.hierarchical.time.model import FEWEST_PERIODS
from sae_core.estimators.posterior.fit import Fit

FEWEST_AREAS = 15
_BLIND = 0.5  # with a larger standard error, a ratio of 2 for the squared errors would usually pass
_FEW_CANDIDATES = 3  # a search among so few flatters nothing
_FOLDS, _FOLDS_IF_MANY, _MANY_AREAS = 5, 3, 200


def left_out_statistics(
    analysis: Analysis, data: AreaData, fits: Mapping[str, Fit], names: Sequence[str]
) -> dict[str, dict[str, float]]:
    """By model, for the latest period. Empty where the model or the data do not allow the test."""
    latest = data.in_period(-1)
    sampling = usual_sampling(latest) if names else None
    # With plain totals, the weights of the other areas stand for one that is missed.
    if sampling is None or (has_plain_totals(data) and not is_per_head(data)):
        return {name: {} for name in names}
    tested = np.flatnonzero(sampling.observed & ~latest.exact)
    if len(tested) < FEWEST_AREAS:
        return {name: {} for name in names}
    # Dealt out in order of size, so that every refit keeps large and small samples.
    by_size = tested[np.argsort(sampling.size[tested], kind="stable")]
    folds = _FOLDS_IF_MANY if len(tested) > _MANY_AREAS else _FOLDS
    hidden = [np.isin(np.arange(len(latest.rows)), by_size[fold::folds]) for fold in range(folds)]
    explicit = {
        name: analysis.model_copy(update={"model": tuple(explicit_lineage(analysis, fits, name))})
        for name in names
    }
    searched = [name for name in names if not fits[name].picked and _was_searched(explicit[name], data)]
    predicted = missing((len(names), 2, len(latest.rows)))
    work = partial(_predictions, explicit, searched, data.latest(FEWEST_PERIODS), hidden)
    for areas, of_fold in zip(hidden, on_all_cores(work, folds)):
        predicted[..., areas] = of_fold[..., areas]
    return {
        name: _tests(latest, sampling, *of_model) | ({"covariates_searched": 1.0} if name in searched else {})
        for name, of_model in zip(names, predicted)
    }


def is_blind(statistics: Mapping[str, float]) -> bool:
    """Whether the test says too little for a pass to count."""
    return statistics.get("left_out_ratio_se", np.inf) > _BLIND


def _was_searched(analysis: Analysis, data: AreaData) -> bool:
    """Whether the first model has just the covariates that our search finds, and which flatter it."""
    covariates = getattr(analysis.model[0].options(), "covariates", ())
    had_a_choice = bool(covariates) and len(likely_covariates(data)) > _FEW_CANDIDATES
    return had_a_choice and set(covariates) == set(suggested_covariates(data))


def _predictions(
    explicit: Mapping[str, Analysis], searched: list[str], recent: AreaData, hidden: list[Mask], fold: int
) -> Floats:
    """Models × (estimate, standard error) × areas, in the latest period."""
    training = without_areas(recent, hidden[fold])
    predicted, latest = missing((len(explicit), 2, len(hidden[fold]))), training.latest(1)
    for place, (name, analysis) in enumerate(explicit.items()):
        if name in searched:
            model, *bases = analysis.model
            afresh = Model.parse(model.to_dict() | {"covariates": suggested_covariates(latest)})
            analysis = analysis.model_copy(update={"model": (afresh, *bases)})
        data = training if any(map(borrows_over_time, analysis.model)) else latest
        if isinstance(fit := refit(analysis, data, [name])[name], Fit):
            predicted[place] = np.array([fit.estimate, fit.se])[:, data.rows.of_period(-1)]
    return predicted


def without_areas(data: AreaData, hidden: Mask) -> AreaData:
    """As if the survey had missed these areas in every period."""
    rows = hidden[data.rows.area]
    names = ("direct", "reported_variance", "variance", "variance_level", "degrees_of_freedom")
    blanked: dict[str, Any] = {name: np.where(rows, np.nan, getattr(data, name)) for name in names}
    nobody = 0 if data.samples else np.nan

    def without(sample: Sample) -> Sample:
        gone = hidden[sample.area]
        return replace(
            sample.with_outcome(sample.outcome, sample.denominator, sample.unit, gone),
            replicate_weights=tuple(weights * ~gone for weights in sample.replicate_weights),
        )

    return replace(
        data,
        samples=tuple(map(without, data.samples)),
        sample_size=np.where(rows, nobody, data.sample_size),
        psus=np.where(rows, nobody, data.psus),
        **blanked,
    )


def _tests(data: AreaData, sampling: Sampling, prediction: Floats, se: Floats) -> dict[str, float]:
    """Large samples tell most, and would hide a fault of the small places. So those are tested apart too."""
    rows = np.isfinite(prediction) & (se > 0)
    if rows.sum() < FEWEST_AREAS:
        return {}
    ratio, ratio_se, p = _error_ratio(data, sampling, prediction, se, rows)
    statistics = {"areas": rows.sum(), "ratio": ratio, "ratio_se": ratio_se}
    size = data.population if (data.population[rows] > 0).all() else sampling.size
    if (small := rows & (size < np.median(size[rows]))).sum() >= FEWEST_AREAS:
        ratio, ratio_se, p_of_small = _error_ratio(data, sampling, prediction, se, small)
        statistics |= {"small_ratio": ratio, "small_ratio_se": ratio_se}
        p = min(2 * p, 2 * p_of_small, 1)
    return {f"left_out_{name}": float(value) for name, value in (statistics | {"p": p}).items()}


def _error_ratio(
    data: AreaData, sampling: Sampling, prediction: Floats, se: Floats, rows: Mask
) -> tuple[float, float, float]:
    """The estimate of k, with its standard error and one-sided p-value if k is 1."""
    family, claimed = sampling.family, (se / sampling.unit) ** 2
    level = prediction / sampling.unit
    # At the prediction, since an estimate's own variance is smallest where it is too low, and 0 at 0.
    spread = np.maximum(family.variance(level) + family.bend * claimed, claimed)
    noise = (np.ones(len(level)) if family is NORMAL else spread) / sampling.size
    if not has_noisy_variances(data):
        noise = np.where(data.usable, data.variance / sampling.unit**2, noise)
    gap, level, claimed, noise = (values[rows] for values in (sampling.value - level, level, claimed, noise))
    total = claimed + noise
    weight = claimed / total**2
    # Small counts and skewed amounts miss by a lot more often than normal figures do. The excess kurtosis is
    # taken as that of a gamma variate, which is above a binomial's or a Poisson's.
    room = np.minimum(level, 1 - level) if family.bend < 0 else level
    kurtosis = 0 if family is NORMAL else 6 * total / np.maximum(room**2, total / 10)
    weight = weight / (2 + kurtosis)
    information = weight @ claimed
    ratio, ratio_se = weight @ (gap**2 - noise) / information, information**-0.5
    # The weighted sum of squares is near a gamma variate with the same mean and variance.
    mean = weight @ total
    p = gammaincc(mean**2 / information, weight @ gap**2 * mean / information)
    return float(ratio), float(ratio_se), float(p)


def outside_sampled_sizes(data: AreaData) -> Mask:
    """In one period: the unsampled areas that are smaller than every sampled one, or larger."""
    sizes = data.population[data.sampled & (data.population > 0)]
    if not (len(sizes) and (data.population_is_given or data.cells)):
        return np.zeros(len(data.rows), bool)
    is_outside = (data.population < sizes.min()) | (data.population > sizes.max())
    return data.listed & ~data.sampled & (data.population > 0) & is_outside

"""Why each figure is what it is: its parts, for any model. Arrays are areas × periods."""

import numpy as np

from sae_core.analysis.description import DIRECT
from sae_core.analysis.lineage import borrows_over_time, lineage
from sae_core.answers.results import AnalysisResults, SeriesResults
from sae_core.base.arrays import Floats, divide, mean_of_known
from sae_core.estimators.method import NEIGHBOURS as NEEDS_NEIGHBOURS
from sae_core.estimators.posterior.contributions import (
    BENCHMARK,
    COVARIATE,
    COVARIATES,
    KEPT_IN_RANGE,
    KINDS,
    OTHER_COVARIATES,
    OVERALL,
    OWN_SAMPLE,
    REST,
    Contributions,
    add,
    total,
)

NAMED_COVARIATES = 3
MOST_FIGURES = 100_000  # in the table, where each takes about ten rows
_ROUNDING = 1e-9


def contributions(results: SeriesResults, model: str, periods: list[int]) -> Contributions:
    """They add up to each figure, and are missing where there is none. A part that is all 0 is left out."""
    with np.errstate(all="ignore"):
        parts = _parts(results, model, periods)
    estimate = _pick(results, results.fits[model].estimate, periods)
    least = _ROUNDING * np.abs(estimate)
    parts = {c: np.where(np.abs(v) > least, v, 0) + 0 * estimate for c, v in parts.items()}
    kept = [cause for cause, values in parts.items() if np.nan_to_num(values).any()] or list(parts)[:1]
    return {cause: parts[cause] for cause in sorted(kept, key=lambda cause: KINDS.index(cause.kind))}


def _pick(results: SeriesResults, values: Floats, periods: list[int]) -> Floats:
    return values.reshape(results.data.rows.shape)[:, periods]


def _parts(results: SeriesResults, model: str, periods: list[int]) -> Contributions:
    fit, data = results.fits[model], results.data
    estimate = _pick(results, fit.estimate, periods)
    if model == DIRECT:
        return {OWN_SAMPLE: estimate}
    if base := _before_benchmark(results, model):
        parts = _parts(results, base, periods)
        add(parts, BENCHMARK, estimate - total(parts))
        return parts
    parts = fit.makeup.explainer(periods) if fit.makeup.explainer else _outline(results, model, periods)
    is_exact = _pick(results, data.exact & (fit.se == 0), periods)
    parts = {cause: np.where(is_exact, 0, np.nan_to_num(values)) for cause, values in parts.items()}
    left, is_at_end = estimate - total(parts), np.isin(estimate, data.bounds) & ~is_exact
    is_rounding = ~is_exact & (np.abs(left) <= 1e-4 * np.abs(estimate))
    add(parts, OVERALL, left * is_rounding)
    add(parts, OWN_SAMPLE, left * is_exact)
    add(parts, KEPT_IN_RANGE, left * is_at_end)
    add(parts, REST, estimate - total(parts))
    return parts


def _before_benchmark(results: SeriesResults, model: str) -> str:
    """The model that this one only benchmarks, if any."""
    if results.made_from(model) != model:
        return results.made_from(model)
    bases = list(lineage(results.analysis, model)[0].builds_on())
    return bases[0] if bases and results.fits[model].review.benchmarked_to_supplied is not None else ""


def _outline(results: SeriesResults, model: str, periods: list[int]) -> Contributions:
    """For a method that does not tell its terms apart: what its regression and its weights show."""
    fit, data, entry = results.fits[model], results.data, lineage(results.analysis, model)[0]
    estimate, borrowed, cause = fit.estimate, fit.estimate, REST
    if fit.synthetic is not None:
        borrowed, cause = np.where(np.isfinite(fit.synthetic), fit.synthetic, estimate), COVARIATES
    elif fit.shrinkage is not None:
        unshrunk = divide(estimate - fit.shrinkage * data.direct, 1 - fit.shrinkage)
        borrowed = np.where(np.isfinite(unshrunk) & (fit.shrinkage < 1 - 1e-6), unshrunk, estimate)
    has_heads = data.kind == "total" and (data.population[np.isfinite(estimate)] > 0).all()
    heads = _pick(results, data.population if has_heads else np.ones(len(estimate)), periods)
    estimate, borrowed = _pick(results, estimate, periods), _pick(results, borrowed, periods)
    overall = heads * mean_of_known(divide(borrowed, heads), 0)
    parts = {OVERALL: overall, cause: borrowed - overall}
    # Where an area's effect also rests on its neighbours or its past, its own sample cannot be told apart.
    if not (borrows_over_time(entry) or NEEDS_NEIGHBOURS in entry.definition().needs):
        parts[OWN_SAMPLE] = np.where(_pick(results, data.sampled, periods), estimate - borrowed, 0)
    return parts


def with_few_covariates(parts: Contributions) -> Contributions:
    """Each figure keeps the covariates that move it most, and has the sum of the others."""
    covariates = [cause for cause in parts if cause.kind == COVARIATE]
    if len(covariates) <= NAMED_COVARIATES:
        return parts
    values = np.array([parts[cause] for cause in covariates])
    is_named = np.argsort(np.argsort(-np.abs(values), 0, kind="stable"), 0) < NAMED_COVARIATES
    parts = parts | dict(zip(covariates, values * is_named)) | {OTHER_COVARIATES: (values * ~is_named).sum(0)}
    return {cause: parts[cause] for cause in sorted(parts, key=lambda cause: KINDS.index(cause.kind))}


def room_in_table(results: AnalysisResults) -> int:
    """In periods."""
    figures = sum(len(series.data.rows.areas) * (len(series.fits) - 1) for series in results.series)
    return max(1, MOST_FIGURES // max(1, figures))


def tabulated_periods(results: SeriesResults, room: int) -> list[int]:
    """All, or those up to the one that the summaries describe."""
    first = max(0, results.period + 1 - room)
    return list(range(len(results.data.rows.periods)))[first : first + room]

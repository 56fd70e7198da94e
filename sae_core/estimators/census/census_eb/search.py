"""Covariates for a census model, by forward selection."""

import numpy as np

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.covariates import build_design, is_missing
from sae_core.data.areas.data import AreaData
from sae_core.data.joins.guessing.column_names import is_design_column, named
from sae_core.data.tables.table import plain_name
from sae_core.estimators.census import incomes
from sae_core.estimators.census.census_eb.comparison import side_by_side
from sae_core.estimators.census.census_eb.covariates import Covariate, read_covariate
from sae_core.estimators.census.census_eb.scales import fitted_scale
from sae_core.estimators.choosing.candidates import likely_covariates
from sae_core.estimators.published.shared.unit_level import within_residuals

_MOST_MISSING, _MOST_LEVELS, _AREAS_FOR_EACH = 0.02, 30, 10


def household_columns(data: AreaData) -> list[str]:
    survey = data.columns.sources[0].table
    names = (name for name in (data.census.records.columns if data.census else ()))
    return [
        n
        for n in names
        if plain_name(n) not in data.reserved and not (is_design_column(n, survey) or named([n], "id|serial"))
    ]


def chosen_covariates(data: AreaData, offered: list[str] | None, notes: Notes) -> list[str]:
    """The households' own by BIC within areas, and then the areas' by BIC between them."""
    data = data.in_period(-1)
    sample, usable = data.samples[0], usable_covariates(data, offered, notes)
    used = sample.counted & ~np.any([is_missing(candidate.survey) for candidate in usable], 0)
    area, weight, blocks = sample.area[used], np.ones(used.sum()), {}
    for candidate in usable:
        try:
            blocks[candidate] = build_design(
                {"": candidate.survey[used]}, weight > 0, lambda rows, reason: None
            ).matrix[:, 1:]
        except InputError:
            continue
    blocks = {candidate: (block - block.mean(0)) / block.std(0) for candidate, block in blocks.items()}
    matrix = np.ones((len(area), 1))
    every = np.hstack([matrix, *(block for candidate, block in blocks.items() if not candidate.of_areas)])
    y = fitted_scale("log", None, incomes(data)[used], every, area, weight).of(incomes(data)[used])
    size, chosen = np.bincount(area), list[Covariate]()
    sampled, seen = size > 0, int((size > 0).sum())

    def of_households(matrix: Floats) -> float:
        return (
            len(y) * np.log(np.sum(within_residuals(y, matrix, area, weight) ** 2))
            + np.log(len(y)) * matrix.shape[1]
        )

    def of_areas(matrix: Floats) -> float:
        residual = y - matrix @ np.linalg.lstsq(matrix, y)[0]
        means = divide(np.bincount(area, residual), size)[sampled]
        return (
            seen * np.log(np.average(means**2, weights=np.sqrt(size[sampled])))
            + 2 * np.log(seen) * matrix.shape[1]
        )

    for level, score, most in (
        (False, of_households, len(y) // 10),
        (True, of_areas, seen // _AREAS_FOR_EACH),
    ):
        best, most = score(matrix), most + matrix.shape[1]
        while True:
            tried = {
                candidate: np.hstack([matrix, block])
                for candidate, block in blocks.items()
                if candidate.of_areas == level and candidate not in chosen
            }
            scores = {
                candidate: score(m)
                for candidate, m in tried.items()
                if m.shape[1] <= most and np.linalg.cond(m.T @ m) < 1e8
            }
            if not scores or min(scores.values()) >= best:
                break
            chosen.append(min(scores, key=scores.__getitem__))
            best, matrix = scores[chosen[-1]], tried[chosen[-1]]
    return [candidate.text for candidate in chosen]


def usable_covariates(data: AreaData, offered: list[str] | None, notes: Notes) -> list[Covariate]:
    """Those that nearly every household has, coded and distributed alike in both files."""
    usable, unlike, counted = [], [], data.samples[0].counted
    for text in [*household_columns(data), *likely_covariates(data)] if offered is None else offered:
        try:
            covariate = read_covariate(data, text, Notes())
        except InputError:
            if offered is not None:
                raise
            continue
        seen = set(covariate.survey[counted]) - {""} if covariate.levels is not None else set()
        unknown = (
            np.isnan(covariate.census)
            if covariate.levels is None
            else np.array([t not in seen for t in covariate.levels])[covariate.census]
        )
        if len(seen) > _MOST_LEVELS or is_missing(covariate.survey[counted]).mean() > _MOST_MISSING:
            continue
        if covariate.of_areas:
            if not unknown[data.listed].any():
                usable.append(covariate)
        elif unknown.mean() > _MOST_MISSING or (side_by_side(data, covariate)["Verdict"] != "Fine").any():
            unlike.append(text)
        else:
            usable.append(covariate)
    if unlike:
        notes.warn(f"The survey and the census differ in {listing(unlike)}, so the model does without them.")
    return usable

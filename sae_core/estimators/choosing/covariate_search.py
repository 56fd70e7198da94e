"""A stepwise search for the covariates of a published method, by how well Fay-Herriot fits with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.problems import InputError
from sae_core.data.areas.covariates import Term, build_design, is_missing
from sae_core.data.areas.data import AreaData
from sae_core.estimators.choosing.candidates import values_of
from sae_core.estimators.method import Progress, silent
from sae_core.estimators.published.kernels.area_level import highest_log_likelihood
from sae_core.estimators.stages.survey_columns import fits_too_closely

Criterion = Literal["aic", "bic"]
_FEWEST = 6


def correlations(data: AreaData, candidates: Sequence[str]) -> pd.DataFrame:
    """For each numeric candidate: its link to the direct estimates, and how far the others repeat it."""
    data = data.in_period(-1)
    values = {text: values_of(data, text) for text in candidates}
    table = pd.DataFrame(
        {text: v for text, v in values.items() if v.dtype != object}, index=range(len(data.rows))
    )[data.sampled]
    table = table.loc[:, table.std() > 0]
    among = table.corr().fillna(0).to_numpy()
    others = np.abs(among - np.eye(len(among)))
    # The diagonal of the inverse correlation matrix. An exact repeat would make it infinite.
    eigenvalues, vectors = np.linalg.eigh(among)
    inflation = np.minimum(vectors**2 @ (1 / eigenvalues.clip(1e-12)), 1e6)
    return pd.DataFrame(
        {
            "covariate": table.columns,
            "correlation": table.corrwith(pd.Series(data.direct)[data.sampled]).to_numpy(),
            "inflation": inflation,
            "closest": [table.columns[row.argmax()] if len(row) > 1 else "" for row in others],
            "closest_correlation": [r[o.argmax()] if len(r) > 1 else np.nan for r, o in zip(among, others)],
            "missing": [np.isnan(values[text][data.listed]).sum() for text in table],
        }
    ).sort_values("correlation", key=abs, ascending=False)


@dataclass(frozen=True)
class Search:
    steps: tuple[tuple[tuple[str, ...], float], ...]  # each set of covariates on the way, with its criterion
    areas: int
    refused: tuple[str, ...]  # these fitted better than sampling error allows

    @property
    def best(self) -> tuple[str, ...]:
        return self.steps[-1][0]


def search(
    data: AreaData, candidates: Sequence[str], criterion: Criterion, progress: Progress = silent
) -> Search:
    """Add or drop one covariate at a time, on the areas that have them all, until no step helps."""
    data = data.in_period(-1)
    values = {text: values_of(data, text) for text in candidates}
    rows = _complete(data, values.values())
    if rows.sum() < _FEWEST:
        raise InputError(f"Only {rows.sum()} areas have a usable estimate and every candidate. Choose fewer.")
    return _stepwise(_Period(data, values), 2 if criterion == "aic" else np.log(rows.sum()), progress)


def _complete(data: AreaData, columns: Iterable[Floats | Texts]) -> Mask:
    return data.usable & ~np.any([is_missing(column) for column in columns], axis=0)


@dataclass(frozen=True, eq=False)
class _Period:
    data: AreaData
    values: dict[str, Floats | Texts]

    @cached_property
    def rows(self) -> Mask:
        return _complete(self.data, self.values.values())

    def score(self, chosen: tuple[str, ...], penalty: float, refused: list[str]) -> float:
        data, rows = self.data, self.rows
        try:
            design = build_design(
                {text: self.values[text] for text in chosen}, rows, lambda rows, reason: None
            )
        except InputError:  # collinear
            return np.inf
        matrix = design.orthogonal()[0][rows]
        if chosen and matrix.shape[1] + 4 > rows.sum():
            return np.inf
        if chosen and fits_too_closely(data, rows, matrix):
            refused.append(chosen[-1])
            return np.inf
        height = highest_log_likelihood(data.direct[rows], data.variance[rows], matrix)
        return penalty * (matrix.shape[1] + 1) - 2 * height


def _stepwise(period: _Period, penalty: float, progress: Progress) -> Search:
    """Each coefficient costs `penalty`."""
    values, rows = period.values, period.rows
    refused: list[str] = []
    column = {text: Term.parse(text, period.data.columns.has).column for text in values}
    score = cache(lambda chosen: period.score(chosen, penalty, refused))
    steps: list[tuple[tuple[str, ...], float]] = [((), score(()))]
    while values:
        progress(len(steps) / (len(steps) + 3), "Searching for covariates")
        current = steps[-1][0]
        # A column enters in one form only.
        moves = [
            tuple(c for c in current if c != text)
            if text in current
            else (*(c for c in current if column[c] != column[text]), text)
            for text in values
        ]
        best = min(((move, score(move)) for move in moves), key=lambda step: step[1])
        if best[1] >= steps[-1][1]:
            break
        steps.append(best)
    return Search(
        tuple(steps),
        int(rows.sum()),
        tuple(text for text in dict.fromkeys(refused) if text not in steps[-1][0]),
    )

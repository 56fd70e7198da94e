"""Help in choosing covariates, by a Fay-Herriot model on the latest period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtr

from sae_core.areas.covariates import Term, build_design, is_missing
from sae_core.areas.data import AreaData
from sae_core.arrays import Floats, Mask, Texts
from sae_core.inputs.guess import is_error_column, named
from sae_core.inputs.specs import Inputs
from sae_core.models.method import Progress, silent
from sae_core.numerics.area_level import estimate_area_variance
from sae_core.problems import InputError, Notes

Criterion = Literal["aic", "bic"]
_MOST_CANDIDATES, _MOST_LEVELS = 40, 20
_NO_COVARIATE = r"model\w*|fitted|eblup|estimate|true|truth|flag|code|id|fips|year|psus|covariance"


def likely_covariates(inputs: Inputs, data: AreaData) -> list[str]:
    """Columns that are nearly complete, and that do not seem to come from the survey itself."""
    data, survey = data.in_period(-1), inputs.direct
    taken = {inputs.label, *(spec.period for spec in inputs.tables().values())}
    taken |= {value for value in survey.to_dict().values() if isinstance(value, str)} if survey else set()
    names = [name for name in data.columns.names() if name not in taken]
    errors = [name for name in names if is_error_column(name)]
    described = (item for source in data.columns.sources for item in source.table.aliases.items())
    errors += [name for words, name in described if is_error_column(words)]
    stems = set(map(_stem, errors)) - {""}
    found = []
    for name in names[:200]:
        # A figure with an error column of its own is a survey estimate.
        if (
            name in errors
            or named([name], _NO_COVARIATE)
            or any(e.startswith(name) for e in errors)
            or _stem(name) in stems
        ):
            continue
        try:
            values = _values(data, name)
        except InputError:
            continue
        levels = len(pd.unique(values[data.listed & ~is_missing(values)]))
        few = values.dtype != object or levels <= min(_MOST_LEVELS, data.usable.sum() / 5)
        if levels > 1 and few and is_missing(values)[data.listed].mean() < 0.15 and not _echoes(data, values):
            found.append(name)
    return found[:_MOST_CANDIDATES]


def _stem(name: str) -> str:
    """Without its last word or letter, which is often all that tells an estimate from its error."""
    return re.sub(r"[\W_]*[^\W\d_]+$", "", name)


def _values(data: AreaData, text: str) -> Floats | Texts:
    return Term.parse(text, data.columns.has).values(data.columns, data.rows.describe, Notes())


def _echoes(data: AreaData, values: Floats | Texts) -> bool:
    """Whether a column follows the direct estimates more closely than their errors allow, also per head."""
    if values.dtype == object:
        return False
    with np.errstate(all="ignore"):
        for column in (values, values / data.population):
            rows = data.usable & np.isfinite(column)
            matrix = np.column_stack([np.ones(rows.sum()), column[rows]])
            if rows.sum() > 3 and _too_close(data, rows, matrix):
                return True
    return False


def _too_close(data: AreaData, rows: Mask, matrix: Floats) -> bool:
    sd = np.sqrt(data.variance[rows])
    y, matrix = data.direct[rows] / sd, matrix / sd[:, None]
    misfit, spare = np.sum((y - matrix @ np.linalg.lstsq(matrix, y)[0]) ** 2), len(y) - matrix.shape[1]
    return bool(misfit < spare / 2 and chdtr(spare, misfit) < 0.001)


def correlations(data: AreaData, candidates: Sequence[str]) -> pd.DataFrame:
    """For each numeric candidate: its link to the direct estimates, and how far the others repeat it."""
    data = data.in_period(-1)
    values = {text: _values(data, text) for text in candidates}
    table = pd.DataFrame(
        {text: v for text, v in values.items() if v.dtype != object}, index=range(len(data.rows))
    )[data.sampled]
    table = table.loc[:, table.std() > 0]
    among = table.corr().fillna(0).to_numpy()
    others = np.abs(among - np.eye(len(among)))
    inflation = np.diag(np.linalg.inv(among + 1e-6 * np.eye(len(among))))
    return pd.DataFrame(
        {
            "covariate": table.columns,
            "correlation": table.corrwith(pd.Series(data.direct)[data.sampled]).to_numpy(),
            "inflation": np.where(inflation > 0, inflation, np.nan),
            "closest": [table.columns[row.argmax()] if len(row) > 1 else "" for row in others],
            "closest_correlation": others.max(1, initial=0) if len(among) > 1 else np.nan,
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
    values = {text: _values(data, text) for text in candidates}
    rows = data.usable & ~np.any([is_missing(column) for column in values.values()], axis=0)
    if rows.sum() < 6:
        raise InputError(f"Only {rows.sum()} areas have a usable estimate and every candidate. Choose fewer.")
    penalty, refused = 2 if criterion == "aic" else np.log(rows.sum()), []

    def score(chosen: tuple[str, ...]) -> float:
        try:
            design = build_design({text: values[text] for text in chosen}, rows, lambda rows, reason: None)
        except InputError:  # collinear
            return np.inf
        matrix = design.orthogonal()[0][rows]
        if chosen and matrix.shape[1] + 4 > rows.sum():
            return np.inf
        if chosen and _too_close(data, rows, matrix):
            refused.append(chosen[-1])
            return np.inf
        regression, _ = estimate_area_variance(data.direct[rows], data.variance[rows], matrix, "ml")
        return penalty * (matrix.shape[1] + 1) - 2 * regression.log_likelihood(restricted=False)

    steps: list[tuple[tuple[str, ...], float]] = [((), score(()))]
    while candidates:
        progress(len(steps) / (len(steps) + 3), "Searching for covariates")
        current = steps[-1][0]
        moves = [
            tuple(c for c in current if c != text) if text in current else (*current, text)
            for text in candidates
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

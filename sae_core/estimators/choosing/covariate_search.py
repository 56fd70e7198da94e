"""Choose covariates, by how well a Fay-Herriot model fits with them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.covariates import Term, build_design, is_missing
from sae_core.data.areas.data import AreaData
from sae_core.data.joins.guessing.column_names import is_design_column, is_error_column, named
from sae_core.data.tables.table import plain_name
from sae_core.estimators.method import Progress, silent
from sae_core.estimators.published.kernels.area_level import highest_log_likelihood
from sae_core.estimators.stages.survey_columns import fits_too_closely, survey_columns

Criterion = Literal["aic", "bic"]
_MOST_CANDIDATES, _MOST_LEVELS, _FEWEST = 40, 20, 6
_NO_COVARIATE = r"model\w*|fitted|eblup|estimate|true|truth|flag|code|id|fips|year|psus|covariance"


def likely_covariates(data: AreaData) -> list[str]:
    """Columns that are nearly complete, and that do not seem to come from the survey or its design."""
    data = data.in_period(-1)
    taken = {*data.reserved, *data.columns.derived, *map(plain_name, survey_columns(data))}
    names = [name for name in data.columns.names() if plain_name(name) not in taken]
    names = [name for name in names if not is_design_column(name, data.columns.sources[0].table)]
    errors = [name for name in names if is_error_column(name)]
    described = (item for source in data.columns.sources for item in source.table.aliases.items())
    errors += [name for words, name in described if is_error_column(words)]
    stems = set(map(_stem, errors)) - {""}
    likely = []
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
        few = values.dtype != object or levels <= min(_MOST_LEVELS, data.sampled.sum() / 5)
        if levels > 1 and few and is_missing(values)[data.listed].mean() < 1 / 3:
            likely.append(name)
    return likely[:_MOST_CANDIDATES]


def _stem(name: str) -> str:
    """Without its last word or letter, which is often all that tells an estimate from its error."""
    return re.sub(r"[\W_]*[^\W\d_]+$", "", name)


def _values(data: AreaData, text: str) -> Floats | Texts:
    return Term.parse(text, data.columns.has).values(data.columns, data.rows.describe, Notes())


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
    values = {text: _values(data, text) for text in candidates}
    rows = _complete(data, values.values())
    if rows.sum() < _FEWEST:
        raise InputError(f"Only {rows.sum()} areas have a usable estimate and every candidate. Choose fewer.")
    return _stepwise([_Period(data, values)], 2 if criterion == "aic" else np.log(rows.sum()), 0, progress)


def automatic_covariates(
    periods: Sequence[AreaData], offered: Sequence[str], vouched: bool, notes: Notes
) -> tuple[str, ...]:
    """Those that do best on average over the `periods`, the latest first.

    The more are `offered`, the more each must show. One that the user has `vouched` for must show less.
    """
    latest = periods[0]
    values = {text: _values(latest, text) for text in offered}
    while values and _complete(latest, values.values()).sum() < max(_FEWEST, latest.usable.sum() / 3):
        del values[max(values, key=lambda text: is_missing(values[text]).sum())]
    if not values:
        return ()
    terms = [*values, *(form for text in values for form in _other_forms(latest, text))]
    each = [_Period(data, {text: _values(data, text) for text in terms}) for data in periods]
    each = [period for period in each if period.rows.sum() >= each[0].rows.sum() / 2]
    selection = _stepwise(each, 2, 2 * np.log(len(values)) / np.sqrt(len(each)) - 2 * vouched, silent)
    if selection.refused and vouched:
        notes.warn(
            f"Passed over {listing(selection.refused)}: the fit was closer than sampling error allows, as "
            "when a figure comes from the same survey."
        )
    return selection.best


def is_clearly_better(periods: Sequence[AreaData], fresh: tuple[str, ...], kept: tuple[str, ...]) -> bool:
    """By ten points of the AIC on average, which Burnham and Anderson take to leave no real doubt."""
    if set(fresh) == set(kept):
        return False
    each = [_Period(data, {text: _values(data, text) for text in (*fresh, *kept)}) for data in periods]
    each = [period for period in each if period.rows.sum() >= _FEWEST]
    return sum(period.score(kept, 2, []) - period.score(fresh, 2, []) - 10 for period in each) > 0


def _other_forms(data: AreaData, name: str) -> list[str]:
    """The root and the log, if every period allows them."""
    if not (data.columns.has(name) and data.columns.is_numeric(name)):
        return []
    columns = [s.table.numbers(c, Notes()) for s in data.columns.sources if (c := s.holds(name))]
    if not columns and name not in data.columns.derived:  # a ratio is taken as it is written
        return []
    least = np.fmin.reduce(np.concatenate([*columns, [np.inf]]))
    if least > 0:
        return [f"sqrt({name})", f"log({name})"]
    return [f"sqrt({name})"] if least == 0 else []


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
        if (
            chosen
            and fits_too_closely(data, rows, matrix)
            and not fits_too_closely(data, rows, matrix[:, :1])
        ):
            refused.append(chosen[-1])
            return np.inf
        height = highest_log_likelihood(data.direct[rows], data.variance[rows], matrix)
        return penalty * (matrix.shape[1] + 1) - 2 * height


def _stepwise(periods: list[_Period], penalty: float, entry: float, progress: Progress) -> Search:
    """Each coefficient costs `penalty`, and each covariate `entry` more."""
    values, rows = periods[0].values, periods[0].rows
    refused: list[str] = []
    column = {text: Term.parse(text, periods[0].data.columns.has).column for text in values}

    @cache
    def score(chosen: tuple[str, ...]) -> float:
        return float(np.mean([period.score(chosen, penalty, refused) for period in periods])) + entry * len(
            chosen
        )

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

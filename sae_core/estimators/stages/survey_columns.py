"""Columns that come from the survey itself. As covariates, they would hand its error back to the model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import chdtr

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.areas.covariates import Term
from sae_core.data.areas.data import AreaData, remembered
from sae_core.data.joins.guessing.column_names import POPULATION, is_error_column, named
from sae_core.data.tables.table import plain_name

_MOST_PAIRED, _SCREENED_AREAS = 20, 200


@remembered
def survey_columns(data: AreaData) -> frozenset[str]:
    """Those that repeat the direct estimates, and those beside them that they were worked out from."""
    data = data.in_period(-1)
    numbers = _numbers(data)
    sizes = [1, data.population, *(numbers[name] for name in named(numbers, POPULATION))]
    with np.errstate(all="ignore"):
        echoes = {
            name for name, values in numbers.items() if any(_echoes(data, values / size) for size in sizes)
        }
        beside = [name for name in numbers if data.columns.sources[0].holds(name)][:_MOST_PAIRED]
        parts = {
            name
            for first, second in _likely_pairs(data, {name: numbers[name] for name in beside})
            if any(_is_estimate(data, made) for made in _combinations(numbers[first], numbers[second]))
            for name in (first, second)
        }
    # A figure in the survey's table that has an error of its own is another of its estimates.
    errors = [name for name in beside if is_error_column(name)]
    estimates = {name for name in beside if any(e.startswith(f"{name}_") for e in errors)}
    marked = {name for name in numbers if _marked(name) in data.reserved}
    return frozenset(echoes | parts | estimates | marked)


def screened(data: AreaData) -> AreaData:
    """For refits: with the survey's own columns marked, since other estimates would no longer show them."""
    return replace(data, reserved=data.reserved | set(map(_marked, survey_columns(data))))


def _marked(name: str) -> str:
    return f"from the survey: {name}"


def _numbers(data: AreaData) -> dict[str, Floats]:
    numbers = {}
    for name in [name for name in data.columns.names() if name not in data.columns.derived]:
        try:
            if data.columns.is_numeric(name):
                numbers[name] = data.columns.numbers(name, Notes())
        except InputError:  # two tables disagree, which is reported if the column is used
            continue
    return numbers


def _likely_pairs(data: AreaData, numbers: dict[str, Floats]) -> Iterator[tuple[str, str]]:
    """The pairs of columns that are not ruled out by a few areas alone."""
    few = np.flatnonzero(data.usable)[:: max(1, int(data.usable.sum()) // _SCREENED_AREAS)]
    names, values = (
        list(numbers),
        np.array([column[few] for column in numbers.values()]).reshape(len(numbers), len(few)),
    )
    is_likely = np.zeros((len(names), len(names)), bool)
    for made, unit in product(_combinations(values[:, None], values), (1, 100)):
        misfit = (data.direct[few] - unit * made) ** 2 / data.variance[few]
        is_likely |= np.nan_to_num(misfit, posinf=0).sum(-1) < data.usable.sum() / 2
    return ((names[first], names[second]) for first, second in np.argwhere(is_likely) if first != second)


def _combinations(cases: Floats, others: Floats) -> Iterator[Floats]:
    """The unemployed over the labour force, or over themselves and the employed."""
    yield cases / others
    yield cases / (cases + others)


def _is_estimate(data: AreaData, values: Floats) -> bool:
    """Whether these are the direct estimates, but for rounding and a factor of 100."""
    rows = data.usable & np.isfinite(values)
    return rows.sum() > 3 and any(
        _below_chance(np.sum((data.direct - unit * values)[rows] ** 2 / data.variance[rows]), rows.sum())
        for unit in (1, 100)
    )


def _echoes(data: AreaData, values: Floats) -> bool:
    rows = data.usable & np.isfinite(values)
    matrix = np.column_stack([np.ones(rows.sum()), values[rows]])
    return rows.sum() > 3 and fits_too_closely(data, rows, matrix)


def fits_too_closely(data: AreaData, rows: Mask, matrix: Floats) -> bool:
    """Whether a regression follows the direct estimates more closely than their errors allow.

    Its first column is the intercept. Where cases are rare that alone comes as close, which proves nothing.
    """
    sd = np.sqrt(data.variance[rows])
    y, matrix = data.direct[rows] / sd, matrix / sd[:, None]
    misfit, of_mean = (np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2) for x in (matrix, matrix[:, :1]))
    return bool(misfit < of_mean / 2) and _below_chance(misfit, len(y) - matrix.shape[1])


def _below_chance(chi_square: float, freedom: int) -> bool:
    return bool(chi_square < freedom / 2 and chdtr(freedom, chi_square) < 0.001)


def from_the_survey(data: AreaData, covariates: Iterable[str]) -> list[str]:
    """Those of the `covariates` that share the survey's error."""
    columns = {text: plain_name(Term.parse(text, data.columns.has).column) for text in covariates}
    if not columns:
        return []
    shared = set(map(plain_name, survey_columns(data)))
    return [text for text, column in columns.items() if column in shared]


def warn_of_survey_columns(data: AreaData, covariates: Iterable[str], notes: Notes) -> None:
    if shared := from_the_survey(data, covariates):
        notes.warn(
            f"The survey itself seems to be the source of {listing(shared)}. A covariate that shares the "
            "survey's error makes a model look better than it is, on held-out data too. Use a figure from a "
            "register or census."
        )

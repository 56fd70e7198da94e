"""The parts of a figure, in its own units. A fit keeps only the means to work them out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, missing


class Cause(NamedTuple):
    """What a part of a figure is owed to."""

    kind: str
    name: str = ""  # of a covariate or a grouping

    def __str__(self) -> str:
        return f"{self.kind}: {self.name}" if self.name else self.kind


COVARIATE, REGION = "covariate", "region"
# In the order in which they are shown.
KINDS = (
    "overall level",
    COVARIATE,
    "other covariates",
    "covariates",
    "size",
    "like areas",
    REGION,
    "neighbours",
    "other periods",
    "own sample",
    "subgroups",
    "rest of the model",
    "uncertainty",
    "kept in range",
    "benchmark",
)
OVERALL, OTHER_COVARIATES, COVARIATES, AREA_SIZE, LIKE_AREAS, NEIGHBOURS, *_LATER = (
    Cause(kind) for kind in KINDS if kind not in (COVARIATE, REGION)
)
OTHER_PERIODS, OWN_SAMPLE, SUBGROUPS, REST, UNCERTAINTY, KEPT_IN_RANGE, BENCHMARK = _LATER

Contributions = dict[Cause, Floats]  # each is areas × periods
Explainer = Callable[[list[int]], Contributions]  # for these periods


def total(parts: Contributions) -> Floats:
    return np.asarray(sum(parts.values()))


def add(parts: Contributions, cause: Cause, values: Floats) -> None:
    parts[cause] = parts.get(cause, 0) + values


def carried(parts: Contributions, function: Callable[[Floats], Floats]) -> Contributions:
    """To another scale, where they add up to `function` of their sum.

    All parts grow together from 0 to their full size, so their order plays no part (Aumann and Shapley 1974).
    Each is then multiplied by the same slope: that of the chord from the overall level to the figure.
    """
    start, end = parts[OVERALL], total(parts)
    step = np.where(np.abs(end - start) > 1e-9, end - start, 1e-9)
    slope = divide(function(start + step) - function(start), step)
    return {cause: slope * values for cause, values in parts.items()} | {OVERALL: function(start)}


def by_rows(rows: Mask, chosen: Explainer, otherwise: Explainer) -> Explainer:
    """For a fit that takes some of its rows from another."""

    def explainer(periods: list[int]) -> Contributions:
        these, others = chosen(periods), otherwise(periods)
        picked = rows.reshape(len(these[OVERALL]), -1)[:, periods]
        return {c: np.where(picked, these.get(c, 0), others.get(c, 0)) for c in others | these}

    return explainer


def of_each_period(explainers: Mapping[int, Explainer], areas: int) -> Explainer:
    """For a panel that was fitted period by period."""

    def explainer(periods: list[int]) -> Contributions:
        parts = {OVERALL: missing((areas, len(periods)))}
        for place, period in enumerate(periods):
            for cause, values in explainers[period]([0]).items() if period in explainers else ():
                parts.setdefault(cause, np.zeros((areas, len(periods))))[:, place] = values[:, 0]
        return parts

    return explainer


def multiplied(explain: Explainer, unit: Floats) -> Explainer:
    """By each row's `unit`."""

    def explainer(periods: list[int]) -> Contributions:
        return {c: unit.reshape(len(v), -1)[:, periods] * v for c, v in explain(periods).items()}

    return explainer

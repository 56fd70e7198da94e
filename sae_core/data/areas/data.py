"""Everything known about the areas, ready for a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from sae_core.base.arrays import Floats, Integers, Mask, Texts
from sae_core.base.aside import may_be_set_aside
from sae_core.base.problems import Note
from sae_core.data.areas.cells import CellData
from sae_core.data.areas.census import CensusData
from sae_core.data.areas.columns import Columns
from sae_core.data.areas.rows import Rows
from sae_core.data.areas.series import Series
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.areas.tabulation import Tabulation
from sae_core.data.survey.sample import Sample
from sae_core.data.survey.statistics import Name, Statistic

T = TypeVar("T")
Kind = Literal["proportion", "percent", "mean", "total"]
RATE_SCALES: Mapping[str, float] = {"proportion": 1.0, "percent": 100.0}

_BY_ROW = (
    "listed",
    "direct",
    "reported_variance",
    "variance",
    "variance_level",
    "sample_size",
    "degrees_of_freedom",
    "population",
    "psus",
    "design_effect",
    "effective_size",
)


@may_be_set_aside(*_BY_ROW[1:])
@dataclass(frozen=True, eq=False)
class AreaData:
    """All arrays follow `rows`, and are missing where nothing is known."""

    kind: Kind
    rows: Rows
    columns: Columns
    listed: Mask  # false for an area and period that no table mentions
    direct: Floats
    reported_variance: Floats  # the direct estimate's own; missing where it is not usable
    variance: Floats  # after smoothing: the one that models use
    variance_level: Floats  # the size of estimate that `variance` belongs to
    sample_size: Floats
    degrees_of_freedom: Floats
    population: Floats
    psus: Floats
    design_effect: Floats
    effective_size: Floats  # where the user gave it
    smoothing: Smoothing
    statistic: Name = "mean"
    reserved: frozenset[str] = frozenset()  # columns with a role in the survey, which are no covariates
    population_is_given: bool = False  # if not, person records may still estimate it
    has_other_series: bool = False
    errors_in_doubt: bool = False  # the errors do not fit the estimates, so no figure is publishable
    cells: CellData | None = None
    census: CensusData | None = None
    groups: Mapping[str, Texts] = field(default_factory=dict)
    samples: tuple[Sample, ...] = ()  # the person records of each period
    lag_correlations: tuple[float, ...] = ()
    overlap_is_known: bool = False  # whether PSUs tell how the periods' samples overlap
    neighbours: Any = None  # sparse, areas × areas: each row has the weights of an area's neighbours
    shapes: Any = None  # a Shapely geometry or None for each area
    # In a split-sample check: what the split added to each direct estimate, and its variance before.
    split: tuple[Floats, Floats] | None = None
    notes: tuple[Note, ...] = ()
    series: Series = field(default_factory=Series)
    table: Tabulation | None = None  # the one that this series is part of

    @property
    def sampled(self) -> Mask:
        return np.isfinite(self.direct)

    @property
    def exact(self) -> Mask:
        """Fully enumerated, or controlled to a known total."""
        return self.reported_variance == 0

    @property
    def usable(self) -> Mask:
        """The rows that an area-level model can learn from."""
        return self.sampled & np.isfinite(self.variance)

    @cached_property
    def dominated(self) -> Mask:
        """The rows whose direct estimate rests on very few of their records, because of the weights."""
        if not self.samples:
            return np.zeros(len(self.rows), bool)
        return np.column_stack([sample.dominated() for sample in self.samples]).ravel()

    @property
    def variance_freedom(self) -> Floats:
        """The degrees of freedom of `variance`: infinite where it is smoothed or they are not known."""
        is_unsmoothed = (self.variance == self.reported_variance) & (self.degrees_of_freedom >= 1)
        return np.where(is_unsmoothed, self.degrees_of_freedom, np.inf)

    @property
    def is_panel(self) -> bool:
        return len(self.rows.periods) > 1

    @property
    def imputations(self) -> int:
        return self.samples[0].imputations if self.samples else 1

    @property
    def adds_up(self) -> bool:
        """False for a median or a Gini coefficient."""
        return Statistic(self.statistic).adds_up

    @property
    def rate_scale(self) -> float | None:
        """What stands for 'everyone', if the estimates are rates."""
        return RATE_SCALES.get(self.kind)

    @property
    def bounds(self) -> tuple[float, float]:
        counts = self.kind == "total" and not (self.direct < 0).any()
        highest = np.inf if self.has_losses else self.rate_scale or np.inf
        return (0.0 if self.rate_scale or counts else -np.inf), highest

    @cached_property
    def has_losses(self) -> bool:
        """Negative incomes, with which a poverty gap or a Gini coefficient can exceed 1."""
        amounts = (s.amount for s in self.samples if s.statistic.name in ("poverty_gap", "gini"))
        return any(amount is not None and (amount < 0).any() for amount in amounts)

    def in_period(self, period: int) -> "AreaData":
        if not self.is_panel:
            return self
        if (period := period % len(self.rows.periods)) not in self._periods:
            self._periods[period] = self._cut(period)
        return self._periods[period]

    @cached_property
    def _periods(self) -> dict[int, "AreaData"]:
        return {}

    def _cut(self, period: int) -> "AreaData":
        """With copies, since a view would keep all periods in memory."""
        return replace(
            self._take(np.arange(len(self.rows))[self.rows.of_period(period)]),
            rows=self.rows.in_period(period),
            samples=(self.samples[period],) if self.samples else (),
        )

    def _take(self, rows: slice | Integers) -> "AreaData":
        return replace(
            self,
            columns=self.columns.take(rows),
            groups={name: levels[rows] for name, levels in self.groups.items()},
            table=None,
            cells=self.cells.take(rows) if self.cells else None,
            split=(self.split[0][rows], self.split[1][rows]) if self.split else None,
            **{name: getattr(self, name)[rows] for name in _BY_ROW},
        )

    def latest(self, periods: int) -> "AreaData":
        """At most so many periods. A table of person records stays one."""
        start = len(self.rows.periods) - periods
        if start <= 0:
            return self
        rows = np.flatnonzero(self.rows.period >= start)
        table = self.table.take(rows) if self.table and self.samples else None
        return replace(
            self._take(rows), rows=self.rows.since(start), samples=self.samples[start:], table=table
        )

    def with_direct(self, estimate: Floats, variance: Floats) -> "AreaData":
        """The same areas with other direct estimates, not smoothed."""
        working = variance
        if (exact := variance == 0).any():  # models divide by it
            working = np.where(
                exact, np.median(variance[variance > 0]) / 1e6 if (variance > 0).any() else np.nan, variance
            )
        return replace(
            self, direct=estimate, reported_variance=variance, variance=working, variance_level=estimate
        )


def remembered(compute: Callable[[AreaData], T]) -> Callable[[AreaData], T]:
    """For what every model asks of the same data. The result must not refer to the data."""
    known: WeakKeyDictionary[AreaData, T] = WeakKeyDictionary()

    @wraps(compute)
    def recall(data: AreaData) -> T:
        if data not in known:
            known[data] = compute(data)
        return known[data]

    return recall

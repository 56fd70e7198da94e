"""The one result type. Nothing downstream knows which method made it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from sae_core.base.arrays import Floats, Mask, Texts, divide, mean_of_known, root_of
from sae_core.base.problems import Note

if TYPE_CHECKING:
    from sae_core.estimators.posterior.tally import InTally

SUMMARY = ("estimate", "se", "lower", "upper")
SEASONAL = ("adjusted", "adjusted_se", "adjusted_change_se", "trend", "trend_se")
Z95 = float(ndtri(0.975))
# A t quantile on fewer degrees of freedom than this would overshoot: the MSE cannot fall to 0 as a χ² can.
_LEAST_DEGREES_OF_FREEDOM = 6
# The t quantile is slow, and nearly linear in 1/df.
_INVERSE_FREEDOM = np.linspace(0, 1 / _LEAST_DEGREES_OF_FREEDOM, 41)
_T95 = np.append(Z95, stdtrit(1 / _INVERSE_FREEDOM[1:], 0.975))

# The scale and the rows that measures of fit refer to. Two models' measures compare only if these are equal.
Basis = tuple[str, frozenset[int]]


def basis(fitted: Mask, scale: str = "none") -> Basis:
    return scale, frozenset(np.flatnonzero(fitted).tolist())


class Deferred(Mapping[str, float]):
    """Measures that cost more than the fit, worked out when they are first asked for."""

    def __init__(self, compute: Callable[[], dict[str, float]]) -> None:
        self._compute = compute

    @cached_property
    def _values(self) -> dict[str, float]:
        return self._compute()

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


@dataclass(frozen=True)
class Parameter:
    name: str
    estimate: float
    se: float = np.nan
    period: str = ""


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table that only one method has. With `scatter`, those columns are plotted, area by area."""

    title: str
    reading: str
    table: pd.DataFrame
    scatter: tuple[str, str] | None = None
    period: str = ""


@dataclass(frozen=True)
class Picked:
    """The explicit model that an automatic one came to."""

    settings: Mapping[str, Any]  # a [[model]] entry
    explanation: str
    left_out: Mapping[str, str] = field(default_factory=dict)  # what it considered, and why it is not used

    @property
    def covariates(self) -> list[str]:
        """All that any part of the model uses."""
        parts = [self.settings, *self.settings.get("division", ())]
        return list(dict.fromkeys(name for part in parts for name in part["covariates"]))


class Component(IntEnum):
    """A figure as it is, without its season, or without its season and what is peculiar to one period."""

    FIGURE, ADJUSTED, TREND = range(3)


@dataclass(frozen=True, eq=False)
class Request:
    """What a fit is asked to draw: every area, in some of its periods."""

    rng: np.random.Generator
    own: Floats  # draws × areas × `periods`: standard normals for the part of each error that no area shares
    all_periods: int
    periods: list[int]
    component: Component = Component.FIGURE  # only a fit that has adjusted figures is asked for another

    def pick(self, values: Floats) -> Floats:
        """From an array by row to areas × `periods`."""
        return values.reshape(-1, self.all_periods, *values.shape[1:])[:, self.periods]


Drawer = Callable[[Request], Floats]


def _by_row() -> Any:
    """An array with an entry for each row, which only some methods give."""
    return field(default=None, metadata={"by_row": True})


@dataclass(frozen=True, eq=False)
class Joint:
    """How the errors hang together. With none of these, they are independent and normal."""

    covariance: Floats | None = _by_row()  # of an area's errors over time: a column for each period
    loadings: Floats | None = _by_row()  # correlations with errors that all areas share: a column for each
    skewed_within: Floats | None = _by_row()  # the top of the range, if errors lean away from its ends
    drawer: Drawer | None = None
    lagged: Floats | None = _by_row()  # correlations with the errors 1, 2 … steps before, up to a year
    tally: "InTally | None" = None  # where the figures are sums or ratios of a table's parts

    @property
    def links_periods(self) -> bool:
        """Whether the draws know how an area's errors go together over time."""
        return self.lagged is not None or self.covariance is not None


@dataclass(frozen=True, eq=False)
class Course:
    """What a model of trend and season adds."""

    adjusted: Floats | None = _by_row()  # for the season
    adjusted_se: Floats | None = _by_row()
    adjusted_change_se: Floats | None = _by_row()  # of the change from the period before
    trend: Floats | None = _by_row()
    trend_se: Floats | None = _by_row()
    revision: Floats | None = _by_row()  # the figure less its first estimate, where it has settled
    shocks: tuple[int, ...] = ()  # periods
    sampling_lags: tuple[float, ...] = ()  # the correlations of the survey's errors, at every lag


@dataclass(frozen=True, eq=False)
class Makeup:
    """What a figure and its error are made of."""

    cell_rates: Floats | None = _by_row()  # a column for each cell
    cell_totals: Floats | None = _by_row()
    source_weights: Floats | None = _by_row()  # a column for each of `sources`
    sources: tuple[str, ...] = ()
    base: Floats | None = _by_row()  # the denominator of a rate, where the model estimates that too
    relative_bias: Floats | None = _by_row()
    relative_se: Floats | None = _by_row()
    without_psu: Callable[[], Floats] | None = (
        None  # in one period: the estimate less each of the area's PSUs
    )


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the checks of a likelihood or a sampler read."""

    log_cpo: Floats | None = _by_row()
    basis: Basis | None = None
    traces: Mapping[str, Floats] = field(default_factory=dict)  # chains × draws
    unit_residuals: Floats | None = None  # of a model for households: standardised, and thinned if many


@dataclass(frozen=True, eq=False)
class Review:
    """What the review of every fit goes by, and what it finds."""

    resists_outliers: bool = False  # whether the pull of any one area on the others is limited
    counts_per_head: bool = False  # whether covariates that grow with the population were divided by it
    benchmarked_to_supplied: Floats | None = _by_row()  # 1 where a figure need not match the survey
    mean_share: Floats | None = _by_row()  # how much is the overall mean, if nothing else is borrowed
    area_share: Floats | None = _by_row()  # for a subgroup: the weight of its whole area's sample
    unsound: Floats | None = _by_row()  # 1 where the CV cannot be trusted
    best_band: Floats | None = _by_row()  # 1 or 2 if the figure cannot be reliable, or publishable


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays follow the rows of the area data, and are missing where the method has no answer.

    `of`, `from_mse` and `changed` take the fields of the five groups at the end by their own names.
    """

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    contains_direct: bool  # whether an area's own direct estimate weighs in its result
    parameters: tuple[Parameter, ...] = ()
    measures: Mapping[str, float] = field(default_factory=dict)
    shrinkage: Floats | None = _by_row()  # the weight of the direct estimate
    own_share: Floats | None = _by_row()  # the same, worked out by the review if the method has none
    synthetic: Floats | None = _by_row()  # the regression alone
    residual: Floats | None = _by_row()  # standardised
    area_effect: Floats | None = _by_row()  # standardised
    flag: Texts | None = None  # why a row is blank, or what is special about its figure
    exhibits: tuple[Exhibit, ...] = ()
    notes: tuple[Note, ...] = ()
    picked: Picked | None = None
    joint: Joint = Joint()
    makeup: Makeup = Makeup()
    evidence: Evidence = Evidence()
    review: Review = Review()
    course: Course = Course()

    def __post_init__(self) -> None:
        for name in SUMMARY:
            frozen = np.array(getattr(self, name), float)
            frozen.flags.writeable = False
            object.__setattr__(self, name, frozen)

    def get(self, name: str) -> Any:
        """A field of its own, or of one of its groups."""
        return getattr(getattr(self, _GROUP_OF[name]) if name in _GROUP_OF else self, name)

    def changed(self, **values: Any) -> "Fit":
        for name in values.keys() & _GROUP_OF.keys():
            group = _GROUP_OF[name]
            values[group] = replace(values.get(group, getattr(self, group)), **{name: values.pop(name)})
        return replace(self, **values)

    def map_rows(self, change: Callable[[str, Floats], Floats]) -> "Fit":
        """Change every array of figures by row. The drawer would not match them, so it is dropped."""
        given = {name: values for name in (*SUMMARY, *BY_ROW) if (values := self.get(name)) is not None}
        return self.changed(**{name: change(name, values) for name, values in given.items()}, drawer=None)

    def take(self, rows: slice) -> "Fit":
        return replace(self.map_rows(lambda name, values: values[rows]), flag=self.flags[rows])

    def without(self, hidden: Mask, flag: str) -> "Fit":
        """With every figure of these rows left blank."""
        blanked = self.map_rows(lambda name, values: np.where(hidden, np.nan, values.T).T)
        return replace(blanked, flag=np.where(hidden, flag, self.flags))

    @property
    def components(self) -> dict[Component, Floats]:
        """The estimates of each component that the model tells apart."""
        adjusted, trend = self.course.adjusted, self.course.trend
        if adjusted is None or trend is None:
            return {Component.FIGURE: self.estimate}
        return {Component.FIGURE: self.estimate, Component.ADJUSTED: adjusted, Component.TREND: trend}

    def revised_by(self, revision: Floats) -> "Fit":
        usual = float(mean_of_known(np.abs(revision)))
        return self.changed(revision=revision, measures={**self.measures, "usual_revision": usual})

    def drawn_by(self, drawer: Drawer) -> "Fit":
        return self.changed(drawer=drawer)

    @property
    def flags(self) -> Texts:
        return np.full(len(self.estimate), "", object) if self.flag is None else self.flag

    def marks(self, marked: Floats | None) -> Mask:
        """The rows where one of the arrays of 0 and 1 has a 1."""
        return np.zeros(len(self.estimate), bool) if marked is None else marked == 1

    def flagged(self, rows: Mask, text: str | Texts) -> "Fit":
        """Rows that already have a flag keep it."""
        if not np.any(rows):
            return self
        return replace(self, flag=np.where(rows & (self.flags == ""), text, self.flags))

    @classmethod
    def of(cls, summary: Sequence[Floats], known: Mask, **others: Any) -> "Fit":
        """From the estimates, errors and lower and upper limits, for the `known` rows."""
        given = dict(zip(SUMMARY, summary)) | {n: others.pop(n) for n in BY_ROW if others.get(n) is not None}
        arrays: dict[str, Any] = {name: np.where(known, v.T, np.nan).T for name, v in given.items()}
        estimate, se, lower, upper = (arrays.pop(name) for name in SUMMARY)
        return cls(estimate, se, lower, upper, others.pop("contains_direct")).changed(**arrays, **others)

    @classmethod
    def from_mse(
        cls,
        estimate: Floats,
        mse: Floats,
        known: Mask | None = None,
        degrees_of_freedom: Floats | None = None,
        **others: Any,
    ) -> "Fit":
        """A fit with symmetric 95% intervals, for the `known` rows."""
        estimate = estimate if known is None else np.where(known, estimate, np.nan)
        se = np.sqrt(np.where(np.isfinite(estimate), mse, np.nan))
        margin = se * quantile(degrees_of_freedom)
        return cls.of((estimate, se, estimate - margin, estimate + margin), np.isfinite(estimate), **others)


_GROUPS = {"joint": Joint, "makeup": Makeup, "evidence": Evidence, "review": Review, "course": Course}
_GROUP_OF = {item.name: name for name, group in _GROUPS.items() for item in fields(group)}
BY_ROW = tuple(item.name for owner in (Fit, *_GROUPS.values()) for item in fields(owner) if item.metadata)


def loadings(matrix: Floats, covariance: Floats, mse: Floats) -> Floats:
    """Of errors that share `matrix` times the error of coefficients with this `covariance`."""
    return divide(matrix @ root_of(covariance), np.sqrt(mse)[:, None], 0)


def standardised_effects(effect: Floats, se: Floats, own_share: Floats) -> Floats:
    """A predicted effect has `own_share` of the effects' variance, and its error has the rest."""
    return divide(effect, se) * np.sqrt(divide(1 - own_share, own_share))


def quantile(degrees_of_freedom: Floats | None) -> Floats | float:
    """The multiplier of a 95% interval whose MSE is itself an estimate."""
    if degrees_of_freedom is None:
        return Z95
    return np.interp(1 / np.maximum(np.nan_to_num(degrees_of_freedom, nan=np.inf), 1), _INVERSE_FREEDOM, _T95)


def coefficients(
    names: Sequence[str], back: Floats, estimates: Floats, covariance: Floats
) -> list[Parameter]:
    """The coefficients of an orthogonal model matrix, mapped `back` to the user's covariates."""
    errors = np.sqrt(np.diag(back @ covariance @ back.T))
    return [
        Parameter(name, float(value), float(se)) for name, value, se in zip(names, back @ estimates, errors)
    ]

"""The one result type. Nothing downstream knows which method made it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Required, TypedDict, Unpack

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from sae_core.base.arrays import Floats, Mask, Texts, divide, mean_of_known, root_of
from sae_core.base.aside import may_be_set_aside
from sae_core.base.problems import Note
from sae_core.data.areas.tabulation import Formula
from sae_core.estimators.posterior.contributions import Explainer
from sae_core.estimators.posterior.request import Component, Drawer
from sae_core.estimators.posterior.submodel import Submodel
from sae_core.estimators.posterior.tally import Tally

SUMMARY = ("estimate", "se", "lower", "upper")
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
    prior_sd: float = np.nan  # of a coefficient; infinite if its prior is flat
    is_shrunk: bool = False  # whether it is one of many slopes that share a prior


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

    def listed(self, *settings: str) -> list[str]:
        """All that any part of the model lists under these settings."""
        parts = [self.settings, *self.settings.get("division", ())]
        return list(dict.fromkeys(name for part in parts for key in settings for name in part.get(key, ())))

    @property
    def covariates(self) -> list[str]:
        return self.listed("covariates", "shrunk_covariates", "calendar")


def _by_row(in_units: bool = False) -> Any:
    """An array with an entry for each row, which only some methods give. It may be in the figure's units."""
    return field(default=None, metadata={"in_units": in_units})


# For two periods, the earlier first: the correlation between each area's errors. See `dependence`.
Correlation = Callable[[int, int], Floats]


@dataclass(frozen=True, eq=False)
class InTally:
    """One series' place in a tally, and its figures for the `Regions`, with a row for each in each period."""

    tally: Tally
    formula: Formula
    regions: "Fit"


@dataclass(frozen=True, eq=False)
class Joint:
    """How the errors hang together. With none of these, they are independent and normal."""

    over_time: Correlation | None = None  # if it is given, the draws of several periods follow it too
    loadings: Floats | None = _by_row()  # correlations with errors that all areas share: a column for each
    skewed_within: Floats | None = _by_row(in_units=True)  # the range's top, if errors lean from its ends
    drawer: Drawer | None = None
    tally: InTally | None = None  # where the figures are sums or ratios of a table's parts


@dataclass(frozen=True, eq=False)
class TrendAndSeason:
    """What a model of them adds."""

    adjusted: Floats | None = _by_row(in_units=True)  # for the season
    adjusted_se: Floats | None = _by_row(in_units=True)
    adjusted_change_se: Floats | None = _by_row(in_units=True)  # of the change from the period before
    trend: Floats | None = _by_row(in_units=True)
    trend_se: Floats | None = _by_row(in_units=True)
    revision: Floats | None = _by_row(in_units=True)  # the figure less its first estimate, once settled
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
    explainer: Explainer | None = None  # of what each of the model's terms adds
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


class Details(TypedDict, total=False):
    """The fields of a `Fit` that a method gives with its figures."""

    contains_direct: Required[bool]
    parameters: tuple[Parameter, ...]
    measures: Mapping[str, float]
    shrinkage: Floats | None
    own_share: Floats | None
    synthetic: Floats | None
    residual: Floats | None
    area_effect: Floats | None
    exhibits: tuple[Exhibit, ...]
    submodels: tuple[Submodel, ...]
    joint: Joint
    makeup: Makeup
    evidence: Evidence
    review: Review
    course: TrendAndSeason
    prepared: tuple[Any, ...]


@may_be_set_aside(*SUMMARY, "own_share", "synthetic", "area_effect", "flag", "review", "course")
@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays follow the rows of the area data, and are missing where the method has no answer."""

    estimate: Floats = field(metadata={"in_units": True})
    se: Floats = field(metadata={"in_units": True})
    lower: Floats = field(metadata={"in_units": True})
    upper: Floats = field(metadata={"in_units": True})
    contains_direct: bool  # whether an area's own direct estimate weighs in its result
    parameters: tuple[Parameter, ...] = ()
    measures: Mapping[str, float] = field(default_factory=dict)
    shrinkage: Floats | None = _by_row()  # the weight of the direct estimate
    own_share: Floats | None = _by_row()  # the same, worked out by the review if the method has none
    synthetic: Floats | None = _by_row(in_units=True)  # the regression alone
    residual: Floats | None = _by_row()  # standardised
    area_effect: Floats | None = _by_row()  # standardised
    flag: Texts | None = None  # why a row is blank, or what is special about its figure
    exhibits: tuple[Exhibit, ...] = ()
    notes: tuple[Note, ...] = ()
    picked: Picked | None = None
    submodels: tuple[Submodel, ...] = ()
    joint: Joint = Joint()
    makeup: Makeup = Makeup()
    evidence: Evidence = Evidence()
    review: Review = Review()
    course: TrendAndSeason = TrendAndSeason()
    prepared: tuple[Any, ...] = ()  # what the hierarchical model was fitted to: one, or one for each period

    def __post_init__(self) -> None:
        for name in SUMMARY:
            frozen = np.array(getattr(self, name), float)
            frozen.flags.writeable = False
            object.__setattr__(self, name, frozen)

    @property
    def summary(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.estimate, self.se, self.lower, self.upper

    def with_summary(self, summary: Iterable[Floats]) -> "Fit":
        estimate, se, lower, upper = summary
        return replace(self, estimate=estimate, se=se, lower=lower, upper=upper)

    def map_rows(self, change: Callable[..., Floats], *others: "Fit") -> "Fit":
        """Change every array by row. `change` gets it, and then the same array of each of the `others`."""
        return _mapped(self, others, change)

    def times(self, unit: Floats | float) -> "Fit":
        """With every figure multiplied. A drawer stays as it is."""
        return _mapped(self, (), lambda values: unit * values, only_in_units=True)

    def take(self, rows: slice) -> "Fit":
        """The drawer, the explainer and the correlation over time would not match these rows, so they go."""
        taken = self.map_rows(lambda values: values[rows]).explained_by(None)
        return replace(
            taken, flag=self.flags[rows].copy(), joint=replace(taken.joint, drawer=None, over_time=None)
        )

    def only(self, known: Mask) -> "Fit":
        """With every figure of the other rows left blank."""
        return self.map_rows(lambda values: np.where(known, values.T, np.nan).T)

    def without(self, hidden: Mask, flag: str) -> "Fit":
        return replace(self.only(~hidden), flag=np.where(hidden, flag, self.flags))

    @property
    def components(self) -> dict[Component, Floats]:
        """The estimates of each component that the model tells apart."""
        adjusted, trend = self.course.adjusted, self.course.trend
        if adjusted is None or trend is None:
            return {Component.FIGURE: self.estimate}
        return {Component.FIGURE: self.estimate, Component.ADJUSTED: adjusted, Component.TREND: trend}

    def revised_by(self, revision: Floats) -> "Fit":
        measures = {**self.measures, "usual_revision": float(mean_of_known(np.abs(revision)))}
        return replace(self, course=replace(self.course, revision=revision), measures=measures)

    def drawn_by(self, drawer: Drawer) -> "Fit":
        return replace(self, joint=replace(self.joint, drawer=drawer))

    def explained_by(self, explainer: Explainer | None) -> "Fit":
        return replace(self, makeup=replace(self.makeup, explainer=explainer))

    def linked_by(self, over_time: Correlation | None) -> "Fit":
        return replace(self, joint=replace(self.joint, over_time=over_time))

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
    def of(cls, summary: Iterable[Floats], known: Mask, **details: Unpack[Details]) -> "Fit":
        """From the estimates, errors and lower and upper limits, for the `known` rows."""
        estimate, se, lower, upper = summary
        return cls(estimate, se, lower, upper, **details).only(known)

    @classmethod
    def from_mse(
        cls,
        estimate: Floats,
        mse: Floats,
        known: Mask | None = None,
        degrees_of_freedom: Floats | None = None,
        **details: Unpack[Details],
    ) -> "Fit":
        """A fit with symmetric 95% intervals, for the `known` rows."""
        estimate = estimate if known is None else np.where(known, estimate, np.nan)
        se = np.sqrt(np.where(np.isfinite(estimate), mse, np.nan))
        margin = se * quantile(degrees_of_freedom)
        return cls.of((estimate, se, estimate - margin, estimate + margin), np.isfinite(estimate), **details)


def _mapped(
    owner: Any, others: Sequence[Any], change: Callable[..., Floats], only_in_units: bool = False
) -> Any:
    """A fit or one of its groups, with its arrays by row changed."""
    changed = {}
    for item in fields(owner):
        values, peers = getattr(owner, item.name), [getattr(other, item.name) for other in others]
        if isinstance(values, Joint | Makeup | Evidence | Review | TrendAndSeason):
            changed[item.name] = _mapped(values, peers, change, only_in_units)
        elif item.metadata and values is not None and (item.metadata["in_units"] or not only_in_units):
            changed[item.name] = change(values, *peers)
    return replace(owner, **changed)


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

"""The one result type. Nothing downstream knows which method made it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.problems import Note

ARRAYS = ("estimate", "se", "lower", "upper")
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
        self._values = cache(compute)

    def __getitem__(self, name: str) -> float:
        return self._values()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values())

    def __len__(self) -> int:
        return len(self._values())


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

    settings: Mapping[str, Any]
    explanation: str


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays follow the rows of the area data, and are missing where the method has no answer."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    contains_direct: bool  # whether an area's own direct estimate weighs in its result
    parameters: tuple[Parameter, ...] = ()
    measures: Mapping[str, float] = field(default_factory=dict)
    # Further figures by row. "covariance" has a column for each period: that of the area's errors over time.
    by_area: Mapping[str, Floats] = field(default_factory=dict)
    by_cell: Mapping[str, Floats] = field(default_factory=dict)  # rows × cells: "rate" and "total"
    traces: Mapping[str, Floats] = field(default_factory=dict)  # chains × draws
    basis: Basis | None = None
    exhibits: tuple[Exhibit, ...] = ()
    notes: tuple[Note, ...] = ()
    flag: Texts | None = None  # why a row is blank, or what is special about its figure
    picked: Picked | None = None

    def __post_init__(self) -> None:
        for name in ARRAYS:
            frozen = np.array(getattr(self, name), float)
            frozen.flags.writeable = False
            object.__setattr__(self, name, frozen)

    def take(self, rows: slice) -> "Fit":
        arrays: dict[str, Any] = {name: getattr(self, name)[rows] for name in ARRAYS}
        for group in ("by_area", "by_cell"):
            arrays[group] = {name: values[rows] for name, values in getattr(self, group).items()}
        return replace(self, **arrays, flag=self.flags[rows])

    @property
    def flags(self) -> Texts:
        return np.full(len(self.estimate), "", object) if self.flag is None else self.flag

    def flagged(self, rows: Mask, text: str | Texts) -> "Fit":
        """Rows that already have a flag keep it."""
        return replace(self, flag=np.where(rows & (self.flags == ""), text, self.flags))

    def with_rows(self, rows: Mask, other: "Fit") -> "Fit":
        """These rows from another fit of the same method."""
        arrays: dict[str, Any] = {n: np.where(rows, getattr(other, n), getattr(self, n)) for n in ARRAYS}
        by_area = {name: np.where(rows, other.by_area[name], own) for name, own in self.by_area.items()}
        return replace(self, **arrays, by_area=by_area)

    def scaled(self, unit: Floats) -> "Fit":
        """Each row's figures times its `unit`."""
        arrays: dict[str, Any] = {name: unit * getattr(self, name) for name in ARRAYS}
        by_area = dict(self.by_area)
        if "synthetic" in by_area:
            by_area["synthetic"] = unit * by_area["synthetic"]
        if (covariance := by_area.get("covariance")) is not None:
            periods = covariance.shape[1]
            by_area["covariance"] = unit[:, None] * covariance * unit.reshape(-1, periods).repeat(periods, 0)
        return replace(self, **arrays, by_area=by_area)

    @classmethod
    def of(cls, summary: Sequence[Floats], known: Mask, **others: Any) -> "Fit":
        """From the estimates, errors and lower and upper limits, for the `known` rows."""
        arrays: dict[str, Any] = {name: np.where(known, v, np.nan) for name, v in zip(ARRAYS, summary)}
        by_area = {name: np.where(known, v.T, np.nan).T for name, v in others.pop("by_area", {}).items()}
        return cls(**arrays, by_area=by_area, **others)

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

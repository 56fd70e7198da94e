"""What a fit keeps for the model sheet: each prior that it used, beside its posterior.

Symbols are plain text, in which `_i` and `_{it}` are subscripts and `^{a}` is a power.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.special import betaincinv, gammaincinv, gammaln, ndtri

from sae_core.base.arrays import Floats

if TYPE_CHECKING:
    from sae_core.estimators.posterior.fit import Parameter
    from sae_core.estimators.specification import Specification


@dataclass(frozen=True)
class Law:
    """A prior. `scale` has a power and a half-normal's scale, and `lognormal` a median and the log's sd."""

    family: Literal["scale", "lognormal", "normal", "beta"]
    first: float
    second: float

    @property
    def written(self) -> str:
        first, second = f"{self.first:.4g}", f"{self.second:.4g}"
        if self.family == "scale":
            return f"σ^{{{first}}} × " * bool(self.first) + f"N^{{+}}(0, {second}²)"
        if self.family == "lognormal":
            return f"LogN(log {first}, {second}²)"
        return f"N({first}, {second}²)" if self.family == "normal" else f"Beta({first}, {second})"

    def interval(self, level: float = 0.95) -> Floats:
        """The central one. Under `scale`, the square has a gamma distribution."""
        ends = np.array([1 - level, 1 + level]) / 2
        if self.family == "scale":
            return self.second * np.sqrt(2 * gammaincinv((self.first + 1) / 2, ends))
        if self.family == "beta":
            return betaincinv(self.first, self.second, ends)
        reach = self.second * ndtri(ends)
        return self.first * np.exp(reach) if self.family == "lognormal" else self.first + reach

    @property
    def sd(self) -> float:
        """For a lognormal, that of the log."""
        a, b = self.first, self.second
        if self.family == "scale":
            return float(b * np.sqrt(a + 1 - 2 * np.exp(2 * (gammaln(a / 2 + 1) - gammaln((a + 1) / 2)))))
        return (a * b / (a + b + 1)) ** 0.5 / (a + b) if self.family == "beta" else b


@dataclass(frozen=True)
class Unknown:
    """A standard deviation, correlation or power that the model estimates."""

    symbol: str
    title: str
    prior: Law
    estimate: float
    se: float
    settings: tuple[str, ...] = ()  # those that make its prior, such as "areas.effects"
    of: str = ""  # the user's name for its grouping or subgroup

    @property
    def verdict(self) -> Literal["data", "prior", "conflict"]:
        """The prior decides where the posterior keeps over half of its variance."""
        lower, upper = self.prior.interval()
        if self.estimate - 2 * self.se > upper or self.estimate + 2 * self.se < lower:
            return "conflict"
        spread = self.se / self.estimate if self.prior.family == "lognormal" else self.se
        return "prior" if spread**2 > self.prior.sd**2 / 2 else "data"


def mean_and_sd(weights: Floats, values: Floats) -> tuple[float, float]:
    mean = float(weights @ values)
    return mean, float(weights @ (values - mean) ** 2) ** 0.5


@dataclass(frozen=True, eq=False)
class Submodel:
    """The model of one figure by area, or of how an area's cells differ. A table has several."""

    unknowns: tuple[Unknown, ...]
    constants: tuple[str, ...] = ()  # the other settings of the priors that it used
    parameters: "tuple[Parameter, ...]" = ()
    specification: "Specification | None" = None  # with the likelihood that it came to
    sizes: Floats | None = None  # effective, by row
    source: str = ""  # how those were found, in words
    division: str = ""
    states: tuple[tuple[str, ...], ...] = ()  # the division's part, and its whole unless that is everyone
    cells: tuple[str, ...] = ()  # if it is a model of cells
    period: str = ""  # if it holds for only one

    @property
    def settings(self) -> list[str]:
        return list(
            dict.fromkeys([*(key for each in self.unknowns for key in each.settings), *self.constants])
        )

"""The random effects of an area-level model, and the prior of their variances."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit, gammaln

from sae_core.base.arrays import Floats
from sae_core.estimators.hierarchical.area.icar import Graph
from sae_core.estimators.posterior.marginals import ScalePrior
from sae_core.estimators.priors import AreaPriors

AREA, FADING, SPATIAL, SHRUNK, RHO, POWER = "area", "fading", "spatial", "covariates", "rho", "size_power"


@dataclass(frozen=True, eq=False)
class Pool:
    """Columns of the model matrix whose coefficients are normal about 0, with one unknown variance."""

    names: tuple[str, ...]
    matrix: Floats  # rows × columns, scaled so that their sum has about the coefficients' variance
    scale: float = 1.0  # the factor that did so


@dataclass(frozen=True, eq=False)
class Effects:
    """An area effect, and perhaps one that fades as an AR(1), `pools` of coefficients and a spatial effect.

    A `point` has the log standard deviation of each of these `parts`. Then come the logit of the AR(1)'s ρ,
    and the power of an area's size by which its own variances fall. Independent priors for the parts
    are the same as one for their total variance and a Dirichlet for their shares of it, which is the form
    used here (Fuglstad and others 2020).
    """

    priors: AreaPriors
    steps: tuple[int, ...] = (0,)
    fades: bool = False  # if false, the area effect is new in each period
    graph: Graph | None = None
    pools: Mapping[str, Pool] = field(default_factory=dict)  # the shrunk covariates, and each grouping
    log_size: Floats | None = None  # by area, about its mean
    unknown: Floats | None = None  # by area: the share of the shrunk covariates that it lacks

    @cached_property
    def parts(self) -> dict[str, float]:
        """Each one's weight in the Dirichlet prior of the shares."""
        powers = {AREA: self.priors.area_power}
        if self.fades:
            powers[FADING] = self.priors.fading_power
        for name in self.pools:
            powers[name] = self.priors.shrunk_power if name == SHRUNK else self.priors.region_power
        if self.graph:
            powers[SPATIAL] = self.priors.spatial_power
        return {name: (power + 1) / 2 for name, power in powers.items()}

    @cached_property
    def place(self) -> dict[str, int]:
        """Of each parameter in a point."""
        others = [RHO] * self.fades + [POWER] * (self.log_size is not None)
        return {name: place for place, name in enumerate([*self.parts, *others])}

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Of each pool, counted from the end of the model matrix."""
        starts = np.cumsum([len(pool.names) for pool in self.pools.values()][::-1])[::-1].tolist()
        return {name: slice(-a, -b or None) for name, a, b in zip(self.pools, starts, [*starts[1:], 0])}

    @property
    def total_prior(self) -> ScalePrior:
        power = self.priors.total_power
        return ScalePrior(2 * sum(self.parts.values()) - 1 if power is None else power, self.priors.effects)

    def start(self, sd: float) -> Floats:
        point = np.zeros(len(self.place))
        point[: len(self.parts)] = np.log(sd / len(self.parts) ** 0.5)
        if POWER in self.place:
            point[self.place[POWER]] = self.priors.size_power
        return point

    def variance(self, part: str, point: Floats) -> float:
        return float(np.exp(2 * point[self.place[part]]))

    def of_area(self, point: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The covariance of the effects that an area has alone, and its derivatives.

        Each is areas × periods × periods, or has one such matrix for all areas.
        """
        apart = np.abs(np.subtract.outer(self.steps, self.steps))[None]
        size = np.zeros((1, 1, 1)) if self.log_size is None else self.log_size[:, None, None]
        factor = np.exp(-size * point[self.place[POWER]]) if POWER in self.place else 1.0
        covariance = factor * self.variance(AREA, point) * (self.fades | (apart == 0))
        slopes = {AREA: 2 * covariance}
        if self.fades:
            rho = expit(point[self.place[RHO]])
            fading = factor * self.variance(FADING, point) * rho**apart
            covariance = covariance + fading
            slopes |= {FADING: 2 * fading, RHO: fading * apart * (1 - rho)}
        if POWER in self.place:
            slopes[POWER] = -size * covariance
        if self.unknown is not None:
            unexplained = self.variance(SHRUNK, point) * self.unknown[:, None, None] + 0 * apart
            covariance, slopes[SHRUNK] = covariance + unexplained, 2 * unexplained
        return covariance, slopes

    def log_prior(self, point: Floats) -> tuple[float, Floats, Floats]:
        """With its gradient, and minus its Hessian."""
        weight, parts = np.array(list(self.parts.values())), slice(len(self.parts))
        gradient, curvature = np.zeros(len(point)), np.zeros((len(point),) * 2)
        variances, total = np.exp(2 * point[parts]), self.total_prior
        sd, share = np.sqrt(variances.sum()), variances / variances.sum()
        value = total.log_density(sd) + np.log(sd) + (len(weight) - 1) * np.log(2)
        value += weight @ np.log(share) + gammaln(weight.sum()) - gammaln(weight).sum()
        shape = (total.power + 1) / 2
        value -= gammaln(shape) + shape * np.log(2 * total.scale**2) - np.log(2)
        power, tail = 2 * weight.sum() - 1 - total.power, variances / total.scale**2
        gradient[parts] = 2 * weight - power * share - tail
        curvature[parts, parts] = 2 * (np.diag(power * share + tail) - power * np.outer(share, share))
        if self.fades:
            place, speed = self.place[RHO], self.priors.fading_speed
            rho = expit(point[place])
            value += np.log(speed * rho) + speed * np.log1p(-rho)
            gradient[place], curvature[place, place] = 1 - (1 + speed) * rho, (1 + speed) * rho * (1 - rho)
        if POWER in self.place:
            place, spread = self.place[POWER], self.priors.size_power_sd
            score = (point[place] - self.priors.size_power) / spread
            value -= score**2 / 2 + np.log(2 * np.pi * spread**2) / 2
            gradient[place], curvature[place, place] = -score / spread, 1 / spread**2
        return float(value), gradient, curvature

    def named(self, points: Floats) -> dict[str, Floats]:
        """The parameters that the user sees, at each of these points."""
        variance = {name: np.exp(2 * points[:, self.place[name]]) for name in self.parts}
        parameters = {"area_variance": variance[AREA] + variance.get(SPATIAL, 0)}
        if self.graph:
            parameters["spatial_share"] = variance[SPATIAL] / parameters["area_variance"]
        if self.fades:
            parameters |= {"time_variance": variance[FADING], "rho": expit(points[:, self.place[RHO]])}
        parameters |= {f"variance from {name}": variance[name] for name in self.pools}
        return parameters | ({POWER: points[:, self.place[POWER]]} if POWER in self.place else {})

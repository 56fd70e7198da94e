"""The random effects of an area-level model, and the prior of their variances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, gammaln

from sae_core.base.arrays import Floats
from sae_core.estimators.hierarchical.area.icar import Graph
from sae_core.estimators.posterior.marginals import ScalePrior
from sae_core.estimators.priors import AreaPriors

AREA, FADING, SPATIAL, RHO = "area", "fading", "spatial", "rho"


@dataclass(frozen=True, eq=False)
class Effects:
    """An area effect, and perhaps a stationary AR(1) effect that fades and a lasting spatial one.

    A `point` has the log standard deviation of each of these `parts`, and then the logit of the AR(1)'s ρ.
    The prior is on their total variance, and on their shares of it (Fuglstad and others 2020).
    """

    priors: AreaPriors
    steps: tuple[int, ...] = (0,)
    fades: bool = False  # if false, the area effect is new in each period
    graph: Graph | None = None

    @cached_property
    def parts(self) -> dict[str, float]:
        """Each one's weight in the Dirichlet prior of the shares."""
        parts = {AREA: self.priors.area_weight}
        if self.fades:
            parts[FADING] = self.priors.fading_weight
        if self.graph:
            parts[SPATIAL] = self.priors.spatial_weight
        return parts

    @cached_property
    def place(self) -> dict[str, int]:
        """Of each parameter in a point."""
        return {name: place for place, name in enumerate([*self.parts, *([RHO] if self.fades else [])])}

    @property
    def total_prior(self) -> ScalePrior:
        return ScalePrior(self.priors.effects_power, self.priors.effects)

    def start(self, sd: float) -> Floats:
        point = np.zeros(len(self.place))
        point[: len(self.parts)] = np.log(sd / len(self.parts) ** 0.5)
        return point

    def variance(self, part: str, point: Floats) -> float:
        return float(np.exp(2 * point[self.place[part]]))

    def of_area(self, point: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The covariance over time of the effects that an area has alone, and its derivatives."""
        if not self.fades:
            passing = self.variance(AREA, point) * np.eye(len(self.steps))
            return passing, {AREA: 2 * passing}
        apart, rho = np.abs(np.subtract.outer(self.steps, self.steps)), expit(point[self.place[RHO]])
        lasting = np.full(apart.shape, self.variance(AREA, point))
        fading = self.variance(FADING, point) * rho**apart
        return lasting + fading, {AREA: 2 * lasting, FADING: 2 * fading, RHO: fading * apart * (1 - rho)}

    def log_prior(self, point: Floats) -> tuple[float, Floats, Floats]:
        """With its gradient, and minus its Hessian. Only the constant of the total's prior is left out."""
        weight, parts = np.array(list(self.parts.values())), slice(len(self.parts))
        gradient, curvature = np.zeros(len(point)), np.zeros((len(point),) * 2)
        variances, total = np.exp(2 * point[parts]), self.total_prior
        sd, share = np.sqrt(variances.sum()), variances / variances.sum()
        value = total.log_density(sd) + np.log(sd) + (len(weight) - 1) * np.log(2)
        value += weight @ np.log(share) + gammaln(weight.sum()) - gammaln(weight).sum()
        power, tail = 2 * weight.sum() - 1 - total.power, variances / total.scale**2
        gradient[parts] = 2 * weight - power * share - tail
        curvature[parts, parts] = 2 * (np.diag(power * share + tail) - power * np.outer(share, share))
        if self.fades:
            place, speed = self.place[RHO], self.priors.fading_speed
            rho = expit(point[place])
            value += np.log(speed * rho) + speed * np.log1p(-rho)
            gradient[place], curvature[place, place] = 1 - (1 + speed) * rho, (1 + speed) * rho * (1 - rho)
        return float(value), gradient, curvature

    def named(self, points: Floats) -> dict[str, Floats]:
        """The parameters that the user sees, at each of these points."""
        variance = {name: np.exp(2 * points[:, self.place[name]]) for name in self.parts}
        parameters = {"area_variance": variance[AREA] + variance.get(SPATIAL, 0)}
        if self.graph:
            parameters["spatial_share"] = variance[SPATIAL] / parameters["area_variance"]
        if self.fades:
            parameters |= {"time_variance": variance[FADING], "rho": expit(points[:, self.place[RHO]])}
        return parameters

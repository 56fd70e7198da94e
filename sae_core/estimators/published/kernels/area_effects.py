"""The covariance of one area's random effects over time: You (5), (6)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Integers

LARGEST_RHO_TIME = 0.98


def ar1_derivatives(variance: float, rho: float, apart: Integers) -> Floats:
    """Of a stationary AR(1) covariance, by the `variance` of its innovations and by ρ."""
    shape = rho**apart / (1 - rho**2)
    slope = (apart * rho ** (apart - 1).clip(0) + 2 * rho * shape) / (1 - rho**2)
    return np.array([shape, variance * slope])


@dataclass(frozen=True, eq=False)
class AreaEffects:
    """Its parameters are the logs of the area's and the time effect's standard deviations, and atanh ρ."""

    steps: Integers
    process: Literal["none", "random_walk", "ar1"] = "none"
    persistent: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return ("area_variance", "time_variance", "rho")[
            : {"none": 1, "random_walk": 2, "ar1": 3}[self.process]
        ]

    @property
    def is_lasting_walk(self) -> bool:
        return self.process == "random_walk" and self.persistent

    @property
    def walk(self) -> Floats:
        """The covariance of a random walk whose steps have variance 1."""
        return 1.0 + np.minimum.outer(self.steps, self.steps)

    def covariance(self, parameters: Floats) -> Floats:
        """For each row of `parameters`."""
        values, periods = self.natural(parameters).T[..., None, None], len(self.steps)
        area = values[0] * (np.ones((periods, periods)) if self.persistent else np.eye(periods))
        if self.process == "none":
            return area
        if self.process == "random_walk":
            return area + values[1] * self.walk
        return area + values[1] * values[2] ** np.abs(np.subtract.outer(self.steps, self.steps)) / (
            1 - values[2] ** 2
        )

    def root(self, parameters: Floats) -> Floats:
        covariance = self.covariance(parameters)
        return np.linalg.cholesky(covariance * (1 + 1e-11 * np.eye(len(self.steps))))

    @staticmethod
    def natural(parameters: Floats) -> Floats:
        """The variances, and ρ."""
        return np.concatenate([np.exp(2 * parameters[..., :2]), np.tanh(parameters[..., 2:].clip(-8, 8))], -1)

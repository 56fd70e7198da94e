"""Likelihoods for a direct estimate y, given the true value θ = link⁻¹(η).

Each has variance V(θ)/n, where n is the effective sample size. Constants are left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from sae_core.base.arrays import Floats

Likelihood = Literal["binomial", "gamma", "poisson", "normal"]


@dataclass(frozen=True)
class Family:
    name: Likelihood
    link: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]  # V
    bend: float  # half of V's second derivative
    log_likelihood: Callable[[Floats, Floats], Floats]  # of y and η, for n = 1
    slopes: Callable[[Floats, Floats], tuple[Floats, Floats]]  # its derivative in η, and minus the second

    def __reduce__(self) -> tuple[Callable[[str], "Family"], tuple[str]]:
        """Families are told apart by identity, which must outlast pickling."""
        return _named, (self.name,)

    def own_variance(self, y: Floats, size: Floats) -> Floats:
        """Unbiased for V(θ)/n, from the estimate alone."""
        return self.variance(y) / np.maximum(size + self.bend, size / 2)


BINOMIAL = Family(
    "binomial",
    logit,
    expit,
    lambda p: p * (1 - p),
    -1,
    lambda y, eta: y * eta - np.log1p(np.exp(np.minimum(eta, 700))),
    lambda y, eta: (y - expit(eta), expit(eta) * expit(-eta)),
)
GAMMA = Family(
    "gamma",
    np.log,
    np.exp,
    np.square,
    1,
    lambda y, eta: -y * np.exp(-eta) - eta,
    lambda y, eta: (y * np.exp(-eta) - 1, y * np.exp(-eta)),
)
POISSON = Family(
    "poisson",
    np.log,
    np.exp,
    np.abs,
    0,
    lambda y, eta: y * eta - np.exp(eta),
    lambda y, eta: (y - np.exp(eta), np.exp(eta)),
)
NORMAL = Family(
    "normal",
    np.positive,
    np.positive,
    np.ones_like,
    0,
    lambda y, eta: -((y - eta) ** 2) / 2,
    lambda y, eta: (y - eta, np.ones_like(eta)),
)
FAMILIES: dict[str, Family] = {family.name: family for family in (BINOMIAL, GAMMA, POISSON, NORMAL)}


def _named(name: str) -> Family:
    return FAMILIES[name]

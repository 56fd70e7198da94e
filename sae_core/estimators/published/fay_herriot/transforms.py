"""Scales on which a model can be fitted, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from sae_core.base.arrays import Floats, Mask

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Transform:
    forward: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    interior: Callable[[Floats], Mask]  # where the slope is finite
    takes_bounds: bool = False
    for_rates: bool = True

    def mean(self, centre: Floats, variance: Floats) -> Floats:
        """E back(Z) for normal Z: the back-transformation without its bias."""
        return self._at_nodes(centre, variance) @ _WEIGHTS

    def squared_error(self, centre: Floats, variance: Floats, estimate: Floats) -> Floats:
        return (self._at_nodes(centre, variance) - estimate[:, None]) ** 2 @ _WEIGHTS

    def _at_nodes(self, centre: Floats, variance: Floats) -> Floats:
        return self.back(centre[:, None] + np.sqrt(variance)[:, None] * _NODES)


def _inside_unit(p: Floats) -> Mask:
    return (p > 0) & (p < 1)


TRANSFORMS = {
    "log": Transform(np.log, lambda y: 1 / y, np.exp, lambda y: y > 0, for_rates=False),
    "logit": Transform(logit, lambda p: 1 / (p * (1 - p)), expit, _inside_unit),
    "arcsine": Transform(
        lambda p: np.arcsin(np.sqrt(p)),
        lambda p: 0.5 / np.sqrt(p * (1 - p)),
        lambda z: np.sin(np.clip(z, 0, np.pi / 2)) ** 2,
        _inside_unit,
        takes_bounds=True,
    ),
}

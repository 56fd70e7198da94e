"""What a fit can be asked to draw."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sae_core.base.arrays import Floats


class Component(IntEnum):
    """A figure as it is, without its season, or without its season and what is peculiar to one period."""

    FIGURE, ADJUSTED, TREND = range(3)


@dataclass(frozen=True, eq=False)
class Request:
    """What a fit is asked to draw: every area, in some of its periods."""

    rng: np.random.Generator
    normals: Floats  # draws × areas × `periods`: standard, for the part of each error that no area shares
    all_periods: int
    periods: list[int]
    component: Component = Component.FIGURE  # only a fit that has adjusted figures is asked for another

    def pick(self, values: Floats) -> Floats:
        """From an array by row to areas × `periods`."""
        return values.reshape(-1, self.all_periods, *values.shape[1:])[:, self.periods]


Drawer = Callable[[Request], Floats]

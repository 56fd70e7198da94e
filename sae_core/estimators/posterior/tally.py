"""Counts with their joint draws. Every series of a table is a sum or a ratio of them, and so adds up.

Means are parts × areas × periods. Draws have one more axis at the end, and are kept in single precision.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.base.memory import Memory
from sae_core.estimators.posterior.request import Component

_DRAWN_NUMBERS, FEWEST_DRAWS, _MOST_DRAWS, _ROUGH_DRAWS = 5_000_000, 400, 2000, 120
_AT_ONCE = 1_000_000  # numbers


def few_periods(drawn: Floats) -> list[slice]:
    """To work through anything × areas × periods × draws, so that what is made on the way stays small."""
    periods = drawn.shape[2]
    step = max(1, _AT_ONCE * periods // drawn.size)
    return [slice(start, start + step) for start in range(0, periods, step)]


@dataclass(frozen=True, eq=False)
class Tally:
    mean: Floats  # missing where there is no figure
    make_draws: Callable[[list[int], int, Component], Floats]  # from the periods, a number and the component
    sized: Mask  # areas × periods: false where only the parts' ratios are known
    seasonal: Mapping[Component, Floats] = field(default_factory=dict)  # the adjusted mean, and the trend
    is_joint_in_time: bool = False
    fixed: Floats | None = None  # any × parts: the sums that are known populations
    survey: Floats | None = None  # the direct estimates of the parts
    errorless: Mask | None = None  # by row: drawn only for the regions' sake, with a stand-in error
    _drawn: Memory = field(default_factory=lambda: Memory(1), init=False)

    @property
    def counted(self) -> Mask:
        """The areas that count in a region's figure."""
        return self.sized & np.isfinite(self.mean).all(0)

    def number(self, periods: int, rough: bool = False) -> int:
        """Of draws, for so many periods at once."""
        fitting = _DRAWN_NUMBERS // (self.mean[..., 0].size * periods)
        return _ROUGH_DRAWS if rough else int(np.clip(fitting, FEWEST_DRAWS, _MOST_DRAWS))

    def draws(self, periods: list[int], component: Component = Component.FIGURE) -> Floats:
        """The same whenever they are asked for, so that all series share them."""
        make = partial(self.make_draws, periods, self.number(len(periods)), component)
        return self._drawn.recall((*periods, component), make)

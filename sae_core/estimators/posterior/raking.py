"""Raking: figures are moved to meet each margin in turn, round after round, until they meet them all."""

from collections.abc import Callable, Sequence

import numpy as np

from sae_core.base.arrays import Floats, Mask

# Moves figures, in place, to meet one margin. It returns how far off they were, as a share.
Step = Callable[[Floats], float]


def rake(start: Floats, steps: Sequence[Step], rounds: int = 1, tolerance: float = 0.0) -> Floats:
    """The last margin is met exactly."""
    figures = start.copy()
    for _ in range(rounds):
        if max([step(figures) for step in steps], default=0) < tolerance:
            break
    return figures


def to_population(members: Mask, people: Floats) -> Step:
    """Some parts, along the first axis, add up to these `people`, unless that number is missing."""

    def step(parts: Floats) -> float:
        factor = people / np.maximum(parts[members].sum(0), 1e-30)
        scale(parts, members, np.where(np.isfinite(factor), factor, 1))
        return 0.0  # it only undoes what other margins did, so they tell when to stop

    return step


def scale(parts: Floats, chosen: Mask, factor: Floats) -> None:
    factor = factor.astype(parts.dtype, copy=False)
    for part in np.flatnonzero(chosen):
        parts[part] *= factor

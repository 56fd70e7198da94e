"""A bounded search that says honestly whether it found the minimum."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import minimize

from sae_core.base.arrays import Floats


def lowest(
    function: Callable[[Floats], Any],
    start: Sequence[float] | Floats,
    bounds: Sequence[tuple[float, float]],
    gradient: bool,
    rough: bool = False,
) -> tuple[Floats, bool]:
    """Where a function of size near 1 is least, and whether the search converged.

    A `rough` search stops at about three digits.
    """
    fine = 1e-8 if gradient else 1e-7  # beyond this a step gains less than rounding, and each try is costly
    aim, enough, differences = (2e-4, 2e-3, "2-point") if rough else (fine, 1e-5, "3-point")
    point, options = np.array(start), {"ftol": 1e-15, "gtol": aim, "maxiter": 200}
    for _ in range(3):  # a restart forgets a misleading curvature
        result = minimize(
            function, point, jac=gradient or differences, method="L-BFGS-B", bounds=bounds, options=options
        )
        point = result.x
        if np.abs(np.clip(point - result.jac, *np.transpose(bounds)) - point).max() < enough:
            return point, True
    return point, False


def polished(function: Callable[[Floats], float], point: Floats, step: float = 0.02) -> Floats | None:
    """From near the minimum, by Newton's steps on differences. None if they do not settle at once."""
    moves = step * np.eye(len(point))
    for _ in range(4):
        centre = function(point)
        up, down = (np.array([function(point + sign * move) for move in moves]) for sign in (1, -1))
        curvature = np.diag(up - 2 * centre + down)
        for i, j in combinations(range(len(point)), 2):
            curvature[i, j] = curvature[j, i] = function(point + moves[i] + moves[j]) - up[i] - up[j] + centre
        if np.linalg.eigvalsh(curvature)[0] <= 0:
            return None
        change = step * np.linalg.solve(curvature, (down - up) / 2)
        if np.abs(change).max() > 1:
            return None
        point = point + change
        if np.abs(change).max() < step:
            return point
    return None

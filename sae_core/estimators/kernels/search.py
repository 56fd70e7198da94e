"""A bounded search that says honestly whether it found the minimum."""

from collections.abc import Callable, Sequence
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
        found = minimize(
            function, point, jac=gradient or differences, method="L-BFGS-B", bounds=bounds, options=options
        )
        point = found.x
        if np.abs(np.clip(point - found.jac, *np.transpose(bounds)) - point).max() < enough:
            return point, True
    return point, False

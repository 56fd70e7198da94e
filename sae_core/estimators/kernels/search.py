"""A bounded search that says honestly whether it found the minimum."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from sae_core.base.arrays import Floats


def lowest(
    function: Callable[[Floats], Any],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
    gradient: bool,
) -> tuple[Floats, bool]:
    """Where a function of size near 1 is least, and whether the search converged."""
    point, options = np.array(start), {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 200}
    for _ in range(3):  # a restart forgets a misleading curvature
        found = minimize(
            function, point, jac=gradient or "3-point", method="L-BFGS-B", bounds=bounds, options=options
        )
        point = found.x
        if np.abs(np.clip(point - found.jac, *np.transpose(bounds)) - point).max() < 1e-5:
            return point, True
    return point, False

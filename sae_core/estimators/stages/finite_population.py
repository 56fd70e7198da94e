"""Intervals for an area's own people, and not only for the chance behind them."""

from dataclasses import replace

import numpy as np

from sae_core.base.arrays import divide
from sae_core.base.problems import Notes
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Z95, Fit


def widen_for_small_populations(fit: Fit, data: AreaData, notes: Notes) -> Fit:
    """The mean of N units strays from its expectation with variance σ²/N, which an area-level model ignores.

    A direct estimate with weight γ shares that deviation, so the MSE grows by (1 − 2γ) σ²/N.
    """
    if not (data.samples and (data.population_is_given or data.cells)):
        return fit
    scale = data.population**2 if data.kind == "total" else 1.0
    within = divide(data.reported_variance * data.sample_size, data.design_effect * scale)
    known = np.isfinite(within)
    if not known.any():
        return fit
    shrinkage = np.nan_to_num(divide(fit.se**2, data.variance))
    unit_variance = np.average(within[known], weights=data.sample_size[known])
    added = np.nan_to_num((1 - 2 * shrinkage).clip(0) * divide(unit_variance * scale, data.population))
    message = "The population is so small that its own chance variation widens the interval for {areas}."
    data.rows.note(notes, "info", added > fit.se**2 / 10, message)
    below, above = (np.sqrt((end - fit.estimate) ** 2 + Z95**2 * added) for end in (fit.lower, fit.upper))
    return replace(fit, lower=fit.estimate - below, upper=fit.estimate + above)

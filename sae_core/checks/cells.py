"""Brown's checks for a model that has a rate for every area and cell."""

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask, divide
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Fit


def model_variance(data: AreaData, fit: Fit) -> Floats:
    """The variance of the direct estimate under the model, by (11)-(13). It is above 0 even with no cases."""
    assert fit.makeup.cell_rates is not None
    sample, rates = data.samples[0], np.nan_to_num(fit.makeup.cell_rates)
    kept = sample.counted & (sample.cell >= 0)
    domain = sample.area[kept] * rates.shape[1] + sample.cell[kept]
    size, total = (
        np.bincount(domain, w, rates.size).reshape(rates.shape) for w in (None, sample.weight[kept])
    )
    scale = sample.unit or data.population
    rate = (fit.estimate / scale)[:, None]
    squares = (divide(total**2, size, 0) * (rates * (1 - 2 * rate) + rate**2)).sum(1)
    shared = divide((total * (rates - rate)).sum(1) ** 2, size.sum(1))
    return scale**2 * divide(squares - shared, total.sum(1) ** 2)


def cell_calibration(data: AreaData, fit: Fit) -> pd.DataFrame:
    """The survey's and the model's totals over all areas, by each cell variable and by cell."""
    assert data.cells and fit.makeup.cell_totals is not None
    sample, totals = data.samples[0], fit.makeup.cell_totals
    known: Mask = np.isfinite(totals).all(1)
    direct = sample.totals(np.where(known[sample.area], sample.cell, -1), totals.shape[1])[:, 0]
    cells = pd.DataFrame({"direct": direct, "model": totals[known].sum(0)})
    sums = {name: cells.groupby(levels).sum() for name, levels in zip(data.cells.by, data.cells.levels.T)}
    if len(sums) > 1:
        sums[" × ".join(data.cells.by)] = cells.set_axis(data.cells.names)
    table = pd.concat(sums, names=["group", "level"]).reset_index()
    return table.assign(increase=100 * (divide(table["direct"], table["model"]) - 1))

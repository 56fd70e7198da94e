"""The tables and plots of Kim, Park and Kim."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, distribution
from sae_core.data.areas.data import AreaData
from sae_core.estimators.posterior.fit import Exhibit


def mse_table(mses: Mapping[str, Floats]) -> Exhibit:
    """Their Table 2."""
    table = distribution(mses).drop(columns=["Least", "Greatest"]).reset_index(names="Sources")
    return Exhibit(
        "MSE of each source and combination", "Over the areas. Each added source should lower the MSE.", table
    )


def weights_table(data: AreaData, weights: Mapping[str, Floats]) -> Exhibit:
    table = pd.DataFrame(
        {"Area": data.rows.labels, **{f"{name} (%)": 100 * w for name, w in weights.items()}}
    )
    reading = (
        "Each area leans most on the source that is most precise there. Overlapping samples can make a "
        "weight negative."
    )
    return Exhibit("Weight of each source", reading, table.dropna())


def model_variance_plot(name: str, level: Floats, excess: Floats) -> Exhibit:
    """Their (25)."""
    axes = "Estimate", "Squared residual less sampling error"
    reading = "If the points rise and fan out to the right, make the model variance proportional to the mean."
    return Exhibit(f"Model variance of {name}", reading, pd.DataFrame(dict(zip(axes, (level, excess)))), axes)


def sampling_variance_plot(data: AreaData) -> Exhibit:
    """Their Remark 3."""
    sized = np.isfinite(data.sample_size).any()
    axes = "Direct estimate", "Sample size × variance" if sized else "Sampling variance"
    values = data.direct, data.reported_variance * (data.sample_size if sized else 1)
    reading = "If the variance grows with the estimate, the log scale may suit better."
    return Exhibit(
        "Sampling variance against the estimate", reading, pd.DataFrame(dict(zip(axes, values))), axes
    )

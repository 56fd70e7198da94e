"""Which areas each table has."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Mask
from sae_core.data.areas.data import AreaData


def matching_table(data: AreaData) -> pd.DataFrame:
    """A row for each area, with those that lack something first."""

    def ever(rows: Mask) -> Any:
        return rows.reshape(data.rows.shape).any(1)

    found = {
        "Direct estimate": ever(data.sampled),
        "Usable variance": ever(np.isfinite(data.reported_variance)),
    }
    found |= {f"In {source.table.name}": ever(source.positions >= 0) for source in data.columns.sources[1:]}
    table = pd.DataFrame({"Area": data.rows.labels, "Code": data.rows.areas, **found})
    return table.iloc[np.argsort(table[list(found)].sum(axis=1), kind="stable")]

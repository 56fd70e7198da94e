"""The sample design as it was understood."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Mask
from sae_core.base.words import decimals_for
from sae_core.data.areas.data import AreaData
from sae_core.present.figures.view import Panel


def design_table(data: AreaData) -> Panel:
    rows = [
        {
            "Period": period,
            "Persons": len(sample.weight) // sample.imputations,
            "Strata": len(sample.design.size),
            "PSUs": len(sample.design.stratum),
            "Strata with one PSU": sample.design.lonely.sum(),
            "Least weight": sample.imputations
            * sample.weight[sample.weight > 0].min(initial=sample.weight.max()),
            "Greatest weight": sample.imputations * sample.weight.max(),
            "Sum of weights": sample.weight.sum(),
            **({"Imputed copies": sample.imputations} if sample.imputations > 1 else {}),
        }
        for period, sample in zip(data.rows.periods, data.samples)
    ]
    table = pd.DataFrame(rows).drop(columns=[] if data.is_panel else "Period")
    reading = "Compare these with the survey's documentation. The weights should sum to the population."
    return Panel(
        "The design as understood", reading, table=table, decimals={"Least weight": 1, "Greatest weight": 1}
    )


def sample_by_area(data: AreaData) -> Panel:
    figures = {"Direct estimate": data.direct, "Standard error": np.sqrt(data.reported_variance)}
    columns = {
        "Area": data.rows.labels[data.rows.area],
        **({"Period": np.array(data.rows.periods)[data.rows.period]} if data.is_panel else {}),
        "Persons": data.sample_size,
        "PSUs": data.psus,
        **figures,
        "Design effect": data.design_effect,
        "Degrees of freedom": data.degrees_of_freedom,
    }
    order = np.argsort(np.isfinite(data.reported_variance), kind="stable")
    reading = (
        "Areas with no usable variance come first: they lie in one PSU, or everyone in them gave the same "
        "answer."
    )
    decimals = dict.fromkeys(figures, decimals_for(data.direct)) | {"Design effect": 2}
    return Panel(
        "The sample in each area",
        reading,
        table=pd.DataFrame(columns).iloc[order[data.sampled[order]]],
        decimals=decimals,
    )


def matching_table(data: AreaData) -> pd.DataFrame:
    """A row for each area, with those that lack something first."""

    def ever(rows: Mask) -> Any:
        return rows.reshape(data.rows.shape).any(1)

    ticks = {
        "Direct estimate": ever(data.sampled),
        "Usable variance": ever(np.isfinite(data.reported_variance)),
    }
    ticks |= {f"In {source.table.name}": ever(source.positions >= 0) for source in data.columns.sources[1:]}
    table = pd.DataFrame({"Area": data.rows.labels, "Code": data.rows.areas, **ticks})
    return table.iloc[np.argsort(table[list(ticks)].sum(axis=1), kind="stable")]

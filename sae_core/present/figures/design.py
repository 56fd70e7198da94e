"""The sample design as it was understood."""

import numpy as np
import pandas as pd

from sae_core.answers.view import Panel, decimals_for
from sae_core.base.problems import count
from sae_core.data.areas.data import AreaData


def design_table(data: AreaData) -> Panel:
    rows = [
        {
            "Period": period,
            "Persons": len(sample.weight),
            "Strata": len(sample.design.size),
            "PSUs": len(sample.design.stratum),
            "Strata with one PSU": sample.design.lonely.sum(),
            "Least weight": sample.weight[sample.weight > 0].min(initial=sample.weight.max()),
            "Greatest weight": sample.weight.max(),
            "Sum of weights": sample.weight.sum(),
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


def summary(data: AreaData) -> str:
    latest = data.in_period(-1)
    periods = data.rows.periods
    when = f" over {len(periods)} periods. In {periods[-1]}," if data.is_panel else ":"
    own = np.isfinite(latest.reported_variance).sum()
    smoothed = (
        f", and smoothing supplies {latest.usable.sum() - own:,} more" if latest.usable.sum() > own else ""
    )
    return (
        f"{count(len(data.rows.areas), 'area')}{when} {latest.sampled.sum():,} have a direct estimate, "
        f"{own:,} of them with a usable variance{smoothed}."
    )

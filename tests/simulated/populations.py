"""Populations whose true values are known, each with its own survey."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core.analysis.description import Analysis
from sae_core.base.arrays import Floats
from sae_core.checks.simulation.places import districts
from sae_core.checks.simulation.study import Survey
from sae_core.data.areas.data import AreaData
from sae_core.data.joins.loader import Loader
from sae_core.data.tables.files import File, Uploads


@dataclass(frozen=True, eq=False)
class Draw:
    """One sample, as the tables that an analysis reads, and the values that it estimates."""

    tables: Mapping[str, pd.DataFrame]
    truth: pd.DataFrame  # area, truth, and period if there are several


@dataclass(frozen=True, eq=False)
class Population:
    draw: Callable[[np.random.Generator], Draw]
    boundaries: dict[str, Any] | None = None
    cells: pd.DataFrame | None = None  # the true counts in the last period, by area, sex and age


def labour_force_survey(seed: int, number: int = 60, unsampled: int = 4) -> Population:
    """Unemployment rates in percent, from samples in proportion to size. The smallest districts have none."""
    areas, boundaries = districts(number, np.random.default_rng(seed))
    sampled = areas.nlargest(number - unsampled, "labour_force").sort_index()
    size, design_effect = (sampled["labour_force"] / 130).round().astype(int), 1.3

    def draw(rng: np.random.Generator) -> Draw:
        effective = (size / design_effect).round().astype(int)
        rate = rng.binomial(effective, sampled["truth"] / 100) / effective
        se = np.sqrt(rate * (1 - rate) / (effective - 1))
        survey = pd.DataFrame(
            {
                "code": sampled["code"],
                "unemployment_rate": (100 * rate).round(2),
                "se": (100 * se).round(3),
                "sample_size": size,
            }
        )
        truth = areas[["code", "truth"]].rename(columns={"code": "area"})
        return Draw({"survey.csv": survey, "register.csv": areas.drop(columns="truth")}, truth)

    return Population(draw, boundaries)


def from_population(analysis: Analysis, population: Population) -> Survey:
    """Each sample is read as a user's files would be."""

    def survey(rng: np.random.Generator) -> tuple[AreaData, Floats]:
        draw = population.draw(rng)
        files = Uploads({name: File(name, table) for name, table in draw.tables.items()})
        data = Loader(files).data(analysis)
        truth = draw.truth.assign(period=draw.truth.get("period", "")).set_index(["area", "period"])["truth"]
        return data, truth.reindex(
            pd.MultiIndex.from_product([data.rows.areas, data.rows.periods])
        ).to_numpy()

    return survey

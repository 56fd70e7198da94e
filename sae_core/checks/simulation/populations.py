"""Populations whose true values are known, each with its own survey."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sae_core.checks.simulation.places import district_names, geojson, island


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


def districts(
    number: int, rng: np.random.Generator, spread: float = 1.0
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Districts with a name, a region, a labour force, register figures and a true unemployment rate."""
    centres, outlines = island(number, rng)
    codes = [f"{code:04d}" for code in range(101, 101 + number)]
    sector = ((np.arctan2(centres[:, 1], centres[:, 0]) + 1.25 * np.pi) // (np.pi / 2)).astype(int) % 4
    hardship = 0.75 * centres[:, 1] - 0.35 * centres[:, 0] + rng.normal(0, 0.55, number)
    claimant_rate = expit(logit(0.04) + 0.42 * spread * hardship)
    graduate_share = expit(logit(0.3) - 0.15 * hardship + rng.normal(0, 0.3, number))
    log_odds = (
        0.55
        + 0.95 * logit(claimant_rate)
        - 1.2 * (graduate_share - 0.3)
        + rng.normal(0, 0.17 * spread, number)
    )
    table = {
        "code": codes,
        "name": district_names(number, rng),
        "region": np.array(["West", "South", "East", "North"])[sector],
        "labour_force": np.exp(rng.normal(10.6, 0.7, number)).round(-1),
        "claimant_rate": (100 * claimant_rate).round(2),
        "graduate_share": (100 * graduate_share).round(1),
        "truth": 100 * expit(log_odds),
    }
    return pd.DataFrame(table), geojson(codes, outlines)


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

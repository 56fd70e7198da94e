"""Area figures on the designs of the Canadian paper, and of Kim, Park and Kim."""

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from sae_core.checks.simulation.places import districts
from sae_core.estimators.sampling_errors import CANADIAN_LAGS
from tests.simulated.populations import Draw, Population


def monthly_panel(seed: int, number: int = 71, months: int = 6, season: float = 0.0) -> Population:
    """Rates in percent from a rotating sample, so that an area's errors are correlated over months."""
    rng = np.random.default_rng(seed)
    areas, boundaries = districts(number, rng)
    areas["type"] = np.where(areas["labour_force"].rank() > 0.6 * number, "Metropolitan area", "Urban centre")
    cycle = np.cumsum(rng.normal(0, 0.035, (number, months)), 1) + 0.08 * np.cos(np.arange(months) / 1.6)
    drift = np.cumsum(rng.normal(0, 0.03, cycle.shape), 1)
    if season:  # a course for years, and not for a few months
        waves = season * rng.normal(1, 0.4, (number, 1)) * np.cos(np.pi * np.arange(months) / 6)
        cycle, drift = 0.6 * (cycle - 0.08 * np.cos(np.arange(months) / 1.6)), drift / 2 + waves
    truth = areas[["truth"]].to_numpy() * np.exp(cycle + drift)
    size = (areas[["labour_force"]].to_numpy() / 130).round()
    panel = areas[["code"]].merge(
        pd.DataFrame(
            {
                "month": pd.period_range(f"{2025 - (months - 1) // 12}-01", periods=months, freq="M").astype(
                    str
                )
            }
        ),
        how="cross",
    )
    register = panel.assign(
        benefit_rate=(areas[["claimant_rate"]].to_numpy() * np.exp(cycle)).round(2).ravel()
    )
    root = np.linalg.cholesky(toeplitz([1, *CANADIAN_LAGS, *[0] * months][:months]))

    def draw(rng: np.random.Generator) -> Draw:
        error = np.sqrt(1.3 * truth * (100 - truth) / size) * (rng.standard_normal(truth.shape) @ root.T)
        rate = (truth + error).clip(0)
        se = np.sqrt(1.3 * rate * (100 - rate) / size * rng.chisquare(30, truth.shape) / 30)
        se = np.where(rate > 0, se, np.nan)
        survey = panel.assign(
            unemployment_rate=rate.round(2).ravel(), se=se.round(3).ravel(), sample_size=size.repeat(months)
        )
        tables = {
            "survey.csv": survey,
            "benefits.csv": register,
            "areas.csv": areas[["code", "name", "type", "labour_force"]],
        }
        return Draw(tables, panel.set_axis(["area", "period"], axis=1).assign(truth=truth.ravel()))

    return Population(draw, boundaries)


def two_surveys_and_a_census(seed: int, number: int = 229) -> Population:
    """A small survey, a large one that contains it and reads a little high, and an old census."""
    rng = np.random.default_rng(seed)
    areas, boundaries = districts(number, rng)
    areas["type"] = np.where(areas["labour_force"].rank() > 0.35 * number, "urban", "rural")
    truth, size = areas["truth"].to_numpy(), (areas["labour_force"].to_numpy() / 200).round().clip(80)
    local = 1.12 * truth + rng.normal(0, 0.45, number)
    census = np.where(areas["type"] == "urban", 0.92, 0.8) * truth + rng.normal(0, 0.9, number)
    se, local_se = (np.sqrt(truth * (100 - truth) / n) for n in (size, 5 * size))

    def draw(rng: np.random.Generator) -> Draw:
        shared, own = rng.standard_normal((2, number))
        survey = areas[["code"]].assign(
            unemployment_rate=(truth + se * shared).clip(0).round(2), se=se.round(3), sample_size=size
        )
        others = areas[["code", "name", "type", "labour_force"]].assign(
            local_rate=(local + local_se * (shared + 2 * own) / np.sqrt(5)).round(2),
            local_se=local_se.round(3),
            covariance=(local_se**2).round(4),
            census_rate=census.round(2),
        )
        return Draw(
            {"survey.csv": survey, "sources.csv": others},
            pd.DataFrame({"area": areas["code"], "truth": truth}),
        )

    return Population(draw, boundaries)

"""An invented census of households, and income surveys from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats

_WORK = {"employed": 0.0, "self-employed": -0.1, "retired": -0.25, "no work": -0.55}


@dataclass(frozen=True, eq=False)
class IncomeCensus:
    households: pd.DataFrame  # with their villages and incomes, which a real census lacks
    errors: Floats

    @property
    def census(self) -> pd.DataFrame:
        return self.households.drop(columns=["income", "village"])

    def survey(
        self, rng: np.random.Generator, villages: int, each: int, favours_poor: float = 0
    ) -> pd.DataFrame:
        """Some villages, and so many households in each. The poorer can be likelier to be drawn."""
        whole = self.households
        chosen = rng.choice(whole["village"].max() + 1, villages, replace=False)
        rows = np.flatnonzero(whole["village"].isin(chosen))
        appeal, village = (
            np.exp(-favours_poor * self.errors[rows].clip(-2, 2)),
            whole["village"].to_numpy()[rows],
        )
        chance = (each * appeal / np.bincount(village, appeal)[village]).clip(max=1)
        drawn = rng.random(len(rows)) < chance
        weight = (whole["village"].max() + 1) / villages / chance[drawn]
        return whole.iloc[rows[drawn]].rename(columns={"village": "psu"}).assign(weight=weight.round(2))


def income_census(
    rng: np.random.Generator,
    areas: int = 40,
    households: int = 20_000,
    skewed: bool = False,
    village_sd: float = 0,
) -> IncomeCensus:
    """Log income follows a nested error model."""
    share = rng.dirichlet(np.full(areas, 5.0))
    villages = np.repeat(np.arange(areas), np.maximum(1, (share * households / 50).round().astype(int)))
    village = np.sort(rng.integers(len(villages), size=households))
    area, wealth = villages[village], rng.normal(size=areas)
    urban = 1 * (rng.random(households) < 1 / (1 + np.exp(-wealth[area])))
    schooling = (rng.normal(8 + 0.8 * wealth[area] + 2 * urban, 3)).round().clip(0, 18).astype(int)
    members, work = 1 + rng.poisson(2.4 - 0.6 * urban), rng.choice(4, households, p=[0.5, 0.2, 0.2, 0.1])
    errors = (rng.gamma(8, size=households) - 8) / 8**0.5 if skewed else rng.normal(size=households)
    logs = 8.6 + 0.06 * schooling + 0.2 * urban - 0.07 * members + np.array(list(_WORK.values()))[work]
    logs += (
        rng.normal(0, 0.13, areas)[area] + rng.normal(0, village_sd, len(villages))[village] + 0.45 * errors
    )
    columns = {
        "area": pd.Categorical.from_codes(area, [f"{100 + number:04d}" for number in range(areas)]),
        "village": village,
        "household_size": members,
        "schooling": schooling,
        "urban": urban,
        "work": pd.Categorical.from_codes(work, list(_WORK)),
        "income": (np.exp(logs) - 500).round(),
    }
    return IncomeCensus(pd.DataFrame(columns), errors)


def as_reported(survey: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Half of the households round their income to 500, and a third of those without work have none."""
    income = survey["income"].mask(rng.random(len(survey)) < 0.5, (survey["income"] / 500).round() * 500)
    return survey.assign(
        income=income.mask((survey["work"] == "no work") & (rng.random(len(survey)) < 1 / 3), 0)
    )

"""A survey of persons on the Korean design: PSUs of about 24 households, in cities and counties."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sae_core.checks.simulation.places import districts
from tests.simulated.populations import Draw, Population

_CELLS = pd.DataFrame(
    {
        "sex": ["female", "female", "male", "male"],
        "age": ["15-34", "35+", "15-34", "35+"],
        "share": [0.19, 0.32, 0.2, 0.29],
        "active": [0.55, 0.52, 0.65, 0.8],
        "log_odds": [0.35, -0.45, 0.55, -0.2],
    }
)
_PSU_PERSONS = 55


def household_survey(
    seed: int, number: int = 20, months: int = 3, psus: float = 7, unsampled: int = 1, psu_sd: float = 0.15
) -> Population:
    """The truth is the number of unemployed. The same PSUs are visited each month, with new answers."""
    rng = np.random.default_rng(seed)
    areas, boundaries = districts(number, rng, spread=0.5)
    areas["type"] = np.where(areas["labour_force"] > areas["labour_force"].median(), "city", "county")
    cells = areas.merge(_CELLS, how="cross")
    cells["persons"] = (
        cells["labour_force"] / 0.63 * cells["share"] * rng.lognormal(0, 0.08, len(cells))
    ).round()
    log_odds = (logit(cells["truth"] / 100) + cells["log_odds"]).to_numpy().reshape(number, -1)
    people = cells["persons"].to_numpy().reshape(number, -1)
    active, periods = _CELLS["active"].to_numpy(), [f"2025-{month:02d}" for month in range(1, months + 1)]
    rate = expit(log_odds + np.cumsum(rng.normal(0, 0.03, (months, number, 1)), 0))
    unemployed = (people * active * rate).sum(-1)
    size = np.sqrt(people.sum(1))
    drawn = np.maximum(2, np.round(psus * size / size.mean())).astype(int)
    drawn[np.argsort(size)[:unsampled]] = 0
    psu_area = np.repeat(np.arange(number), drawn)
    psu = np.repeat(np.arange(len(psu_area)), _PSU_PERSONS)
    area = psu_area[psu]
    register = areas[["code", "name", "type", "region", "claimant_rate", "graduate_share"]].assign(
        census_unemployed=(unemployed[0] * rng.lognormal(0.1, 0.2, number)).round()
    )
    truth = pd.DataFrame(
        {
            "area": np.tile(areas["code"], months),
            "period": np.repeat(periods, number),
            "truth": unemployed.ravel(),
        }
    )

    def draw(rng: np.random.Generator) -> Draw:
        cell = (rng.random((len(area), 1)) > (people.cumsum(1) / people.sum(1, keepdims=True))[area]).sum(1)
        local = rng.lognormal(-(psu_sd**2) / 2, psu_sd, len(psu_area))[psu]
        persons = pd.DataFrame(
            {
                "area": areas["code"].to_numpy()[area],
                "stratum": area + 1,
                "psu": psu - np.searchsorted(psu_area, area) + 1,
                "weight": (
                    people.sum(1)[area]
                    / drawn[area]
                    / _PSU_PERSONS
                    * rng.uniform(0.85, 1.15, len(psu_area))[psu]
                ).round(1),
                **{name: _CELLS[name].to_numpy()[cell] for name in ("sex", "age")},
            }
        )
        works, luck, waves = rng.random(len(area)) < active[cell], rng.random(len(area)), []
        for month, period in enumerate(periods):
            luck = np.where(rng.random(len(area)) < 0.5, luck, rng.random(len(area)))
            jobless = np.where(luck < rate[month, area, cell] * local, "unemployed", "employed")
            waves.append(persons.assign(month=period, status=np.where(works, jobless, "inactive")))
        tables = {
            "persons.csv.gz": pd.concat(waves, ignore_index=True),
            "population.csv": cells[["code", "sex", "age", "persons"]],
            "register.csv": register,
        }
        return Draw(tables, truth)

    counts = {"active": (people * active).ravel(), "unemployed": (people * active * rate[-1]).ravel()}
    return Population(draw, boundaries, cells[["code", "sex", "age"]].assign(**counts))

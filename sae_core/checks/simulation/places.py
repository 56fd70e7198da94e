"""Invented districts: names, figures, and shapes on an invented island."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import Voronoi
from scipy.special import expit, logit

from sae_core.base.arrays import Floats

_STEMS = (
    "Alder Ash Bram Brack Cald Cran Dun Elm Farn Fen Glen Gor Hal Hazel Ivel Kel Lang Lin Mar Mel Nether Oak "
    "Pen Quen Raven Rush Sal Stan Thorn Ulver Wen Whit Yar"
)
_ENDINGS = "bourne bridge combe dale field ford haven holt mere mouth stead wick"


def district_names(number: int, rng: np.random.Generator) -> list[str]:
    names = rng.permutation([stem + ending for stem in _STEMS.split() for ending in _ENDINGS.split()])
    return [f"{names[i % len(names)]} {i // len(names) + 1}".removesuffix(" 1") for i in range(number)]


def island(number: int, rng: np.random.Generator) -> tuple[Floats, list[Floats]]:
    """The centres and outlines of districts that tile an island, in a square from -1 to 1."""
    side = int(np.ceil(np.sqrt(number) * 1.2)) + 6
    rows, columns = np.divmod(np.arange(side**2), side)
    centres = np.column_stack([columns + rows % 2 / 2, rows * 0.87]) + rng.normal(0, 0.2, (side**2, 2))
    centres -= centres.mean(0)
    angle = np.arctan2(centres[:, 1], centres[:, 0])
    inland = np.argsort(np.hypot(*centres.T) / (1 + 0.16 * np.sin(3 * angle) + 0.1 * np.cos(2 * angle)))[
        :number
    ]
    cells, reach = Voronoi(centres), np.abs(centres[inland]).max() + 1
    outlines = [cells.vertices[cells.regions[cells.point_region[cell]]] / reach for cell in inland]
    return centres[inland] / reach, outlines


def geojson(codes: list[str], outlines: list[Floats]) -> dict[str, Any]:
    """Placed in open sea, so that nobody takes them for a real place."""
    features = [
        {
            "type": "Feature",
            "properties": {"code": code},
            "geometry": {
                "type": "Polygon",
                "coordinates": [(np.vstack([ring, ring[:1]]) - (25, 0)).round(3).tolist()],
            },
        }
        for code, ring in zip(codes, outlines)
    ]
    return {"type": "FeatureCollection", "features": features}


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

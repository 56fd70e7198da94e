"""An invented country for the demonstration: its true unemployment, and surveys of it."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from sae_core.checks.simulation.places import districts

Twist = Literal["none", "useless", "exception"]
SETTINGS: dict[str, Any] = {
    "simulated": True,
    "subject": "Unemployment",
    "kind": "percent",
    "label": "name",
    "population": "labour_force",
    "direct": {"file": "survey", "area": "code", "estimate": "rate", "effective_sample_size": "interviews"},
    "model": [{"name": "The model", "method": "binomial_hb", "covariates": ["log(claimant_rate)"]}],
}
_SEED, _DISTRICTS, _CLOSURE = 31, 60, 2.5


@dataclass(frozen=True, eq=False)
class Country:
    areas: pd.DataFrame  # with their `truth`
    boundaries: bytes
    exceptional: int  # the area that the twist "exception" strikes

    def survey(self, interviews: int, number: int) -> pd.DataFrame:
        """A simple random sample of each district, in proportion to its labour force."""
        rng, people = np.random.default_rng([_SEED, interviews, number]), self.areas["labour_force"]
        size = (interviews * people / people.sum()).round().clip(lower=2).astype(int)
        rate = 100 * rng.binomial(size, self.areas["truth"] / 100) / size
        return self.areas[["code", "name", "labour_force", "claimant_rate"]].assign(
            rate=rate, interviews=size
        )


@cache
def country(twist: Twist) -> Country:
    rng = np.random.default_rng(_SEED)
    areas, boundaries = districts(_DISTRICTS, rng)
    usual = areas["labour_force"].rank(pct=True).between(0.3, 0.6)
    exceptional = int(areas["truth"][usual].sub(areas["truth"].quantile(0.3)).abs().idxmin())
    if twist == "useless":
        areas["claimant_rate"] = rng.permutation(areas["claimant_rate"])
    if twist == "exception":
        areas.loc[exceptional, "truth"] *= _CLOSURE
    return Country(areas, json.dumps(boundaries).encode(), exceptional)

"""From tables and settings to area data, with no fit."""

import numpy as np
import pandas as pd

from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.loader import Loader
from sae_core.data.tables.files import File, Uploads


def as_file(name, table):
    return File(name, table if isinstance(table, bytes) else table.to_csv(index=False).encode())


def load(tables, **settings):
    files = Uploads({name: as_file(name, table) for name, table in tables.items()})
    return Loader(files).data(Inputs.parse(settings))


def warnings(data):
    return "\n".join(note.message for note in data.notes if note.severity == "warning")


def persons(quarters=("2024Q1", "2024Q2", "2024Q3"), seed=3):
    """In each quarter 6 areas, each with 6 PSUs of 10 persons. Status 1 is employed, and 2 unemployed."""
    rng, row = np.random.default_rng(seed), np.tile(np.arange(360), len(quarters))
    return pd.DataFrame(
        {
            "area": np.array(list("ABCDEF"))[row // 60],
            "quarter": np.repeat(quarters, 360),
            "stratum": row // 120,
            "psu": row // 10,
            "w": rng.uniform(50, 150, len(row)).round(2),
            "status": rng.choice([1, 2, 3], len(row), p=[0.55, 0.1, 0.35]),
            "income": rng.lognormal(7, 0.6, len(row)).round(),
        }
    )

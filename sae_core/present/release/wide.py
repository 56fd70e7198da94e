"""A table as an office prints it: the whole, the regions and the areas in rows, and the series across."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core.base.arrays import missing
from sae_core.data.areas.regions import ALL
from sae_core.present.release import wording
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import words


def places(release: Release, series: Sequence[PublishedSeries]) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Each row's `Level`, `Code` and `Name`, and each series' figures and answers in those rows."""
    rows = [_rows(release, published) for published in series]
    labels: dict[tuple[str, str], str] = {}
    for columns in rows:
        labels |= dict(zip(zip(columns["level"], columns["name"]), columns["label"]))
    levels = {"": words("Area"), ALL: words("Whole")}
    names = pd.DataFrame(
        [
            (
                levels.get(level) or wording.in_words(level),
                "" if level == ALL else code,
                label,
            )
            for (level, code), label in labels.items()
        ],
        columns=["Level", "Code", "Name"],
    )
    tables = [pd.DataFrame(columns) for columns in rows]
    for place, table in enumerate(tables):
        if list(zip(table["level"], table["name"])) != list(labels):  # it lacks some area
            table = table.set_index(["level", "name"]).reindex(list(labels)).reset_index()
            tables[place] = table.assign(
                status=table["status"].fillna("no figure"), model_only=table["model_only"].eq(True)
            )
    return names, tables


def _rows(release: Release, published: PublishedSeries) -> dict[str, np.ndarray]:
    regions, areas = published.aggregates_in(release.period), published.areas_in(release.period)
    above = {name: column.to_numpy() for name, column in regions.items()}
    above |= {
        "label": np.where(above["level"] == ALL, words("All areas"), above["name"]),
        "model_only": np.zeros(len(regions), bool),
    }
    below = {name: column.to_numpy() for name, column in areas.items()}
    below |= {name: column.to_numpy()[areas.index] for name, column in published.answers.items()}
    below |= {"level": np.full(len(areas), "", object), "name": below.pop("area")}
    return {
        name: np.concatenate([above.get(name, missing(len(regions))), values])
        for name, values in below.items()
    }


def heading(published: PublishedSeries) -> str:
    return published.title + (" (%)" if published.is_percent else "")

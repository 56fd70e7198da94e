"""A table as an office prints it: the whole, the regions and the areas in rows, and the series across."""

from collections.abc import Sequence

import pandas as pd

from sae_core.data.areas.regions import ALL
from sae_core.present.release import wording
from sae_core.publish.release import PublishedSeries, Release


def places(release: Release, series: Sequence[PublishedSeries]) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Each row's `Level`, `Code` and `Name`, and each series' figures and answers in those rows."""
    tables = []
    for published in series:
        regions = published.aggregates_in(release.period).assign(model_only=False)
        regions["label"] = regions["name"].mask(regions["level"] == ALL, "All areas")
        areas = published.areas_in(release.period).join(published.answers).rename(columns={"area": "name"})
        tables.append(
            pd.concat([regions, areas.assign(level="")], ignore_index=True).set_index(["level", "name"])
        )
    labels = pd.concat([table["label"] for table in tables])
    labels = labels[~labels.index.duplicated()]
    level, name = (labels.index.get_level_values(key) for key in ("level", "name"))
    kinds = [{"": "Area", ALL: "Whole"}.get(text) or wording.in_words(text) for text in level]
    names = pd.DataFrame({"Level": kinds, "Code": name.where(level != ALL, ""), "Name": labels.to_numpy()})
    tables = [table.reindex(labels.index).reset_index(drop=True) for table in tables]
    return names, [
        t.assign(status=t["status"].fillna("no figure"), model_only=t["model_only"].eq(True)) for t in tables
    ]


def heading(published: PublishedSeries) -> str:
    return published.title + (" (%)" if published.is_percent else "")

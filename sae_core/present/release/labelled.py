"""A release with words for its regions' codes. The CSV files keep the codes."""

from dataclasses import replace

import pandas as pd

from sae_core.publish.release import PublishedSeries, Release


def labelled(release: Release) -> Release:
    labels = release.imprint.labels
    if not labels.by_column:
        return release

    def names(table: pd.DataFrame, otherwise: str) -> pd.DataFrame:
        keys = list(zip(table["level"], table["name"]))
        words = {key: labels.given(*key) for key in set(keys)}
        return table.assign(**{otherwise: [words[key] or old for key, old in zip(keys, table[otherwise])]})

    def series(published: PublishedSeries) -> PublishedSeries:
        return replace(published, aggregates=names(published.aggregates, "name"))

    groups = {
        level: codes.map(lambda code, level=level: labels.of_code(level, code), na_action="ignore")
        for level, codes in release.groups.items()
    }
    revisions = release.revisions
    return replace(
        release.with_series(map(series, release.series)),
        groups=pd.DataFrame(groups, release.groups.index),
        revisions=revisions and replace(revisions, table=names(revisions.table, "label")),
    )

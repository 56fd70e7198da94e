"""Every figure of a release or a fit in one table, so that one comparison covers areas and regions alike.

A vintage keeps the ledger of its fit: each figure before rounding, and by cause how far it has moved since it
was published.
"""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_core.analysis.vintage import Vintage, damaged
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import AnalysisResults
from sae_core.base.arrays import Floats
from sae_core.data.tables.time.periods import parse_periods
from sae_core.data.tables.unpacking.archives import DAMAGE
from sae_core.publish.release import AREAS, CAUSES, FIGURES, Release

AREA_KEYS, REGION_KEYS = ["area"], ["level", "name"]
KEYS = ["series", *REGION_KEYS, "period"]
_NOISE = 1e-3  # of a figure's error. Another processor moves figures by far less


def noise(estimate: Floats | pd.Series, se: Floats | pd.Series) -> Floats:
    """The largest move that is no revision."""
    return np.asarray(np.fmax(_NOISE * se, 1e-9 * np.abs(estimate)))


def fitted_figures(results: AnalysisResults) -> pd.DataFrame:
    """The published model's: the `KEYS`, `fitted` and `se`."""
    parts = []
    for series in results.series:
        model, rows = PeriodResults(series, series.period).published, series.data.rows
        fit, regions = series.fits[model], region_figures(series, model).columns()
        areas = {"level": AREAS, "name": rows.areas[rows.area], "period": np.array(rows.periods)[rows.period]}
        areas |= {"estimate": np.where(series.data.listed, fit.estimate, np.nan), "se": fit.se}
        parts += [pd.DataFrame(part).assign(series=series.series.key) for part in (areas, regions)]
    table = pd.concat([part[[*KEYS, "estimate", "se"]] for part in parts], ignore_index=True)
    return table.rename(columns={"estimate": "fitted"}).dropna(subset="fitted")


def published_figures(release: Release) -> pd.DataFrame:
    """By `KEYS`: what the series and the place are called, the `FIGURES`, and how they were published."""
    every = release.by_key.values()
    areas, regions = (
        pd.concat([getattr(published, name) for published in every], keys=range(len(every)))
        for name in ("rows", "aggregates")
    )
    areas = areas[areas["listed"]].rename(columns={"area": "name"}).assign(level=AREAS)
    table = pd.concat([areas, regions.assign(label=regions["name"])])
    series, period = (
        table.index.get_level_values(0),
        pd.Index(list(release.bases)).get_indexer(table["period"]),
    )
    steps = np.array([[basis.step(p.is_count) for basis in release.bases.values()] for p in every], float)
    names = {
        column: np.array([getattr(published.series, name) for published in every], object)[series]
        for column, name in (("series", "key"), ("indicator", "indicator"), ("subgroup", "subgroup"))
    }
    table = table[[*KEYS[1:], "label", *FIGURES, "status", "model"]]
    return table.assign(step=steps[series, period], **names).set_index(KEYS)


def stored_ledger(vintage: Vintage) -> pd.DataFrame:
    """The `KEYS`, `fitted`, the `CAUSES`, whether the period was `in_fit`, and why a figure `vanished`."""
    try:
        table = pd.read_parquet(io.BytesIO(vintage.unpublished))
        if "area" in table:  # format 1 has no regions
            table = table.rename(columns={"area": "name"}).assign(level=AREAS, in_fit=True, vanished="")
        return table[[*KEYS, "fitted", *CAUSES, "in_fit", "vanished"]].dropna(subset="fitted")
    except (*DAMAGE, ValueError, KeyError):
        raise damaged(vintage.name) from None


def years_of(periods: Sequence[str]) -> dict[str, int]:
    times = parse_periods(periods, "The release")
    return dict(zip(periods, ((times.index * times.unit - times.span // 2) // 12).tolist()))

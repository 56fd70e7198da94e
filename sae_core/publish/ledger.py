"""Every figure of a release or a fit in one table, so that one comparison covers areas and regions alike.

A vintage keeps the ledger of its fit: each figure before rounding, and by cause how far it has moved since it
was published.
"""

import io
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from sae_core.analysis.vintage import Vintage, damaged
from sae_core.answers.period import PeriodResults
from sae_core.answers.questions.regions import region_figures
from sae_core.answers.results import AnalysisResults
from sae_core.base.arrays import Floats, Mask
from sae_core.data.tables.time.periods import parse_periods
from sae_core.data.tables.unpacking.archives import DAMAGE
from sae_core.publish.release import AREAS, CAUSES, FIGURES, Release

AREA_KEYS, REGION_KEYS = ["area"], ["level", "name"]
KEYS = ["series", *REGION_KEYS, "period"]
_KEPT = ["fitted", *CAUSES, "in_fit", "vanished"]
_AT_ONCE = 200_000  # figures
_NOISE = 1e-3  # of a figure's error. Another processor moves figures by far less


def noise(estimate: Floats | pd.Series, se: Floats | pd.Series) -> Floats:
    """The largest move that is no revision."""
    return np.asarray(np.fmax(_NOISE * se, 1e-9 * np.abs(estimate)))


def fitted_figures(results: AnalysisResults) -> pd.DataFrame:
    """The published model's, by `KEYS`: `fitted` and `se`."""
    rows, places, parts = results.series[0].data.rows, dict[tuple[str, str], int](), []
    for number, series in enumerate(results.series):
        model = PeriodResults(series, series.period).published
        fit, regions = series.fits[model], region_figures(series, model)
        keys = [*((AREAS, area) for area in rows.areas), *regions.regions.keys]
        place = np.array([places.setdefault(key, len(places)) for key in keys], np.int32)
        fitted = np.append(np.where(series.data.listed, fit.estimate, np.nan), regions.fit.estimate)
        known = np.flatnonzero(~np.isnan(fitted)).astype(np.int32)
        row, period = np.divmod(known, len(rows.periods))
        se = np.append(fit.se, regions.fit.se)
        parts.append((0 * row + number, place[row], period, fitted[known], se[known]))
    numbers, place, period, fitted, se = map(np.concatenate, zip(*parts))
    # The keys are never written out for each figure, of which there can be millions.
    names = pd.MultiIndex.from_tuples(list(places))[place]
    index = pd.MultiIndex(
        [[series.series.key for series in results.series], *names.levels, rows.periods],
        [numbers, *names.codes, period],
        names=KEYS,
    )
    return pd.DataFrame({"fitted": fitted, "se": se}, index, copy=False)


def in_periods(keys: pd.MultiIndex, periods: Collection[str]) -> Mask:
    return keys.levels[-1].isin(periods)[keys.codes[-1]]


def as_parquet(ledger: pd.DataFrame) -> bytes:
    """It is by `KEYS`."""
    index, buffer = ledger.index, io.BytesIO()
    keys = {
        name: pa.DictionaryArray.from_arrays(codes, pa.array(level, pa.string()))
        for name, codes, level in zip(KEYS, index.codes, index.levels)
    }
    table = pa.table(keys | {name: pa.array(ledger[name]) for name in _KEPT})
    parquet.write_table(table, buffer, store_schema=False)
    return buffer.getvalue()


def side_by_side(last: Release, new: Release) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The published figures of both, for a few series at a time."""
    keys = list(last.by_key | new.by_key)
    step = max(1, _AT_ONCE // len(new.series[0].rows))
    for start in range(0, len(keys), step):
        some = keys[start : start + step]
        yield _published_figures(last, some), _published_figures(new, some)


def _published_figures(release: Release, keys: Sequence[str]) -> pd.DataFrame:
    """By `KEYS`: what the series and the place are called, the `FIGURES`, and how they were published."""
    if not (every := [release.by_key[key] for key in keys if key in release.by_key]):
        return _published_figures(release, [release.series[0].series.key]).iloc[:0]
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
        return table[[*KEYS, *_KEPT]].dropna(subset="fitted")
    except (*DAMAGE, ValueError, KeyError):
        raise damaged(vintage.name) from None


def years_of(periods: Sequence[str]) -> dict[str, int]:
    times = parse_periods(periods, "The release")
    return dict(zip(periods, ((times.index * times.unit - times.span // 2) // 12).tolist()))

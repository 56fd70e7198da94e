"""What the survey says of a table: its weighted counts, and area data for any share of them."""

from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Floats, Mask, divide, missing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row, with_samples
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.areas.tabulation import Counts, Records, Tabulation
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.lags import lag_correlations, lasting_strata


def survey_counts(data: AreaData, table: Tabulation) -> Counts:
    if isinstance(records := table.source, Counts):
        return records
    shape = len(data.rows.areas), len(table.cells), len(table.states)
    sums, variances = np.zeros((2, shape[0], len(data.samples), *shape[1:])), []
    for period, sample in enumerate(data.samples):
        state, weight = records.state[sample.record], DirectEstimator(sample).weights
        part = np.ravel_multi_index((sample.area, records.cell[sample.record], state.clip(0)), shape)
        for power in (1, 2):
            sums[power - 1, :, period] = np.bincount(
                part, (state >= 0) * weight**power * sample.imputations ** (power - 1), np.prod(shape)
            ).reshape(shape)
        if table.population is None:
            counted = 1.0 * (state >= 0)
            everyone = replace(sample, outcome=counted, denominator=counted, unit=None)
            variances.append(DirectEstimator(everyone).variance(0))
    by_cell, squares = sums.reshape(2, len(data.rows), *shape[1:])
    by_cell[by_cell.sum((1, 2)) == 0] = np.nan
    return Counts(
        by_cell.sum(1), by_cell, squares, by_row(variances) if variances else missing(len(data.rows))
    )


def _of_everyone(data: AreaData, table: Tabulation, population: Floats | None) -> AreaData:
    return replace(
        data,
        columns=table.columns,
        population=missing(len(data.rows)) if population is None else population,
        population_is_given=population is not None,
        smoothing=Smoothing(),
        table=None,
        cells=None,
        census=None,
        notes=(),
    )


def share_data(
    data: AreaData, table: Tabulation, counts: Counts, cells: Mask, states: tuple[Mask, Mask]
) -> AreaData:
    """The share of those in the first `states` among those in the second, within these `cells`."""
    cases, base = (
        (counts.by_cell[:, cells] if not cells.all() else counts.whole[:, None]) @ s for s in states
    )
    cases, base = cases.sum(1), base.sum(1)
    people = None
    if table.population is not None:
        people = table.population * np.nansum(base) / np.nansum(counts.whole[:, table.counted])
    shares = replace(_of_everyone(data, table, people), kind="proportion")
    if not isinstance(records := table.source, Records):
        size = divide(base * np.nansum(counts.by_cell, (1, 2)), np.nansum(counts.size, (1, 2)))
        size = np.where(size > 0, size, base / np.nanmedian(divide(base, size)))
        share = divide(cases, base)
        variance = np.where((share > 0) & (share < 1), divide(share * (1 - share), size), np.nan)
        return replace(
            shares.with_direct(share, variance), effective_size=size, sample_size=missing(len(size))
        )
    estimators = []
    for sample in data.samples:
        state, cell = records.state[sample.record], records.cell[sample.record]
        outcome, denominator = (np.append(chosen, 0.0)[state] * cells[cell] for chosen in states)
        estimators.append(
            DirectEstimator(replace(sample, outcome=outcome, denominator=denominator, unit=1.0, cell=cell))
        )
    shares = with_samples(shares, estimators, 0)
    shares = replace(shares, samples=tuple(sample.compact() for sample in shares.samples))
    if not data.overlap_is_known:
        return shares
    lasting, strata = [sample.lasting for sample in data.samples], lasting_strata(data.samples)
    return replace(shares, lag_correlations=lag_correlations(estimators, lasting, strata, data.rows.steps))


def size_data(data: AreaData, table: Tabulation, counts: Counts) -> AreaData:
    """The number of everyone in the table, as the survey estimates it."""
    totals = replace(_of_everyone(data, table, None), kind="total")
    if not isinstance(records := table.source, Records):
        return replace(
            totals.with_direct(counts.whole.sum(1), counts.total_variance), effective_size=totals.population
        )
    inside = [1.0 * (records.state[sample.record] >= 0) for sample in data.samples]
    samples = (
        replace(s, outcome=counted, denominator=counted, unit=None)
        for s, counted in zip(data.samples, inside)
    )
    return with_samples(totals, [DirectEstimator(sample) for sample in samples], 0)

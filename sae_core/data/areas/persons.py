"""Area data from person records."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sae_core.base.arrays import Floats, divide
from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.columns import Columns, ColumnSource
from sae_core.data.areas.data import AreaData
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.sample import Sample


def by_row(periods: Sequence[Floats]) -> Floats:
    return np.column_stack(periods).ravel()


def with_samples(data: AreaData, estimators: Sequence[DirectEstimator], seed: int) -> AreaData:
    """The same areas, with direct estimates, variances and sample sizes from these person records."""
    direct = by_row([estimator.estimate for estimator in estimators])
    variances = [estimator.variance(seed) for estimator in estimators]
    variance = by_row(variances)
    size = by_row([estimator.sample_size for estimator in estimators])
    psus, freedom = map(by_row, zip(*map(DirectEstimator.psus_and_degrees_of_freedom, estimators, variances)))
    simple = by_row([estimator.random_sample_variance() for estimator in estimators])
    counts = {"sample_size": size, "psus": psus}
    return replace(
        data.with_direct(direct, variance),
        samples=tuple(estimator.sample for estimator in estimators),
        columns=data.columns.with_values({name: np.where(n > 0, n, np.nan) for name, n in counts.items()}),
        sample_size=size,
        psus=psus,
        degrees_of_freedom=freedom,
        design_effect=divide(variance, simple),
    )


def replicate(data: AreaData, number: int, seed: int) -> AreaData:
    """The data under one replicate's weights. Variances stay as they are."""
    samples = tuple(sample.replicate(number, seed) for sample in data.samples)
    direct = by_row([DirectEstimator(sample).estimate for sample in samples])
    return replace(data, samples=samples, direct=np.where(np.isnan(direct), data.direct, direct))


def cell_columns(data: AreaData) -> Columns:
    """The columns of the cell table and of the areas, with a row for each area and cell."""
    if data.cells is None:
        return data.columns
    areas = data.columns.take(np.repeat(np.arange(len(data.rows)), len(data.cells.levels)))
    others = tuple(source for source in areas.sources if source.table is not data.cells.table)
    return replace(areas, sources=(*others, ColumnSource(data.cells.table, data.cells.positions.ravel())))


def cell_population(data: AreaData, notes: Notes) -> Floats:
    """Areas × cells. Without a cell table, each area is one cell."""
    if data.cells:
        population = data.cells.population
    elif data.kind != "total":
        return np.ones((len(data.rows), 1))
    elif data.population_is_given:
        population = data.population[:, None]
    else:
        raise InputError(
            "For totals this method needs each area's population, or a table of cells.", "method"
        )
    lacking = data.listed & ~(population.sum(1) > 0)
    data.rows.blank(notes, lacking, "The population is not known")
    return population


def denominator_shares(sample: Sample, cells: int) -> Floats:
    """The denominator per person in each cell, over all areas: the share in the labour force, say."""
    totals = sample.totals(sample.cell, cells)
    return divide(totals[:, 1], totals[:, 2], totals[:, 1].sum() / totals[:, 2].sum())

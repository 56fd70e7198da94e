"""Each area's population by cell, times its group's rate in that cell: Chung (4.1)-(4.4)."""

from typing import Literal

import numpy as np

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.base.problems import InputError, Notes, listing
from sae_core.base.settings import Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import cell_columns, cell_population
from sae_core.estimators.method import PERSONS, SINGLE_RECORDS, Context, Method
from sae_core.estimators.posterior.fit import Fit, Makeup
from sae_core.estimators.published.shared import sources
from sae_core.estimators.published.shared.synthetic_error import (
    REPLICATES,
    Synthetic,
    delete_own_psus,
    direct_deviations,
    group_setting,
    mse_setting,
    read_groups,
)


class Options(Settings):
    group: str | None = group_setting()
    mse: Literal["averaged", "area", "jackknife"] = mse_setting()
    register_now: str | None = setting(
        None,
        "Register population now",
        "Updates an old census: each cell's population is multiplied by the register's growth since then.",
        picks="cell numbers",
        advanced=True,
    )
    register_at_census: str | None = setting(
        None,
        "Register population at the census",
        "The base of that growth.",
        picks="cell numbers",
        advanced=True,
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    sample, notes = data.samples[0], context.notes
    population = _updated(cell_population(data, notes), data, options, notes)
    group, names = read_groups(data, options.group, notes)
    population = np.where((group >= 0)[:, None] & (population.sum(1, keepdims=True) > 0), population, np.nan)
    shape = len(names), population.shape[1], 3
    domain = np.where(
        (group[sample.area] < 0) | (sample.cell < 0), -1, group[sample.area] * shape[1] + sample.cell
    )
    totals = sample.totals(domain, shape[0] * shape[1]).reshape(shape)
    pooled = np.where(totals.sum(0)[:, 2:] > 0, totals.sum(0), totals.sum((0, 1)))
    if len(empty := np.argwhere(totals[..., 2] == 0)):
        cells = data.cells.names if data.cells else ["all"]
        notes.warn(
            f"Nobody was sampled in {listing([f'{names[g]} ({cells[c]})' for g, c in empty])}, so the rate "
            "of all groups is used."
        )
    rates = np.where(totals[..., 2:] > 0, divide(totals, totals[..., 2:]), pooled / pooled[:, 2:])[group]

    def value(sums: Floats, area: Integers | slice = slice(None)) -> Floats:
        cell_rates = np.where(
            sums[..., 2:] > 1e-9 * totals[..., 2].max(), divide(sums, sums[..., 2:]), rates[area]
        )
        outcome, denominator, _ = np.moveaxis((population[area][..., None] * cell_rates).sum(-2), -1, 0)
        if sample.unit is None and not data.cells:  # the population may be that of a subgroup
            return population[area][..., 0] * divide(outcome, denominator)
        return outcome if sample.unit is None else sample.unit * divide(outcome, denominator)

    estimate, seed, wanted = value(totals[group]), context.seed(), 50 if context.rough else REPLICATES
    blocks = sample.replicate_totals(domain, shape[0] * shape[1], seed, wanted)
    replicates = np.array([value(sums.reshape(shape)[group]) for block, _ in blocks for sums in block])
    synthetic = Synthetic(
        estimate,
        (replicates - estimate) * np.sqrt(sample.scales(wanted))[:, None],
        direct_deviations(data, seed, wanted),
        lambda: delete_own_psus(sample, sample.cell, totals[group], value),
    )
    by_cell = Makeup(cell_rates=divide(rates[..., 0], rates[..., 1]), cell_totals=population * rates[..., 0])
    return synthetic.fit(data, options.mse, notes, by_cell if data.cells else None)


def _updated(population: Floats, data: AreaData, options: Options, notes: Notes) -> Floats:
    if options.register_now is None and options.register_at_census is None:
        return population
    if options.register_now is None or options.register_at_census is None:
        raise InputError(
            "The population update needs the register both now and at the census.", "register_now"
        )
    columns = cell_columns(data)
    now = columns.numbers(options.register_now, notes, "register_now")
    then = columns.numbers(options.register_at_census, notes, "register_at_census")
    growth = np.where((now >= 0) & (then > 0), divide(now, then), np.nan).reshape(population.shape)
    stale = (np.isnan(growth) & (population > 0)).any(1)
    data.rows.note(
        notes, "warning", stale, "Some cells lack register figures, and are not updated, for {areas}."
    )
    return population * np.nan_to_num(growth, nan=1)


METHOD = Method(
    name="synthetic",
    title="Synthetic",
    summary="Applies a large group's rates by sex and age to each area's population. Very steady, but biased "
    "wherever an area differs from its group.",
    source=sources.CHUNG,
    options=Options,
    fit=fit,
    needs=(PERSONS, SINGLE_RECORDS),
    presets={"Korea: jackknife MSE, as published": {"mse": "jackknife"}},
    equation={
        "θ_i = Σ_k N_{ik}r_{gk}": (
            "The area's total is the sum over cells k of its population, times the survey's rate in that "
            "cell of its group g. A rate is a ratio of such totals."
        ),
    },
)

"""What the sums of weights, and the periods side by side, reveal about a survey that cannot be right."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Texts, divide
from sae_core.base.problems import Notes, listing
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.guessing.of_designs import guess_imputation
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.frame import Placed
from sae_core.data.joins.specs import Microdata
from sae_core.data.tables.conditions import column_of
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.time_columns import time_order

_WEIGHT_JUMP = 1.3  # no population grows or shrinks by this factor in one period
_LEVEL_JUMP = 6  # unemployment in the spring of 2020 rose about threefold
_POPULATION_GAP = 2.5  # all persons may well be twice the labour force
_SURELY_SEEN = 10  # records expected, at which none at all is no accident
_MOST_CODES, _MOST_COLUMNS, _FEW_AREAS, _FEW_RECORDS = 30, 300, 5, 30


def check_records(
    placed: Placed, weight: Floats, inputs: Inputs, rows: Rows, imputations: int, notes: Notes
) -> None:
    """What holds for all series alike."""
    table, period = placed.table, np.zeros(len(weight), int) if placed.period is None else placed.period
    _warn_of_doubled_records(placed, period, rows, notes)
    if (
        imputations == 1
        and inputs.microdata
        and (column := guess_imputation(table, inputs.microdata.to_dict()))
    ):
        notes.warn(
            f"{table.name}: the records repeat, once for each value of '{column}'. Taken as different "
            "records, "
            "they make totals too high and errors too small. If they are imputed copies, name that column as "
            "'imputation'."
        )
    if len(rows.periods) > 1 and inputs.microdata and inputs.microdata.weight:
        _warn_of_weight_jumps(table, np.bincount(period, weight), rows, notes)
    parts = {"period": (period, np.array(rows.periods))} if len(rows.periods) > 1 else {}
    if table.file_column in table.cells:
        files = table.coded(table.file_column)
        parts = {"file": files} | (parts if len(files[1]) < len(rows.periods) else {})
    for column in dict.fromkeys(filter(None, map(table.lookup, _coded_columns(inputs)))):
        for noun, (part, names) in parts.items():
            _warn_of_changed_codes(table, column, part, names, noun, notes)


def _warn_of_doubled_records(placed: Placed, period: Integers, rows: Rows, notes: Notes) -> None:
    records = np.bincount(placed.row(rows), minlength=len(rows)).reshape(rows.shape)
    for index in np.flatnonzero(np.gcd.reduce(records, axis=0) > 1):  # rules out most surveys at no cost
        hashes = pd.util.hash_pandas_object(placed.table.cells[period == index], index=False)
        copies = hashes.value_counts().to_numpy()
        if len(copies) >= _FEW_RECORDS and (times := np.gcd.reduce(copies)) > 1:
            when = f" of {rows.periods[index]}" if rows.periods[index] else ""
            notes.warn(
                f"{placed.table.name} has every record{when} {times} times. If they are copies, remove "
                "them: they make totals too high, and can make errors too small."
            )


def _warn_of_weight_jumps(table: Table, sums: Floats, rows: Rows, notes: Notes) -> None:
    jumps = [
        f"from {before:,.0f} in {earlier} to {after:,.0f} in {later}"
        for (earlier, before), (later, after) in pairwise(zip(rows.periods, sums))
        if max(before, after) > _WEIGHT_JUMP * min(before, after)
    ]
    if jumps:
        notes.warn(
            f"{table.name}: the sum of the weights goes {listing(jumps, most=3)}. No population changes so "
            "fast. Check that each period is complete, is there once, and has weights in the same unit."
        )


def _coded_columns(inputs: Inputs) -> Iterator[str]:
    yield from map(column_of, inputs.variables())
    for spec in filter(None, (inputs.microdata, *inputs.indicator)):
        yield from spec.subpopulation or {}
    yield from inputs.subgroup_columns()


def _warn_of_changed_codes(
    table: Table, column: str, period: Integers, periods: Texts, noun: str, notes: Notes
) -> None:
    """The `periods` may be files, as the `noun` says."""
    codes, levels = table.categories(column)
    if len(levels) > _MOST_CODES:
        return
    shape = len(levels), len(periods)
    seen = np.bincount(codes * shape[1] + period, minlength=shape[0] * shape[1]).reshape(shape)
    records = seen.sum(0)
    share_where_seen = divide(seen.sum(1), (seen > 0) @ records, 0)
    absent = (seen == 0) & (np.outer(share_where_seen, records) >= _SURELY_SEEN)
    findings = []
    for level, lacking, present in zip(levels, absent, seen > 0):
        if not lacking.any() or not (level or present.sum() <= lacking.sum()):
            continue
        name = f"'{level}'" if level else "an empty cell"
        if present.sum() < lacking.sum() or not level:
            findings.append(f"{name} occurs only in {listing(periods[present].tolist(), most=4)}")
        else:
            findings.append(f"{name} is absent from {listing(periods[lacking].tolist(), most=4)}")
    if findings and absent[levels != ""].any():
        notes.warn(
            f"{table.name}, column '{column}', does not have the same codes in every {noun}: "
            f"{listing(findings, most=4)}. If the coding changed, the figures of those periods are wrong. "
            "Recode the file, or list both the old and the new code."
        )


def check_weights(data: AreaData, table: Table, spec: Microdata, notes: Notes) -> None:
    """For one series of person records."""
    data.rows.note(
        notes,
        "warning",
        data.dominated,
        "One record or very few carry most of the weight in {areas}. The direct estimate there is little "
        "more than their answers, and its error does not show that. Check their weights.",
    )
    if data.kind != "total" or spec.post_stratify or not spec.weight:
        return
    weight = table.numbers(spec.weight, Notes())
    if 0.9 < weight.mean() < 1.1 and not spec.fpc:
        notes.warn(
            f"The weights in '{spec.weight}' average {weight.mean():.2f}, so the totals count the sample "
            "and not the population. Use weights that add up to the population."
        )
        return
    coverage = _weights_over_population(data)
    if coverage < 1.5 and coverage > 1 / _POPULATION_GAP:  # then the weights are for all periods together
        return
    if stacked := _stacked_periods(table, weight, spec):
        column, periods = stacked
        notes.warn(
            f"{table.name} holds {periods} periods in '{column}', which is not named as the period. If each "
            f"is weighted to the whole population, the totals are {periods} times too high. Name it as "
            f"'period', keep one with 'where', or divide the weights by {periods} for their average."
        )
    elif coverage > _POPULATION_GAP or coverage < 1 / _POPULATION_GAP:
        notes.warn(
            f"The weights in '{spec.weight}' add up to {coverage:.3g} times the population that is given, so "
            "the totals may be off by that factor. Check that both count the same people in the same unit."
        )


def _weights_over_population(data: AreaData) -> float:
    """Missing if no population is given. A subgroup may have been given its own, or everyone's."""
    population = np.where(data.population > 0, data.population, np.nan)
    if not (data.population_is_given or data.cells) or np.isnan(population).all():
        return np.nan
    known = np.isfinite(population)
    sums = np.column_stack([s.sum(s.weight * s.denominator) for s in data.samples]).ravel()[known].sum()
    # Unsampled areas may be covered by the others' weights, or not. Take the reading that is nearer to 1.
    least, most = divide(sums, np.array([np.nansum(population), np.nansum(population[data.sampled])]))
    return float(np.clip(1, least, most))


def _stacked_periods(table: Table, weight: Floats, spec: Microdata) -> tuple[str, int] | None:
    """A column of periods that each have about the same sum of weights, and their number."""
    period = table.coded(spec.period_column)[0] if spec.period_column else np.zeros(len(table), int)
    roles = {table.lookup(name) for name in (*spec.area, spec.period_column or "")}
    for column in table.columns[:_MOST_COLUMNS]:
        if column in roles or (order := time_order(table, column)) is None:
            continue
        sums = pd.Series(weight).groupby([period, order]).sum()
        periods = int(sums.groupby(level=0).size().max())
        if periods > 1 and sums.max() < _WEIGHT_JUMP * sums.median():
            return column, periods
    return None


def compare_periods(data: AreaData, name: str, notes: Notes) -> None:
    """The direct estimates of each period against those of the one before. `name` is their column."""
    direct, variance = (values.reshape(data.rows.shape) for values in (data.direct, data.reported_variance))
    jumps, copies = [], []
    for index, (earlier, later) in enumerate(pairwise(data.rows.periods)):
        pair = slice(index, index + 2)
        both = np.isfinite(direct[:, pair]).all(1)
        before, after = direct[both, pair].T
        if np.array_equal(before, after) and len(np.unique(before)) >= _FEW_AREAS:
            copies.append(f"{later} as in {earlier}")
        low, high = sorted([np.abs(before).sum(), np.abs(after).sum()])
        if high > _LEVEL_JUMP * low and high - low > 4 * np.sqrt(np.nansum(variance[both, pair])):
            jumps.append(f"from {before.mean():,.4g} in {earlier} to {after.mean():,.4g} in {later}")
    if jumps:
        notes.warn(
            f"The areas' average figure from '{name}' goes {listing(jumps, most=3)}. Check that every period "
            "has the same unit and the same codes."
        )
    if copies:
        notes.warn(
            f"Every area has the same figure from '{name}' in {listing(copies, most=3)}. Check that one "
            "period is not a copy of the other."
        )

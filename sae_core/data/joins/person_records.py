"""From a table of persons to direct estimates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers
from sae_core.base.problems import InputError, Notes, count, suggestion
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row, denominator_shares, with_samples
from sae_core.data.joins.frame import Placed
from sae_core.data.joins.sample_design import Frame, read_replicate_weights, read_weights
from sae_core.data.joins.specs import Categories, Microdata
from sae_core.data.survey.design import Crossing
from sae_core.data.survey.direct import DirectEstimator
from sae_core.data.survey.lags import lag_correlations
from sae_core.data.survey.post_strata import post_stratify
from sae_core.data.survey.sample import Sample
from sae_core.data.tables.selection import rows_with
from sae_core.data.tables.table import Table, plain_name


@dataclass(frozen=True, eq=False)
class Persons:
    """The person records of each period, with their design."""

    spec: Microdata
    frame: Frame
    samples: list[Sample]

    def estimated(self, data: AreaData, seed: int, notes: Notes) -> AreaData:
        """`data` with its direct estimates."""
        samples = (
            _post_stratified(data, self.samples, self.spec, notes)
            if self.spec.post_stratify
            else self.samples
        )
        estimators = [DirectEstimator(sample) for sample in samples]
        data = with_samples(data, estimators, seed)
        if data.is_panel and self.spec.psu:
            lags = lag_correlations(
                estimators, [s.lasting for s in samples], self.frame.stratum, data.rows.steps
            )
            data = replace(data, overlap_is_known=True, lag_correlations=lags)
        return data if data.population_is_given else replace(data, population=_population(data, estimators))


def read_persons(data: AreaData, placed: Placed, spec: Microdata, cell: Integers, notes: Notes) -> Persons:
    table, rows = placed.table, data.rows
    outcome, denominator, answered = _outcomes(table, spec, data, notes)
    weight = read_weights(table, spec, notes) * answered
    if not (weight * denominator).any():
        raise InputError(f"{table.name} has nobody with an outcome and a weight above 0.", "outcome")
    replicate_weights = read_replicate_weights(table, spec, notes)
    frame = Frame.read(table, spec, [cell, denominator, outcome, weight, placed.area], notes)
    samples = []
    for period in range(len(rows.periods)):
        persons = slice(None) if placed.period is None else np.flatnonzero(placed.period == period)
        design, psus = frame.design(persons, notes)
        samples.append(
            Sample(
                crossing=Crossing.of(design, placed.area[persons], len(rows.areas)),
                area=placed.area[persons],
                weight=weight[persons],
                outcome=outcome[persons],
                denominator=denominator[persons],
                unit=None if data.kind == "total" else data.rate_scale or 1.0,
                record=np.arange(len(table))[persons],
                cell=cell[persons],
                frequency=weight[persons] > 0,
                lasting=psus,
                variance_method=spec.variance_method,
                bootstrap=spec.bootstrap,
                bootstrap_replicates=spec.bootstrap_replicates,
                replicate_weights=tuple(weights[persons] for weights in replicate_weights),
                replicate_scale=spec.replicates.scale if spec.replicates else 1.0,
            )
        )
    return Persons(spec, frame, samples)


def _variable(table: Table, variable: str | Categories, setting: str, notes: Notes) -> tuple[str, Floats]:
    if isinstance(variable, Categories):
        if not variable.values:
            raise InputError(f"Choose the categories of '{variable.column}' that count.", setting)
        codes, levels = table.categories(variable.column, setting)
        chosen = rows_with(table, variable.column, variable.values, setting)
        return variable.column, np.where((levels == "")[codes], np.nan, chosen)
    yes_or_no = set(table.value_labels.get(table.find(variable, setting), ())) == {0, 1}
    if not (yes_or_no or table.is_numeric(variable)):
        raise InputError(
            f"'{variable}' in {table.name} holds categories. Say which count: "
            f'{setting} = {{ column = "{variable}", values = [...] }}.',
            setting,
        )
    return variable, table.numbers(variable, notes, setting)


def _outcomes(table: Table, spec: Microdata, data: AreaData, notes: Notes) -> tuple[Floats, Floats, Floats]:
    """The outcome, the denominator, and whether both are known."""
    name, outcome = _variable(table, spec.outcome, "outcome", notes)
    denominator = np.ones(len(table))
    if spec.denominator is not None:
        if data.kind == "total":
            raise InputError(
                "A total has no denominator. Remove it, or choose a kind of rate.", "denominator"
            )
        denominator = _variable(table, spec.denominator, "denominator", notes)[1]
        unasked = np.isnan(outcome) & (denominator == 0)
        outcome = np.where(unasked, 0, outcome) if unasked.any() else outcome
    if data.rate_scale:
        remedy = "Choose the categories that count, or choose a mean as the kind of figure."
        problem = (
            "a value outside 0 to 1"
            if spec.denominator is None
            else "a value below 0 or above the denominator"
        )
        table.reject((outcome < 0) | (outcome > denominator), name, problem, remedy, "outcome")
    answered = np.isfinite(outcome) & np.isfinite(denominator)
    if answered.all():
        return outcome, denominator, answered
    short = (
        " Totals are too low by what they stand for."
        if data.kind == "total" and not spec.post_stratify
        else ""
    )
    notes.warn(
        f"{table.name}: {count((~answered).sum(), 'row')} with a missing outcome left out: "
        f"{table.describe_rows(~answered)}. Their PSUs still count in the design.{short}"
    )
    return np.where(answered, outcome, 0), np.where(answered, denominator, 0), answered


def _post_stratified(data: AreaData, samples: list[Sample], spec: Microdata, notes: Notes) -> list[Sample]:
    cells, rows = data.cells, data.rows
    if cells is None:
        raise InputError("Post-stratification needs a [cells] table of populations.", "post_stratify")
    by = [plain_name(name) for name in cells.by]
    for name in spec.post_stratify:
        if plain_name(name) not in by:
            raise InputError(f"The cells are not by '{name}'. {suggestion(name, cells.by)}", "post_stratify")
    levels = np.column_stack(
        [pd.factorize(cells.levels[:, by.index(plain_name(n))])[0] for n in spec.post_stratify]
    )
    found = [post_stratify(s, cells.population[rows.of_period(t)], levels) for t, s in enumerate(samples)]
    message = "An empty cell was collapsed with the most similar one for {areas}."
    rows.note(notes, "info", by_row([collapsed for _, collapsed in found]), message)
    unscaled = by_row(
        [np.isnan(p.population[:, 0]) & (s.sum(s.weight) > 0) for s, (p, _) in zip(samples, found)]
    )
    rows.note(
        notes, "warning", unscaled, "With no population, the weights are not post-stratified for {areas}."
    )
    return [replace(sample, post_strata=strata) for sample, (strata, _) in zip(samples, found)]


def _population(data: AreaData, estimators: list[DirectEstimator]) -> Floats:
    """What each area's figure refers to: from the cell table if it has the area, or else from the weights."""
    estimated = np.where(data.sampled, by_row([estimator.denominator for estimator in estimators]), np.nan)
    if (cells := data.cells) is None:
        return estimated
    shares = np.array([denominator_shares(sample, len(cells.levels)) for sample in data.samples])
    counted = (cells.population * shares[data.rows.period]).sum(1)
    return np.where(np.isnan(counted), estimated, counted)

"""From a table of persons to direct estimates. The design is read once, and serves every series."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Integers, Mask, divide
from sae_core.base.problems import InputError, Notes, count, listing, suggestion
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.persons import by_row, denominator_shares, with_samples
from sae_core.data.areas.rows import Rows
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.linking.frame import Placed
from sae_core.data.joins.persons.copies import Copies
from sae_core.data.joins.persons.margins import numbered_classes, read_margins
from sae_core.data.joins.persons.outcomes import Outcomes, read_outcomes
from sae_core.data.joins.persons.person_rows import PersonRows
from sae_core.data.joins.persons.sample_design import Stage, note_lonely_psus, read_stages
from sae_core.data.joins.persons.weights import read_indicator_weights, read_replicates, read_weights
from sae_core.data.joins.specs import Microdata
from sae_core.data.joins.survey_checks import check_records
from sae_core.data.survey.calibration import Calibration
from sae_core.data.survey.design import Crossing
from sae_core.data.survey.direct import DirectEstimator, with_statistic
from sae_core.data.survey.lags import lag_correlations
from sae_core.data.survey.post_strata import post_stratify
from sae_core.data.survey.sample import Sample
from sae_core.data.survey.statistics import Line
from sae_core.data.tables.conditions import column_of
from sae_core.data.tables.table import Table, plain_name


@dataclass(frozen=True, eq=False)
class Persons:
    table: Table
    stage: Stage
    samples: list[Sample]  # of each period, with no outcome yet
    rows: list[Integers | slice]  # the table's rows in each of those
    weight_column: str | None  # that the samples have
    copies: Copies
    _outcomes: dict[str, Outcomes] = field(default_factory=dict)

    def outcomes(self, indicator: str, inputs: Inputs) -> Outcomes:
        """Read once for all the indicator's subgroups."""
        if indicator not in self._outcomes:
            outcomes = read_outcomes(self.table, inputs)
            self._outcomes[indicator] = outcomes.compact() if indicator else outcomes  # there may be many
        return self._outcomes[indicator]

    def weighted(self, spec: Microdata, outcomes: Outcomes, notes: Notes) -> list[Sample]:
        """The samples under an indicator's weight."""
        if not spec.weight or self.table.lookup(spec.weight) == self.weight_column:
            return self.samples
        answered = ~outcomes.unanswered & (outcomes.denominator != 0)
        weight = read_indicator_weights(self.table, spec.weight, answered) / self.copies.number
        if spec.calibrated_to:
            notes.info(
                f"'calibrated_to' is said of the survey's weight, so the errors for '{spec.weight}' ignore "
                "it."
            )
        samples = []
        for sample, rows in zip(self.samples, self.rows):
            if sample.replicate_weights:
                if ((sample.weight == 0) & (weight[rows] > 0)).any():
                    raise InputError(
                        f"Some records have a weight only in '{spec.weight}', so the replicate weights do "
                        "not cover them. Give this indicator an analysis of its own.",
                        "weight",
                    )
                notes.info(
                    f"The replicates move '{spec.weight}' by the same factors as '{self.weight_column}'."
                )
            scaled = sample.take(slice(None), divide(weight[rows], sample.weight, 0))
            samples.append(
                replace(
                    scaled, weight=weight[rows], frequency=weight[rows] > 0, calibration=None, classes=None
                )
            )
        return samples

    def estimated(
        self, data: AreaData, inputs: Inputs, outcomes: Outcomes, members: Mask, sized: bool, notes: Notes
    ) -> AreaData:
        """`data` with the direct estimates for the `members`. `sized` says that the population is theirs."""
        spec, table = inputs.microdata, self.table
        assert spec
        notes.extend(note for note in outcomes.notes if note not in notes)
        unanswered, outcome, denominator = (
            members & outcomes.unanswered,
            outcomes.outcome * members,
            outcomes.denominator * members,
        )
        weighted = self.weighted(spec, outcomes, notes)
        lost = unanswered.copy()
        for sample, rows in zip(weighted, self.rows):
            lost[rows] &= sample.weight > 0
        if (lost := self.copies.in_file(lost)).any():
            short = data.kind == "total" and not spec.post_stratify
            notes.warn(
                f"{table.name}: {count(lost.sum(), 'row')} with a missing outcome left out: "
                f"{table.describe_rows(lost)}. Their PSUs still count in the design."
                + (" Totals are too low by what they stand for." if short else "")
            )
        if data.kind == "total" and not sized and not outcomes.statistic:  # per head of everyone, then
            denominator = outcomes.denominator
        samples = [
            sample.with_outcome(
                outcome[rows],
                denominator[rows],
                None if data.kind == "total" else data.rate_scale or 1.0,
                unanswered[rows],
            )
            for sample, rows in zip(weighted, self.rows)
        ]
        if not any(sample.counted.any() for sample in samples):
            raise InputError(f"{table.name} has nobody with an outcome and a weight above 0.", "outcome")
        samples = _post_stratified(data, samples, spec, notes) if spec.post_stratify else samples
        if outcomes.statistic:
            lines = [outcomes.line_in(sample) for sample in weighted]
            if outcomes.statistic.line_share:
                _note_relative_lines(outcomes.statistic.line_share, lines, data.rows, notes)
            samples = [
                with_statistic(replace(s, amount=s.outcome, statistic=outcomes.statistic, line=line))
                for s, line in zip(samples, lines)
            ]
        estimators = [DirectEstimator(sample) for sample in samples]
        data = with_samples(data, estimators, inputs.seed)
        message = (
            "The incomes do not add up to more than 0 in {areas}, so the survey gives no Gini coefficient."
        )
        data.rows.note(
            notes, "warning", by_row([estimator.does_not_exist for estimator in estimators]), message
        )
        if data.is_panel and spec.psu:
            lags = lag_correlations(
                estimators, [s.lasting for s in samples], self.stage.group, data.rows.steps
            )
            data = replace(data, overlap_is_known=True, lag_correlations=lags)
        if inputs.subgroups:
            data = replace(data, samples=tuple(sample.compact() for sample in data.samples))
        if not data.population_is_given:
            return replace(data, population=_population(data, estimators))
        if sized or data.kind == "total":
            return data
        notes.info(
            "The population is not given for this subgroup, so each area takes the survey's overall share."
        )
        everyone = outcomes.denominator
        shares = [
            divide(s.weight @ s.denominator, s.weight @ everyone[r]) for s, r in zip(samples, self.rows)
        ]
        return replace(data, population=data.population * np.array(shares)[data.rows.period])


def _note_relative_lines(share: float, lines: list[Line | None], rows: Rows, notes: Notes) -> None:
    values = {period: line.value[0] for period, line in zip(rows.periods, lines) if line and len(line.value)}
    if not all(value > 0 for value in values.values()):
        raise InputError(
            "The median is 0 or less, so a share of it is no poverty line. Give a figure.", "line"
        )
    said = [f"{value:,.6g} in {period}" if period else f"{value:,.6g}" for period, value in values.items()]
    notes.info(
        f"The line is {100 * share:g}% of the national median: {listing(said)}. The errors allow for its own."
    )


def read_persons(
    given: PersonRows,
    placed: Placed,
    replicates: Table | None,
    inputs: Inputs,
    rows: Rows,
    cell: Integers,
    notes: Notes,
) -> Persons:
    table, spec = given.persons, inputs.microdata
    assert spec
    weight, copies, others = read_weights(table, spec, notes), given.copies, len(given.design) - len(table)
    replicate_weights, scales = read_replicates(table, replicates, spec, weight, notes)
    if copies.number > 1:
        weight, replicate_weights = weight / copies.number, [w / copies.number for w in replicate_weights]
    check_records(placed, weight, inputs, rows, copies.number, notes)
    period = (
        given.periods(spec.period_column, placed.period)
        if spec.period_column and placed.period is not None
        else None
    )
    first, second = _stages(given, placed, inputs, [cell, weight], period)
    everyone, margins = np.append(weight, _weights_of_others(given, spec) if others else []), []
    if spec.calibrated_to:
        margins = read_margins(given.design, inputs, everyone > 0)
        notes.info("The errors allow for the calibration of the weights.")
    samples, each = [], []
    for index in range(len(rows.periods)):
        sampled: Integers | slice = slice(None) if period is None else np.flatnonzero(period == index)
        persons = slice(len(table)) if period is None else np.flatnonzero(placed.period == index)
        design, lasting = first.design(sampled, persons, notes)
        design, area = replace(design, lonely_rule=spec.lonely_psu), placed.area[persons]
        if spec.variance_method != "replicates":
            note_lonely_psus(first, design, lasting, notes)
        each.append(persons)
        crossing = Crossing.of(design, area, len(rows.areas))
        units = (
            Crossing.of(second.design(sampled, persons, notes)[0], area, len(rows.areas)) if second else None
        )
        for stage in filter(None, (crossing, units)):
            copies.check_alike(stage)
        supplied, calibration = tuple(weights[persons] for weights in replicate_weights), None
        if margins:
            of_all = replace(design, psu=first.design(sampled, sampled, notes)[0].psu)
            within = second.design(sampled, sampled, notes)[0] if second else None
            classes = numbered_classes([m[sampled] for m in margins], everyone[sampled], copies.number, notes)
            calibration = Calibration(classes, everyone[sampled], of_all, within, supplied)
        samples.append(
            Sample(
                crossing=crossing,
                second_stage=units,
                area=area,
                weight=weight[persons],
                outcome=np.broadcast_to(0.0, len(area)),
                denominator=np.broadcast_to(1.0, len(area)),
                unit=None,
                record=np.arange(len(table))[persons],
                cell=cell[persons],
                frequency=weight[persons] > 0,
                lasting=lasting,
                variance_method=spec.variance_method,
                bootstrap=spec.bootstrap,
                bootstrap_replicates=spec.bootstrap_replicates,
                replicate_weights=supplied,
                replicate_scales=scales,
                calibration=calibration,
                classes=calibration.classes[:, : len(area)] if calibration else None,
                imputations=copies.number,
            )
        )
    return Persons(table, first, samples, each, table.lookup(spec.weight or ""), copies)


def _stages(
    given: PersonRows, placed: Placed, inputs: Inputs, traits: list[Floats], period: Integers | None
) -> tuple[Stage, Stage | None]:
    spec, rows = inputs.microdata, len(given.design)
    assert spec
    copy, ties = given.copies.of_rows(given.design), []
    if not spec.psu and given.copies.number == 1:
        ties = [*_answers(given.persons, inputs), *traits, placed.area]
    elif not spec.psu:  # only what is the same in every copy can pair them up
        if np.ptp(np.bincount(copy)):
            raise given.copies.unlike()
        ties = [traits[-1], placed.area, *([] if period is None else [period])]
    return read_stages(given.design, spec, [np.pad(v, (0, rows - len(v))) for v in ties], copy)


def _weights_of_others(given: PersonRows, spec: Microdata) -> Floats:
    """Those with no area were calibrated with the rest."""
    others = given.design.take(np.arange(len(given.persons), len(given.design)))
    weight = others.numbers(spec.weight, Notes(), "weight") if spec.calibrated_to and spec.weight else 0
    return np.fmax(weight, np.zeros(len(others))) / given.copies.number


def _answers(table: Table, inputs: Inputs) -> list[Floats]:
    """All that tells persons apart, so that row order plays no part in a bootstrap or a split."""
    owners = [section for section in (inputs.microdata, *inputs.indicator) if section]
    names = [column_of(variable) for variable in inputs.variables()]
    names += [name for section in owners for name in section.subpopulation or {}]
    answers = []
    for name in filter(table.lookup, dict.fromkeys([*names, *inputs.subgroup_columns()])):
        if table.is_numeric(name):
            answers.append(table.parse(table.find(name)).values)
        else:
            codes, texts = table.coded(name)
            answers.append(np.argsort(np.argsort(texts))[codes])
    return answers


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
    by_period = [post_stratify(s, cells.population[rows.of_period(t)], levels) for t, s in enumerate(samples)]
    message = "An empty cell was collapsed with the most similar one for {areas}."
    rows.note(notes, "info", by_row([collapsed for _, collapsed in by_period]), message)
    unscaled = by_row(
        [np.isnan(p.population[:, 0]) & (s.sum(s.weight) > 0) for s, (p, _) in zip(samples, by_period)]
    )
    rows.note(
        notes, "warning", unscaled, "With no population, the weights are not post-stratified for {areas}."
    )
    return [replace(sample, post_strata=strata) for sample, (strata, _) in zip(samples, by_period)]


def _population(data: AreaData, estimators: list[DirectEstimator]) -> Floats:
    """What each area's figure refers to: from the cell table if it has the area, or else from the weights."""
    estimated = np.where(data.sampled, by_row([estimator.denominator for estimator in estimators]), np.nan)
    if (cells := data.cells) is None:
        return estimated
    shares = np.array([denominator_shares(sample, len(cells.levels)) for sample in data.samples])
    counted = (cells.population * shares[data.rows.period]).sum(1)
    return np.where(np.isnan(counted), estimated, counted)

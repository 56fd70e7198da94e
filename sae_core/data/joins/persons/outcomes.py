"""What each person adds to an indicator, and whom it is about."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import InputError, Notes, count
from sae_core.data.areas.data import RATE_SCALES
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.specs import Microdata, RelativeLine
from sae_core.data.survey.packing import may_be_packed, packed
from sae_core.data.survey.sample import Sample, blocks_of_copies
from sae_core.data.survey.statistics import WITH_LINE, Line, Statistic
from sae_core.data.tables.conditions import column_of, holds
from sae_core.data.tables.table import Table

_LOWEST_LINE, _HIGHEST_LINE = 0.08, 4  # times the median income


@may_be_packed("outcome", "denominator")
@dataclass(frozen=True, eq=False)
class Outcomes:
    """Both figures are 0 outside the subpopulation, and where either is missing."""

    outcome: Floats
    denominator: Floats
    unanswered: Mask
    members: Mask  # of the subpopulation
    notes: Notes
    statistic: Statistic | None = None  # if given, the outcome is the amount that it is worked out from
    lines: Floats | None = None  # each household's own
    everyone: tuple[Floats, Floats] | None = None  # for a relative line: all households' amounts and sizes

    def compact(self) -> "Outcomes":
        return replace(self, outcome=packed(self.outcome), denominator=packed(self.denominator))

    def line_in(self, sample: Sample) -> Line | None:
        if self.statistic and self.everyone:
            amount, size = (values[sample.record] for values in self.everyone)
            share, copies = self.statistic.line_share, blocks_of_copies(len(amount), sample.imputations)
            return Line.of_copies(
                [Line.relative(share, amount[r], size[r], len(copies) * sample.weight[r]) for r in copies]
            )
        return None if self.lines is None else Line(self.lines[sample.record])


def read_outcomes(table: Table, inputs: Inputs) -> Outcomes:
    spec, notes = inputs.microdata, Notes()
    assert spec
    members, name = _subpopulation(table, spec.subpopulation, notes), column_of(spec.outcome)
    outcome, denominator = _variable(table, spec.outcome, "outcome", members, notes), 1.0 * members
    if spec.denominator:
        if inputs.kind == "total":
            raise InputError(
                "A total has no denominator. Remove it, and say whom it is about with 'subpopulation'.",
                "denominator",
            )
        denominator = _variable(table, spec.denominator, "denominator", members, notes)
        outcome = _within_base(outcome, denominator, spec.denominator, inputs.kind in RATE_SCALES, notes)
    statistic = _statistic(inputs)
    if statistic and spec.household_size:
        size = table.numbers(spec.household_size, notes, "household_size")
        table.reject(
            (size <= 0) & members, spec.household_size, "a size of 0 or less", "Correct it.", "household_size"
        )
        denominator = np.where(members, size, 0)
    if inputs.kind in RATE_SCALES and spec.statistic == "mean":
        remedy = "Choose the categories that count, or choose a mean as the kind of figure."
        problem = "a value below 0 or above the denominator" if spec.denominator else "a value outside 0 to 1"
        table.reject(
            (outcome < 0) | (outcome > (1 if statistic else denominator)), name, problem, remedy, "outcome"
        )
    lines, everyone = _lines(table, spec, statistic, outcome, members, notes) if statistic else (None, None)
    if (spec.statistic != "mean" or inputs.census) and (outcome < 0).any():
        worst = np.isin(outcome, np.sort(outcome)[:5]) & (outcome < 0)
        notes.warn(
            f"'{name}' is negative in {count((outcome < 0).sum(), 'row')}, most of all in "
            f"{table.describe_rows(worst, name)}. Losses count as they are, so a poverty gap or a Gini "
            "coefficient can exceed 1. If these are codes, list them under 'missing'."
        )
    unanswered = np.isnan(outcome + denominator) | (False if lines is None else np.isnan(lines) & members)
    lines = None if lines is None else np.nan_to_num(lines, nan=1)
    if unanswered.any():
        outcome, denominator = (np.where(unanswered, 0, values) for values in (outcome, denominator))
    return Outcomes(outcome, denominator, unanswered, members, notes, statistic, lines, everyone)


def _lines(
    table: Table, spec: Microdata, statistic: Statistic, amount: Floats, members: Mask, notes: Notes
) -> tuple[Floats | None, tuple[Floats, Floats] | None]:
    if statistic.name not in WITH_LINE:
        return None, None
    if statistic.line_share:
        amounts = table.numbers(column_of(spec.outcome), Notes(), "outcome")
        sizes = table.numbers(spec.household_size, Notes()) if spec.household_size else np.ones(len(table))
        known = np.isfinite(amounts) & (sizes > 0)
        return None, (np.where(known, amounts, 0), np.where(known, sizes, 0))
    lines = table.numbers(statistic.line_column, notes, "line") if statistic.line_column else None
    if lines is not None:
        table.reject(
            (lines <= 0) & members, statistic.line_column, "a line of 0 or less", "Correct it.", "line"
        )
        lines = np.where(lines > 0, lines, np.nan)
    usual = (
        statistic.line
        if lines is None
        else float(np.nanmedian(np.append(lines, np.nan if (lines > 0).any() else 1)))
    )
    if (amount > 0).any() and not _LOWEST_LINE < usual / (
        median := np.median(amount[amount > 0])
    ) < _HIGHEST_LINE:
        notes.warn(
            f"The poverty line is {usual:,.10g}, and the median of '{column_of(spec.outcome)}' is "
            f"{median:,.10g}. Check that both are in the same unit: the same currency, month or year, and "
            "person or household."
        )
    return lines, None


def statistic_of(spec: Microdata) -> Statistic:
    if spec.statistic not in WITH_LINE or spec.line is None:
        return Statistic(spec.statistic)
    if isinstance(spec.line, RelativeLine):
        return Statistic(spec.statistic, line_share=spec.line.share)
    return (
        Statistic(spec.statistic, line_column=spec.line)
        if isinstance(spec.line, str)
        else Statistic(spec.statistic, spec.line)
    )


def _statistic(inputs: Inputs) -> Statistic | None:
    spec = inputs.microdata
    assert spec
    if spec.statistic == "mean" and not spec.household_size:
        return None
    statistic = statistic_of(spec)
    if spec.denominator:
        raise InputError(
            "A denominator does not go with a household size or a statistic other than the mean. Say whom "
            "the figure is about with 'subpopulation'.",
            "denominator",
        )
    return statistic


def _subpopulation(table: Table, conditions: dict[str, Any], notes: Notes) -> Mask:
    members = np.ones(len(table), bool)
    for column, condition in conditions.items():
        inside, unknown = holds(table, column, condition, "subpopulation", notes)
        members &= inside
        if unknown.any():
            notes.warn(
                f"'{column}' is missing in {count(unknown.sum(), 'row')}, which are taken to be outside the "
                f"subpopulation: {table.describe_rows(unknown)}."
            )
    if not members.any():
        raise InputError(f"Nobody in {table.name} is in this subpopulation. Widen it.", "subpopulation")
    return members


def _variable(table: Table, variable: Any, setting: str, members: Mask, notes: Notes) -> Floats:
    if isinstance(variable, dict):
        inside, unknown = holds(table, column_of(variable), variable, setting, notes)
        return np.where(unknown & members, np.nan, inside & members)
    variable = column_of(variable)
    yes_or_no = set(table.value_labels.get(table.find(variable, setting), ())) == {0, 1}
    if not (yes_or_no or table.is_numeric(variable)):
        raise InputError(
            f"'{variable}' in {table.name} holds categories. Say which count: "
            f'{setting} = {{ column = "{variable}", values = [...] }}.',
            setting,
        )
    if members.all():
        return table.numbers(variable, notes, setting)
    # Those outside often have a code for "not asked", which is no fault.
    values = np.where(members, table.numbers(variable, Notes(), setting), 0)
    table.warn_of_codes(table.find(variable), values[members], notes)
    return values


def _within_base(outcome: Floats, denominator: Floats, base: Any, is_rate: bool, notes: Notes) -> Floats:
    """A condition says who counts. A column of numbers makes a ratio of two totals."""
    outside = denominator == 0
    outcome = np.where(outside & np.isnan(outcome), 0, outcome)
    if not (stray := outside & (outcome != 0)).any():
        return outcome
    if isinstance(base, dict):
        if not np.nan_to_num(outcome[~outside]).any():
            raise InputError(
                "Everyone with the outcome is outside the denominator. Add their category to it.",
                "denominator",
            )
        notes.info(f"The outcome of {count(stray.sum(), 'person')} outside the denominator does not count.")
        return np.where(outside, 0, outcome)
    if not is_rate and not ((denominator != 0) & (denominator != 1) & np.isfinite(denominator)).any():
        notes.warn(
            f"Everyone's outcome is divided by the number of persons with '{base}'. For the mean among those "
            "persons, use 'subpopulation'."
        )
    return outcome

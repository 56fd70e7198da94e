"""What each person adds to an indicator, and whom it is about."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import InputError, Notes, count
from sae_core.data.areas.data import RATE_SCALES
from sae_core.data.joins.inputs import Inputs
from sae_core.data.survey.statistics import Statistic
from sae_core.data.tables.conditions import column_of, holds
from sae_core.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Both figures are 0 outside the subpopulation, and where either is missing."""

    outcome: Floats
    denominator: Floats
    unanswered: Mask
    members: Mask  # of the subpopulation
    notes: Notes
    statistic: Statistic | None = None  # if given, the outcome is the amount that it is worked out from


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
    unanswered = np.isnan(outcome + denominator)
    if unanswered.any():
        outcome, denominator = (np.where(unanswered, 0, values) for values in (outcome, denominator))
    return Outcomes(outcome, denominator, unanswered, members, notes, statistic)


def _statistic(inputs: Inputs) -> Statistic | None:
    spec = inputs.microdata
    assert spec
    if spec.statistic == "mean" and not spec.household_size:
        return None
    statistic = Statistic(spec.statistic, spec.line or np.nan)
    if spec.denominator:
        raise InputError(
            "A denominator does not go with a household size or a statistic other than the mean. Say whom "
            "the figure is about with 'subpopulation'.",
            "denominator",
        )
    if (inputs.kind == "total" and not statistic.adds_up) or (
        inputs.kind != "mean" and spec.statistic == "median"
    ):
        raise InputError(
            f"The {spec.statistic} cannot be a {inputs.kind}. Make the kind a mean.", "statistic"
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
        inside, unknown = holds(table, variable["column"], variable, setting, notes)
        return np.where(unknown & members, np.nan, inside & members)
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

"""Read survey weights and replicate weights."""

import re

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Mask
from sae_core.base.problems import InputError, Notes
from sae_core.data.joins.specs import Microdata, Replicates
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table


def read_weights(table: Table, spec: Microdata, notes: Notes) -> Floats:
    if spec.weight is None:
        notes.warn("No weight is named, so each person has weight 1.")
        return np.ones(len(table))
    weight = table.numbers(spec.weight, notes, "weight")
    table.reject(~(weight >= 0), spec.weight, "a missing or negative weight", "Correct it.", "weight")
    return weight


def read_indicator_weights(table: Table, column: str, answered: Mask) -> Floats:
    """Those who were not asked often have none."""
    weight = table.numbers(column, Notes(), "weight")
    wrong = (weight < 0) | (np.isnan(weight) & answered)
    table.reject(wrong, column, "a missing or negative weight", "Correct it, or make it 0.", "weight")
    return np.nan_to_num(weight)


def read_replicates(
    persons: Table, other: Table | None, spec: Microdata, weight: Floats, notes: Notes
) -> tuple[list[Floats], Floats]:
    """The replicate weights, from the persons' table or the `other`, and the scale of each."""
    if spec.variance_method != "replicates" or (given := spec.replicates) is None:
        if spec.replicates:
            notes.info(f"The replicate weights are not used, because 'variance' is {spec.variance}.")
        return [], np.ones(0)
    table = _in_order_of(persons, other, given, spec.period_column) if other else persons
    pattern = re.compile(rf"{re.escape(given.prefix.strip())}[_. ]?(\d+)", re.IGNORECASE)
    numbered = {
        c: int(m[1])
        for c in table.columns
        if (m := pattern.fullmatch(c)) and c != table.lookup(spec.weight or "")
    }
    columns = sorted(numbered, key=numbered.__getitem__)
    if len(columns) < 2:
        raise InputError(
            f"{table.name} has no columns named '{given.prefix}' and a number. Correct the prefix.",
            "replicates.prefix",
        )
    if np.size(given.scale) not in (1, len(columns)):
        raise InputError(
            f"There are {len(columns)} replicate weights and {np.size(given.scale)} scales. Give one scale "
            "for all, or one for each.",
            "replicates.scale",
        )
    replicates = [table.numbers(column, Notes(), "replicates.prefix") for column in columns]
    for column, values in zip(columns, replicates):
        table.reject(
            np.isnan(values) & (weight > 0), column, "a missing weight", "Correct it.", "replicates.prefix"
        )
    return _as_weights([np.nan_to_num(values) for values in replicates], weight, notes), np.broadcast_to(
        given.scale, len(columns)
    )


def _as_weights(replicates: list[Floats], weight: Floats, notes: Notes) -> list[Floats]:
    """A person's replicates average to their weight, or to 1 if they are factors."""
    mean, full = (sum(replicates, np.zeros(len(weight))) / len(replicates))[weight > 0], weight[weight > 0]
    if np.abs(mean - 1).mean() < np.abs(mean / full - 1).mean():
        notes.info("The replicates are near 1, so they are taken as factors on the weight.")
        replicates, mean = [weight * factors for factors in replicates], mean * full
    if not 0.8 < (ratio := mean.sum() / full.sum()) < 1.25:
        notes.warn(
            f"The replicate weights add up to {ratio:.3g} times the weights, which makes the errors of "
            "totals wrong. Check that they belong to this weight and have its unit."
        )
    return replicates


def _in_order_of(persons: Table, other: Table, given: Replicates, period: str | None) -> Table:
    keys = list(dict.fromkeys([*as_names(given.id), *([period] if period and other.lookup(period) else [])]))

    def index(table: Table) -> pd.Index:
        coded = (table.coded(key, "replicates.id", labelled=False) for key in keys)
        return pd.MultiIndex.from_arrays(
            [np.array([fold(t) for t in texts], object)[codes] for codes, texts in coded]
        )

    remedy = "Name every column that identifies a row as 'id'."
    other.reject(
        index(other).duplicated(), other.find(keys[0]), "the same value again", remedy, "replicates.id"
    )
    positions = index(other).get_indexer(index(persons))
    problem = f"a value that {other.name} lacks"
    persons.reject(positions < 0, persons.find(keys[0]), problem, "Add its row there.", "replicates.id")
    return other.take(positions)

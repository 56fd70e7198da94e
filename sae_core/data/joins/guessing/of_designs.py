"""Signs of calibrated weights, imputed copies and further weights in a table of persons."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats
from sae_core.data.joins.guessing.column_names import DESIGN, named
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table

_COPY = r"imputation\w*|implicate\w*|imp|im0100|mi [mj]|copy"
_MARGIN = r"post|post ?strat\w*|posest|calib\w*|benchmark\w*"
_MOST_COLUMNS, _MOST_COPIES, _FEW_RECORDS, _FIRST_ROWS = 300, 100, 30, 200
_WHOLE = 0.01  # of a person: how near a calibrated total is to a whole number


def _weights(table: Table, spec: Mapping[str, Any]) -> Floats | None:
    column = table.lookup(spec.get("weight") or "")
    return np.nan_to_num(table.parse(column).values) if column and table.is_numeric(column) else None


def _roles(table: Table, spec: Mapping[str, Any], *roles: str) -> list[str]:
    return list(
        dict.fromkeys(filter(None, (table.lookup(n) for role in roles for n in as_names(spec.get(role)))))
    )


def _first_values(table: Table, column: str) -> list[str]:
    return list(map(str, table.cells[column].iloc[:_FIRST_ROWS].unique()))


def guess_imputation(table: Table, spec: Mapping[str, Any]) -> str | None:
    """A column that counts from 1, and has the same records under each of its numbers.

    A household's members are numbered too, and share its weight. So without a telling name it takes three
    copies or more, and weights that tell most records apart.
    """
    keys, areas = (
        _roles(table, spec, "area", "period", "stratum", "psu", "weight"),
        _roles(table, spec, "area"),
    )
    if not areas or (divisor := np.gcd.reduce(np.bincount(table.coded(areas[0])[0]))) < 2:
        return None  # which rules out most surveys at no cost
    telling, record = named(table.columns, _COPY), None
    for column in (c for c in dict.fromkeys([*telling, *table.columns[:_MOST_COLUMNS]]) if c not in keys):
        if not all(re.fullmatch(r"\d{1,3}(\.0)?", text) for text in _first_values(table, column)):
            continue
        copy, texts = table.coded(column, labelled=False)
        number = len(texts)
        if not 2 <= number <= _MOST_COPIES or divisor % number or np.ptp(np.bincount(copy)):
            continue
        if record is None:
            record = pd.factorize(pd.util.hash_pandas_object(table.cells[keys], index=False))[0]
        records = record.max() + 1
        counts = np.bincount(copy * records + record, minlength=number * records).reshape(number, -1)
        is_plain = number > 2 and records >= max(_FEW_RECORDS, len(table) / number / 2)
        if not np.ptp(counts, axis=0).any() and (column in telling or is_plain):
            return column
    return None


def guess_margins(table: Table, spec: Mapping[str, Any]) -> list[str]:
    """The columns that are named as such, or in whose every class the weights add up to a whole number."""
    if (weight := _weights(table, spec)) is None:
        return []
    margins = named(table.columns, _MARGIN)
    if (np.abs(weight - weight.round()) < _WHOLE).mean() > 0.5:
        return margins
    for column in (c for c in table.columns[:_MOST_COLUMNS] if c != table.lookup(spec["weight"])):
        if column in margins or len(_first_values(table, column)) > 0.9 * min(len(table), _FIRST_ROWS):
            continue
        totals = np.bincount(table.coded(column)[0], weight)
        if 1 < len(totals) < len(table) / 2 and (np.abs(totals - totals.round()) < _WHOLE).all():
            margins.append(column)
    return margins


def has_adjusted_weights(table: Table, spec: Mapping[str, Any]) -> bool:
    """Design weights are the same within a PSU, or with none within a stratum."""
    if (weight := _weights(table, spec)) is None:
        return False
    groups = [table.coded(column)[0] for column in _roles(table, spec, "period", "stratum", "psu")]
    return bool(pd.Series(weight).groupby(groups or np.zeros(len(table))).nunique().gt(1).mean() > 0.5)


def guess_plausible_values(table: Table, column: str) -> list[str]:
    """The columns whose names differ from this one only in a number that counts from 1, if they are alike."""
    for number in re.finditer(r"\d+", column):
        before, after = column[: number.start()], column[number.end() :]
        names: list[str] = []
        while name := table.lookup(
            f"{before}{len(names) + 1:0{len(number[0]) if number[0][0] == '0' else 1}}{after}"
        ):
            names.append(name)
        if len(names) > 2 and column in names and all(map(table.is_numeric, names)):
            values = pd.DataFrame({name: table.parse(name).values for name in names})
            if np.ptp(values.mean().to_numpy()) < values.std().min() / 4 and values.corr().min().min() > 0.2:
                return names
    return []


def other_weights(table: Table, spec: Mapping[str, Any]) -> list[str]:
    """Beside the survey's, and without replicates."""
    weights = named(table.columns, DESIGN["weight"] + r"|\w+(?:weight|wgt|wt)|pond\w+")
    stems = [re.sub(r"\d+$", "", column) for column in weights]
    taken = table.lookup(spec.get("weight") or "")
    return [
        c for c, stem in zip(weights, stems) if c != taken and stems.count(stem) < 10 and table.is_numeric(c)
    ]

"""One grammar for choosing rows: a value, a list, a range, a threshold or an exclusion."""

import contextlib
import operator
from datetime import date
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from sae_core.base.arrays import Floats, Mask, Texts
from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.data.tables.columns.keys import fold
from sae_core.data.tables.formats.values import cell_text
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.periods import is_period, match_periods, parse_periods

Value = bool | int | float | str
LIMITS = {"from": operator.ge, "to": operator.le, "below": operator.lt, "above": operator.gt}
_LISTS = ("values", "not")


def _value(value: Any) -> Value:
    if isinstance(value, date):
        return value.isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Value) or value != value:
        raise InputError(f"{str(value)[:40]} cannot be part of a condition. Give a number or a text.")
    return value


def _checked(condition: Any) -> Any:
    if isinstance(condition, list | tuple | set | range | np.ndarray):
        return [_value(value) for value in condition]
    if not isinstance(condition, dict):
        return _value(condition)
    for key in condition.keys() - {*LIMITS, *_LISTS}:
        raise InputError(f"Unknown key '{key}' in a condition. {suggestion(str(key), [*LIMITS, *_LISTS])}")
    if not condition:
        raise InputError("A condition is empty. Give 'values', 'from', 'to', 'below', 'above' or 'not'.")
    checked = {key: _value(part) if key in LIMITS else _checked(part) for key, part in condition.items()}
    if any(isinstance(part, dict) for part in checked.values()):
        raise InputError("'values' and 'not' take a list of values.")
    return checked


def _checked_variable(variable: Any) -> Any:
    if isinstance(variable, list | tuple):
        if not variable or not all(isinstance(name, str) for name in variable):
            raise InputError('A list names the columns of plausible values, as in ["score1", "score2"].')
        return list(variable) if len(variable) > 1 else variable[0]
    if not isinstance(variable, dict):
        return str(_value(variable))
    if not isinstance(variable.get("column"), str | list | tuple):
        raise InputError('Name the column too, as in { column = "status", values = [1, 2] }.')
    column = _checked_variable(variable["column"])
    return {"column": column, **_checked({key: part for key, part in variable.items() if key != "column"})}


Condition = Annotated[Any, AfterValidator(_checked)]
# A column of numbers, or a column with a condition, which gives 1 where it holds and 0 elsewhere.
# A list of plausible values may stand for the column.
Variable = Annotated[Any, AfterValidator(_checked_variable)]


def columns_of(variable: Any) -> tuple[str, ...]:
    named = variable["column"] if isinstance(variable, dict) else variable
    return (named,) if isinstance(named, str) else tuple(named)


def column_of(variable: Any) -> str:
    """Plausible values are put together in one column of this name."""
    return ", ".join(columns_of(variable))


def holds(table: Table, name: str, condition: Any, setting: str, notes: Notes) -> tuple[Mask, Mask]:
    """The rows that meet the condition, and those where the column is missing, which do not."""
    parts = condition if isinstance(condition, dict) else {"values": condition}
    inside = np.ones(len(table), bool)
    if limits := {key: parts[key] for key in LIMITS if key in parts}:
        values, ends = _ordered(table, name, limits, setting, notes)
        low, high = (
            [end for key, end in zip(limits, ends) if key in keys]
            for keys in (("from", "above"), ("to", "below"))
        )
        if low and high and max(low) > min(high):
            raise InputError(f"The range for '{name}' ends before it starts. Swap its limits.", setting)
        for key, end in zip(limits, ends):
            inside &= LIMITS[key](values, end)
        unknown = np.isnan(values)
    else:
        codes, levels = table.categories(name, setting, notes)
        unknown = (levels == "")[codes]
    if "not" in parts:
        inside &= ~_listed(table, name, parts["not"], setting, notes, needed=False) & ~unknown
    if "values" in parts:
        inside &= _listed(table, name, parts["values"], setting, notes, needed=True)
    return inside, unknown & ~inside


def _ordered(
    table: Table, name: str, limits: dict[str, Value], setting: str, notes: Notes
) -> tuple[Floats, list[float]]:
    """The column and the limits, as numbers or as places in time."""
    texts = [cell_text(end) for end in limits.values()]
    if all(map(is_period, texts)) and not (table.is_numeric(name) and all(map(str.isdigit, texts))):
        codes, distinct = table.coded(name, setting)
        if all(map(is_period, known := distinct[distinct != ""])):
            times, ends = (
                parse_periods(list(part), f"{table.name}, column '{name}'") for part in (known, texts)
            )
            if times.unit != ends.unit:
                raise InputError(f"Write the limits for '{name}' as it is written: {known[0]}.", setting)
            places = np.full(len(distinct), np.nan)
            places[distinct != ""] = times.index
            return places[codes], list(ends.index)
    try:
        numbers = [float(end) for end in limits.values()]
    except ValueError:
        raise InputError(
            f"The limits for '{name}' must be numbers or periods: {listing(texts)}.", setting
        ) from None
    return table.numbers(name, notes, setting), numbers


def _listed(table: Table, name: str, wanted: Any, setting: str, notes: Notes, needed: bool) -> Mask:
    """The rows whose value, code or label is one of those `wanted`."""
    wanted = wanted if isinstance(wanted, list) else [wanted]
    if not wanted:
        raise InputError(f"Choose the values of '{name}' that count.", setting)
    rows, absent = np.zeros(len(table), bool), []
    spellings = [
        table.coded(name, setting, labelled) for labelled in (True, False)[: 1 + bool(table.value_labels)]
    ]
    for value in wanted:
        for codes, distinct in spellings:
            if (is_same := _same_value(distinct, value)).any():
                rows |= is_same[codes]
                break
        else:
            absent.append(cell_text(value))
    if absent:
        hint = suggestion(absent[0], sorted(spellings[0][1][:1000]))
        message = (
            f"{table.name} has no row where '{name}' is {listing([f'{text!r}' for text in absent])}. {hint}"
        )
        if needed and len(absent) == len(wanted):
            raise InputError(message, setting)
        notes.add("warning" if hint.startswith("Did") or len(absent) == len(wanted) else "info", message)
    return rows


def _same_value(distinct: Texts, value: Value) -> Mask:
    text = cell_text(value)
    is_same = np.array([fold(other) == fold(text) for other in distinct])
    digits = np.array([other.isdigit() for other in distinct])
    if text.isdigit() and text in distinct:  # beside 1, 01 is another code
        is_same &= ~digits | (distinct == text)
    with contextlib.suppress(ValueError):
        numbers = pd.to_numeric(pd.Series(distinct, dtype="str").str.replace(",", "."), errors="coerce")
        is_same |= (numbers == float(text)).to_numpy() & ~digits
    if not is_same.any() and is_period(text) and all(map(is_period, distinct)):
        is_same = (
            match_periods(parse_periods(list(distinct), "The column"), parse_periods([text], "'where'")) == 0
        )
    return is_same

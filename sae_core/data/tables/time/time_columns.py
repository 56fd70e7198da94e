"""Columns that tell the time though they are not named as the period, and the periods that a filter hides."""

import re

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats
from sae_core.base.problems import InputError, Notes, Severity, listing
from sae_core.data.tables.spec import TableSpec
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.periods import is_period, parse_periods

_YEAR = {"year", "yr", "ano", "año", "anio", "année", "annee", "jahr", "rok", "period", "time", "date"}
_PART = {"quarter", "qtr", "trimestre", "quartal", "kwartał", "month", "mes", "mois", "monat"}
_PART |= {"period", "wave", "round"}
_OF_A_PERSON = {"birth", "born", "nacimiento", "arrival", "entry", "start", "left", "built"}
_MOST_PERIODS = 600


def time_order(table: Table, column: str, named_as_period: bool = False) -> Floats | None:
    """Each row's place in time, if the column holds periods, or numbers of quarters or months."""
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).casefold()))
    # Without such a name, 2011 may be any code or amount.
    named = named_as_period or bool(words & (_YEAR | _PART))
    if words & _OF_A_PERSON or not (named or _starts_with_a_date(table, column)):
        return None
    codes, texts = table.coded(column)
    known = texts[texts != ""].tolist()
    if not 0 < len(known) <= _MOST_PERIODS:
        return None
    places = np.full(len(texts), np.nan)
    if all(map(is_period, known)):
        try:
            places[texts != ""] = parse_periods(known, column).index
        except InputError:
            return None
    elif (named_as_period or words & _PART) and all(re.fullmatch(r"[QT]?\d{1,3}", text) for text in known):
        places[texts != ""] = [int(text.lstrip("QT")) for text in known]
    else:
        return None
    return places[codes]


def _starts_with_a_date(table: Table, column: str) -> bool:
    first = table.cells[column].iloc[0]
    return isinstance(first, str) and not re.fullmatch(r"[\d.,]*", first) and is_period(first)


def note_hidden_periods(whole: Table, kept: Table, spec: TableSpec, severity: Severity, notes: Notes) -> None:
    """A filter that was right for last month's file hides the new month of this one."""
    if len(kept) == len(whole):
        return
    period = whole.lookup(spec.period_column or "")
    columns = dict.fromkeys(filter(None, [*map(whole.lookup, spec.where), period]))
    orders = {c: order for c in columns if (order := time_order(whole, c, c == period)) is not None}
    if not orders:
        return
    # A year comes before the number of its month, and is the larger number.
    columns_in_order = sorted(orders, key=lambda column: -np.nanmax(orders[column]))
    places = pd.DataFrame(orders)[columns_in_order]
    rank = places.groupby(columns_in_order).ngroup().fillna(-1).to_numpy()
    shown = np.logical_and.reduce(
        [np.isin(whole.text(column), kept.coded(column)[1]) for column in columns_in_order]
    )
    ranks, first = np.unique(rank, return_index=True)
    if len(later := first[ranks > rank[shown].max()]):
        rows = whole.take(later)
        names = [" ".join(parts) for parts in zip(*map(rows.text, columns_in_order))]
        notes.add(
            severity,
            f"{whole.name} has later periods than those that 'where' keeps: {listing(names, most=4)}. To use "
            "them, change the filter.",
        )

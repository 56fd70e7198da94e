"""Guess which columns hold the area and the period."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

from sae_core.base.arrays import Texts
from sae_core.data.joins.guessing.column_names import (
    AREA,
    CODE,
    PERIOD,
    distinct,
    first_of,
    named,
)
from sae_core.data.tables.columns.keys import fold, pairs_in_another_form
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.periods import is_period

_YEAR, _PART = (
    r"(surv)?year|yr|a[nñ]i?o\d?|année|jahr|rok",
    r"quarter|qtr|trim\w*|quartal|(surv)?mo?nth|m[eê]s|mois|monat",
)
_OF_A_PERSON = r"birth|born|nacimiento|arrival|entry|start|left"
_PARENT = r"region|province|state|statefp|voivod\w*|d[eé]partement|departamento|land"


def guess_keys(table: Table, known_areas: Texts | None = None) -> dict[str, Any]:
    """The area and period columns. The area column is the one that has most of the `known_areas`."""
    area = with_parent(table, _area(table))
    if known_areas is not None:
        known, columns = set(map(fold, known_areas)), table.columns[:60]
        codes = named(columns, CODE)

        def shared(key: tuple[str, ...]) -> int:
            return max(len(known.intersection(map(fold, keys))) for keys in spellings(key))

        def shared_in_another_form(key: tuple[str, ...]) -> int:
            return max(len(pairs_in_another_form(keys, known_areas.tolist())) for keys in spellings(key))

        def spellings(key: tuple[str, ...]) -> list[list[str]]:
            return [keys[:20_000].tolist() for keys in replace(table, area=key).key_spellings()]

        candidates = [area, *((column,) for column in columns), *pairwise(codes)]
        area = max(candidates, key=shared)
        if 2 * shared(area) < min(len(known), len(table)):
            coded = [key for key in candidates if not table.is_numeric(key[0]) or key[0] in (*codes, *area)]
            area = max([area, *coded], key=lambda key: max(shared(key), shared_in_another_form(key)))
            if not max(shared(area), shared_in_another_form(area)):
                area = candidates[0]
    period = year_and_part(table, varying=True) or _period(table, area)
    return {"area": list(area)} | ({"period": period} if period else {})


def is_period_column(table: Table, column: str) -> bool:
    in_table = table.lookup(column) or ""
    return bool(named([column], f"{PERIOD}|mes|ano|trimestre|qtr|round")) or (
        bool(in_table) and all(map(is_period, filter(None, distinct(table, in_table)[:50])))
    )


def year_and_part(table: Table, varying: bool = False) -> list[str] | None:
    """A column of years and one of quarters or months, which make the period together."""

    def holds(column: str, form: str) -> bool:
        return not named([column], _OF_A_PERSON) and all(
            re.fullmatch(form, text) for text in distinct(table, column)[:100]
        )

    years = [c for c in named(table.columns[:200], _YEAR) if holds(c, r"(19|20)\d\d")]
    parts = [c for c in named(table.columns[:200], _PART) if holds(c, r"[QTM]?0?([1-9]|1[0-2])")]
    if not (years and parts) or (varying and len(distinct(table, parts[0])) == 1):
        return None
    return [years[0], parts[0]]


def with_parent(table: Table, area: str) -> tuple[str, ...]:
    """A county's number may start again in each state. Then it takes both to tell the areas apart."""
    if len(distinct(table, area)) == len(table):
        return (area,)
    for parent in named(table.columns[:60], _PARENT):
        pairs = len(replace(table, area=(parent, area)).coded_keys()[1])
        if (
            parent != area
            and pairs > 1.2 * len(distinct(table, area))
            and not is_period_column(table, parent)
        ):
            return (parent, area)
    return (area,)


def _area(table: Table) -> str:
    columns = [c for c in table.columns[:60] if not named([c], PERIOD)] or table.columns
    columns = [
        c for c in columns if not all(map(is_period, distinct(table, c)[:20])) or named([c], f"{CODE}|{AREA}")
    ] or columns
    text = [column for column in columns if not table.is_numeric(column)]
    areas = named(columns, AREA)
    candidates = next(
        group
        for group in (
            named(areas, CODE),
            named(text, CODE),
            areas,
            named(columns, CODE),
            text,
            columns[:1],
        )
        if group
    )
    return max(candidates, key=lambda column: len(distinct(table, column)))


def _period(table: Table, area: tuple[str, ...]) -> str | None:
    if len(replace(table, area=area).coded_keys()[1]) == len(table):
        return None
    dated = [
        c
        for c in table.columns[:60]
        if c not in area and 1 < len(v := distinct(table, c)) < 400 and all(map(is_period, v))
    ]
    return first_of(
        named(dated, PERIOD),
        dated,
        [c for c in named(table.columns, PERIOD) if len(distinct(table, c)) > 1],
    )

"""Guess the roles of the columns in a register, or in a table of populations."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Texts
from sae_core.data.joins.guessing.column_names import (
    GROUP,
    NAME,
    POPULATION,
    distinct,
    first_of,
    named,
)
from sae_core.data.joins.guessing.keys import guess_keys
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table

_SMALL_PLACE = r"post ?code|postal|zip\w*|plz|tract|ward|block"


def guess_descriptions(table: Table, spec: dict[str, Any]) -> dict[str, Any]:
    """The columns of this table that could name, size and group the areas."""
    free = [c for c in table.columns[:100] if c not in (spec["area"][-1], table.file_column, *spec.values())]
    text = [column for column in free if not table.is_numeric(column)]
    areas = len(replace(table, area=tuple(spec["area"])).coded_keys()[1])
    roles = {
        "label": first_of([c for c in named(text, NAME) if _is_of_areas(table, spec["area"], c)])
        or name_column(table, spec["area"]),
        "population": first_of(
            [c for c in named(free, POPULATION) if c not in text and not named([c], "rate|share|density")]
        ),
        "groups": [
            c
            for c in named([*text, *named(free, "region")], GROUP)
            if 1 < len(distinct(table, c)) <= areas / 2 and _is_of_areas(table, spec["area"], c)
        ][:1],
    }
    return {role: column for role, column in roles.items() if column}


def name_column(table: Table, area: Sequence[str]) -> str | None:
    """A column of words that tells the areas apart about as well as their codes do."""
    areas = len(replace(table, area=tuple(area)).coded_keys()[1])
    text = [c for c in table.columns[:60] if c not in area and not table.is_numeric(c)]
    telling = [c for c in text if 0.5 * areas < len(distinct(table, c)) <= areas + 1]
    words = [c for c in telling if not all(re.search(r"\d", name) for name in distinct(table, c)[:20])]
    words = [column for column in words if _is_of_areas(table, area, column)]
    return first_of(named(words, NAME), words)


def is_register_of_counts(table: Table, spec: dict[str, Any]) -> bool:
    """Of a table with several rows for an area: each row is a smaller place, and holds only whole numbers."""
    keys = (*spec["area"], *as_names(spec.get("period")))
    free = [column for column in table.columns[:60] if column not in keys]
    places = [c for c in free if not table.is_numeric(c) or named([c], _SMALL_PLACE)]
    figures = [np.nan_to_num(table.parse(column).values) for column in free if column not in places]
    areas = len(distinct(table, spec["area"][-1]))
    has_places = any(len(distinct(table, column)) > areas for column in places)
    return has_places and bool(figures) and all((values == values.round()).all() for values in figures)


def guess_cells(table: Table, survey: Table, known_areas: Texts | None) -> dict[str, Any]:
    """The settings of a table of populations by cell."""
    spec = guess_keys(table, known_areas)
    free = [
        column for column in table.columns if column not in (*spec["area"], *as_names(spec.get("period")))
    ]
    by = [c for c in free if survey.lookup(c)] or [c for c in free if not table.is_numeric(c)]
    numeric = [column for column in free if column not in by and table.is_numeric(column)]
    population = first_of(named(numeric, f"persons|people|count|{POPULATION}"), numeric)
    return spec | {"by": by} | ({"population": population} if population else {})


def _is_of_areas(table: Table, area: Sequence[str], column: str) -> bool:
    """Whether nearly every area has one value in it, and not one for each person."""
    areas, (codes, texts) = replace(table, area=tuple(area)).coded_keys()[0], table.coded(column)
    pairs = pd.unique((areas.astype(np.int64) * len(texts) + codes)[(texts != "")[codes]])
    return len(pairs) <= 1.1 * len(pd.unique(pairs // len(texts)))

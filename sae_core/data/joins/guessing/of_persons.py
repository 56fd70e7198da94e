"""Guess the roles of the columns in a table of persons."""

import re
from collections import Counter
from typing import Any

import numpy as np

from sae_core.data.joins.guessing.column_names import (
    AREA,
    CODE,
    DESIGN,
    ERRORS,
    GROUP,
    PERIOD,
    UNEMPLOYED,
    distinct,
    first_of,
    named,
)
from sae_core.data.joins.guessing.keys import with_parent, year_and_part
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table

_FEW_COLUMNS = 6
_INCOME = r"income|eq ?income|ingreso\w*|consumption|expenditure|welfare|earnings|revenu"


def holds_persons(table: Table) -> bool:
    """Many rows for each area, with a weight or a PSU, and no column of errors."""
    columns = table.columns[:200]
    design = named(columns, DESIGN["psu"]) + [
        c for c in named(columns, DESIGN["weight"]) if table.is_numeric(c)
    ]
    if not design or named(columns, "|".join(ERRORS.values())):
        return False
    spec = guess_microdata(table)[0]
    keys = [*spec["area"], *as_names(spec.get("period"))]
    return len(table) > 5 * len(table.cells[keys].drop_duplicates()) and bool(named(spec["area"], AREA))


def guess_microdata(table: Table) -> tuple[dict[str, Any], str]:
    """The settings of a table of persons, and the kind of figure."""
    columns = table.columns[:200]
    prefix = guess_replicates(table).get("prefix")
    columns = [c for c in columns if not (prefix and re.fullmatch(rf"{re.escape(prefix)}\d+", c))]
    spec: dict[str, Any] = {role: first_of(named(columns, pattern)) for role, pattern in DESIGN.items()}
    spec["period"] = year_and_part(table) or first_of(
        [c for c in named(columns, PERIOD) if len(distinct(table, c)) > 1]
    )
    taken = {table.file_column, *(name for role in spec.values() for name in as_names(role))}
    free = [column for column in columns if column not in taken] or columns
    words = [c for c in free if not table.is_numeric(c) and 1 < len(distinct(table, c)) <= len(table) / 3]
    places = named(free, f"{AREA}|{GROUP}") or words or free
    spec["area"] = list(with_parent(table, max(places, key=lambda column: len(distinct(table, column)))))
    numeric = [c for c in free if table.is_numeric(c) and c not in places and not named([c], CODE)]
    binary = [column for column in numeric if set(distinct(table, column)) <= {"0", "1", ""}]
    status = named([column for column in free if column not in numeric], "status|activity|employment")
    amounts = [c for c in named(numeric, _INCOME) if c not in binary]
    outcome = first_of(
        named(binary, UNEMPLOYED),
        [] if named(status, "status") else amounts,
        status,
        binary,
        numeric[::-1] if len(numeric) < _FEW_COLUMNS else [],  # among many, any pick would be a bad guess
    )
    if outcome in amounts:
        spec["household_size"] = first_of(named(numeric, "hh ?size|household size|members"))
    spec["outcome"] = outcome
    if outcome in status:
        levels = distinct(table, outcome).tolist()
        spec["outcome"] = {"column": outcome, "values": (jobless := named(levels, UNEMPLOYED))}
        if jobless and (working := named(levels, "employed|working")):
            spec["denominator"] = {"column": outcome, "values": working + jobless}
    elif outcome and named([outcome], UNEMPLOYED):
        spec["denominator"] = first_of(named(binary, "labou?r force|active|lf"))
    if prefix:
        spec |= {"variance": "replicates", "replicates": {"prefix": prefix}}
    return {
        role: value for role, value in spec.items() if value
    }, "percent" if outcome in binary + status else "mean"


def guess_replicates(table: Table) -> dict[str, str]:
    numbered = Counter(m[1] for c in table.columns if (m := re.fullmatch(r"(.*\D)\d+", c)))
    prefix, number = next(iter(numbered.most_common(1)), ("", 0))
    return {"prefix": prefix} if number >= 10 and re.search("w|rep", prefix, re.IGNORECASE) else {}


def guess_bands(table: Table, column: str) -> list[float]:
    """Where bands might start, if the column has too many numbers to be categories."""
    if not table.is_numeric(column) or len(distinct(table, column)) <= 14:
        return []
    if named([column], "age|edad|wiek|alter|agep"):
        return [25, 55]
    return sorted({float(f"{cut:.2g}") for cut in np.nanquantile(table.parse(column).values, [1 / 3, 2 / 3])})

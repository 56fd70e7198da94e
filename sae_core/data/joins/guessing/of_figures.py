"""Guess the roles of the columns in a table of direct estimates."""

import re
from typing import Any

import numpy as np

from sae_core.data.joins.guessing.column_names import (
    CODE,
    DESIGN,
    ERRORS,
    LIMITS,
    PERIOD,
    SAMPLE_SIZE,
    UNEMPLOYED,
    distinct,
    first_of,
    guess_level,
    guess_statistic,
    is_acs_margin,
    is_error_column,
    named,
)
from sae_core.data.joins.guessing.keys import guess_keys
from sae_core.data.tables.spec import as_names
from sae_core.data.tables.table import Table
from sae_core.data.tables.time.periods import is_period

_RATE = r"rate|percent|taux|tasa|taxa|quote|stopa"


def holds_figures(table: Table) -> bool:
    """An estimate and its error, once for each area and period."""
    spec = guess_direct(table)[0]
    keys = [*spec["area"], *as_names(spec.get("period"))]
    has_error = bool(spec.keys() & {*ERRORS, *LIMITS}) and not named(table.columns, "|".join(DESIGN.values()))
    return has_error and not table.cells.duplicated(keys).any()


def guess_direct(table: Table) -> tuple[dict[str, Any], str]:
    """The settings of a table of direct estimates, and the kind of figure."""
    spec = guess_keys(table)
    numeric = _numeric(table, spec)
    errors = [column for column in numeric if _is_error(column)]
    figures = [c for c in numeric if c not in errors and not named([c], f"{CODE}|{PERIOD}")]
    figures = [c for c in figures if not all(map(is_period, distinct(table, c)[:20]))] or figures
    with_error = [c for c in figures if any(error.startswith(_stem(c)) for error in errors)]
    rates = [c for c in with_error or figures if named([_in_words(table, c)], _RATE)]
    estimate = first_of(
        named(figures, "direct"),
        [c for c in rates if named([_in_words(table, c)], UNEMPLOYED)],
        with_error,
        named(figures, "estimate|est|rate|value"),
        rates,
        figures,
    )
    if estimate is None:
        return spec, "percent"
    spec |= {"estimate": estimate} | guess_error(table, spec, estimate)
    effective = named(numeric, "effective|n ?eff|ess")
    if effective and len(spec.keys() & {*ERRORS, *LIMITS}) == 0:
        spec["effective_sample_size"] = effective[0]
    if sizes := [column for column in named(numeric, SAMPLE_SIZE) if column not in effective]:
        spec["sample_size"] = sizes[0]
    if statistic := guess_statistic(estimate):
        spec["statistic"] = statistic
    return spec, guess_kind(table, estimate)


def guess_error(table: Table, spec: dict[str, Any], estimate: str, tied_only: bool = False) -> dict[str, Any]:
    """The settings for this estimate's error. With `tied_only`, only if a name ties the two together."""
    numeric = _numeric(table, spec)
    errors = [column for column in numeric if _is_error(column) and column != estimate]
    errors = [column for column in errors if not belongs_to_another(table, spec, column, estimate)]
    tied = [c for c in errors if c.startswith(estimate)] or [c for c in errors if _stem(estimate) in c]
    errors = sorted(tied, key=len) if tied or tied_only else errors
    if margins := list(filter(is_acs_margin, errors)):
        return {"moe": margins[0], "moe_level": 0.9}
    if role := next((role for role, pattern in ERRORS.items() if named(errors, pattern)), None):
        column = named(errors, ERRORS[role])[0]
        return {role: column} | ({"moe_level": guess_level(column)} if role == "moe" else {})
    if all(named(errors, pattern) for pattern in LIMITS.values()):
        limits = {role: named(errors, pattern)[0] for role, pattern in LIMITS.items()}
        return limits | {"moe_level": guess_level(limits["lower"])}
    return {}


def belongs_to_another(table: Table, spec: dict[str, Any], error: str, estimate: str) -> bool:
    """Whether its name ties the error more closely to another figure: 'unemp_rate_se' is not of 'unemp'."""

    def tie(figure: str) -> int:
        stem = _stem(figure)
        match = re.search(rf"(?<![^\W_]){re.escape(stem)}", error, re.IGNORECASE)
        return len(stem) if match and len(stem) > 1 else 0

    figures = [c for c in _numeric(table, spec) if c != error and not _is_error(c)]
    return max(map(tie, figures), default=0) > tie(estimate)


def guess_kind(table: Table, estimate: str) -> str:
    values = table.parse(estimate).values
    values = values[np.isfinite(values)]
    if not len(values) or values.min() < 0 or named([estimate], "mean|average|income|earnings"):
        return "mean"
    if guess_statistic(estimate) == "median":
        return "mean"
    if np.quantile(values, 0.95) <= 1:
        return "proportion"
    return "percent" if np.quantile(values, 0.95) <= 100 else "total"


def guess_subgroups(table: Table, spec: dict[str, Any]) -> list[str]:
    """In a long table of figures, the columns by sex or age that tell an area's rows apart."""
    keys = [*spec["area"], *as_names(spec.get("period"))]
    columns = [
        c
        for c in named(table.columns, "sex|gender|sexo|age|edad|płeć|wiek")
        if 1 < len(distinct(table, c)) < 30
    ]
    return (
        columns
        if table.cells.duplicated(keys).any() and not table.cells.duplicated([*keys, *columns]).any()
        else []
    )


def _numeric(table: Table, spec: dict[str, Any]) -> list[str]:
    keys = *spec.get("area", ()), *as_names(spec.get("period"))
    return [column for column in table.columns if table.is_numeric(column) and column not in keys]


def _in_words(table: Table, column: str) -> str:
    """With its description, where a second header row gives one."""
    return " ".join([column, *(words for words, name in table.aliases.items() if name == column)])


def _is_error(column: str) -> bool:
    return is_error_column(column) or is_acs_margin(column)


def _stem(estimate: str) -> str:
    """What the name of its error starts with."""
    return re.sub(r"(?<=\d)(P?)E$|[ _](estimate|est|value|percent|number)$", r"\1", estimate)

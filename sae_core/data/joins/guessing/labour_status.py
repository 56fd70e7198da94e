"""A column of labour force status: which codes are which state, and the indicators that follow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats
from sae_core.data.joins.guessing.column_names import named
from sae_core.data.tables.table import Table

STATES = EMPLOYED, UNEMPLOYED, INACTIVE = "Employed", "Unemployed", "Inactive"
MOST_CODES = 40
Codes = Mapping[str, Sequence[str]]  # by state

_STATUS = (
    r"status|activity|employment|estado|condici[oó]n|ilo\w*|lfsstat|empstat|wstator|statut|erwerbsstatus"
)
_WORDS = {
    UNEMPLOYED: r"unemp\w*|jobless|desocupad\w*|desemplead\w*|chômeurs?|erwerbslos\w*|bezrobot\w*",
    INACTIVE: r"inactiv\w*|inactifs?|not in (the )?labou?r force|outside|nilf|nichterwerb\w*|biern\w*",
    EMPLOYED: r"employed|working|ocupad\w*|emplead\w*|actifs? occupés?|erwerbstätig\w*|pracuj\w*",
}
_WORKING_AGE = 15


def labour_indicators(column: str, codes: Codes) -> list[dict[str, Any]]:
    """Three counts and two rates. Without codes for the inactive, two counts and one rate."""

    def among(*states: str) -> dict[str, Any]:
        return {"column": column, "values": [code for state in states for code in codes.get(state, ())]}

    has_inactive = bool(codes.get(INACTIVE))
    rates: list[tuple[str, str, Sequence[str]]] = [("Unemployment rate", UNEMPLOYED, STATES[:2])]
    rates += [("Employment rate", EMPLOYED, STATES)] if has_inactive else []
    return [
        *(
            {"name": name, "kind": "percent", "outcome": among(top), "denominator": among(*base)}
            for name, top, base in rates
        ),
        *(
            {"name": state, "kind": "total", "outcome": among(state)}
            for state in (STATES if has_inactive else STATES[:2])
        ),
    ]


def labour_codes(indicators: Sequence[Mapping[str, Any]]) -> tuple[str, dict[str, list[str]]] | None:
    """The column and the codes, if these are the indicators of a labour table and no others."""
    outcomes = {indicator.get("name"): indicator.get("outcome") for indicator in indicators}
    if not isinstance(first := outcomes.get(EMPLOYED), dict):
        return None
    codes = {
        state: list(outcome.get("values", ()))
        for state in STATES
        if isinstance(outcome := outcomes.get(state), dict)
    }
    return (first["column"], codes) if list(indicators) == labour_indicators(first["column"], codes) else None


def shares(table: Table, column: str, weight: str | None) -> pd.Series:
    """Each value's share of the weights, the commonest first."""
    codes, texts = table.coded(column)
    weights = (
        np.nan_to_num(table.parse(table.find(weight)).values) if weight and table.lookup(weight) else None
    )
    sums = np.bincount(codes, weights, len(texts))
    return pd.Series(sums / max(sums.sum(), 1e-300), texts).sort_values(ascending=False, kind="stable")


def guess_status(table: Table, weight: str | None) -> tuple[str, dict[str, list[str]]] | None:
    """A column whose values are surely states, or else one that is named as such."""
    columns = [c for c in named(table.columns[:400], _STATUS) if 2 < len(table.coded(c)[1]) <= MOST_CODES]
    others = [c for c in table.columns[:60] if not table.is_numeric(c) and 2 < len(table.coded(c)[1]) < 10]
    for column in (*columns, *others):
        if codes := guess_codes(table, column, weight):
            return column, codes
    return (columns[0], {}) if len(table.columns) > 30 and columns else None


def guess_codes(table: Table, column: str, weight: str | None) -> dict[str, list[str]]:
    """Empty, unless the words, other columns or the usual order of codes leave little doubt."""
    share = shares(table, column, weight)
    codes, left = {}, [text for text in share.index if text]
    for state, words in _WORDS.items():
        codes[state] = named(left, words)
        left = [text for text in left if text not in codes[state]]
    if not (codes[EMPLOYED] and codes[UNEMPLOYED]):
        codes = _from_other_columns(table, column)
    if not codes and named([column], _STATUS) and {"1", "2", "3"} <= set(share.index) and len(share) < 7:
        codes = {state: [str(number)] for number, state in enumerate(STATES, 1)} if _are_usual(share) else {}
    return codes


def _are_usual(share: pd.Series) -> bool:
    """Whether 1, 2 and 3 have the sizes of the employed, the unemployed and the inactive."""
    return bool(
        share["1"] > 0.25 and 0.005 < share["2"] < share["1"] / 3 and share["3"] > max(0.15, share["2"])
    )


def _from_other_columns(table: Table, column: str) -> dict[str, list[str]]:
    """From columns of 0 and 1 for the employed and the unemployed, if the status settles both."""
    place, texts = table.coded(column)

    def mean_by_code(name: str) -> Floats:
        return np.bincount(place, np.nan_to_num(table.parse(name).values)) / np.bincount(place)

    codes = {}
    for state in (UNEMPLOYED, EMPLOYED):
        means = (mean_by_code(c) for c in named(table.columns, _WORDS[state]) if table.is_numeric(c))
        marks = next((mean for mean in means if np.isin(mean, (0, 1)).all() and mean.any()), None)
        if marks is None:
            return {}
        codes[state] = sorted(texts[marks == 1], key=lambda text: (len(text), text))
    ages = [c for c in named(table.columns, "age|edad|alter") if table.is_numeric(c)]
    is_child = mean_by_code(ages[0]) < _WORKING_AGE - 3 if ages else np.zeros(len(texts), bool)
    rest = set(texts[~is_child]) - {"", *codes[UNEMPLOYED], *codes[EMPLOYED]}
    return codes | {INACTIVE: sorted(rest, key=lambda text: (len(text), text))}

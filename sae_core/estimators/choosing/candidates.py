"""Which columns could be covariates, which of them are only codes, and why any is left out."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sae_core.base.arrays import Floats, Texts
from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names
from sae_core.data.areas.covariates import Term, is_missing
from sae_core.data.areas.data import AreaData
from sae_core.data.joins.guessing.column_names import (
    AREA,
    CODE,
    GROUP,
    is_design_column,
    is_error_column,
    named,
)
from sae_core.data.tables.table import plain_name
from sae_core.estimators.hierarchical.area.terms import MOST_REGIONS
from sae_core.estimators.stages.survey_columns import survey_columns

_NO_COVARIATE = r"model\w*|fitted|eblup|estimate|true|truth|flag|code|id|fips|^year|psus|covariance"
_CODES = (
    rf"{GROUP}|{CODE}|{AREA}|regi\w*|prov\w*|dep\w*|dpto|zon[ea]|canton|uf|strat\w*|class|categor\w*|tipo"
)
_QUANTITIES = r"\w+[ct]ile|rank|score|index|count|number|age|years|pct|percent\w*|rate|share"
_FEW_LEVELS, _MOST_LEVELS = 12, 20


@dataclass
class Candidates:
    quantities: list[str] = field(default_factory=list)  # and those with two levels
    groupings: dict[str, int] = field(default_factory=dict)  # each with its number of levels
    left_out: dict[str, str] = field(default_factory=dict)  # each with the reason


def values_of(data: AreaData, text: str) -> Floats | Texts:
    return Term.parse(text, data.columns.has).values(data.columns, data.rows.describe, Notes())


def candidates_of(data: AreaData, allowed: Names | None = None) -> Candidates:
    """Those that are `allowed`, or else all columns that do not seem to belong to the survey."""
    candidates, areas = Candidates(), len(data.rows.areas)
    if allowed is None:
        candidates.left_out = _of_the_survey(data)
    for text in _spare_columns(data) if allowed is None else allowed:
        if text in candidates.left_out:
            continue
        try:
            values = values_of(data, text)
        except InputError as error:
            if allowed is not None:
                raise
            candidates.left_out[text] = f"it cannot be read. {error}"
            continue
        known = values[data.listed & ~is_missing(values)]
        known = known if known.dtype == object else known.astype(np.float32)  # averaging leaves noise
        levels = len(pd.unique(known))
        if levels < 2:
            candidates.left_out[text] = "it never varies"
        elif allowed is None and is_missing(values)[data.listed].mean() > 2 / 3:
            candidates.left_out[text] = "most areas have no value"
        elif levels == 2 or not (values.dtype == object or _is_code(text, known, data, allowed is not None)):
            candidates.quantities.append(text)
        elif levels > min(MOST_REGIONS, areas / 2):
            candidates.left_out[text] = "it names or numbers nearly every area apart"
        else:
            candidates.groupings[Term.parse(text, data.columns.has).column] = levels
    return candidates


def likely_covariates(data: AreaData) -> list[str]:
    """For a regression that gives each a slope of its own, and no figure to an area with a gap."""
    data = data.in_period(-1)
    candidates, most = candidates_of(data), min(_MOST_LEVELS, data.sampled.sum() / 5)
    factors = [as_factor(data, name) for name, levels in candidates.groupings.items() if levels <= most]
    likely = [*candidates.quantities, *factors]
    return [text for text in likely if is_missing(values_of(data, text))[data.listed].mean() < 1 / 3]


def as_factor(data: AreaData, name: str) -> str:
    return f"factor({name})" if data.columns.is_numeric(name) else name


def _spare_columns(data: AreaData) -> list[str]:
    """Those that the analysis gives no other role."""
    taken = {*data.reserved, *data.columns.derived}
    return [name for name in data.columns.names() if plain_name(name) not in taken]


def _of_the_survey(data: AreaData) -> dict[str, str]:
    names, echoes = _spare_columns(data), set(map(plain_name, survey_columns(data)))
    errors = [name for name in names if is_error_column(name)]
    described = (item for source in data.columns.sources for item in source.table.aliases.items())
    errors += [name for words, name in described if is_error_column(words)]
    stems, reasons = set(map(_stem, errors)) - {""}, {}
    for name in names:
        if plain_name(name) in echoes:
            reasons[name] = "it seems to come from the survey itself"
        elif is_design_column(name, data.columns.sources[0].table):
            reasons[name] = "it seems to describe the survey's design"
        elif name in errors or any(error.startswith(name) for error in errors) or _stem(name) in stems:
            reasons[name] = "it seems to be a survey's estimate, or the error of one"
        elif named([name], _NO_COVARIATE):
            reasons[name] = "its name suggests a code, a date or a model's result"
    return reasons


def _stem(name: str) -> str:
    """Without its last word or letter, which is often all that tells an estimate from its error."""
    return re.sub(r"[\W_]*[^\W\d_]+$", "", name)


def _is_code(name: str, values: Floats, data: AreaData, is_named: bool) -> bool:
    """Whole numbers that stand for groups or areas. Renumbering them must not move a figure."""
    if name in data.groups:
        return True
    if not data.columns.has(name) or (values % 1).any() or named([name], _QUANTITIES):
        return False
    distinct, areas = np.unique(values), len(data.rows.areas)
    if len(distinct) <= areas / 3 and named([name], _CODES):
        return True
    is_row_number = len(distinct) == areas > _FEW_LEVELS and np.ptp(distinct) == areas - 1
    return not is_named and (is_row_number or len(distinct) <= min(_FEW_LEVELS, areas / 3))

"""What a series measures, in words."""

import re
from typing import Any

from sae_core.analysis.description import Analysis
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.series import Series
from sae_core.data.tables.formats.values import cell_text

UNKNOWN = "Estimate"
_IN_FULL = {
    "unemp": "unemployment",
    "unempl": "unemployment",
    "emp": "employment",
    "empl": "employment",
    "pov": "poverty",
    "pop": "population",
    "inc": "income",
    "hh": "household",
    "avg": "average",
    "pct": "rate",
    "lf": "labour force",
}
_EMPTY = {
    "direct",
    "estimate",
    "est",
    "value",
    "obs",
    "figure",
    "survey",
    "outcome",
    "status",
    "is",
    "in",
    "hat",
}
_STATISTICS = {"head_count": "Poverty rate", "poverty_gap": "Poverty gap", "gini": "Gini coefficient"}
_RATES = {"unemployed": "unemployment rate", "employed": "employment rate", "poor": "poverty rate"}


def guess_subject(analysis: Analysis) -> str:
    """From the name of the estimate's or the outcome's column. Empty if that says nothing."""
    form, text = guessed_parts(analysis)
    text = f"{form}{':' * (form == 'share')} {text}".strip()
    return text[:1].upper() + text[1:]


def guessed_parts(analysis: Analysis) -> tuple[str, str]:
    """Such as "median" and "income". The first is empty if the second says it all."""
    settings = analysis.to_dict()
    if analysis.microdata and analysis.microdata.statistic in _STATISTICS:
        return "", _STATISTICS[analysis.microdata.statistic]
    named = analysis.direct.estimate if analysis.direct else settings["microdata"]["outcome"]
    if isinstance(named, dict):
        levels = [str(level) for level in named.get("values", ()) if not str(level).isdigit()]
        named = " or ".join(levels) or named["column"]
    if not isinstance(named, str):  # plausible values
        named = re.sub(r"(?i)pv|\d+", " ", named[0])
    words = re.split(r"[\s_.]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|\(?%\)?|!!", " ", named).strip())
    kept = [word for word in words if word.lower() not in _EMPTY or " " in named]
    text = " ".join(_IN_FULL.get(word.lower(), word) for word in kept)
    if not re.search(r"[^\W\d_]{3}|[^\W -~]", text) or re.fullmatch(r"[A-Z]+\d+ .*", text):
        return "", ""
    if not analysis.microdata:
        return "", text
    if analysis.kind == "mean":
        return analysis.microdata.statistic, text
    if text.lower() in _RATES:
        return "", f"{text} persons" if analysis.kind == "total" else _RATES[text.lower()]
    return "total" if analysis.kind == "total" else "share", text


def subject_of(analysis: Analysis, series: Series, labels: Labels) -> str:
    """An indicator's name takes the place of the analysis's subject."""
    name = series.indicator.replace("_", " ")
    what = name[:1].upper() + name[1:] or analysis.subject or guess_subject(analysis) or UNKNOWN
    survey = analysis.of_indicator(series.indicator).microdata
    conditions = survey.subpopulation if survey else {}
    whom = [f"{labels.of_column(column)}: {in_words(condition)}" for column, condition in conditions.items()]
    whom += [labels.of_subgroup(series.selection, ": ")] if series.selection else []
    return f"{what} ({', '.join(whom)})" if whom else what


def in_words(condition: Any) -> str:
    parts = condition if isinstance(condition, dict) else {"values": condition}
    said = []
    if "values" in parts:
        said.append(_either(parts["values"]))
    if "from" in parts and "to" in parts:
        said.append(f"{cell_text(parts['from'])} to {cell_text(parts['to'])}")
    elif "from" in parts:
        said.append(f"{cell_text(parts['from'])} or more")
    elif "to" in parts:
        said.append(f"{cell_text(parts['to'])} or less")
    said += [f"{limit} {cell_text(parts[limit])}" for limit in ("above", "below") if limit in parts]
    if "not" in parts:
        said.append(f"not {_either(parts['not'])}")
    return " and ".join(said)


def _either(values: Any) -> str:
    return " or ".join(map(cell_text, values if isinstance(values, list) else [values]))

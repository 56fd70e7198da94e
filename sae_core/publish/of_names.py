"""The names in a release. The user's stay as they are, or get their labels. Ours come from the catalogue."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

from sae_core.analysis.description import Analysis
from sae_core.analysis.subject import UNKNOWN, guessed_parts
from sae_core.data.areas.series import EVERYONE, Selection, Series
from sae_core.data.tables.formats.values import cell_text
from sae_core.publish.catalogue import GIVEN_NAMES
from sae_core.publish.language import spoken
from sae_core.publish.statement import Figure, Item, say

_OURS = {name.casefold(): name for name in GIVEN_NAMES}
_NUMBER = r"(-?\d+(?:\.\d+)?)"
_LIMITS = {"from": "class_from", "to": "class_to", "above": "class_above", "below": "class_below"}


def named(name: str) -> Item:
    """Of an indicator, a model or a method. It is translated if it is one that the app gives."""
    ours = _OURS.get(name.replace("_", " ").casefold())
    return say(ours) if ours else name


def joined(kind: str, items: Sequence[Item]) -> Item:
    """By a statement of a `first` and a `second`."""
    return reduce(lambda first, second: say(kind, first=first, second=second), items)


def subject(analysis: Analysis, series: Series) -> Item:
    """What is measured, and of whom: `analysis.subject.subject_of` as a statement."""
    name = series.indicator.replace("_", " ")
    what = named(name[:1].upper() + name[1:]) or analysis.subject or _guessed(analysis)
    survey = analysis.of_indicator(series.indicator).microdata
    whom = [_condition(*item) for item in (survey.subpopulation if survey else {}).items()]
    whom += [level_of(column, code, "column_of") for column, code in series.selection or ()]
    return say("of_whom", what=what, whom=joined("and_also", whom)) if whom else what


def _guessed(analysis: Analysis) -> Item:
    form, text = guessed_parts(analysis)
    if not text:
        return say(UNKNOWN)
    if not form:
        return named(text[0].upper() + text[1:])
    if (name := f"{form} {text}").casefold() in _OURS:
        return named(name)
    return say(f"{form}_of_name", name=joined("either", text.split(" or ")))


def code_of(column: str, code: str) -> Item:
    """Its label. Without one, the name of a band has words of ours."""
    if label := spoken().labels.given(column, code):
        return label
    if match := re.fullmatch(f"under {_NUMBER}", code):
        return say("band_under", limit=_figure(match[1]))
    if match := re.fullmatch(f"{_NUMBER} to under {_NUMBER}", code):
        return say("class_between", lower=_figure(match[1]), upper=_figure(match[2]))
    return code


def _figure(text: str) -> Item:
    """A whole number may be a year or a code."""
    return Figure(float(text), len(text.partition(".")[2])) if re.fullmatch(r"-?\d+\.\d+", text) else text


def level_of(column: str, code: str, kind: str) -> Item:
    labels = spoken().labels
    if labels.stands_alone(column, code):
        return labels.of_code(column, code)
    kind = "column_of" if labels.given(column, code) else kind  # "Sex: Women", but "age 15 to 24"
    return say(kind, subject=labels.of_column(column), column=code_of(column, code))


def subgroup(selection: Selection | None) -> Item:
    levels = [level_of(column, code, "level_of") for column, code in selection or ()]
    return joined("and_also", levels) if levels else say("Everyone")


def cell(name: str) -> Item:
    """Of a table, named as `Series.subgroup` does."""
    if name == EVERYONE:
        return say("Everyone")
    levels = (part.partition("=") for part in re.split(r", (?=[^=,]+=)", name))
    return subgroup(tuple((column, code) for column, _, code in levels))


def _condition(column: str, condition: Any) -> Item:
    parts = condition if isinstance(condition, dict) else {"values": condition}

    def either(values: Any) -> Item:
        codes = values if isinstance(values, list | tuple) else [values]
        return joined("either", [code_of(column, cell_text(code)) for code in codes] or [""])

    def said() -> Iterator[Item]:
        limits = {key: _figure(cell_text(parts[key])) for key in _LIMITS if key in parts}
        if "values" in parts:
            yield either(parts["values"])
        if "from" in limits and "to" in limits:
            yield say("range", lower=limits.pop("from"), upper=limits.pop("to"))
        yield from (say(_LIMITS[key], limit=limit) for key, limit in limits.items())
        if "not" in parts:
            yield say("all_but", values=either(parts["not"]))

    return say("column_of", subject=spoken().labels.of_column(column), column=tuple(said()) or "")

"""A statement is a kind from the catalogue, and its values. Words are put to it last, here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sae_core.publish.catalogue import TOPIC, WORDING
from sae_core.publish.language import PLACE, spoken


@dataclass(frozen=True)
class Figure:
    value: float
    decimals: int = 0
    unit: Literal["", "percent", "points"] = ""
    signed: bool = False


@dataclass(frozen=True)
class Statement:
    kind: str
    # Text is a name that the user gave, such as an area's, a period's or a column's. It is never a sentence.
    values: dict[str, "Value"]

    def __post_init__(self) -> None:
        if self.kind not in WORDING:
            raise ValueError(f"The catalogue has no statement '{self.kind}'.")

    @property
    def topic(self) -> str:
        return TOPIC.get(self.kind, "name")


Item = int | str | Figure | Statement
Value = Item | tuple[Item, ...]


def say(kind: str, /, **values: Any) -> Statement:
    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return tuple(map(plain, value))
        return value.item() if isinstance(value, np.generic) else value

    return Statement(kind, {name: plain(value) for name, value in values.items()})


def as_percent(level: float) -> Figure:
    return Figure(100 * level, 0, "percent")


def few(items: Sequence[Item], most: int = 10) -> list[Item]:
    """The first of a list, and how many more there are."""
    return [*items[:most], say("more", number=len(items) - most)] if len(items) > most else list(items)


def on(statements: Iterable[Statement], *topics: str) -> list[Statement]:
    return [statement for statement in statements if statement.topic in topics]


def worded(value: Value) -> str:
    """In the language that is `spoken`."""
    language = spoken()
    if isinstance(value, Statement):
        n = value.values.get("n")
        return _filled(language.wording(value.kind, n if isinstance(n, int) else 1), value.values)
    if isinstance(value, tuple):
        return language.listed(list(map(worded, value)))
    if isinstance(value, Figure):
        number = language.number(value.value, value.decimals, value.signed)
        return words(f"in_{value.unit}", number=number) if value.unit else number
    return language.period(value) if isinstance(value, str) else language.number(value)


def _filled(wording: str, values: Mapping[str, Value]) -> str:
    if "{level}" in wording:
        values = {"level": as_percent(spoken().level), **values}
    return PLACE.sub(lambda place: worded(values[place[1]]) if place[1] in values else place[0], wording)


def pattern(kind: str) -> str:
    """For a page or its script to fill: the wording, with a place such as {area} for each value."""
    return spoken().wording(kind)


def column_name(column: str) -> str:
    """Of a grouping or a covariate, within a sentence."""
    return spoken().labels.given(column, column) or column.replace("_", " ")


def words(kind: str, /, **values: Any) -> str:
    return worded(say(kind, **values))


def paragraph(statements: Iterable[Statement]) -> str:
    return " ".join(map(worded, statements))

"""A statement is a kind from the catalogue, and its values. Words are put to it last, here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sae_core.publish.catalogue import TOPIC, WORDING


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


def few(items: Sequence[Item], most: int = 10) -> list[Item]:
    """The first of a list, and how many more there are."""
    return [*items[:most], say("more", number=len(items) - most)] if len(items) > most else list(items)


def on(statements: Iterable[Statement], *topics: str) -> list[Statement]:
    return [statement for statement in statements if statement.topic in topics]


def worded(value: Value) -> str:
    if isinstance(value, Statement):
        wording = WORDING[value.kind]
        text = wording if isinstance(wording, str) else wording[value.values["n"] != 1]
        return text.format_map({name: worded(part) for name, part in value.values.items()})
    if isinstance(value, tuple):
        *others, last = map(worded, value)
        return words("list", others=", ".join(others), last=last) if others else last
    if isinstance(value, Figure):
        number = f"{value.value:{'+' if value.signed else ''}z,.{value.decimals}f}"
        return words(f"in_{value.unit}", number=number) if value.unit else number
    return value if isinstance(value, str) else f"{value:,}"


def words(kind: str, /, **values: Any) -> str:
    return worded(say(kind, **values))


def paragraph(statements: Iterable[Statement]) -> str:
    return " ".join(map(worded, statements))

"""What the user is told: errors that stop the work, and notes that do not."""

import difflib
import os
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

Severity = Literal["info", "warning", "error"]
# What code may ask of a note: the areas miss the survey's figure, a small CV cannot vouch for some,
# series form no table, or what the benchmark did.
Topic = Literal["", "gap", "unsound", "table", "benchmark"]


class Failure(Exception):
    """Why there is no result, in words for the user."""

    def __init__(self, message: str, field: str = "", beside_field: str = "", labelled: str = "") -> None:
        super().__init__(message)
        self.labelled = labelled or message  # for a page, where a setting goes by its label and not its key
        self.beside_field = beside_field or message  # for where the setting need not be named
        self.field = field  # the setting at fault, so that the app can show the message beside it


class InputError(Failure, ValueError):
    """The data or the settings cannot be used.

    The message names the file, column, row or area at fault, and the way out. It is a `ValueError`. A fault
    of the program itself is never an `InputError`.

    Attributes:
        field: The setting at fault, such as `"direct.se"`. Empty if there is no single one.

    Example:
        >>> try:
        ...     sae_core.run("no such file.toml")
        ... except sae_core.InputError as error:
        ...     message = str(error)
    """


class Bug(Failure):
    """A fault of the program, which no change to the input should have to mend."""

    @classmethod
    def of(cls, error: Exception) -> "Bug":
        """An apology in the error's place. With SAE_DEBUG=1, the error is raised as it is."""
        if os.environ.get("SAE_DEBUG") == "1":
            raise error
        if isinstance(error, cls):
            return error
        place = traceback.extract_tb(error.__traceback__)[-1]
        return cls(
            "Sorry, this is our fault and not yours. Please send this line and the saved project to whoever "
            f"looks after the program: {type(error).__name__} in {place.name}, line {place.lineno}. "
            "Setting SAE_DEBUG=1 shows the details."
        )


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say which table or section the errors of a block belong to."""
    try:
        yield
    except InputError as error:
        error.field = f"{place}.{error.field}"
        raise


@dataclass(frozen=True)
class Undo:
    """The setting of a table that takes back one of the reader's guesses."""

    label: str  # for its button
    setting: str
    value: str | int | bool


@dataclass(frozen=True)
class Note:
    severity: Severity
    message: str
    areas: tuple[str, ...] = ()  # in full; the message names only the first few
    urgent: bool = False  # the result must not be used as it is, so every page says so
    reason: str = ""  # why those areas have no estimate, to stand beside the blanks
    topic: Topic = ""
    brief: str = ""  # the message without its list of areas, if that is long
    undo: Undo | None = None


class Notes(list[Note]):
    """Collects notes, each once."""

    def add(
        self,
        severity: Severity,
        message: str,
        areas: Iterable[str] = (),
        urgent: bool = False,
        reason: str = "",
        topic: Topic = "",
        brief: str = "",
    ) -> None:
        if all(note.message != message for note in self):
            self.append(Note(severity, message, tuple(areas), urgent, reason, topic, brief))

    def guess(self, message: str, undo: Undo, is_plain: bool = False) -> None:
        """One that drops rows or changes values. It is a warning, unless the file leaves no doubt."""
        if all(note.message != message for note in self):
            self.append(Note("info" if is_plain else "warning", message, undo=undo))

    def info(self, message: str) -> None:
        self.add("info", message)

    def warn(self, message: str, urgent: bool = False) -> None:
        self.add("warning", message, urgent=urgent)


def listing(items: Any, total: int | None = None, most: int = 10) -> str:
    """'a, b, c and 7 more'. Give `total` when `items` holds only the first few."""
    shown = ", ".join(str(item)[:80] for item in items[:most])
    rest = (len(items) if total is None else total) - min(most, len(items))
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence with the nearest valid name, or else with the choices."""
    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {listing(list(known.values()), most=20)}." if known else ""

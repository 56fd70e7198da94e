"""The language that statements are put in: its wording, and its way with numbers, dates and lists."""

import datetime
import gettext
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property

from babel import Locale, dates, lists, numbers
from babel.messages.plurals import get_plural

from sae_core.publish.catalogue import WORDING

PLACE = re.compile(r"\{(\w+)\}")  # of a value. Nothing else in a wording has any meaning


def english(kind: str) -> tuple[str, ...]:
    wording = WORDING[kind]
    return (wording,) if isinstance(wording, str) else wording


@dataclass(frozen=True, eq=False)
class Language:
    code: str = "en"
    translations: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each kind's plural forms
    level: float = 0.95  # of the intervals, which any wording may name as {level}

    @cached_property
    def locale(self) -> Locale:
        return Locale.parse("en_GB" if self.code == "en" else self.code)

    @property
    def tag(self) -> str:
        """As HTML writes it."""
        return self.code.replace("_", "-")

    @cached_property
    def _plural_form(self) -> Callable[[int], int]:
        """By Babel's rule. The formula in an office's file is never evaluated."""
        return gettext.c2py(get_plural(self.locale).plural_expr)

    def wording(self, kind: str, n: int = 1) -> str:
        """With the places of its values still open."""
        if forms := self.translations.get(kind):
            return forms[self._plural_form(n) if len(forms) > 1 else 0]
        return english(kind)[0 if n == 1 else -1]

    @cached_property
    def symbols(self) -> dict[str, str]:
        """The decimal sign, and what parts the thousands."""
        return {".": numbers.get_decimal_symbol(self.locale), ",": numbers.get_group_symbol(self.locale)}

    def number(self, value: float, decimals: int = 0, signed: bool = False) -> str:
        """Python rounds it, so that every language has the same digits."""
        return f"{value:{'+' if signed else ''}z,.{decimals}f}".translate(str.maketrans(self.symbols))

    def date(self, day: datetime.date) -> str:
        return dates.format_date(day, "long", self.locale)

    def listed(self, items: Sequence[str]) -> str:
        return lists.format_list(items, locale=self.locale)


_SPOKEN = ContextVar("language", default=Language())  # noqa: B039 (it is frozen)


def spoken() -> Language:
    """English, but while the files of a release are written."""
    return _SPOKEN.get()


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    token = _SPOKEN.set(language)
    try:
        yield
    finally:
        _SPOKEN.reset(token)

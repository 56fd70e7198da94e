"""The language that statements are put in: its wording, and its way with numbers, dates and lists."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property

from babel import Locale, dates, lists, numbers

from sae_core.analysis.language_codes import locale_of
from sae_core.data.areas.labels import Labels
from sae_core.estimators.posterior.levels import USUAL_LEVEL
from sae_core.publish.catalogue import WORDING

PLACE = re.compile(r"\{(\w+)\}")  # of a value. Nothing else in a wording has any meaning
OTHER = "other"
Forms = dict[str, str]  # a wording, by the plural categories of CLDR. Most have only `OTHER`


def english(kind: str) -> tuple[str, ...]:
    wording = WORDING[kind]
    return (wording,) if isinstance(wording, str) else wording


@dataclass(frozen=True, eq=False)
class Language:
    code: str = "en"
    translations: Mapping[str, Forms] = field(default_factory=dict)  # by kind
    level: float = USUAL_LEVEL  # of the intervals, which a wording names as {level}
    labels: Labels = field(default_factory=Labels)

    @cached_property
    def locale(self) -> Locale:
        return locale_of(self.code) or Locale("en", "GB")

    @property
    def tag(self) -> str:
        """As HTML writes it."""
        return self.code.replace("_", "-")

    def wording(self, kind: str, n: int = 1) -> str:
        """With the places of its values still open."""
        if forms := self.translations.get(kind):
            # By Babel's rule: the formula in an office's file is never evaluated.
            return forms.get(self.locale.plural_form(n)) or list(forms.values())[-1]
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

    def period(self, name: str) -> str:
        """The Q of a name such as 2024Q1 is English."""
        if self.locale.language == "en" or not (match := re.fullmatch(r"([12]\d{3})[- ]?Q([1-4])", name)):
            return name
        day = datetime.datetime(int(match[1]), 3 * int(match[2]), 1)
        return dates.format_skeleton("yQQQ", day, locale=self.locale)

    def run_on(self, heading: str) -> str:
        """As it stands after other words. German nouns and abbreviations keep their capitals."""
        keeps = self.locale.language in ("de", "lb") or heading[1:2].isupper()
        return heading if keeps else heading[:1].lower() + heading[1:]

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

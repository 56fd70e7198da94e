"""The languages that a release can have."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from babel import Locale

SHIPPED = {
    "en": "English",
    "es": "Spanish",
    "fr": "French",
    "ko": "Korean",
    "pl": "Polish",
    "pt": "Portuguese",
}


@cache
def locale_of(code: str) -> "Locale | None":
    """Of a code such as "es", or with a country "es-MX". None if its numbers and dates are not known."""
    from babel import Locale, UnknownLocaleError

    try:
        return Locale.parse("en_GB" if code == "en" else code.replace("-", "_"))
    except (ValueError, UnknownLocaleError):
        return None


@cache
def other_languages() -> dict[str, str]:
    """Those with no wording of ours whose plural rules gettext knows: by code, in order of name."""
    from babel import Locale, localedata
    from babel.messages.plurals import PLURALS

    names = Locale("en").languages
    codes = (code for code in PLURALS if len(code) == 2 and code in names and code not in SHIPPED)
    return {code: names[code] for code in sorted(codes, key=names.__getitem__) if localedata.exists(code)}

"""A wording as a gettext .po file: ours, or one that an office brings. An entry's context is its kind."""

import datetime
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from babel import Locale
from babel.messages import Catalog, Message
from babel.messages.plurals import get_plural
from babel.messages.pofile import PoFileError, PoFileParser, write_po

from sae_core.analysis.language_codes import SHIPPED, locale_of
from sae_core.base.problems import InputError, count, listing
from sae_core.data.tables.files import File
from sae_core.publish.catalogue import TERMS, TOPIC, WORDING
from sae_core.publish.language import OTHER, PLACE, Forms, Language, english

_LARGEST, _LONGEST, _MOST_NAMED = 2_000_000, 2000, 10  # bytes of a file, characters of an entry, and faults
_PLURALS = ("zero", "one", "two", "few", "many", OTHER)
_LINE = re.compile(r'#.*|((msgctxt|msgid|msgid_plural|msgstr(\[[0-5]\])?) +)?"([^"\\]|\\.)*"|')
_BY_ENGLISH = {english(kind)[0]: kind for kind in WORDING} | {term: term for term in TERMS}
_ADVICE = """\
# The words of a release. {origin}
# Change the text after msgstr, and leave the rest. Keep each {{value}} in its braces, wherever it reads best.
# Where an entry has several forms, they are for these numbers: {forms}.
#"""


@dataclass(frozen=True)
class WordingFile:
    language: str = ""  # as its header gives it
    entries: dict[str, Forms] = field(default_factory=dict)  # those that can be used, by kind
    warnings: list[str] = field(default_factory=list)


@cache
def shipped(code: str) -> dict[str, Forms]:
    """A country's variant has the wording of its language."""
    if (language := re.split("[-_]", code)[0].lower()) == "en" or language not in SHIPPED:
        return {}
    path = files("sae_core.publish") / "languages" / f"{language}.po"
    return read_wording(File(path.name, path.read_bytes())).entries


def read_wording(file: File, code: str = "") -> WordingFile:
    """For the language of that `code`, or else its own. What cannot be used is left out, with a warning."""
    name, content = file.name, file.content if isinstance(file.content, bytes) else b""
    try:
        text = content[:_LARGEST].decode("utf-8-sig")
    except UnicodeDecodeError:
        return WordingFile(warnings=[f"{name} is not used, since it is no text in UTF-8. Save it as that."])
    if len(content) > _LARGEST or not re.search(r"^\s*msgid ", text, re.M):
        return WordingFile(warnings=[f"{name} is not used, since it is no .po file. Start from a download."])
    messages, faults = _parsed(text)
    header = next((str(message.string) for message in messages if not message.id), "")
    stated = match[1] if (match := re.search(r"^Language: *([\w-]{2,20}) *$", header, re.M)) else ""
    language, entries, seen = Language(code or stated or "en"), {}, set()
    for message in (message for message in messages if message.id):
        source = (message.id,) if isinstance(message.id, str) else tuple(message.id)
        kind = message.context or _BY_ENGLISH.get(source[0], source[0])
        texts = [message.string] if isinstance(message.string, str) else list(message.string or ())
        if not (texts := [re.sub(r"[\x00-\x20]+", " ", text).strip() for text in texts]) or not any(texts):
            continue
        forms = _by_plural(texts, language) if len(source) > 1 else {OTHER: texts[0]}
        seen.add(kind)
        if fault := _fault(kind, source, forms, message.fuzzy, language):
            faults.append(f"line {message.lineno}, entry '{kind[:60]}', {fault}")
        else:
            entries[kind] = forms
    instead = "The built-in wording" if language.locale.language in SHIPPED else "English"
    warnings = [f"{name}, {fault}. {instead} is used for it." for fault in faults[:_MOST_NAMED]]
    if more := faults[_MOST_NAMED:]:
        warnings.append(f"{name} has faults in {count(len(more), 'more entry', 'more entries')}.")
    if lacking := [f"'{kind}'" for kind in kinds_to_translate() if kind not in seen]:
        warnings.append(
            f"{name} has no text for {count(len(lacking), 'entry', 'entries')}: {listing(lacking, most=5)}. "
            f"{instead} is used there."
        )
    return WordingFile(stated, entries, warnings)


def kinds_to_translate() -> list[str]:
    return [kind for kind in WORDING if not kind.startswith("saved_")]


class _AsWritten(Catalog):
    """Collects the messages, and acts on no header."""

    num_plurals = len(_PLURALS)

    def __init__(self) -> None:
        super().__init__()
        self.written: list[Message] = []

    def __setitem__(self, id: Any, message: Message) -> None:
        self.written.append(message)


def _parsed(text: str) -> tuple[list[Message], list[str]]:
    """Entry by entry, so that a slip costs only its own."""
    catalog, faults = _AsWritten(), []
    for start, lines in _entries(text):
        # Babel would take a line that lacks its closing quote, and drop its last letter.
        slips, before = [n for n, line in enumerate(lines) if not _LINE.fullmatch(line)], len(catalog.written)
        try:
            if not slips:
                PoFileParser(catalog, ignore_obsolete=True, abort_invalid=True).parse(lines)
        except (PoFileError, IndexError):
            slips = [0]
        for message in catalog.written[before:]:
            message.lineno = start + (message.lineno or 1) - 1
        if slips:
            named = re.search(r'^msg(?:ctxt|id) +"([^"]{0,60})', "\n".join(lines), re.M)
            faults.append(
                f"line {start + slips[0]}, entry '{named[1] if named else ''}', cannot be read. Put each "
                'text in straight quotes, and write \\" for a quote within it'
            )
    return catalog.written, faults


def _entries(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each one's first line number, and its lines."""
    start, lines, is_complete = 1, list[str](), False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if is_complete and line.startswith(("#", "msgctxt", "msgid ")):
            yield start, lines
            start, lines, is_complete = number, [], False
        lines.append(line)
        is_complete |= line.startswith("msgstr")
    yield start, lines


@cache
def _examples(locale: Locale) -> dict[str, list[int]]:
    """The plural forms that counts need, each with its first numbers."""
    numbers = {form: [n for n in range(200) if locale.plural_form(n) == form] for form in _PLURALS}
    return {form: first[:3] for form, first in numbers.items() if first}


def _by_plural(texts: list[str], language: Language) -> Forms:
    """Empty if they do not fit the language. Some editors add the forms for millions and fractions."""
    while not texts[-1]:
        texts = texts[:-1]
    every = [form for form in _PLURALS if form in {*language.locale.plural_form.tags, OTHER}]
    fitting = (forms for forms in (list(_examples(language.locale)), every) if len(forms) == len(texts))
    return dict(zip(next(fitting, ()), texts)) if all(texts) else {}


def _fault(kind: str, source: tuple[str, ...], forms: Forms, is_fuzzy: bool, language: Language) -> str:
    if kind not in WORDING:
        return "is none that a release has"
    if source != english(kind):
        return "is for other English words than a release has. Take its msgid from a new download"
    if is_fuzzy:
        return "is marked as fuzzy. Check it, and remove that mark"
    if not forms:
        return f"needs {count(len(_examples(language.locale)), 'plural form')} in this language"
    known = {place for text in source for place in PLACE.findall(text)} | ({"n"} if source[1:] else set())
    for form, text in forms.items():
        # A word may stand for the number, as in "one area".
        needed = set(PLACE.findall(source[0 if form == "one" else -1])) - (
            {"n"} if form in _PLURALS[:3] else set()
        )
        odd = [
            part for part in re.findall(r"\{[^{}]*\}?|\}", text) if part[1:-1] not in known or part[-1] != "}"
        ]
        if odd:
            values = listing([f"{{{place}}}" for place in sorted(known)]) if known else "none"
            return f"has '{odd[0][:40]}', which is no value of it. Its values are: {values}"
        if lacking := sorted(needed - set(PLACE.findall(text))):
            return f"lacks {{{lacking[0]}}}. Put that back"
        if len(text) > _LONGEST:
            return f"has more than {_LONGEST:,} characters"
    return ""


def starting_wording(code: str) -> bytes:
    if locale_of(code) is None:
        raise InputError(f"The language '{code[:40]}' is not known. Give a code such as es, de or pt-PT.")
    return written_wording(Language(code.replace("-", "_"), shipped(code)))


def written_wording(language: Language) -> bytes:
    """For an office to change. What the language lacks is left blank."""
    examples, is_english = _examples(language.locale), language.code.split("_")[0] == "en"
    origin = "The translation is model-made: read it before you publish." * bool(shipped(language.code))
    forms = "; ".join(f"[{n}] {', '.join(map(str, first))}" for n, first in enumerate(examples.values()))
    day = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)  # so that the same words give the same file
    catalog = Catalog(
        locale_of(language.code) and language.code,
        header_comment=_ADVICE.format(origin=origin, forms=forms),
        project="sae-dashboard",
        version="release",
        creation_date=day,
        revision_date=day,
        msgid_bugs_address=" ",
        last_translator=" ",
        language_team=" ",
        fuzzy=False,
    )
    rule = get_plural(language.locale)
    if rule.num_plurals != len(examples) == 2:  # it has a form for millions
        catalog.mime_headers = [
            ("Plural-Forms", f"nplurals=2; plural=(n {'>' if 0 in examples['one'] else '!='} 1);")
        ]
    for kind in kinds_to_translate():
        source, is_known = english(kind), is_english or kind in language.translations
        texts = tuple(language.wording(kind, first[-1]) * is_known for first in examples.values())
        is_plural = len(source) > 1
        catalog.add(
            source if is_plural else source[0],
            texts if is_plural else texts[0],
            auto_comments=[TOPIC[kind].replace("_", " ")] if kind in TOPIC else [],
            context=None if kind == source[0] else kind,
        ).flags.clear()
    write_po(file := io.BytesIO(), catalog, width=0)
    return file.getvalue()

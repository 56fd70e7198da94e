"""The shipped languages, and the file that an office brings."""

import datetime
import gettext
import io
from importlib.resources import files

import pytest
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from click.testing import CliRunner

import sae_core
from sae_core.analysis.language_codes import SHIPPED, other_languages
from sae_core.cli import main
from sae_core.data.tables.files import File
from sae_core.publish.language import Language, speaking
from sae_core.publish.statement import Figure, worded, words
from sae_core.publish.wording_file import read_wording, shipped, starting_wording

TRANSLATED = [code for code in SHIPPED if code != "en"]


def language(code):
    return Language(code, shipped(code))


def brought(*entries, header="Language: es\\n"):
    return read_wording(File("ours.po", f'msgid ""\nmsgstr "{header}"\n\n{chr(10).join(entries)}\n'.encode()))


@pytest.mark.slow
@pytest.mark.parametrize("code", TRANSLATED)
def test_every_statement_is_translated(code):
    """To add one, give it an entry in each file of sae_core/publish/languages."""
    path = files("sae_core.publish") / "languages" / f"{code}.po"
    warnings = read_wording(File(path.name, path.read_bytes())).warnings
    assert not warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "number", "day", "listed", "quarter"),
    [
        ("en", "12,345.6%", "5 March 2026", "a, b and c", "2025Q4"),
        ("es", "12.345,6\xa0%", "5 de marzo de 2026", "a, b y c", "T4 2025"),
        ("es_MX", "12,345.6\xa0%", "5 de marzo de 2026", "a, b y c", None),
        ("fr", "12\u202f345,6\xa0%", "5 mars 2026", "a, b et c", "T4 2025"),
        ("pl", "12\xa0345,6%", "5 marca 2026", "a, b i c", "IV kw. 2025"),
        ("ko", "12,345.6%", "2026년 3월 5일", "a, b 및 c", "2025년 4분기"),
    ],
)
def test_numbers_dates_and_lists(code, number, day, listed, quarter):
    with speaking(spoken := language(code)):
        assert worded(Figure(12345.62, 1, "percent")) == number and worded(("a", "b", "c")) == listed
        assert spoken.date(datetime.date(2026, 3, 5)) == day and quarter in (None, worded("2025Q4"))
    assert worded(Figure(0.5, 1)) == "0.5"


def test_polish_has_three_plurals():
    with speaking(language("pl")):
        nouns = [words("areas_without_figure", n=n).split()[1] for n in (1, 2, 5, 12, 22, 112)]
    assert nouns == ["obszar", "obszary", "obszarów", "obszarów", "obszary", "obszarów"]


@pytest.mark.slow
@pytest.mark.parametrize("code", ["fr", "pl", "ko"])
def test_gettext_reads_a_download_as_we_do(code):
    write_mo(compiled := io.BytesIO(), read_po(io.BytesIO(starting_wording(code))))
    theirs = gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
    for n in (0, 1, 2, 5, 22):
        assert theirs.npgettext("lacks", "(lacks {n} area)", "", n) == language(code).wording("lacks", n)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('"Fuente: {credit.__class__}."', "has '{credit.__class__}', which is no value"),
        ('"Fuente: {credit!r:>999999999}."', "which is no value"),
        ('"Fuente: {0} {credit}"', "has '{0}'"),
        ('"Fuente: {credit} {level}"', "has '{level}'"),
        ('"Fuente: {credit"', "which is no value"),
        ('"Fuente."', "lacks {credit}"),
        ('"Fuente: {credit}.', "cannot be read"),
        ('"Fuente: "{credit}"."', "cannot be read"),
        (f'"{{credit}}{"x" * 2000}"', "more than 2,000 characters"),
    ],
    ids=range(9),
)
def test_a_bad_entry_is_named_and_costs_only_itself(text, fault):
    wording = brought(
        f'msgctxt "credit"\nmsgid "Source: {{credit}}."\nmsgstr {text}', 'msgid "Notes"\nmsgstr "Avisos"'
    )
    assert wording.entries == {"Notes": {"other": "Avisos"}}
    assert "ours.po, line " in wording.warnings[0] and "entry 'credit'" in wording.warnings[0]
    assert fault in wording.warnings[0] and "has no text for" in wording.warnings[1]


def test_plural_forms_must_fit_the_language_whatever_the_header_says():
    entry = 'msgctxt "lacks"\nmsgid "(lacks {n} area)"\nmsgid_plural "(lacks {n} areas)"\n'
    entry += 'msgstr[0] "una"\nmsgstr[1] "{n} varias"'
    formula = "Plural-Forms: nplurals=99999999999; plural=1/0;\\n"
    spanish = Language("es", brought(entry, header=f"Language: es\\n{formula}").entries)
    assert [spanish.wording("lacks", n) for n in (1, 2)] == ["una", "{n} varias"]
    assert "needs 3 plural forms" in brought(entry, header="Language: pl\\n").warnings[0]
    with_millions = Language("es", brought(entry + '\nmsgstr[2] "{n} otras"').entries)
    assert with_millions.wording("lacks", 2) == "{n} otras"


def test_entries_that_are_fuzzy_unknown_or_outdated_are_not_used():
    wording = brought(
        '#, fuzzy\nmsgid "Notes"\nmsgstr "x"',
        'msgid "No such thing"\nmsgstr "x"',
        'msgctxt "one_period"\nmsgid "Other words."\nmsgstr "x"',
    )
    assert not wording.entries
    for warning, fault in zip(wording.warnings, ("fuzzy", "none that a release has", "other English words")):
        assert fault in warning


@pytest.mark.parametrize(
    "content", [b"", b"area,rate\n1,2\n", b"\xde\x12\x04\x95\x00", 'msgid "ñ"'.encode("cp1252")]
)
def test_a_file_that_is_no_wording_is_not_used(content):
    wording = read_wording(File("ours.po", content))
    assert not wording.entries and wording.warnings[0].startswith("ours.po is not used")


@pytest.mark.slow
def test_a_language_can_be_added(tmp_path):
    assert other_languages()["de"] == "German"
    arguments = ["wording", "de", "--out", str(path := tmp_path / "de.po")]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    text = path.read_text(encoding="utf-8").replace(
        'msgid "Notes"\nmsgstr ""', 'msgid "Notes"\nmsgstr "Hinweise"'
    )
    wording = read_wording(File("de.po", text.replace("\n", "\r\n").encode("utf-8-sig")))
    assert (wording.language, wording.entries) == ("de", {"Notes": {"other": "Hinweise"}})
    assert len(wording.warnings) == 1 and wording.warnings[0].endswith("English is used there.")
    assert CliRunner().invoke(main, arguments).exit_code == 2  # the office's work is never overwritten


@pytest.mark.parametrize(
    ("publish", "message"),
    [({"language": "de"}, "no wording for the language 'de'"), ({"level": 90}, "Write 0.9 or 0.95")],
)
def test_settings_that_cannot_be_met_are_refused(publish, message):
    direct = {"file": "d", "area": "a", "estimate": "e", "se": "s"}
    with pytest.raises(sae_core.InputError, match=message):
        sae_core.Analysis.from_dict({"kind": "mean", "direct": direct, "publish": publish})

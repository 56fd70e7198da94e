"""A release in a language with no Latin letters, so that any word which bypassed the catalogue stands out."""

import html
import io
import json
import re
import string
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import sae_core
from sae_core.analysis.project import open_analysis
from sae_core.api import run_opened
from sae_core.data.tables.files import File
from sae_core.estimators.method import silent
from sae_core.estimators.registry import methods
from sae_core.publish.catalogue import GIVEN_NAMES, WORDING
from sae_core.publish.language import Language, english
from sae_core.publish.wording_file import written_wording
from tests.publish.office import Office
from tests.support import ROOT, released, whole

CYRILLIC = "абцдефгхийклмнопщрстувшжыз"
LETTERS = str.maketrans(string.ascii_letters, CYRILLIC + CYRILLIC.upper())
EXAMPLES = sorted((ROOT / "assets" / "examples").glob("*/analysis.toml"))
SYMBOLS = "sae dashboard numpy scipy pandas log"  # the packages, and a transform of a covariate
HOUSEHOLDS = (ROOT / "assets/examples/poverty/survey.csv").read_text(encoding="utf-8").split()[0].split(",")


def pseudo_wording():
    def disguised(text):
        return re.sub(
            r"\{\w+\}|\w", lambda part: part[0] if part[0][0] == "{" else part[0].translate(LETTERS), text
        )

    forms = {kind: dict(zip(("one", "other"), map(disguised, english(kind)))) for kind in WORDING}
    return written_wording(Language("bg", forms))


def texts_in(value):
    """But for the script's identifiers."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key not in ("indicator", "subgroup", "verdicts")]
    if isinstance(value, list):
        return [text for item in value for text in texts_in(item)]
    return [value] if isinstance(value, str) else []


def read_on(page):
    """With what is read aloud, and all that the page's script may show. Formulas and citations stay."""
    unread = r'<(style|script).*?</\1>|<td class="symbols">.*?</td>|<p translate="no">.*?</p>'
    data = re.findall(r'<script[^>]* id="figures"[^>]*>(.*?)</script>', page.decode(), re.S)
    page = re.sub(unread, "", page.decode(), flags=re.S)
    said = re.findall(r'\b(?:alt|title|placeholder|aria-label)="([^"]*)"', page)
    said += [
        re.sub(r"\{\w+\}|rgb\(.*|url\(.*|#\w{6}", "", text) for text in texts_in([*map(json.loads, data)])
    ]
    return html.unescape(" ".join([re.sub(r"<[^>]+>", " ", page), *said]))


def read_in(files):
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]), read_only=True)
    cells = {value for sheet in book for row in sheet.values for value in row if isinstance(value, str)}
    said = {name: read_on(files[name]) for name in files if name.endswith((".html", ".svg"))}
    if "areas.geojson" in files:
        said["areas.geojson"] = json.loads(files["areas.geojson"])["description"]
    return said | {"tables.xlsx": " ".join([*book.sheetnames, *cells])}


def bypassing(files, results, *others):
    """The words left, once the user's own names are taken out whole."""
    analysis, first = results.analysis, results.series[0].data
    names = [
        *first.rows.areas,
        *first.rows.labels,
        *first.rows.periods,
        *first.columns.names(),
        *analysis.groups,
    ]
    names += [name for group in first.groups.values() for name in group]
    names += [text for series in results.series for pair in series.series.selection or () for text in pair]
    names += [
        analysis.title,
        analysis.subject,
        analysis.credit,
        *(Path(name).name for name in analysis.file_names()),
        *SYMBOLS.split(),
    ]
    names += [entry.name for entry in (*analysis.model, *analysis.indicator) if entry.name not in GIVEN_NAMES]
    names += texts_in(
        [spec.model_dump(mode="json", include={"outcome"}) for spec in analysis.tables().values()]
    )
    names += [*others]
    spellings = {
        spelt.lower().rstrip(".") for name in names if name for spelt in (name, name.replace("_", " "))
    }
    users = re.compile(rf"(?<![a-z])({'|'.join(map(re.escape, sorted(spellings, key=len)[::-1]))})(?![a-z])")
    left = {
        name: set(re.findall("[a-z]{2,}", users.sub(" ", re.sub("[0-9a-f]{12,}", "", text.lower()))))
        for name, text in read_in(files).items()
    }
    return {name: words for name, words in left.items() if words}


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.parent.name)
def test_no_word_of_an_example_bypasses_the_catalogue(path):
    opened = open_analysis(path)
    settings = opened.analysis.to_dict() | {
        "checks": {},
        "questions": {"threshold": "overall", "ranks": True},
    }
    settings["model"] = [model for model in settings["model"] if model["method"] == "auto"] or settings[
        "model"
    ]
    settings["publish"] = settings.get("publish", {}) | {"wording": "pseudo.po", "suppress": "unreliable"}
    opened.files.files["pseudo.po"] = File("pseudo.po", pseudo_wording())
    results = run_opened(replace(opened, analysis=sae_core.Analysis.from_dict(settings)), silent)
    files = released(results)
    assert "Щуалиты репорт" in files["report.html"].decode()
    left = bypassing(files, whole(results), *HOUSEHOLDS)
    assert not left


@pytest.mark.slow
def test_nor_does_one_of_a_release_that_revises_the_last(tmp_path):
    office = Office(tmp_path, first=3, wording="pseudo.po", revise=1)
    (tmp_path / "pseudo.po").write_bytes(pseudo_wording())
    office.benchmark, office.settings["model"] = "survey", []
    assert office.release().exit_code == 0
    office.new_period(), office.correct(), office.indicator_comes_or_goes(), office.area_comes_or_goes()
    office.write()
    results = sae_core.run(tmp_path / "a.toml")
    files = released(results)
    left = bypassing(files, whole(results), "active")
    assert "revisions.csv" in list(files) and not left


def test_every_method_has_its_title_in_the_catalogue():
    assert {method.title for method in methods().values()} <= set(GIVEN_NAMES)

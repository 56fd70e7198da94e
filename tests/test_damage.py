"""Random damage gives a result or a clear error, and never a traceback."""

import contextlib
import os
import random
import re

import pytest

from sae_core import Analysis, InputError, Results
from sae_core.analysis.project import open_project, open_uploads, save_project
from sae_core.answers.workspace import Workspace
from sae_core.data.tables.files import Uploads
from tests.data.tables.dialects import DIALECTS
from tests.support import ROOT, estimates, read

ROUNDS = int(os.environ.get("SAE_DAMAGE_ROUNDS", 25))
FOLDER = ROOT / "assets" / "examples" / "districts"
FILES = {path.name: path.read_bytes().replace(b"split = true", b"") for path in FOLDER.iterdir()}
SCRAPS = [
    b"",
    b'"',
    b"\n",
    b",",
    b"\0",
    b"\xff",
    b"-1",
    b"0",
    b"1e999",
    b"1e300",
    b"nan",
    b"[]",
    b"{}",
    b"null",
    b"true",
    b'"x"',
]


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randrange(len(content) + 1)
        kind = rng.choice(["word", "word", "word", "byte", "cut", "repeat"])
        if kind == "word" and (words := list(re.finditer(rb'"[^"\n]*"|[\w.-]+', content))):
            start, end = rng.choice(words).span()
            content = content[:start] + rng.choice(SCRAPS) + content[end:]
        elif kind == "byte":
            content = content[:start] + rng.randbytes(1) + content[start + 1 :]
        else:
            content = (
                content[:start]
                + content[max(0, start + rng.choice([9, 90, 10**6] if kind == "cut" else [-9, -90])) :]
            )
    return content


def run(settings, files):
    results = Results(Workspace(Uploads(files)).run(Analysis.parse(settings)))
    assert len(results.estimates) and len(results.diagnostics)
    assert not results.notes["message"].str.contains("our fault").any()
    return results


def survives(open_it, content, rounds):
    """The undamaged control must give the survey's own figures, so refusing everything does not pass."""
    found = estimates(run(*open_it(content)), "direct")["estimate"].dropna()
    assert found.tolist() == pytest.approx(read(FOLDER / "survey.csv")["unemployment_rate"].tolist())
    for seed in range(rounds):
        with contextlib.suppress(InputError):
            run(*open_it(damaged(content, random.Random(seed))))


@pytest.mark.parametrize("name", sorted(FILES))
def test_a_damaged_input(name):
    survives(lambda content: open_uploads(FILES | {name: content}), FILES[name], ROUNDS)


@pytest.mark.parametrize(
    "dialect",
    ["UTF-16", "fixed width", "gzip", "zip", "xlsx", "xls", "ods", "parquet", "spss", "stata", "sas"],
)
def test_a_damaged_format(dialect):
    content = DIALECTS[dialect](read(FOLDER / "survey.csv"))
    survives(lambda content: open_uploads(FILES | {"survey.csv": content}), content, ROUNDS // 2)


def test_a_damaged_project():
    settings, files = open_uploads(FILES)
    survives(
        lambda content: open_project("p.zip", content), save_project(settings, Uploads(files)), 8 * ROUNDS
    )

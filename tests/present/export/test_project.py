import io
import json
import runpy
import tomllib
import zipfile

import pandas as pd
import pytest

import sae_core
from sae_core import Analysis, InputError
from sae_core.analysis import project
from sae_core.data.tables.files import Folder
from sae_core.data.tables.unpacking.archives import zipped
from sae_core.present.export.script import script
from tests.support import REFERENCE, ROOT, read
from tests.test_reference import check

SAVED = ROOT / "tests" / "present" / "export" / "saved"
CASE = REFERENCE / "fay_herriot"


def members():
    content = project.save_project(Analysis.from_toml(CASE / "analysis.toml").to_dict(), Folder(CASE))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "case"), [("format_1", "fay_herriot"), ("format_1_subgroups", "subgroups")])
def test_a_saved_project_gives_the_reference_answers(name, case, tmp_path):
    check(SAVED / f"{name}.zip", REFERENCE / case / "expected.csv", tmp_path)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.toml")), ids=lambda path: path.name)
def test_saved_analyses_open_whole(path):
    assert tomllib.loads(Analysis.from_toml(path).to_toml()) == tomllib.loads(
        path.read_text(encoding="utf-8")
    )


def test_the_script_repeats_the_run_whatever_the_title(tmp_path):
    for name, content in members().items():
        (tmp_path / name).write_bytes(content)
    settings = Analysis.from_toml(CASE / "analysis.toml").to_dict() | {"title": '"""\nraise SystemExit {x}'}
    (tmp_path / "again.py").write_text(script(Analysis.from_dict(settings)))
    runpy.run_path(str(tmp_path / "again.py"))
    expected = sae_core.run(CASE / "analysis.toml").estimates[["area", "estimate", "se"]]
    pd.testing.assert_frame_equal(
        read(tmp_path / "results" / "estimates.csv")[list(expected)], expected, rtol=1e-14
    )


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"../outside.csv": b"x"}, "paths"),
        ({"/outside.csv": b"x"}, "paths"),
        ({"C:\\outside.csv": b"x"}, "paths"),
        ({"large.csv": b"0" * 300_000}, "limit"),
        ({"project.json": json.dumps({"format": 2}).encode()}, "Upgrade"),
    ],
)
def test_unsafe_projects_are_refused(extra, words, monkeypatch):
    monkeypatch.setattr(project, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match=words):
        project.open_project("p.zip", zipped(members() | extra))


def test_an_uploaded_analysis_never_reaches_the_disk():
    uploads = members()
    uploads["analysis.toml"] = uploads["analysis.toml"].replace(
        b"direct.csv", (CASE / "direct.csv").as_posix().encode()
    )
    assert set(project.open_uploads(uploads)[1]) == {"direct.csv", "auxiliary.csv"}
    del uploads["direct.csv"]
    with pytest.raises(InputError, match=r"also needs direct\.csv"):
        project.open_uploads(uploads)

"""What Windows and macOS do differently, imitated here. Workers that outlive a run are in base/test_cores."""

import errno
import io
import re
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

import sae_core
from sae_core import InputError
from sae_core.analysis.project import open_project, open_uploads, save_project
from sae_core.cli import main
from sae_core.data.tables.files import File, Uploads
from sae_core.data.tables.formats import isolation
from sae_core.present.export import folder
from tests.support import ROOT, area_figures

ANALYSIS = """
kind = "percent"
direct = {{ file = "{}", area = "area", estimate = "estimate", se = "se" }}
model = [{{ name = "fh", method = "fay_herriot" }}]
"""


def sae_run(place, file):
    (place / "a.toml").write_text(ANALYSIS.format(file))
    arguments = ["run", str(place / "a.toml"), "--out", str(place / "out")]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_powershell_gets_the_readmes_commands_too():
    blocks = re.findall(r"```(\w+)\n(.*?)\n```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)
    commands = [text for shell, text in blocks if shell == "sh"]
    (powershell,) = (text for shell, text in blocks if shell == "powershell")
    assert powershell.splitlines() == [line.replace(" && ", "; if ($?) { ") + " }" for line in commands]


def test_a_pattern_leaves_out_what_lies_beside_an_open_workbook(tmp_path):
    area_figures().to_excel(tmp_path / "survey.xlsx", index=False)
    for name in ("~$survey.xlsx", "._survey.xlsx"):
        (tmp_path / name).write_bytes(b"\x05owner" + bytes(159))
    assert sae_run(tmp_path, "*.xlsx").exit_code == 0
    _, files = open_uploads({path.name: path.read_bytes() for path in tmp_path.glob("*.*")})
    assert list(files) == ["survey.xlsx"]


@pytest.mark.parametrize("path", [r"C:\Users\office\lfs.csv", r"data\survey.csv", r"data\new\table.csv"])
def test_a_path_with_backslashes_gets_its_remedy(tmp_path, path):
    """The last is valid TOML, with a line break and a tab."""
    ended = sae_run(tmp_path, path)
    assert ended.exit_code == 2
    assert "Write a path with /" in ended.output
    assert "line 3" in ended.output or path in ended.output


def test_a_project_unpacks_whole_where_case_does_not_count():
    contents = {"Survey.csv": b"first", "survey.csv": b"second", "Analysis.TOML": b"third"}
    settings = {"direct": {"file": list(contents), "area": "area", "estimate": "estimate", "se": "se"}}
    project = save_project(settings, Uploads({name: File(name, text) for name, text in contents.items()}))
    names = zipfile.ZipFile(io.BytesIO(project)).namelist()
    assert len({name.lower() for name in names}) == 5
    opened, files = open_project("p.zip", project)
    assert [files[name].content for name in opened["direct"]["file"]] == list(contents.values())


@pytest.mark.parametrize("is_opened_during_run", [False, True])
def test_an_output_that_is_open_in_excel_is_named_and_nothing_is_lost(
    tmp_path, monkeypatch, is_opened_during_run
):
    area_figures(1).to_csv(tmp_path / "survey.csv", index=False)
    sae_run(tmp_path, "survey.csv")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    area_figures(2).to_csv(tmp_path / "survey.csv", index=False)
    held, replace = tmp_path / "out" / "parameters.csv", Path.replace

    def as_windows(origin, target):
        if held in (origin, target):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(origin, target)

    monkeypatch.setattr(Path, "replace", as_windows)
    if is_opened_during_run:
        monkeypatch.setattr(folder, "refuse_open_files", lambda paths: None)
    else:
        monkeypatch.setattr(folder, "write_results", None)  # it is said before the work is done
    ended = sae_run(tmp_path, "survey.csv")
    assert ended.exit_code == 2
    assert "parameters.csv" in ended.output and "Close it" in ended.output
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.slow
def test_a_readers_memory_is_capped_where_the_system_will_not(monkeypatch, tmp_path):
    (tmp_path / "greedy.py").write_text(
        "import resource, time\n"
        "def refuse(*limit): raise ValueError('not allowed')\n"
        "resource.setrlimit = lambda kind, limit: refuse() if kind == resource.RLIMIT_DATA else None\n"
        "def read(name, content): held = b'x' * 400_000_000; time.sleep(20); return len(held)\n"
    )
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "setrlimit", resource.setrlimit)  # put back after the import below
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(isolation, "MAX_READER_MEMORY", 200_000_000)
    isolation._end_all()  # noqa: SLF001 (a waiting reader has the old path)
    with pytest.raises(InputError, match="more memory"):
        isolation.isolated("large.sav", __import__("greedy").read, b"")


def test_the_command_gives_the_version():
    assert sae_core.__version__ in CliRunner().invoke(main, ["--version"]).output

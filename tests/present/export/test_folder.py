import io
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

import sae_core
from sae_core.cli import main
from sae_core.present.export.templates import covariate_template
from tests.support import area_figures, fit

ANALYSIS = """kind = "percent"
[direct]
file = "{}"
area = "area"
estimate = "estimate"
se = "se"
"""
MODEL = '[[model]]\nname = "m"\nmethod = "fay_herriot"\n'


def run(folder, *flags, file="t.csv", top="", more="", out="out"):
    area_figures(areas=12).to_csv(folder / file, index=False)
    (folder / "a.toml").write_text(top + ANALYSIS.format(file) + more)
    arguments = ["run", str(folder / "a.toml"), "--out", str(folder / out), *flags]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "sub").mkdir()
    outcome = run(tmp_path, file="estimates.csv", out="sub/..")
    assert outcome.exit_code == 2 and "would overwrite the input" in outcome.stderr
    with pytest.raises(sae_core.InputError, match="would overwrite"):
        sae_core.save(sae_core.run(tmp_path / "a.toml"), tmp_path)
    assert (tmp_path / "estimates.csv").read_text().startswith("area,")


def test_only_our_own_earlier_report_is_removed(tmp_path):
    run(tmp_path, "--report")
    run(tmp_path)
    assert {Path(name).suffix for name in contents(tmp_path / "out")} == {".csv"}
    (tmp_path / "out" / "report.html").write_text("<p>Mine</p>")
    openpyxl.Workbook().save(tmp_path / "out" / "results.xlsx")
    run(tmp_path)
    assert {"report.html", "results.xlsx"} < set(contents(tmp_path / "out"))
    assert (tmp_path / "out" / "notes.csv").stat().st_mode == (tmp_path / "a.toml").stat().st_mode


def test_a_locked_file_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    run(tmp_path, "--report")
    before, move = contents(tmp_path / "out"), Path.replace

    def locked(path, target):
        if path.name == "notes.csv":
            raise PermissionError(13, "Permission denied")
        return move(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    outcome = run(tmp_path, more=MODEL)
    assert outcome.exit_code == 2 and "notes.csv" in outcome.stderr and contents(tmp_path / "out") == before


@pytest.mark.slow
def test_a_console_without_the_letters_of_a_path(tmp_path):
    run(tmp_path)
    command = [
        sys.executable,
        "-c",
        "from sae_core.cli import main; main()",
        "run",
        "a.toml",
        "--out",
        "Łódź서울",
    ]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.returncode == 0 and b"Wrote" in done.stdout


CHAIN = "".join(f'[[model]]\nname = "m{n}"\nmethod = "benchmark"\nmodel = "m{n + 1}"\n' for n in range(600))
SLIPS = {
    "Write [[model]]": {"more": MODEL.replace("[[model]]", "[model]")},
    "'seed' belongs at the top": {"more": "seed = 3"},
    "'population' belongs at the top": {"more": MODEL + 'population = "x"'},
    "no model 'mm' to publish. Did you mean 'm'": {"more": MODEL + '[publish]\nmodel = "mm"'},
    "The seed has more": {"top": f"seed = 0x{'f' * 5000}\n"},
    "not a valid analysis file": {"top": f"seed = {'9' * 5000}\n"},
    "not an encoding": {"more": 'encoding = "utf\\u0000"'},
    "Shorten the chain": {"more": CHAIN},
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_gets_a_plain_message(message, tmp_path):
    outcome = run(tmp_path, **SLIPS[message])
    assert outcome.exit_code == 2 and message in outcome.stderr


def test_names_stay_text_in_the_template_and_the_workbook(tmp_path):
    names = ["{=1+1}", "<r>a&b</r>", "=1+1", "http://a.example", *"efghijkl"]
    results = fit("fay_herriot", area_figures(areas=12).assign(name=names), label="name")[0]
    sae_core.save(results, tmp_path, report=True)
    template = io.BytesIO(covariate_template(results._inner.series[0].data))  # noqa: SLF001
    for book in (template, tmp_path / "results.xlsx"):
        cells = [cell for row in openpyxl.load_workbook(book).worksheets[0] for cell in row]
        assert set(names) <= {cell.value for cell in cells if cell.data_type == "s"}

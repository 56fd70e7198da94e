import gzip
import io
import runpy

import openpyxl
import pytest

import sae_core
from dashboard.resources import examples
from sae_core.present.export.workbook import workbook
from tests.support import ROOT, whole

GENERATOR = runpy.run_path(str(ROOT / "assets" / "make_examples.py"))


@pytest.mark.parametrize("example", examples(), ids=lambda example: example.folder)
def test_example_runs_and_explains_its_source_and_its_columns(example):
    """The browser's tour runs the test on held-out data too."""
    analysis = sae_core.Analysis.from_toml(example.analysis)
    unranked = analysis.checks.model_copy(update={"split": False})
    results = sae_core.run(analysis.model_copy(update={"checks": unranked}))
    assert "error" not in set(results.notes["severity"])
    assert results.analysis.simulated == (example.folder != "korea_table") == ("Simulated" in example.summary)
    assert results.analysis.simulated or results.analysis.credit
    if example.folder in ("persons", "months", "sources"):
        book = openpyxl.load_workbook(io.BytesIO(workbook(whole(results))), read_only=True)
        explained = {name for name, meaning in book["Columns"].values if meaning}
        assert set(next(book["Estimates"].values)) <= explained


@pytest.mark.parametrize("name", GENERATOR["EXAMPLES"])
def test_the_generator_made_the_shipped_files(name):
    for file, text in GENERATOR["example_files"](name).items():
        content = (ROOT / "assets" / "examples" / name / file).read_bytes()
        assert (gzip.decompress(content) if file.endswith(".gz") else content).decode() == text

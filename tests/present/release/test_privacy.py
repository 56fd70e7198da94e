"""Nothing of a record, and no note for the analyst, reaches a public file."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from sae_core.analysis.project import OF_VINTAGE, open_analysis
from sae_core.present.release.files import release_files
from sae_core.publish.making import with_bases
from sae_core.publish.release import Release
from tests.present.release.reading import prose
from tests.support import ROOT, area_figures, notes, released, run

STATISTICS = [
    ("mean", {}),
    ("percent", {"statistic": "poverty_gap", "line": 900}),
    ("proportion", {"statistic": "gini"}),
    ("percent", {"statistic": "head_count", "line": {"share": 0.5}}),
    ("total", {}),
]


def planted(rng):
    """Households, and the marked values among them: losses, huge weights, and one that is filtered out."""
    area, x = rng.integers(0, 12, 1500), rng.normal(size=12)
    table = pd.DataFrame({"area": area, "id": 880_001_000 + np.arange(1500), "weight": 20.0})
    table["sex"], table["income"] = rng.choice(["f", "m"], 1500), rng.lognormal(7 + 0.2 * x[area], 0.6)
    rows, marks = rng.choice(1500, 12, replace=False), rng.integers(1_000_000, 9_999_999, 4)
    table.loc[rows[:2], "income"] = -marks[:2]
    table.loc[rows[2:4], "weight"] = marks[2:]
    table.loc[rows[4:7], "income"], table.loc[rows[7], "weight"] = np.nan, np.nan
    table.loc[rows[8:10], "sex"] = None
    return table, pd.DataFrame({"area": range(12), "x": x}), [*marks, table["id"][rows[-1]]]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_no_planted_value_and_no_row_is_in_a_public_file(seed):
    table, register, marks = planted(np.random.default_rng(seed))
    kind, statistic = STATISTICS[seed % 5]
    survey = {"file": "p", "area": "area", "outcome": "income", "weight": "weight", **statistic}
    results = run(
        {"p": table.dropna(subset="weight"), "r": register},
        kind=kind,
        microdata=survey | {"where": {"id": {"not": int(marks[-1])}}},
        auxiliary=[{"file": "r", "area": "area"}],
        subgroups=["sex"] if seed % 3 == 0 else [],
        model=[{"name": "m", "method": "fay_herriot", "covariates": ["x"]}] if seed % 2 else [],
        publish={"suppress": ["none", "unreliable"][seed // 5]},
    )
    assert re.search(r"\brow \d", notes(results, "warning"))  # the analyst is told
    files = released(results)
    texts = {name: content.decode() for name, content in files.items() if name.endswith((".csv", ".html"))}
    book = zipfile.ZipFile(io.BytesIO(files["tables.xlsx"]))
    texts["strings"] = book.read("xl/sharedStrings.xml").decode()
    for name, text in [*texts.items(), *prose(files).items()]:
        assert not re.search(r"\b[Rr]ows? \d|\b(Try|Check|Set|Name) [a-z']", text), name
        assert not re.search(
            rf"(?<![\w.])({'|'.join(map(str, marks))})(?!\w)", re.sub(r"(?<=\d),(?=\d{3}\b)", "", text)
        )
        assert not [note for note in results.notes["message"] if note in text], name


def test_no_public_file_says_where_the_analyst_keeps_the_data(tmp_path):
    file = tmp_path / "home_of_jane" / "survey.csv"
    file.parent.mkdir()
    area_figures().to_csv(file, index=False)
    direct = {name: name for name in ("area", "estimate", "se")} | {"file": str(file), "missing": [-9]}
    said = prose(released(run(None, kind="percent", direct=direct)))
    assert "survey.csv: some codes" in said["report.html"]
    assert not any("jane" in text for text in said.values())


def test_the_notes_in_a_release_of_format_1_are_not_published_again():
    path = ROOT / "tests" / "publish" / "vintage-1.zip"
    content = zipfile.ZipFile(path).read(OF_VINTAGE[0])
    (saved,) = json.loads(content)["series"]
    said = prose(release_files(with_bases(Release.from_json(content), open_analysis(path).analysis), None))
    assert saved["warnings"] and not any(saved["warnings"][0] in text for text in said.values())
    for sentence in (saved["sample"], *saved["coherence"], saved["account"]["technical"]):
        assert sentence in said["report.html"]

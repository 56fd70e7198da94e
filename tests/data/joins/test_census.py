import hashlib
import io
import json
import os
import zipfile

import numpy as np
import pytest

import sae_core
from sae_core.base.problems import Notes
from sae_core.data.tables import pieces
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import Reading
from sae_core.workbench.project import Project
from tests.simulated.incomes import income_census
from tests.validation.poverty import OWN

WHOLE = income_census(np.random.default_rng(1), 20, 4000)
CENSUS = WHOLE.census.assign(unused="x", schooling=WHOLE.census["schooling"] + 0.5)
SURVEY = WHOLE.survey(np.random.default_rng(2), 40, 10).eval("schooling = schooling + 0.5")
SETTINGS = {
    "kind": "mean",
    "microdata": {"file": "s.csv", "area": "area", "outcome": "income"},
    "model": [{"name": "m", **OWN, "replicates": 20}],
}
FORMS = {
    "c.csv": lambda path: CENSUS.to_csv(path, index=False),
    "c.csv.gz": lambda path: CENSUS.to_csv(path, index=False),
    "c.txt": lambda path: path.write_bytes(
        ("Résumé\n\n" + CENSUS.to_csv(index=False, sep=";", decimal=",")).encode("cp1252")
    ),
    "c.parquet": lambda path: CENSUS.to_parquet(path, row_group_size=900),
}


@pytest.fixture
def in_pieces(monkeypatch):
    for name, value in {"SMALL": 0, "_HEAD": 5000, "_BLOCK": 20_000, "_ROWS": 700}.items():
        monkeypatch.setattr(pieces, name, value)


def run(folder, name, progress=None, **tables):
    analysis = sae_core.Analysis.from_dict(SETTINGS | {"census": {"file": name, "area": "area"}}, folder)
    return sae_core.run(analysis, tables={"s.csv": SURVEY, **tables}, progress=progress).estimates


@pytest.mark.parametrize("name", FORMS)
def test_pieces_give_what_the_whole_gives(name, tmp_path, in_pieces):
    FORMS[name](tmp_path / name)
    told = []
    found = run(tmp_path, name, lambda done, doing: told.append(doing))
    np.testing.assert_allclose(found[["estimate", "se"]], run(tmp_path, "c", c=CENSUS)[["estimate", "se"]])
    assert sum(f"Reading {name}" in doing for doing in told) > 3


def test_a_fault_far_down_names_its_row(tmp_path, in_pieces):
    census = CENSUS.astype({"schooling": str})
    census.loc[3000, "schooling"] = "many"
    census.to_csv(tmp_path / "c.csv", index=False)
    with pytest.raises(sae_core.InputError, match=r"'schooling', has text .* row 3002"):
        run(tmp_path, "c.csv")


@pytest.mark.slow
def test_a_project_says_that_it_leaves_the_census_out(tmp_path):
    CENSUS.to_csv(tmp_path / "c.csv", index=False)
    project = Project(dict(SETTINGS), {"s.csv": File("s.csv", SURVEY.to_csv(index=False).encode())})
    project.census.add_at(str(tmp_path / "c.csv"))
    (tmp_path / "p.zip").write_bytes(saved := project.work.saved())
    assert json.loads(zipfile.ZipFile(io.BytesIO(saved)).read("project.json"))["left_out"] == ["c.csv"]
    assert Project.from_uploads({"p.zip": saved}).work.left_out() == "c.csv"
    assert sae_core.run(tmp_path / "p.zip").estimates.query("model == 'm'")["estimate"].count() == 20


def with_census_at(path):
    project = Project(dict(SETTINGS), {"s.csv": File("s.csv", SURVEY.to_csv(index=False).encode())})
    CENSUS.to_csv(path, index=False)
    project.census.add_at(str(path))
    return project


@pytest.mark.slow
def test_a_census_is_read_again_when_it_changes(tmp_path):
    project = with_census_at(path := tmp_path / "c.csv")
    state, analysis = project.work.state(), project.work.analysis()
    assert project.work.data().population.sum() == len(CENSUS)
    CENSUS[::2].to_csv(path, index=False)
    results = project.work.workspace.run(analysis)
    assert results.series[0].data.population.sum() == len(CENSUS[::2]) and project.work.state() != state
    assert results.files[-1].digest == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.slow
@pytest.mark.parametrize(
    "afterwards", [lambda path: path.write_text("area\n1\n"), lambda path: path.unlink()]
)
def test_the_digest_is_that_of_the_census_that_was_analysed(afterwards, tmp_path):
    project = with_census_at(path := tmp_path / "c.csv")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    results = project.work.workspace.run(project.work.analysis())
    afterwards(path)
    assert results.files[-1].digest == digest


def test_a_census_that_changes_while_it_is_read_is_refused(tmp_path, in_pieces):
    CENSUS.to_csv(tmp_path / "c.csv", index=False)

    def touch(done, doing):
        if doing.endswith(" rows"):
            os.utime(tmp_path / "c.csv", (0, 0))

    with pytest.raises(sae_core.InputError, match=r"c\.csv changed while it was being read"):
        run(tmp_path, "c.csv", touch)


def test_a_moved_census_is_named_and_loses_no_work(tmp_path):
    project = with_census_at(path := tmp_path / "c.csv")
    project.work.data()
    moved = path.rename(tmp_path / "d.csv")
    assert project.work.state() and project.work.saved()
    with pytest.raises(sae_core.InputError, match=r"c\.csv is no longer at .* give its new path"):
        project.work.data()
    moved.rename(path)
    assert project.work.data().population.sum() == len(CENSUS)


@pytest.mark.parametrize("layout", [{}, {"sep": ";", "lineterminator": "\r\n"}, {"sep": "\t"}])
@pytest.mark.parametrize("heading", ["address", "postal\naddress"])
def test_quoted_cells_may_hold_line_breaks(layout, heading, tmp_path, in_pieces):
    census = CENSUS.assign(**{heading: 'The "Mill", 1\nLong Lane, Upper Town, North\n\nby the river'})
    census[[heading, *CENSUS]].to_csv(tmp_path / "c.csv", index=False, **layout)
    read = pieces.Pieces(File("c.csv", tmp_path / "c.csv"), Reading()).read(["schooling"])
    parts = [piece.numbers("schooling", Notes()) for piece, _ in read]
    assert len(parts) > 3
    np.testing.assert_allclose(np.concatenate(parts), CENSUS["schooling"])

import copy
import gc
import weakref

import pytest

from dashboard.keeping import Kept, Shelf
from dashboard.resources import ASSETS
from sae_core.base.problems import InputError
from sae_core.data.tables.files import File
from sae_core.estimators.methods import methods
from sae_core.workbench.project import Project
from tests.support import ROOT


@pytest.fixture
def project():
    return Project.from_example(ASSETS / "examples" / "districts" / "analysis.toml")


def replace(project, content):
    with project.undoable("Replaced"):
        project.uploads.files["survey.csv"] = file = File("survey.csv", content)
    project.workspace.run(project.inputs())
    return weakref.ref(file)


def test_undo_keeps_later_edits(project):
    before = copy.deepcopy(project.draft)
    with project.undoable("Removed"):
        project.remove_auxiliary(0)
    project.draft["seed"] = 5
    assert "register.csv" not in project.uploads.files
    project.undo()
    assert project.draft == before | {"seed": 5} and len(project.data().rows) == 60
    project.remove_model(project.models[0])
    project.models[0]["name"] = "Renamed"
    project.undo()
    assert [model["name"] for model in project.models[:2]] == [before["model"][0]["name"], "Renamed"]


def test_a_new_model_over_time_takes_the_lag_correlations_typed_before():
    project = Project.from_example(ASSETS / "examples" / "months" / "analysis.toml")
    for method in ("spatio_temporal", "binomial_hb"):
        project.add_new_model(methods()[method], "Recommended")
    lags = {model["method"]: model.get("lag_correlations") for model in project.models}
    assert lags["spatio_temporal"] == [0.48, 0.31, 0.21, 0.16, 0.11] and lags["binomial_hb"] is None


def test_only_the_last_replaced_file_is_kept(project):
    content = project.uploads.files["survey.csv"].content
    files = [replace(project, content + b"\n" * number) for number in range(1, 6)]
    gc.collect()
    assert [file() is not None for file in files] == [False, False, False, True, True]
    project.undo()
    assert project.uploads.files["survey.csv"] is files[3]()


def test_an_unfinished_model_and_a_wrong_value_are_saved(project):
    project.draft["model"].append({"name": "Half done", "method": "composite"})
    project.draft["checks"] = {"reliability": ["abc"]}
    again = Project.from_uploads({"project.zip": project.saved()})
    assert again.draft == project.draft and list(again.unfinished_models()) == ["Half done"]
    with pytest.raises(InputError, match="abc"):
        again.analysis()


def test_kept_work_has_a_limit_on_age_and_size(project, monkeypatch):
    project.rest = project.forget_results
    shelf, (first, second, third) = Shelf(), (Kept(project) for _ in range(3))
    monkeypatch.setattr("dashboard.keeping._MOST_BYTES", 2 * project.size())
    for hour, kept in enumerate((first, second, third)):
        shelf.put(kept, 3600 * hour)
    assert [bool(shelf.find(k.name, k.secret)) for k in (first, second, third)] == [False, True, True]
    assert shelf.find(third.name, second.secret) is None
    shelf.sweep(3600 * 13.5)
    assert [bool(shelf.find(k.name, k.secret)) for k in (second, third)] == [False, True]


def test_a_real_survey_ends_the_label_of_an_example():
    work = Project.from_example(ROOT / "assets" / "examples" / "districts" / "analysis.toml")
    with work.undoable("Replaced"):
        work.uploads.files["mine.csv"] = File("mine.csv", b"code,unemployment_rate,se\n0101,5,1\n")
        work.draft["direct"]["file"] = "mine.csv"
    assert "simulated" not in work.draft and work.is_simulated("register.csv")
    work.undo()
    assert work.draft["simulated"]

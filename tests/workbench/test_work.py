import copy
import gc
import weakref

import pytest

from dashboard.keeping import Kept, Shelf
from dashboard.resources import ASSETS
from dashboard.session import Session
from sae_core.base.problems import InputError
from sae_core.data.tables.files import File
from sae_core.estimators.registry import methods
from sae_core.workbench.project import Project
from sae_core.workbench.publishing import FROM_FILE


@pytest.fixture
def project():
    return Project.from_example(ASSETS / "examples" / "districts" / "analysis.toml")


def replace(project, content):
    project.work.uploads.files["survey.csv"] = file = File("survey.csv", content)
    project.history.record()
    project.work.workspace.run(project.work.inputs())
    return weakref.ref(file)


def test_undo_and_redo_step_through_every_change(project):
    drafts = [copy.deepcopy(project.work.settings())]
    edits = [
        lambda: project.tables.remove_auxiliary(project.draft["auxiliary"][0]),
        lambda: project.models.remove(project.work.models[0]),
        *(lambda seed=seed: project.draft.update(seed=seed) for seed in range(25)),
    ]
    for edit in edits:
        edit()
        project.history.record()
        drafts.append(copy.deepcopy(project.work.settings()))
    assert "register.csv" not in project.work.uploads.files
    for draft in drafts[-2::-1]:
        project.history.undo()
        assert project.draft == draft
    assert len(project.work.data().rows) == 60 and project.history.to_redo == "Removed register.csv"
    project.history.redo()
    assert project.draft == drafts[1]


def test_a_second_click_on_remove_removes_nothing_more(project):
    first, *others = project.work.models
    project.models.remove(first)
    project.models.remove(first)
    assert project.work.models == others


def test_a_new_model_over_time_takes_the_lag_correlations_typed_before():
    project = Project.from_example(ASSETS / "examples" / "months" / "analysis.toml")
    project.models.add(methods()["rao_yu"], {"lag_correlations": [0.48, 0.31, 0.21, 0.16, 0.11]})
    for method in ("spatio_temporal", "binomial_hb"):
        project.models.add_new(methods()[method], "Recommended")
    lags = {model["method"]: model.get("lag_correlations") for model in project.work.models}
    assert lags["spatio_temporal"] == [0.48, 0.31, 0.21, 0.16, 0.11] and lags["binomial_hb"] is None


@pytest.mark.slow
def test_a_replaced_file_is_kept_only_while_it_can_be_brought_back(project, monkeypatch):
    monkeypatch.setattr("sae_core.workbench.history._MOST_STEPS", 2)
    content = project.work.uploads.files["survey.csv"].content
    files = [replace(project, content + b"\n" * number) for number in range(1, 6)]
    gc.collect()
    assert [file() is not None for file in files] == [False, False, True, True, True]
    project.history.undo()
    assert project.work.uploads.files["survey.csv"] is files[3]()


def test_an_unfinished_model_and_a_wrong_value_are_saved(project):
    project.draft["model"].append({"name": "Half done", "method": "composite"})
    project.draft["checks"] = {"reliability": ["abc"], "split": False}
    again = Project.from_uploads({"project.zip": project.work.saved()})
    assert again.draft == project.draft and list(again.work.unfinished_models()) == ["Half done"]
    with pytest.raises(InputError, match="abc"):
        again.work.analysis()


def test_kept_work_has_a_limit_on_age_and_size(project, monkeypatch):
    project = Session(project.draft, project.work.uploads.files)
    shelf, (first, second, third) = Shelf(), (Kept(project) for _ in range(3))
    monkeypatch.setattr("dashboard.keeping._MOST_BYTES", 2 * project.history.size())
    for hour, kept in enumerate((first, second, third)):
        shelf.put(kept, 3600 * hour)
    assert [bool(shelf.find(k.name, k.secret)) for k in (first, second, third)] == [False, True, True]
    assert shelf.find(third.name, second.secret) is None
    shelf.sweep(3600 * 13.5)
    assert [bool(shelf.find(k.name, k.secret)) for k in (second, third)] == [False, True]


def test_a_real_survey_ends_the_label_of_an_example(project):
    project.work.uploads.files["mine.csv"] = File("mine.csv", b"code,unemployment_rate,se\n0101,5,1\n")
    project.draft["direct"]["file"] = "mine.csv"
    project.history.record()
    assert "simulated" not in project.draft and project.work.is_simulated("register.csv")
    project.history.undo()
    assert project.draft["simulated"]


def test_benchmarked_subgroups_outlast_a_change_of_regions_but_not_of_source():
    project = Project.from_example(ASSETS / "examples" / "subgroups" / "analysis.toml")
    edits, draft = project.publishing, project.work.draft
    edits.choose_benchmark("The survey, overall")
    assert list(edits.subgroups()) == ["sex", "age"]
    edits.set_benchmarked_subgroups(["sex"])
    edits.choose_benchmark("The survey, by region")
    assert draft["benchmark"] == {"group": "region", "by": ["sex"]} and not project.work.benchmark_problem()
    draft["subgroups"] = []
    assert "not among the 'subgroups'" in project.work.why_unpublishable()
    edits.choose_benchmark(FROM_FILE)
    assert "by" not in draft["benchmark"]

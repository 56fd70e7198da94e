import pytest

from sae_core.base.problems import InputError
from sae_core.workbench.project import Project
from tests.data.joins.loading import as_file
from tests.labour import labour

SURVEY = labour(areas=6, psus=30, months=4).persons


def months(name, *numbers, factor=1):
    rows = SURVEY[SURVEY["month"].isin([f"2020-{number:02}" for number in numbers])]
    return as_file(name, rows.assign(weight=factor * rows["weight"]).to_csv(index=False).encode())


@pytest.fixture
def table():
    files = {"a.csv": months("a.csv", 1, 2), "b.csv": months("b.csv", 3)}
    spec = {"file": list(files), "area": ["area"], "period": "month", "weight": "weight"}
    return Project({"kind": "percent", "microdata": spec}, files), spec


def held(project, spec):
    return {name: [int(p[-1]) for p in periods] for name, periods in project.files.periods(spec).items()}


@pytest.mark.parametrize("name", ["b.csv", "corrected.csv"])
def test_a_corrected_period_waits_for_an_answer_and_replaces_only_its_file(table, name):
    project, spec = table
    overlap = project.files.offer(spec, corrected := months(name, 3, factor=2))
    assert (overlap.periods, overlap.others, overlap.lost) == (["2020-03"], ["b.csv"], [])
    with pytest.raises(InputError, match="hold the same rows"):
        project.files.add(spec, corrected)
    assert spec["file"] == ["a.csv", "b.csv"]
    assert project.files.replace(spec, overlap.others, corrected) == []
    assert held(project, spec) == {"a.csv": [1, 2], name: [3]}
    assert project.work.uploads.open(name).content == corrected.content


def test_a_new_period_under_an_old_name_loses_nothing(table):
    project, spec = table
    assert project.files.offer(spec, months("b.csv", 4)) is None
    assert held(project, spec) == {"a.csv": [1, 2], "b.csv": [3], "new b.csv": [4]}
    project.files.remove(spec, "b.csv")
    assert held(project, spec) == {"a.csv": [1, 2], "new b.csv": [4]}


def test_what_a_replacement_would_lose_or_count_twice_is_told(table):
    project, spec = table
    assert project.files.offer(spec, months("c.csv", 2, factor=2)).lost == ["2020-01"]
    with pytest.raises(InputError, match=r"holds 2020-03, which is in b\.csv"):
        project.files.replace(spec, ["a.csv"], months("c.csv", 3, factor=2))
    assert project.files.replace(spec, ["a.csv"], months("c.csv", 2, factor=2)) == ["2020-01"]


def test_a_file_with_all_periods_and_more_takes_the_place_of_the_others(table):
    project, spec = table
    assert project.files.offer(spec, months("a.csv", 1, 2, 3, 4)) is None
    assert held(project, spec) == {"a.csv": [1, 2, 3, 4]}

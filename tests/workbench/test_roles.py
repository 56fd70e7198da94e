import numpy as np
import pandas as pd
import pytest

from sae_core.base.problems import InputError
from sae_core.workbench.project import Project
from tests.data.joins.loading import as_file

RATE = np.linspace(3, 12, 20).round(1)
TABLE = pd.DataFrame({"area": [f"A{n:02d}" for n in range(20)], "unemp_rate": RATE, "unemp_rate_se": 1.2})


def project_with(content):
    project = Project(files={"s.csv": (file := as_file("s.csv", content))})
    project.tables.add_survey("direct", file)
    return project


@pytest.mark.parametrize("count", ["unemployed", "unemp"])
def test_the_error_of_the_old_estimate_is_not_kept(count):
    project = project_with(TABLE.assign(**{count: RATE * 1000}))
    project.tables.choose_estimate("unemp_rate")
    project.tables.choose_estimate(count)
    with pytest.raises(InputError, match="Name the column that holds the sampling error"):
        project.work.data()
    project.tables.choose_estimate("unemp_rate")
    assert project.draft["direct"]["se"] == "unemp_rate_se"


def test_an_error_whose_name_tells_nothing_is_kept_and_checked():
    project = project_with(TABLE.rename(columns={"unemp_rate_se": "se"}).assign(people=RATE * 1000))
    project.tables.choose_estimate("people")
    assert project.draft["direct"]["se"] == "se" and project.work.data().errors_in_doubt


def test_an_indicator_takes_the_error_of_its_own_estimate():
    project = project_with(TABLE.assign(people=RATE * 1000, people_cv=15))
    project.indicators.add()
    project.tables.choose_estimate("people", indicator=1)
    expected = {"name": "Indicator 2", "estimate": "people", "cv": "people_cv", "kind": "total"}
    assert project.draft["indicator"][1] == expected


@pytest.mark.parametrize("rows", [8, 20])
@pytest.mark.parametrize(
    "tail",
    ["Provisional,0,0\nIssued in May\n", "Provisional,0,0\nIssued in June\nRevised\n", "Final,0,0\n\nJune\n"],
)
def test_the_last_row_moves_with_the_end_of_a_replaced_file(rows, tail):
    project = project_with(f"{TABLE[:12].to_csv(index=False)}Provisional,0,0\nIssued in May\n".encode())
    project.draft["direct"]["last_row"] = 13
    new = as_file("s.csv", (TABLE[:rows].to_csv(index=False) + tail).encode())
    project.files.replace(project.draft["direct"], ["s.csv"], new)
    assert project.work.data().rows.areas.tolist() == TABLE["area"][:rows].tolist()


@pytest.mark.parametrize(
    ("columns", "aggregate"),
    [
        ({"postcode": range(1000, 1060), "claimants": 7}, "sum"),
        ({"postcode": range(1000, 1060), "claimant_rate": 7.5}, None),
        ({"age": ["young", "middle", "old"] * 20, "claimants": 7}, None),
    ],
)
def test_only_counts_by_smaller_places_are_added_up_unasked(columns, aggregate):
    project = project_with(TABLE)
    register = as_file("r.csv", pd.DataFrame({"area": TABLE["area"].repeat(3).to_numpy(), **columns}))
    project.work.uploads.files["r.csv"] = register
    project.tables.add_auxiliary(register)
    assert project.draft["auxiliary"][0].get("aggregate") == aggregate

import json

import numpy as np
import pandas as pd
import pytest
from shapely.geometry import box, mapping

import sae_core
from sae_core.base.problems import Notes
from sae_core.data.joins.linking.totals import pooled_of_others, sums_of_others
from sae_core.data.tables.files import File
from sae_core.workbench.project import Project
from tests.support import notes, real, run

CODES = [f"{state:02d}{county:03d}" for state in (1, 12) for county in (1, 3, 73, 105)]
NAMES = ["Alder", "Birch", "Cedar", "Dunmore", "Elmwood", "Fairfax", "Glenn", "Harbor"]
SURVEY = pd.DataFrame({"area": CODES, "estimate": np.arange(8.0) + 3, "se": 1.0})
DIRECT = {"file": "s", "area": "area", "estimate": "estimate", "se": "se"}


def joined(survey, register, **spec):
    tables = {"s": SURVEY.assign(area=survey), "r": pd.DataFrame({"area": register, "name": NAMES})[::-1]}
    auxiliary = [{"file": "r", "area": "area", **spec}]
    return run(tables, kind="percent", label="name", direct=DIRECT, auxiliary=auxiliary)


def project_with(survey, register=None, place="direct"):
    files = {
        n: File(n, t.to_csv(index=False).encode())
        for n, t in {"s": survey, "r": register}.items()
        if t is not None
    }
    project = Project(files=files)
    project.tables.add_survey(place, files["s"])
    if register is not None:
        project.tables.add_auxiliary(files["r"])
    return project


@pytest.mark.parametrize("form", ["0500000US{}", "CN{}00000000", "{}000", "{} {}", "{1} ({0})", "{} - {}"])
@pytest.mark.parametrize("side", [1, -1])
def test_codes_join_in_another_form(form, side):
    results = joined(*[[form.format(*pair) for pair in zip(CODES, NAMES)], CODES][::side])
    assert results.estimates.sort_values("estimate")["label"].tolist() == NAMES and "matched" in notes(
        results
    )


def test_codes_with_different_prefixes_are_different_areas():
    with pytest.raises(sae_core.InputError, match="no area code in common"):
        joined([f"A{code}" for code in CODES], [f"B{code}" for code in CODES])


def test_suggestions_by_name_are_joined_only_when_accepted():
    register = pd.DataFrame(
        {"district": ["Alder, City of", "Bírch", "Ceder", *NAMES[3:7], "Zinnia"], "x": range(8)}
    )
    project = project_with(SURVEY.assign(area=NAMES), register)
    spec = project.draft["auxiliary"][0]
    suggested = project.matches.of(spec).suggestions
    assert suggested == {"Alder": "Alder, City of", "Birch": "Bírch", "Cedar": "Ceder"}
    assert len(project.work.data().rows) == 12
    project.matches.pair(spec, suggested)
    assert len(project.work.data().rows) == 9 and project.matches.of(spec).sentence().startswith(
        "7 of the survey's 8"
    )
    assert project.matches.of(spec).how("Cedar") == "As suggested"


def test_a_doubtful_pair_comes_first_and_is_never_accepted_unseen():
    alike = {
        "Kiel": "Kiel, Stadt",
        "West Northamptonshire": "East Northamptonshire",
        "North Somerset": "Somerset",
        "Hansford": "Mansford",
        "Kassel": "Kassel, Stadt",
    }
    register = pd.DataFrame({"district": [*NAMES[:3], *alike.values(), "Kassel, Landkreis"], "x": range(9)})
    project = project_with(SURVEY.assign(area=[*NAMES[:3], *alike]), register)
    spec = project.draft["auxiliary"][0]
    matching = project.matches.of(spec)
    assert matching.suggestions == {"Kiel": "Kiel, Stadt"}
    assert set(matching.in_order()[:4]) == set(alike) - {"Kiel"}
    assert matching.how("West Northamptonshire") == "No. Doubtful: East Northamptonshire"
    project.matches.pair(spec, {"Hansford": "Mansford"})
    assert project.matches.of(spec).how("Hansford") == "By you"
    assert project.matches.of(spec).in_order() == matching.in_order()


@pytest.mark.parametrize("step", [1, -1])
def test_totals_are_found_by_their_sums(step):
    districts = np.random.default_rng(1).integers(500, 9000, (5, 7, 2)).astype(float)
    blocks = np.concatenate([districts.sum(1, keepdims=True), districts], 1).reshape(-1, 2)
    found = sums_of_others(np.vstack([districts.sum((0, 1)), blocks])[::step])[::step]
    assert np.flatnonzero(found).tolist() == [0, 1, 9, 17, 25, 33]


@pytest.mark.parametrize(
    ("areas", "columns", "level"), [(20, 1, 3), (300, 1, 9), (3000, 3, 4), (3000, 1, 11)]
)
def test_plain_areas_are_seldom_taken_for_totals(areas, columns, level):
    rng = np.random.default_rng(areas)
    tables = (
        np.round(rng.lognormal(level, 1.2, (areas, 1)) * rng.uniform(1, 1.2, (areas, columns)))
        for _ in range(50)
    )
    assert sum(sums_of_others(table).any() for table in tables) <= 1


def test_a_national_rate_is_found_by_its_precision():
    rates = np.random.default_rng(1).normal(6, 2, 40)
    assert pooled_of_others(np.append(rates, rates.mean()), np.append(np.ones(40), 0.17))[-1]
    assert not pooled_of_others(np.append(rates, rates.mean()), np.append(np.ones(40), 0.4)).any()


def test_germany_and_its_states_are_found_among_the_districts():
    file = File("t", real("portal_exports", "regionalstatistik_13211-02-05-4.csv").read_bytes())
    project = Project(files={"t": file})
    project.tables.add_survey("direct", file)
    project.draft["direct"] |= {"estimate": "Arbeitslose Anzahl", "se": "Arbeitslose ausländisch Anzahl"}
    project.draft["kind"] = "total"
    totals = set(project.tables.totals())
    assert (
        {"DG", "01", "05", "051", "09", "16"} <= totals and max(map(len, totals)) == 3 and "11" not in totals
    )


def test_a_margin_used_as_a_standard_error_is_named():
    results = run({"s": SURVEY.assign(ci95=2.0)}, kind="percent", direct=DIRECT | {"se": "ci95"})
    assert "'ci95' is used as a standard error" in notes(results)


def test_the_error_and_the_kind_follow_the_estimate():
    table = SURVEY[["area"]].assign(B1_001E=np.arange(8) * 900, B1_001M=200, B1_002E=5.5, B1_002M=1.5)
    project = project_with(table)
    assert (project.draft["kind"], project.draft["direct"]["moe"]) == ("total", "B1_001M")
    project.tables.choose_estimate("B1_002E")
    assert (project.draft["kind"], project.draft["direct"]["moe"]) == ("percent", "B1_002M")
    assert project.draft["direct"]["moe_level"] == 0.9


def test_person_records_are_known_in_any_slot():
    persons = pd.DataFrame({"district": CODES * 10, "weight": 50, "unemployed": [0, 0, 0, 1, 0] * 16})
    assert (
        "microdata" in project_with(persons).draft
        and "direct" in project_with(SURVEY, place="microdata").draft
    )
    with pytest.raises(sae_core.InputError, match="holds person records"):
        project_with(SURVEY, persons)


def test_all_broken_settings_are_named_together():
    direct, model = (
        DIRECT | {"estimate": "rate", "se": "error"},
        {"name": "m", "method": "auto", "covariates": "log(z)"},
    )
    with pytest.raises(sae_core.InputError, match=r"(?s)lacks 'rate'.*lacks 'error'.*'name'.*'z'"):
        run({"s": SURVEY}, kind="percent", label="name", direct=direct, model=[model])


def test_any_pair_can_be_changed_and_no_row_serves_two_areas():
    project = project_with(SURVEY, pd.DataFrame({"area": CODES, "x": range(8)}))
    spec = project.draft["auxiliary"][0]
    project.matches.pair(spec, {CODES[0]: CODES[1]})
    x = project.work.data().columns.numbers("x", Notes())
    np.testing.assert_array_equal(x, [1, np.nan, 2, 3, 4, 5, 6, 7])
    project.matches.pair(spec, {CODES[0]: CODES[0], CODES[1]: CODES[1]})
    assert "matches" not in spec


def test_boundaries_are_matched_by_name_or_by_hand():
    features = [
        {"type": "Feature", "properties": {"title": name}, "geometry": mapping(box(n, 0, n + 1, 1))}
        for n, name in enumerate([*NAMES[:7], "Port"])
    ]
    project = project_with(SURVEY.assign(name=NAMES))
    file = File("b.json", json.dumps({"type": "FeatureCollection", "features": features}).encode())
    project.work.uploads.files[file.name] = file
    project.tables.add_boundaries(file, project.work.data())
    assert [shape is None for shape in project.work.data().shapes] == [False] * 7 + [True]
    project.matches.pair(project.draft["boundaries"], {CODES[7]: "Port"})
    assert (np.diff([shape.centroid.x for shape in project.work.data().shapes]) > 0).all()


def test_levels_that_a_workbook_names_tell_its_totals():
    file = File("t.xlsx", real("portal_exports", "nomis_2023_04_24_143523.xlsx").read_bytes())
    project = Project(files={file.name: file})
    project.tables.add_survey("direct", file)
    totals = project.tables.totals()
    assert "country:England" in totals and not any(code.startswith("ladu:") for code in totals)


def test_a_county_number_takes_its_state_along():
    table = SURVEY.drop(columns="area").assign(state=[c[:2] for c in CODES], county=[c[2:] for c in CODES])
    assert project_with(table).work.data().rows.areas.tolist() == CODES

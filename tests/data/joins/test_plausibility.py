"""Inputs that cannot be right get a warning, and sound ones get none."""

import numpy as np
import pandas as pd
import pytest

from tests.data.joins.loading import load, persons, warnings

RNG = np.random.default_rng(5)
N = RNG.integers(60, 2000, 40)
RATE = RNG.uniform(3, 12, 40)
SE = np.sqrt(1.5 * RATE * (100 - RATE) / N)
AREAS = pd.DataFrame({"area": [f"A{n:02d}" for n in range(40)], "y": RATE, "n": N})
DIRECT = {"file": "d", "area": "area", "estimate": "y"}
MICRODATA = {"file": "p", "area": "area", "weight": "w", "stratum": "stratum", "psu": "psu"}
JOBLESS = {"outcome": {"column": "status", "values": [2]}}
BY_QUARTER = {"period": "quarter", **JOBLESS}


def figures(table, kind="percent", **spec):
    return load({"d": table}, kind=kind, direct=DIRECT | spec)


def records(table, kind="percent", **spec):
    return load({"p": table}, kind=kind, microdata=MICRODATA | spec)


@pytest.mark.parametrize("size", [{}, {"sample_size": "n"}])
@pytest.mark.parametrize(
    ("kind", "estimate", "right", "wrong"),
    [
        ("percent", RATE, SE, SE / 100),
        ("percent", RATE, SE, 100 * SE / RATE),  # a CV
        ("proportion", RATE / 100, SE / 100, SE),
        ("proportion", RATE / 100, SE / 100, (SE / 100) ** 2),
        ("total", (RATE * 900).round(), SE * 900, SE),  # the rate's error
        ("total", (RATE * 900).round(), SE * 900, (SE * 900) ** 2),
        ("mean", RATE * 3000, SE * 1000, SE),  # in thousands
    ],
)
def test_errors_in_another_unit_or_of_another_kind(kind, estimate, right, wrong, size):
    sound, faulty = (figures(AREAS.assign(y=estimate, e=e), kind, se="e", **size) for e in (right, wrong))
    assert not sound.errors_in_doubt and not warnings(sound)
    assert faulty.errors_in_doubt and "'e' do not fit the estimates in 'y'" in warnings(faulty)


def test_a_variance_near_one_shows_by_its_name_or_by_the_sample_sizes():
    assert figures(AREAS.assign(rate_var=SE**2), se="rate_var").errors_in_doubt
    assert figures(AREAS.assign(e=SE**2), se="e", sample_size="n").errors_in_doubt
    assert not figures(AREAS.assign(rate_var=SE**2), variance="rate_var", sample_size="n").errors_in_doubt


def test_a_survey_of_nearly_everyone_may_have_small_errors():
    table = AREAS.assign(e=SE / 10, people=(N / 0.99).round())
    direct = DIRECT | {"se": "e", "sample_size": "n"}
    assert not load({"d": table}, kind="percent", population="people", direct=direct).errors_in_doubt


@pytest.mark.parametrize(("shifted", "in_doubt"), [(1, False), (40, True)])
def test_an_interval_must_hold_its_estimate(shifted, in_doubt):
    centre = RATE + 20 * (np.arange(40) < shifted)
    data = figures(AREAS.assign(lo=centre - SE, hi=centre + SE), lower="lo", upper="hi")
    assert "outside its interval" in warnings(data) and "area A00" in warnings(data)
    assert data.errors_in_doubt == in_doubt


@pytest.mark.parametrize(
    ("later", "said"),
    [
        ({"y": RATE * 1.1, "e": SE / 100}, "in 2024, "),
        ({"y": RATE / 100, "e": SE / 100}, "in 2024. Check that every period has the same unit"),
        ({}, "2024 as in 2023"),
    ],
)
def test_one_period_of_figures_is_unlike_the_others(later, said):
    first = AREAS.assign(e=SE, year=2023)
    assert said in warnings(
        figures(pd.concat([first, first.assign(year=2024, **later)]), se="e", period="year")
    )


@pytest.mark.parametrize("kind", ["percent", "total"])
@pytest.mark.parametrize("seed", range(3))
def test_sound_records_get_no_warning(kind, seed):
    assert not warnings(records(persons(seed=seed), kind, **BY_QUARTER))


def test_a_record_with_nearly_all_the_weight_is_named():
    table = persons(["2024Q1"])
    table.loc[70, "w"] = 99 * table["w"][60:120].sum()
    data = records(table, "mean", outcome="income")
    assert data.dominated.tolist() == [area == "B" for area in "ABCDEF"]
    assert [note.areas for note in data.notes if "most of the weight" in note.message] == [("B",)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda last: last.assign(w=last["w"] * 100), "the sum of the weights goes"),
        (lambda last: last[:180], "the sum of the weights goes"),
        (lambda last: pd.concat([last, last]), "every record of 2024Q3 2 times"),
        (lambda last: last.assign(status=last["status"] + 10), "'2' is absent from 2024Q3"),
    ],
)
def test_one_period_of_records_is_unlike_the_others(change, said):
    table = persons()
    found = warnings(records(pd.concat([table[:720], change(table[720:])]), **BY_QUARTER))
    assert said in found and "2024Q3" in found


@pytest.mark.parametrize("quarters", [["2024Q1", "2024Q2"], [1, 2]])
def test_stacked_periods_are_weighed_against_the_population(quarters):
    table = persons(quarters)
    assert "2 periods in 'quarter'" in warnings(records(table, "total", **JOBLESS))

    def with_population(people):
        tables = {"p": table, "x": pd.DataFrame({"area": list("ABCDEF"), "people": people})}
        settings = {"microdata": MICRODATA | JOBLESS, "auxiliary": [{"file": "x", "area": "area"}]}
        return warnings(load(tables, kind="total", population="people", **settings))

    # A quarter has 60 records of weight 100 in each area.
    assert "2 periods" in with_population(6000) and not with_population(12_000)


def test_weights_that_count_nobody_make_no_totals():
    table = persons(["2024Q1"]).eval("w = w / 100")
    assert "count the sample" in warnings(records(table, "total", **JOBLESS))
    assert not warnings(records(table, **JOBLESS))


def test_a_filter_that_hides_a_later_period_is_named():
    table = persons(["2023Q4", "2024Q1"])
    assert "keeps: 2024Q1" in warnings(records(table, where={"quarter": "2023Q4"}, **JOBLESS))
    assert not warnings(records(table, where={"quarter": "2024Q1"}, **JOBLESS))
    split = table.assign(year=table["quarter"].str[:4], quarter=table["quarter"].str[-1])
    assert "keeps: 2024 1" in warnings(records(split, where={"quarter": 4, "year": 2023}, **JOBLESS))
    assert not warnings(records(split, where={"quarter": 1, "year": 2024}, **JOBLESS))


def test_a_filter_on_a_label_that_the_new_period_spells_otherwise():
    years = [AREAS.assign(e=SE, year=year, sex=sex) for year, sex in [(2023, "All"), (2024, "Total")]]
    assert "keeps: 2024" in warnings(figures(pd.concat(years), se="e", period="year", where={"sex": "All"}))


def test_a_last_row_that_cuts_data_is_named():
    content = AREAS.assign(e=SE).to_csv(index=False).encode() + b"Source: the survey\n"
    assert "leaves out 10 rows that may be data, from row 32" in warnings(
        figures(content, se="e", last_row=31)
    )
    assert not warnings(figures(content, se="e", last_row=41))


def test_an_area_that_changed_its_code_is_one_area_in_every_table():
    years = [AREAS.assign(e=SE, year=2023), AREAS.assign(e=SE, y=RATE + 1, year=2024).replace("A00", "New")]
    spec = {"period": "year", "matches": {"A00": "New"}}
    data = load(
        {"d": pd.concat(years)},
        kind="percent",
        direct=DIRECT | {"se": "e"} | spec,
        auxiliary=[{"file": "d", "area": "area", **spec}],
    )
    assert len(data.rows.areas) == 40 and data.rows.areas[-1] == "New" and not warnings(data)
    np.testing.assert_allclose(data.direct[-2:], [RATE[0], RATE[0] + 1])

import gzip
from dataclasses import replace

import pandas as pd
import pyreadstat
import pytest

import sae_core
from sae_core import InputError
from sae_core.base.problems import Notes
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.time.periods import parse_periods, steps
from sae_core.data.tables.unpacking import archives
from tests.data.tables.dialects import statistical
from tests.support import area_figures, estimates, notes, run


def column(*cells, **reading):
    content = "area\tvalue\n" + "".join(f"A{row}\t{cell}\n" for row, cell in enumerate(cells))
    return (
        pd.Series(read_table(File("t", content.encode()), Reading(**reading)).numbers("value", Notes()))
        .fillna(-9)
        .tolist()
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "5.678,5"], [1234, 5678.5]),
        (["5.2%", "−3 %", "±0.4", "6.4 u"], [5.2, -3, 0.4, 6.4]),
        (["1.5", "..", ":", "-", "!", "*", "#", "x", "(X)", "N"], [1.5, *[-9] * 9]),
    ],
)
def test_numbers_are_settled_from_the_whole_column(cells, expected):
    assert column(*cells) == expected


def test_an_ambiguous_column_is_asked_about():
    with pytest.raises(InputError, match="decimal"):
        column("1,234", "5,678")
    assert column("1,234", "5,678", decimal=",") == [1.234, 5.678]


def test_one_damaged_byte_does_not_garble_the_rest():
    table = read_table(File("t", "area,value\nŁódź,1\nKraków,2\nToru".encode() + b"\xf1,3\n"), Reading())
    assert (
        table.text("area").tolist() == ["Łódź", "Kraków", "Toru\ufffd"] and "row 4" in table.notes[0].message
    )


def test_value_labels_and_declared_missing_values():
    content = statistical(
        pyreadstat.write_sav,
        pd.DataFrame({"status": [1.0, 2, 1], "pay": [10.0, 999, 12]}),
        variable_value_labels={"status": {1: "employed", 2: "unemployed"}},
        missing_ranges={"pay": [999]},
    )
    table = read_table(File("t", content), Reading())
    assert table.text("status").tolist() == ["employed", "unemployed", "employed"]
    assert pd.isna(table.numbers("pay", Notes())).tolist() == [False, True, False]


def joined(survey_codes, register_codes):
    table = area_figures(areas=len(survey_codes))
    register = table[["x"]].assign(area=register_codes)
    return sae_core.fit(
        "fay_herriot",
        table.drop(columns="x").assign(area=survey_codes),
        kind="percent",
        auxiliary=register,
        covariates="x",
    )


def test_keys_join_across_what_excel_and_typists_change():
    results = joined(
        ["01001", "NA", "Łódź", "New York", "7"], ["1001.0", "na", "Ło\u0301dz\u0301", " new  york", "007"]
    )
    assert results.estimates["estimate"].count() == len(results.estimates) == 10
    assert "5 area codes matched despite" in notes(results)


def test_two_areas_are_never_merged_and_near_matches_only_suggested():
    results = joined(["01", "1", "Leeds", "a", "b", "c"], ["001", "x", "Leads", "a", "b", "c"])
    assert results.estimates["area"].nunique() == 9 and "Leads" in notes(results)


def test_a_total_is_pointed_out():
    assert "looks like a total" in notes(joined(*[["a", "b", "c", "Total"]] * 2), "warning")


def test_the_size_limit_holds_after_unpacking(monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 100_000)
    large = b"a,b\n" + b"1,2\n" * 100_000
    for content in (gzip.compress(large), archives.zipped({"t.csv": large})):
        with pytest.raises(InputError, match="when unpacked"):
            read_table(File("t", content), Reading())


@pytest.mark.parametrize(
    ("survey", "register"),
    [
        ({"a": list("111122"), "b": list("123412")}, {"a": list("1111222"), "b": [*"123412", "10"]}),
        ({"a": ["01"] * 6, "b": [f"00{n}" for n in range(6)]}, {"a": [1] * 7, "b": range(7)}),
        (
            {"a": [1] * 6, "b": [*range(5), 510]},
            {"a": ["01000", "01001", "01002", "01003", "01004", "01510", "02001"]},
        ),
    ],
)
def test_keys_in_two_columns_join_however_each_file_writes_them(survey, register):
    results = run(
        {
            "d": area_figures(areas=6)[["estimate", "se"]].assign(**survey),
            "x": pd.DataFrame(register).assign(x=range(7)),
        },
        kind="percent",
        direct={"file": "d", "area": list(survey), "estimate": "estimate", "se": "se"},
        auxiliary=[{"file": "x", "area": list(register)}],
        model=[{"name": "m", "method": "supplied", "estimate": "x"}],
    )
    found = estimates(results, "m").sort_values("estimate")
    assert found["estimate"].tolist() == list(range(7)) and found["sampled"].tolist() == [True] * 6 + [False]


def test_areas_with_one_label_stay_apart_and_stata_quarters_are_dates():
    content = statistical(
        pyreadstat.write_dta,
        pd.DataFrame({"area": [1, 2, 3], "quarter": [240, 241, 243]}),
        variable_value_labels={"area": {1: "Newport", 2: "Newport", 3: "Leeds"}},
        variable_format={"quarter": "%tq"},
    )
    table = replace(read_table(File("t", content), Reading()), area=("area",))
    assert table.keys().tolist() == ["1", "2", "3"] and table.text("quarter").tolist() == [
        "2020Q1",
        "2020Q2",
        "2020Q4",
    ]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2020.3|2020.4|2021.1", [0, 1, 2]),
        ("20203|20204|20211", [0, 1, 2]),
        ("Q4 20|Q1 21|Q3 21", [0, 1, 3]),
        ("2017.1|2017.11|2017.12", [0, 1, 2]),
        ("2017.1|2017.2|2017.10", [0, 1, 9]),
        ("2020Q4|2021Q1|2021Q3", [0, 1, 3]),
        ("43831|43862|43922", [0, 1, 3]),
        ("date Jan 2018-Dec 2018|date Jan 2019-Dec 2019|date Jan 2021-Dec 2021", [0, 1, 3]),
    ],
)
def test_periods_keep_their_distances(written, expected):
    assert steps(parse_periods(written.split("|"), "t").index).tolist() == expected

"""Each folder's NOTE.md says what is right."""

import io
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import sae_core
from sae_core.cli import main
from tests.support import notes

FAULTS = Path(__file__).parent / "faults"
EIGHT = ["Alder", "Birch", "Cedar", "Dunmore", "Elmwood", "Fairfax", "Glenn", "Harbor"]
# For each file: its number of rows, and the first row's cells by column.
FILES = {
    "areas_across_the_columns/table.csv": (30, {"area": "Alder Region", "period": "2019", "value": "3.1"}),
    "time_series_workbook/book.xlsx": (48, {"area": "Alder", "period": "2023-01-01", "value": "4.1"}),
    "blank_rows_taken_as_subheadings/register.csv": (24, {"District": "Alderton", "rate": "", "region": ""}),
    "crosswalk_read_as_periods/changes.csv": (4, {"Name 2010": "Alder", "District 31.12.2020": "1001"}),
    "long_names_taken_as_footnotes/names.csv": (14, {"code": "2", "name": "Alder"}),
    "contents_sheet_chosen/book.xlsx": (10, {"code": "Alder", "period": "2021", "value": "5.1"}),
    "first_period_lost_under_spanning_header/table.csv": (48, {"period": "2016", "value": "71000"}),
    "footer_or_subheading_as_area/notes.csv": (9, {"地区": "甲省", "value": "3.2"}),
    "footer_or_subheading_as_area/rule.csv": (8, {"Männer": "81000"}),
    "footer_or_subheading_as_area/flags.xlsx": (24, {"GEO (Codes)": "XX0", "value": "5.1", "flag": "b"}),
    "header_label_carried_to_wrong_column/table.csv": (8, {"Quote Prozent": "6.1"}),
    "header_row_read_as_data/codes-under-labels.csv": (8, {"Code de la zone": "0050", "Taux 2019": "7"}),
    "header_row_read_as_data/digit-in-first-name.csv": (5, {"2021 실업률": "3", "2020 인구": "305"}),
    "header_row_read_as_data/six-rows.csv": (8, {"地域 コード": "01000", "地域": "Alder"}),
    "header_row_read_as_data/pairs-above.xlsx": (8, {"2019": "80000"}),
    "other_format_read_as_text/table.px": (6, {"region": "Alder", "year": "2020", "value": "5.1"}),
    "other_format_read_as_text/api.json": (3, {"B17001_002E": "8340", "county": "001"}),
    "periods_across_not_recognised/stichtag.csv": (24, {"period": "31.12.2019", "value": "81000"}),
    "periods_across_not_recognised/nian.csv": (9, {"period": "2021年", "value": "3.2"}),
    "periods_across_not_recognised/kosis.csv": (15, {"period": "Y2021 2021", "T1 인구": "310"}),
    "quarters_in_words/across.csv": (48, {"period": "1º trimestre 2019", "value": "5"}),
    "unit_rows_and_blank_stubs/table.csv": (18, {"Geography": "Alder", "value": "1747.8"}),
}
# For each layout: the first record.
LAYOUTS = {
    "packed_fixed_width/layout.txt": "2024,11,0001,120.5,1,1400,1",
    "label_taken_as_field/layout.sps": "2024,11,34,120.4567,1",
    "layout_as_ddi/layout.xml": "2024,11,34,120.4567,1",
    "layout_decimals_dropped/layout.do": "2024,11,34,120.4567,1",
    "layout_in_a_workbook/layout.xlsx": "2024,11,34,1204567,1",
    "layout_with_end_and_width/layout.csv": "2024,11,34,1204567,1",
    "places_count_bytes/layout.do": "Ålder,1,12345",
    "spss_format_in_brackets/layout.sps": "11,1,1204.56",
}


def read(name):
    outcome = CliRunner().invoke(main, ["read", str(FAULTS / name)], catch_exceptions=False)
    return pd.read_csv(io.StringIO(outcome.stdout), dtype=str, keep_default_na=False)


def run(folder, name="analysis.toml"):
    return sae_core.run(FAULTS / folder / name)


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_with_no_options(name):
    table, (rows, first) = read(name), FILES[name]
    assert len(table) == rows and table.iloc[0][list(first)].to_dict() == first


@pytest.mark.parametrize("layout", LAYOUTS)
def test_packed_fields_are_cut_by_their_layout(layout):
    records = (FAULTS / layout).with_name("persons.txt")
    outcome = CliRunner().invoke(main, ["read", str(records), "--layout", str(FAULTS / layout)])
    assert outcome.stdout.splitlines()[1] == LAYOUTS[layout]


def test_points_as_thousands_marks():
    assert read("point_thousands_in_tab_file/population.csv")["Total"].tolist() == [
        "208",
        "2734",
        "173",
        "57949",
        "1120",
    ]


def test_a_footnote_after_thousands():
    people = read("footnote_after_thousands/table.xlsx")["Einwohner"].astype(int)
    assert people.tolist() == [31200, 204750, 8800, 45120, 12060, 97300, 6410]


def test_labels_are_carried_down():
    assert read("unit_rows_and_blank_stubs/table.csv")["Geography"][::3].tolist() == [
        *("Alder", "Alder", "Birch", "Birch", "Alder", "Birch")
    ]


def test_western_letters():
    names = read("western_text_guessed_as_cp1250/regions.csv")["name"]
    assert names[1:5].tolist() == ["Liègeval", "Montaña", "Sjælby", "Åsby"]


def test_a_category_in_another_case():
    assert run("category_in_another_case").estimates["estimate"][0] == 25
    results = run("category_in_another_case", "factor.toml")
    assert results.parameters["parameter"].str.contains("region").sum() == 1
    assert "'NORTH' as 'North'" in notes(results)


def test_a_code_and_a_name_in_one_cell():
    results = run("code_and_name_in_one_cell")
    assert len(results.estimates) == 8 and "'0101' as '0101 Alder'" in notes(results)


def test_quarters_in_words_are_in_time_order():
    periods = run("quarters_in_words").estimates["period"][:8].tolist()
    assert periods == [f"{n} kwartał {year}" for year in (2019, 2020) for n in ("I", "II", "III", "IV")]


def test_totals_are_named_and_can_be_left_out():
    results = run("total_rows_taken_as_areas")
    assert "‘00 계’, ‘Total Nacional’ look like totals" in notes(results)
    settings = results.analysis.to_dict() | {"leave_out": ["Total Nacional", "00 계"]}
    without = sae_core.run(sae_core.Analysis.from_dict(settings, results.analysis.folder))
    assert [area[3:] for area in without.estimates["area"].unique()] == EIGHT

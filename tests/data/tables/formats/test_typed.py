"""Stata, SPSS, SAS and R. The R files are written by r/make.R."""

import datetime
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from sae_core import InputError
from tests.data.tables.dialects import statistical
from tests.data.tables.formats.opening import opened, records, said

R = Path(__file__).parent / "r"
SAS_DAY = 21975  # 1 March 2020: 60 years with 15 leap days, and 60 days
SPSS_DAY = (datetime.date(2020, 3, 1) - datetime.date(1582, 10, 14)).days * 86400
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


@pytest.mark.parametrize(
    ("form", "display", "stored", "shown"),
    [
        ("dta", "%tq", 240, "2020Q1"),
        ("dta", "%-tmCCYY!mNN", 722, "2020M03"),
        ("dta", "%tw", 3124, "2020W05"),
        ("dta", "%ty", 2020, "2020"),
        ("dta", "%tdDD/NN/CCYY", SAS_DAY, "2020-03-01"),
        ("dta", "%tc", SAS_DAY * 86_400_000, "2020-03-01"),
        ("dta", "%9.0g", 240, 240),
        ("sav", "QYR8", SPSS_DAY, "2020Q1"),
        ("sav", "MOYR8", SPSS_DAY, "2020M03"),
        ("sav", "EDATE10", SPSS_DAY, "2020-03-01"),
        ("xpt", "YYQ6.", SAS_DAY, "2020Q1"),
        ("xpt", "MONYY7.", SAS_DAY, "2020M03"),
        ("xpt", "YYMMN6.", SAS_DAY, "2020M03"),
        ("xpt", "YEAR4.", SAS_DAY, "2020"),
        ("xpt", "YYMMDD10.", SAS_DAY, "2020-03-01"),
        ("xpt", "DATETIME20.", SAS_DAY * 86400, "2020-03-01"),
    ],
)
def test_periods_are_spelt_out(form, display, stored, shown):
    frame = pd.DataFrame({"t": [float(stored), None], "x": [1, 2]})
    content = statistical(WRITERS[form], frame, variable_format={"t": display})
    assert records(opened(content)[0].cells)["t"] == [shown, None]


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("encoding", ["cp1250", None])
def test_text_in_a_code_page(form, encoding):
    options = {"version": 12} if form == "dta" else {}
    content = statistical(WRITERS[form], pd.DataFrame({"name": ["QQQQZZZZ"]}), **options)
    source, notes = opened(content.replace(b"QQQQZZZZ", "Łódź Żuk".encode("cp1250")), encoding=encoding)
    assert source.cells["name"].tolist() == ["Łódź Żuk"]
    assert source.used == {"encoding"} and bool(notes) == (encoding is None)


@pytest.mark.parametrize("form", WRITERS)
def test_text_in_utf8(form):
    source, notes = opened(statistical(WRITERS[form], pd.DataFrame({"name": ["Łódź"]})))
    assert source.cells["name"].tolist() == ["Łódź"] and not notes


def test_the_encoding_reaches_value_labels():
    labels = {"x": {1: "QQQQ"}}
    content = statistical(pyreadstat.write_sav, pd.DataFrame({"x": [1]}), variable_value_labels=labels)
    source, _ = opened(content.replace(b"QQQQ", "Омск".encode("koi8-r")), encoding="koi8_r")
    assert source.value_labels == {"x": {1: "Омск"}}


@pytest.mark.parametrize("file", ["gzip.rds", "bzip2.rds", "xz.rds", "ascii.rds", "several.rda"])
def test_a_data_frame_of_r(file):
    source, notes = opened((R / file).read_bytes())
    assert records(source.cells) == {
        "code": ["01", "02", None],
        "name": ["Łódź", "Åsby", "Nord"],
        "n": [1, None, 3],
        "rate": [6.2, None, 7.5],
        "kind": ["town", None, "land"],
        "day": ["2020-03-01", None, "1959-12-31"],
        "time": ["2020-03-01", None, "2020-04-01"],
        "id": [1, 2, 3],
        "status": [1, 2, None],
    }
    assert source.value_labels == {"status": {1: "Employed", 2: "Unemployed"}}
    assert "nested" in said(notes, "warning") and ("sheet" in source.used) == file.endswith("rda")


def test_sheet_chooses_among_the_objects_of_r():
    content = (R / "several.rda").read_bytes()
    assert "small, areas, near" in said(opened(content)[1], "warning")
    assert records(opened(content, sheet="small")[0].cells) == {"row name": ["a", "b"], "x": [1, 2]}
    assert records(opened(content, sheet="near")[0].cells) == {
        "row name": ["a", "b"],
        "a": [0, 1],
        "b": [2, 0],
    }
    with pytest.raises(InputError, match="Did you mean 'areas'"):
        opened(content, sheet="area")


def test_r_text_in_a_code_page():
    assert opened((R / "cp1250.rds").read_bytes(), encoding="cp1250")[0].cells["name"].tolist() == ["Łódź"]


@pytest.mark.parametrize(("file", "message"), [("vector", "no data frame"), ("sequence", "20,000,000 rows")])
def test_r_files_that_are_refused(file, message):
    with pytest.raises(InputError, match=message):
        opened((R / f"{file}.rds").read_bytes())

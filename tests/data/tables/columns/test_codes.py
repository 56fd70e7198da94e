import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sae_core.base.problems import Notes
from sae_core.data.tables.columns.codes import likely_codes
from sae_core.data.tables.conditions import holds
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading


def test_codes_match_by_value_and_the_note_says_what_was_blanked():
    content = b"area;pay;age\n07;-9,00;7\n08;-9;9\n09;12,5;-9\n"
    table = read_table(File("t.csv", content), Reading.parse({"missing": {"pay": [-9.0, 99], "area": [7]}}))
    assert table.cells.to_numpy().tolist() == [["07", "", "7"], ["08", "", "9"], ["09", "12,5", "-9"]]
    assert "t.csv: taken as missing: -9.0 in 'pay' (2 rows)." in [note.message for note in table.notes]


@pytest.mark.parametrize(
    ("extra", "codes"),
    [
        ([999, 998], ["998", "999"]),
        ([-9, -9], ["-9"]),
        ([-666666666], ["-666666666"]),
        ([99], []),
        ([-1], []),
        ([1234], []),
    ],
)
def test_only_plain_codes_are_pointed_out(extra, codes):
    assert likely_codes(np.array([*range(20, 90), *extra, np.nan]), {}) == codes


def test_labels_work_when_only_some_codes_have_one(tmp_path):
    labels = {"status": {1: "employed", 2: "unemployed"}}
    pyreadstat.write_sav(
        pd.DataFrame({"status": [1, 2, 3, 2]}), str(tmp_path / "t.sav"), variable_value_labels=labels
    )
    table = read_table(File("t.sav", (tmp_path / "t.sav").read_bytes()), Reading())
    assert holds(table, "status", ["unemployed", 3], "where", Notes())[0].tolist() == [
        False,
        True,
        True,
        True,
    ]

import io

import openpyxl

from sae_core.present.export.tables import csv_files
from sae_core.present.export.workbook import workbook
from tests.support import AWKWARD_NAMES, area_figures, fit, read, whole


def book(results):
    return openpyxl.load_workbook(io.BytesIO(workbook(whole(results))))


def test_text_stays_text_and_negative_numbers_stay_numbers():
    table = area_figures(areas=len(AWKWARD_NAMES)).assign(
        name=AWKWARD_NAMES, estimate=lambda t: -t["estimate"]
    )
    results = fit("fay_herriot", table, "mean", label="name", title="=1+1")[0]
    opened = book(results)
    assert not any(
        cell.data_type == "f" or cell.hyperlink for sheet in opened for row in sheet for cell in row
    )
    _, names, estimates, *_ = zip(*list(opened["Published"].values)[1:])
    assert list(names) == AWKWARD_NAMES and max(estimates) < 0
    written = read(io.BytesIO(csv_files(whole(results), for_spreadsheet=True)["estimates.csv"]))
    assert not written["label"].str.match("[=+@-]").any() and (written["estimate"] < 0).all()


def test_suppression_blanks_every_figure_of_a_band():
    settings = {"checks": {"reliability": [9]}, "publish": {"suppress": "unreliable"}}
    results, found = fit("fay_herriot", area_figures(), **settings)
    head, *rows = book(results)["Estimates"].values
    rows = [dict(zip(head, row)) for row in rows if row[0] == "fay_herriot"]
    assert 0 < (found["cv"] > 9).sum() < len(found)
    for column in ("estimate", "se", "lower", "upper", "synthetic"):
        assert [row[column] is None for row in rows] == (found["cv"] > 9).tolist()

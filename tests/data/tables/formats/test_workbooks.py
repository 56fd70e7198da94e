"""Which sheet is read, and cells as the user sees them."""

import datetime

import pytest
import xlwt
from python_calamine import CalamineWorkbook

from sae_core import InputError
from sae_core.data.tables.formats.binary_workbooks import read_xlsb
from tests.data.tables.dialects import binary
from tests.data.tables.formats.opening import ods, ods_cell, ods_table, opened, rows, said, xlsx
from tests.support import real

TABLE = [["area", "rate"], ["a", 5.5], ["b", 6.5]]
SHOWN = [
    (0.062, "0.0%", "6.2%"),
    (0.0625, "0%", "6.25%"),
    (6.2, '0.0"%"', "6.2"),
    (6.2, "0.0\\%", "6.2"),
    (1001, "00000", "01001"),
    (7, "0.00", "7"),
    (1234.5, "[Red]#,##0.0 [$kr-414]", "1234.5"),
    (43891, "dd/mm/yyyy", "2020-03-01"),
    (43891, "mmm-yy", "2020-03-01"),
    (0.5, "h:mm", "12:00:00"),
    (True, "General", "True"),
    ("a_x000D_ & <b>", "General", None),
]


def book_of(*sheets):
    def fill(book):
        for title, lines, hidden in sheets:
            sheet = book.add_worksheet(title)
            for row, cells in enumerate(lines):
                sheet.write_row(row, 0, cells)
            sheet.hide() if hidden else sheet.activate()

    return xlsx(fill)


@pytest.mark.parametrize(
    "first",
    [
        ("Old", [["x", "y"], *[["c", 1.5]] * 50], True),
        ("Notes", [["x", "y"], *[["c", 1.5]] * 50], False),
        ("Tables", [[n, f"Table {n}", 2020] for n in range(1, 40)], False),
        (
            "Front",
            [["Title"], ["Phone", 5551234], ["Office", "Ours"], ["Year", "2020"], ["a", "b"], ["c", "d"]],
            False,
        ),
    ],
    ids=["hidden", "named as notes", "a numbered list", "a cover"],
)
def test_the_first_visible_sheet_with_figures_is_read(first):
    content = book_of(first, ("Data", TABLE, False), ("More", [["z", 2.5]] * 99, False))
    source, notes = opened(content)
    assert rows(source.cells) == [["area", "rate"], ["a", "5.5"], ["b", "6.5"]]
    assert "'Data'" in said(notes, "info") and source.used == {"sheet"}
    assert len(opened(content, sheet=first[0].upper())[0].cells) == len(first[1])


def test_without_figures_the_fullest_sheet_is_read():
    content = book_of(("A", [["Title"]], False), ("B", [["a", "b"], ["b", "a"]], False))
    assert rows(opened(content)[0].cells) == [["a", "b"], ["b", "a"]]


def test_a_hidden_sheet_is_not_read_even_if_the_rest_is_empty():
    style = '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
    hidden = ods_table(ods_cell("a"), attributes='table:name="Old" table:style-name="h"')
    with pytest.raises(InputError, match="hidden one: Old"):
        opened(ods(hidden + ods_table(), style))


def test_xlsx_cells_are_read_as_shown():
    def fill(book):
        sheet = book.add_worksheet()
        for row, (value, form, _) in enumerate(SHOWN):
            sheet.write(row, 0, value, book.add_format({"num_format": form}))
        sheet.write_formula(len(SHOWN), 0, "=1/0", None, "#DIV/0!")

    source, notes = opened(xlsx(fill))
    assert [row[0] for row in rows(source.cells)] == [*(text or value for value, _, text in SHOWN), "#DIV/0!"]
    assert "6.2% in A1" in said(notes, "info") and "#DIV/0! in A13" in said(notes, "warning")


def test_xls_cells_are_read_as_shown():
    book = xlwt.Workbook()
    book.add_sheet("Old").write(0, 0, 1.5)
    book.get_sheet(0).visibility = 1
    sheet = book.add_sheet("Data")
    for row, (value, form, _) in enumerate(SHOWN):
        sheet.write(row, 0, value, xlwt.easyxf(num_format_str=form))
    sheet.row(len(SHOWN)).set_cell_error(0, "#DIV/0!")
    source, notes = opened(binary(book.save))
    assert [row[0] for row in rows(source.cells)] == [*(text or value for value, _, text in SHOWN), "#DIV/0!"]
    assert "#DIV/0!" in said(notes, "warning")


def test_ods_cells_are_read_as_shown():
    cells = [
        ods_cell("6,2 %", 'office:value-type="percentage" office:value="0.062"'),
        ods_cell("007", 'office:value-type="float" office:value="7" table:number-columns-repeated="2"'),
        ods_cell("#N/A", 'table:formula="of:=NA()" office:value-type="float" office:value="0"'),
        ods_cell("1.3.20", 'office:value-type="date" office:date-value="2020-03-01T00:00:00"'),
        ods_cell("a<text:s/>b<office:annotation><text:p>remark</text:p></office:annotation>"),
    ]
    source, notes = opened(ods(ods_table("".join(cells))))
    assert rows(source.cells) == [["6.2%", "007", "007", "#N/A", "2020-03-01", "a b"]]
    assert "#N/A in D1" in said(notes, "warning")


def test_a_formula_without_its_result_is_pointed_out():
    import openpyxl

    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    book.active.append([datetime.date(2020, 3, 1), "=1+1", "x"])
    source, notes = opened(binary(book.save))
    assert rows(source.cells) == [["2020-03-01", "", "x"]] and "B1" in said(notes, "warning")


def test_the_reader_of_binary_workbooks_keeps_positions():
    """No library writes xlsb, but calamine gives the same for any workbook."""
    [(title, hidden, cells)] = read_xlsb("t", xlsx(lambda book: book.add_worksheet("A").write(2, 1, 5.5)))
    assert (title, hidden, list(cells.rows[1]), cells.texts) == ("A", False, [2], {1: ["5.5"]})


def test_an_office_workbook_agrees_with_calamine():
    path = real("portal_exports", "insee_chomage_zones.xlsx")
    sheet = CalamineWorkbook.from_path(path).get_sheet_by_name("txcho_ze", load_merged_cells=False)
    expected = sheet.to_python(False)
    found = rows(opened(path.read_bytes())[0].cells)
    assert len(found) == len(expected)
    for ours, theirs in zip(found, expected):
        assert [type(b)(a) for a, b in zip(ours, theirs)] == [
            b.strip() if type(b) is str else b for b in theirs
        ]

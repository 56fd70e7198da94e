"""Excel's binary formats, xls and xlsb. These functions run in a process of their own."""

import io

from sae_core.data.tables.formats.sheets import BUILT_IN_FORMATS, SheetCells, shown
from sae_core.data.tables.formats.values import cell_text


def read_xls(name: str, content: bytes) -> list[tuple[str, bool, SheetCells]]:
    """Each sheet's name, whether it is hidden, and its cells."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # a harmless flaw in the files of several web portals
    )
    codes = BUILT_IN_FORMATS | {key: one.format_str for key, one in book.format_map.items() if one.format_str}
    formats = {style: codes.get(one.format_key, "") for style, one in enumerate(book.xf_list)}
    sheets, whole = [], SheetCells(name)
    for index in range(book.nsheets):
        sheet, cells = book.sheet_by_index(index), SheetCells(name)
        for row in range(sheet.nrows):
            for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row))):
                if value == "":
                    continue
                whole.reserve(1, str(value))
                if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    number_format = formats.get(sheet.cell_xf_index(row, column), "")
                    cells.add(row, column, *shown(float(value), number_format, bool(book.datemode)))
                elif kind == xlrd.XL_CELL_ERROR:
                    cells.add(row, column, xlrd.error_text_from_code.get(value, "#N/A"), "error")
                else:
                    cells.add(row, column, str(bool(value)) if kind == xlrd.XL_CELL_BOOLEAN else value)
        sheets.append((sheet.name, bool(sheet.visibility), cells))
        book.unload_sheet(index)
    return sheets


def read_xlsb(name: str, content: bytes) -> list[tuple[str, bool, SheetCells]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet, cells = book.get_sheet_by_name(about.name, load_merged_cells=False), SheetCells(name)
            top, left = sheet.start or (0, 0)
            for row, values in enumerate(sheet.to_python(), top):
                for column, value in enumerate(values, left):
                    cells.add(row, column, cell_text(value))
            sheets.append((about.name, about.visible != SheetVisibleEnum.Visible, cells))
    return sheets

"""Open bytes as a source, and write workbooks."""

import io
import zipfile

import xlsxwriter

from sae_core.base.problems import Notes
from sae_core.data.tables.source import open_source
from sae_core.data.tables.spec import Reading


def opened(content, **options):
    notes = Notes()
    return open_source("t", content, Reading(**options), notes), notes


def rows(grid):
    return [list(row) for row in zip(*(column.to_pylist() for column in grid.columns))]


def records(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def said(notes, severity):
    return " ".join(note.message for note in notes if note.severity == severity)


def xlsx(fill):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        fill(book)
    return buffer.getvalue()


def ods(tables, styles=""):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml", f"<office:document-content>{styles}{tables}</office:document-content>"
        )
    return buffer.getvalue()


def ods_cell(text, attributes=""):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def ods_table(*lines, attributes='table:name="Data"'):
    body = "".join(
        line if line.startswith("<table:table-row") else f"<table:table-row>{line}</table:table-row>"
        for line in lines
    )
    return f"<table:table {attributes}>{body}</table:table>"

"""Write a table in the ways that people and programs save it."""

import gzip
import io
import tempfile
from pathlib import Path

import pandas as pd
import pyreadstat
import xlwt

from sae_core.data.tables.unpacking.archives import zipped


def text(table, **options):
    return table.to_csv(index=False, **{"lineterminator": "\n", **options})


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def statistical(write, table, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(table, Path(folder, "t"), **options)
        return Path(folder, "t").read_bytes()


def old_excel(table):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([table.columns, *table.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, None if pd.isna(cell) else cell)
    return binary(book.save)


def numbers_as(table, form):
    return table.apply(lambda cells: cells.map(form, na_action="ignore") if cells.dtype == float else cells)


def two_header_rows(table):
    head, body = text(table).split("\n", 1)
    return "\n".join([head, ",".join(f"About {name}" for name in table), body]).encode()


def european(value):
    return f"{value:,.12f}".replace(",", "\xa0").replace(".", ",").replace("-", "−")


DIALECTS = {
    "tabs": lambda t: text(t, sep="\t").encode(),
    "bars": lambda t: text(t, sep="|").encode(),
    "decimal comma": lambda t: text(t, sep=";", decimal=",").encode("cp1250"),
    "spaced thousands": lambda t: text(numbers_as(t, european), sep=";").encode(),
    "all quoted": lambda t: text(t, quoting=1).encode(),
    "mark and CRLF": lambda t: text(t, lineterminator="\r\n").encode("utf-8-sig"),
    "CR": lambda t: text(t, lineterminator="\r").encode(),
    "UTF-16": lambda t: text(t, sep="\t").encode("utf-16"),
    "CP949 title": lambda t: ("시군구별 실업률\n\n" + text(t)).encode("cp949"),
    "sep line": lambda t: ("sep=;\n" + text(t, sep=";")).encode(),
    "trailing separators": lambda t: text(t).replace("\n", ",\n").encode(),
    "titles and footnotes": lambda t: (
        f"Table 3. Unemployment\nBy district\n\n{text(t)}\nSource: the survey\n".encode()
    ),
    "empty rows and columns": lambda t: "\n\n".join(f",{row}" for row in text(t).splitlines()).encode(),
    "two header rows": two_header_rows,
    "shouting header": lambda t: text(t.rename(columns=lambda name: f" {name.upper()} ")).encode(),
    "flags": lambda t: text(numbers_as(t, lambda value: f"{value} u"), na_rep=":").encode(),
    "fixed width": lambda t: t.to_string(index=False, float_format="{:.12f}".format, na_rep="..").encode(),
    "gzip": lambda t: gzip.compress(text(t).encode()),
    "zip": lambda t: zipped({"data/t.csv": text(t).encode(), "README.txt": b"About"}),
    "xlsx": lambda t: binary(
        lambda b: t.to_excel(b, index=False, startrow=2, startcol=1, engine="xlsxwriter")
    ),
    "ods": lambda t: binary(lambda b: t.to_excel(b, index=False, engine="odf")),
    "xls": old_excel,
    "parquet": lambda t: t.to_parquet(),
    "spss": lambda t: statistical(pyreadstat.write_sav, t),
    "stata": lambda t: statistical(pyreadstat.write_dta, t),
    "sas": lambda t: statistical(pyreadstat.write_xport, t),
}

"""The numbers and the words in the files of the release."""

import base64
import html
import io
import json
import re
import zipfile

import numpy as np
import openpyxl


def numbers_in(name, content):
    """Also those in a workbook's XML, and in the packed arrays of a figure."""
    if name.endswith(".xlsx"):
        book = zipfile.ZipFile(io.BytesIO(content))
        content = b" ".join(book.read(part) for part in book.namelist())
    text = html.unescape(re.sub(r'<script id="plotly".*?</script>| d="[^"]*"', "", content.decode()))
    packed = re.findall(r'"dtype":"(f\d)","bdata":"([^"]*)"', text)
    arrays = [np.frombuffer(base64.b64decode(json.loads(f'"{data}"')), kind) for kind, data in packed]
    return np.concatenate([np.array(re.findall(r"\d+\.\d+", text), float), *arrays])


def text_of(page):
    return re.sub(
        r"\s+",
        " ",
        html.unescape(re.sub(r"<(style|svg|script).*?</\1>|<[^>]+>", " ", page.decode(), flags=re.S)),
    )


def sheets_text(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    return " ".join(str(value) for sheet in book for row in sheet.values for value in row if value)


def prose(files):
    """The words of the three files that people read."""
    pages = {name: text_of(files[name]) for name in ("summary.html", "report.html")}
    return pages | {"tables.xlsx": sheets_text(files["tables.xlsx"])}

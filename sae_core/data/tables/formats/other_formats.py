"""Formats that are not read, known well enough to be refused by name."""

import io
import re
import zipfile

from sae_core.base.problems import InputError

_CSV = "Export the table as CSV or xlsx."
_DOWNLOAD = "Download the data as CSV or xlsx."
_UNPACK = "Unpack it and give the table, or pack it as zip."
_RESAVE = "Open it in a spreadsheet and save it as xlsx."
# What to call each, how its bytes start, and the way out.
_BINARY = (
    ("a PDF document", rb"\s*%PDF-", _DOWNLOAD),
    ("an RTF document", rb"\{\\rtf", _CSV),
    ("an image", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0", _DOWNLOAD),
    ("a 7-Zip archive", rb"7z\xbc\xaf", _UNPACK),
    ("a RAR archive", rb"Rar!\x1a", _UNPACK),
    ("a tar archive", rb".{257}ustar(\0|  \0)", _UNPACK),
    ("a Zstandard or LZ4 archive", rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18", _UNPACK),
    ("an empty zip archive", rb"PK\x05\x06", "Save or download it again."),
    ("an SQLite database or a GeoPackage", rb"SQLite format 3\0", _CSV),
    ("an Access database", rb"\0\x01\0\0Standard (Jet|ACE)", _CSV),
    ("a DuckDB database", rb".{8}DUCK.\0", _CSV),
    ("a Feather or Arrow file", rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff..\0\0", "Export it as Parquet or CSV."),
    ("an ORC or Avro file", rb"ORC[\0-\x1f]|Obj\x01", "Export it as Parquet or CSV."),
    ("an HDF5 or NetCDF file", rb"\x89HDF|CDF[\x01\x02\x05]", _CSV),
    ("a MATLAB file", rb"MATLAB \d\.\d MAT", _CSV),
    ("a NumPy or pickle file", rb"\x93NUMPY|\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]", _CSV),
    ("a Shapefile", rb"\0\0\x27\x0a", "Give it as boundaries, and export its table as CSV."),
    ("a dBase table", rb"[\x03\x04\x30\x31\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{8}\0\0", _CSV),
    ("a SAS catalogue of formats", rb"\0{12}\xc2\xea\x81\x63", "Give the data set itself."),
    ("a SAS CPORT file", rb"\*\*COMPRESSED\*\*", "Save it as sas7bdat, or with the XPORT engine."),
    ("a SYLK or DIF spreadsheet", rb"ID;P[A-Z0-9;]*\r?\n[A-Z];|TABLE\r?\n0,1\r?\n", _RESAVE),
)
_MARKUP = (
    ("an XML spreadsheet", r"<.*(office:spreadsheet|opendocument)", _RESAVE),
    ("a web page (HTML)", r"(<.*)?<(!doctype html|html|table|head|body|div)\b|mime-version:", _DOWNLOAD),
    ("SDMX (XML)", r"<.*sdmx", "Download the data as SDMX-CSV or CSV."),
    ("XML", r"<[?!]|<[a-z][\w:.-]*(\s+[\w:]+=|>\s*<)", _CSV),
)
_PACKAGES = (
    ("a Word document", "word/", _CSV),
    ("a PowerPoint presentation", "ppt/", _CSV),
    ("an Apple Numbers or Pages file", "Index/Document.iwa", _CSV),
)
_COMPOUND = (
    ("a workbook with a password", "EncryptedPackage", "Save it without one."),
    ("a Word document", "WordDocument", _CSV),
    ("a PowerPoint presentation", "PowerPoint Document", _CSV),
)


def refuse_other_formats(name: str, content: bytes, head: str) -> None:
    """`head` is the start of the content as text."""
    binary = [one for one in _BINARY if re.match(one[1], content[:1000], re.DOTALL)]
    named = [(title, remedy) for title, _, remedy in binary]
    named += [(t, remedy) for t, start, remedy in _MARKUP if re.match(f"(?is){start}", head.lstrip()[:3000])]
    if content.startswith(b"PK\x03\x04"):
        named += _packages(content)
    elif content.startswith(b"\xd0\xcf\x11\xe0") and "Workbook\0".encode("utf-16-le") not in content:
        named += [(t, remedy) for t, part, remedy in _COMPOUND if part.encode("utf-16-le") in content]
    if named:
        raise InputError(f"{name} is {named[0][0]}, which is not read as a table. {named[0][1]}", "file")


def _packages(content: bytes) -> list[tuple[str, str]]:
    if re.search(rb"mimetypeapplication/vnd.oasis.opendocument.(text|presentation|graphics)", content[:200]):
        return [("an OpenDocument text or presentation", _CSV)]
    try:
        paths = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []
    return [(title, remedy) for title, part, remedy in _PACKAGES if any(p.startswith(part) for p in paths)]

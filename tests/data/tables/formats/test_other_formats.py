"""PC-Axis, JSON, archives, and what is refused by name."""

import io
import json
import sqlite3
import tarfile

import pandas as pd
import pytest

from sae_core import InputError
from sae_core.data.tables.unpacking.archives import zipped
from tests.data.tables.dialects import binary
from tests.data.tables.formats.opening import opened, records, rows, said
from tests.support import real

PX = """CHARSET="ANSI";
CODEPAGE="windows-1250";
LANGUAGES="cs","en";
NOTE="a; b"
"DATA=1";
STUB="kraj (NUTS)";
STUB[en]="region";
HEADING="rok";
VALUES("kraj (NUTS)")="Pečky, m","Br"
"no";
VALUES[en]("region")="x","y";
CODES("kraj (NUTS)")="01","02";
VALUES("rok")="2020","2021";
TIMEVAL("rok")=TLIST(A1),"2020","2021";
DATA=
1.234 ".."
"-" -4;
"""


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8", "utf-8-sig"])
def test_pc_axis(encoding):
    source, notes = opened(PX.encode(encoding))
    assert records(source.cells) == {
        "kraj (NUTS) code": ["01", "01", "02", "02"],
        "kraj (NUTS)": ["Pečky, m", "Pečky, m", "Brno", "Brno"],
        "rok": ["2020", "2021", "2020", "2021"],
        "value": [1.234, None, 0, -4],
    }
    assert "'..' as missing" in said(notes, "info") and "'-' as 0" in said(notes, "info")


def test_pc_axis_cut_short():
    with pytest.raises(InputError, match="3 figures where its dimensions need 4"):
        opened(PX[:-5].encode())


def test_pc_axis_of_an_office():
    frame = opened(real("portal_exports", "ine_EPA_es_1.px").read_bytes())[0].cells
    assert len(frame) == 3 * 5 * 6 * 26
    assert frame.iloc[26].tolist() == ["Ambos sexos", "Total", "Activos", "2005TI", 20591.7]


@pytest.mark.parametrize(
    "text",
    [
        '[["code","n"],\n["01",5],\n["02",null]]',
        '[{"code": "01", "n": 5}, {"code": "02"}]',
        '{"code": "01", "n": 5}\n{"code": "02"}\n',
    ],
)
def test_json(text):
    source, _ = opened(text.encode())
    assert records(source.cells) == {"code": ["01", "02"], "n": [5, None]} and source.used == {"encoding"}


@pytest.mark.parametrize("value", [[1, None, 3, 4], {"0": 1, "2": 3, "3": 4}])
def test_json_stat(value):
    geo = {"category": {"index": {"B": 1, "A": 0}, "label": {"A": "Alder", "B": "Birch"}}}
    dimension = {"time": {"category": {"index": ["2020", "2021"]}}, "geo": geo}
    cube = {"class": "dataset", "id": ["geo", "time"], "dimension": dimension, "value": value}
    assert records(opened(json.dumps(cube).encode())[0].cells) == {
        "geo code": ["A", "A", "B", "B"],
        "geo": ["Alder", "Alder", "Birch", "Birch"],
        "time": ["2020", "2021", "2020", "2021"],
        "value": [1, None, 3, 4],
    }


def tar():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"))
    return buffer.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (x)")
    content = connection.serialize()
    connection.close()
    return content


REFUSED = {
    "HTML": b"\n<!DOCTYPE html>\n<html>a,b",
    "web page": '<table border="1"><tr><td>a,b</td></tr></table>'.encode("utf-16"),
    "SDMX": b'<?xml version="1.0"?><m:GenericData xmlns:m="http://www.sdmx.org/x">',
    "XML": b"<rows>\n<row>1,2</row></rows>",
    "XML spreadsheet": b'<?xml?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
    "PDF": b"%PDF-1.7\n1,2",
    "Word": zipped({"[Content_Types].xml": b"", "word/document.xml": b""}),
    "Numbers": zipped({"Index/Document.iwa": b"", "preview.jpg": b""}),
    "image": b"\x89PNG\r\n\x1a\n",
    "7-Zip": b"7z\xbc\xaf\x27\x1c",
    "tar": tar(),
    "SQLite": database(),
    "Feather": binary(pd.DataFrame({"a": [1]}).to_feather),
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "dBase": b"\x03\x78\x01\x01" + bytes(28),
    "GeoJSON": b'{"type": "FeatureCollection", "features": []}',
    "JSON, but": b'[{"a": {"b": 1}}]',
    "JSON that is damaged": b'[["a","b"],\n["1",',
}


@pytest.mark.parametrize("title", REFUSED)
def test_other_formats_are_refused_by_name(title):
    with pytest.raises(InputError, match=f"^t is .*{title}"):
        opened(REFUSED[title])


@pytest.mark.parametrize("first", ["ID;Place", "<5,>5", "[a],[b]", "BM,x", "A", "ORC,x", "<area>,<rate>"])
def test_text_that_resembles_a_format_is_read(first):
    source, _ = opened(f"{first}\n2\n3\n".encode())
    assert len(source.cells) == 3 and source.used == {"encoding", "delimiter"}


def test_a_zip_with_several_tables():
    files = {"b.csv": b"b\n1\n", "a.csv": b"a\n1\n2\n", "notes.txt": b"x" * 99, "guide.pdf": b"%PDF-" * 99}
    source, notes = opened(zipped(files))
    assert rows(source.cells)[0] == ["a"] and source.members == ("a.csv", "b.csv", "notes.txt")
    assert "'member' for another: b.csv" in said(notes, "warning") and "member" in source.used
    source, notes = opened(zipped(files), member="b.csv")
    assert rows(source.cells)[0] == ["b"] and len(source.members) == 3 and not notes

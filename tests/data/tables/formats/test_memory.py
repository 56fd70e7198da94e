"""Small files that spell out to much, read in a process with little memory and time."""

import io
import os
import pickle
import struct
import subprocess
import sys
import time

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import xlwt

from sae_core import InputError
from sae_core.data.tables.formats import isolation
from tests.data.tables.dialects import binary, statistical
from tests.data.tables.formats.opening import ods, ods_cell, ods_table
from tests.support import ROOT

CAPPED = """
import pickle, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2_500_000_000,) * 2)
from tests.data.tables.formats.opening import opened
from sae_core import InputError
found = {}
for title, content in pickle.load(sys.stdin.buffer).items():
    try:
        grid = opened(content)[0].cells
        found[title] = len(grid), "".join(grid.row(len(grid) - 1))
    except InputError as error:
        found[title] = str(error)
own = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
found["megabytes"] = own / 1000
pickle.dump(found, sys.stdout.buffer)
"""


def with_far_cell(row, column, text):
    book = openpyxl.Workbook()
    for _ in range(7000):
        book.active.append(["a", 1.5])
    book.active.cell(row + 1, column + 1, text).font = openpyxl.styles.Font(bold=True)
    return binary(book.save)


def xls_corner():
    book = xlwt.Workbook()
    for number in range(5):
        sheet = book.add_sheet(str(number))
        sheet.write(0, 0, "a")
        sheet.write(65535, 255, "far")
    return binary(book.save)


def parquet(cells, **options):
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pa.table({"a": cells}), buffer, store_schema=False, **options)
    return buffer.getvalue()


def overstated_spss():
    content = statistical(pyreadstat.write_sav, pd.DataFrame({"a": ["x" * 200]}), compress=True)
    return content[:80] + struct.pack("<i", 10_000_000) + content[84:]


def files():
    far = '<table:table-cell table:number-columns-repeated="16383"/>' + ods_cell("far")
    repeated = '<table:table-row table:number-rows-repeated="1048574">{}</table:table-row>'
    shared = pa.DictionaryArray.from_arrays(np.zeros(120_000, np.int32), ["x" * 10_000])
    return {
        "ods corner": ods(ods_table(ods_cell("a"), repeated.format("<table:table-cell/>"), far)),
        "ods repeats": ods(ods_table(repeated.format(ods_cell("1", 'table:number-columns-repeated="1024"')))),
        "xlsx corner": with_far_cell(1048575, 16383, "far"),
        "xlsx formatted": with_far_cell(0, 16383, None),
        "xls corner": xls_corner(),
        "parquet dictionary": parquet(shared),
        "parquet lists": parquet(pa.ListArray.from_arrays([0, len(shared)], shared)),
        "spss": overstated_spss(),
        "csv long row": b"a,b\n" * 4000 + b"," * 19_000 + b"far\n",
        "px": b'STUB="a","b","c","d";'
        + b"".join(b'VALUES("%c")=' % key + b'"x",' * 999 + b'"x";' for key in b"abcd")
        + b"DATA=1;",
    }


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory as Linux gives it")
def test_memory_follows_the_filled_cells():
    done = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=pickle.dumps(files()),
        cwd=ROOT,
        timeout=120,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    found = pickle.loads(done.stdout)
    assert found["ods corner"] == found["xlsx corner"] == (1048576, "far")
    assert found["xls corner"] == (65536, "far")
    assert found["xlsx formatted"] == (7000, "a1.5")
    assert found["csv long row"] == (4001, "far")
    for title in ("ods repeats", "parquet dictionary", "parquet lists", "spss"):
        assert "1,000,000,000 bytes when unpacked" in found[title], title
    assert "20,000,000 rows" in found["px"]
    assert found["megabytes"] < 400


def crash(name, content):
    os.abort()


def hang(name, content):
    time.sleep(600)


def hoard(name, content):
    return len(bytes(10**10) + b"x")


def length(name, content):
    print("noise")
    return len(content)


@pytest.mark.parametrize("reader", [crash, hang, *[hoard] * (sys.platform == "linux")])
def test_a_reader_that_dies_takes_nothing_with_it(reader, monkeypatch):
    assert isolation.isolated("t", length, b"ab") == 2
    with monkeypatch.context() as patch, pytest.raises(InputError, match="t is damaged, or takes more"):
        patch.setattr(isolation, "MAX_READER_SECONDS", 0.2 if reader is hang else 60)
        isolation.isolated("t", reader, b"")
    assert isolation.isolated("t", length, b"abc") == 3

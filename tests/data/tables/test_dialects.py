"""Every ordinary file gives the same result as a clean one."""

import shutil
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import sae_core
from sae_core.base.problems import Notes
from sae_core.data.tables.files import File
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from tests.data.tables.dialects import DIALECTS, text
from tests.support import REFERENCE, read

FIGURES = ["estimate", "se"]


@cache
def clean(case):
    return sae_core.run(REFERENCE / case / "analysis.toml").estimates


def rerun(case, folder, write, **direct):
    shutil.copytree(REFERENCE / case, folder, dirs_exist_ok=True)
    analysis = tomllib.loads((folder / "analysis.toml").read_text())
    for path in set(folder.glob("*.csv")) - {folder / "expected.csv"}:
        path.write_bytes(write(read(path)))
    analysis.get("direct", {}).update(direct)
    return sae_core.run(sae_core.Analysis.from_dict(analysis, folder)).estimates


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("case", ["fay_herriot", "nested_error", "rao_yu"])
def test_a_reference_case_saved_another_way(case, dialect, tmp_path):
    found = rerun(case, tmp_path, DIALECTS[dialect])
    pd.testing.assert_frame_equal(found[["area", *FIGURES]], clean(case)[["area", *FIGURES]], rtol=1e-6)


def spelt(form):
    def write(table):
        dates = pd.date_range("2017-06", periods=24, freq="MS")[pd.factorize(table[PERIOD], sort=True)[0]]
        own = form if "estimate" in table or "se" in table else "%Y-%m"
        return text(table.assign(**{PERIOD: dates.strftime(own)}).sample(frac=1, random_state=1)).encode()

    return write


PERIOD = tomllib.loads((REFERENCE / "rao_yu" / "analysis.toml").read_text())["direct"]["period"]


@pytest.mark.parametrize("form", ["%Y.%m", "%YM%m", "%b %Y", "%m/%Y", "%Y-%m-01"])
def test_periods_sort_in_time_and_join_across_spellings(form, tmp_path):
    np.testing.assert_allclose(
        rerun("rao_yu", tmp_path, spelt(form))[FIGURES], clean("rao_yu")[FIGURES], rtol=1e-6
    )


def test_measures_in_rows_and_periods_across_columns(tmp_path):
    def write(table):
        if "se" not in table:
            return text(table).encode()
        wide = table.set_index(["area", PERIOD]).rename_axis(columns="measure").stack().unstack(PERIOD)
        return text(wide.reset_index()).encode()

    np.testing.assert_allclose(rerun("rao_yu", tmp_path, write)[FIGURES], clean("rao_yu")[FIGURES], rtol=1e-6)


LETTERS = {
    "utf-8": "abcłé서울 ,;'",
    "utf-16": "abcłé서울",
    "cp1250": "abcdełóż",
    "cp1252": "abcdeéèç",
    "cp949": "서울부산",
}


@some.composite
def written_tables(draw):
    encoding, rows = draw(some.sampled_from(list(LETTERS))), draw(some.integers(4, 25))
    separator, decimal = draw(some.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]))
    figure = some.integers(-(10**8), 10**8).map(lambda cents: cents / 100)
    name = some.text(LETTERS[encoding], min_size=1, max_size=6).map(
        lambda word: f"{LETTERS[encoding]}{word}".strip()
    )
    columns = {"name": name, "first": figure, "second": figure | some.just(np.nan)}
    table = pd.DataFrame(
        {key: draw(some.lists(cell, min_size=rows, max_size=rows)) for key, cell in columns.items()}
    )
    table.insert(0, "code", [f"{row:04d}" for row in range(rows)])
    table.loc[:1, "second"] = 1.25
    thousands, mark = (
        draw(some.sampled_from(["", " ", ".,"[decimal == "."]])),
        draw(some.sampled_from(["", "..", ":", "-", "(X)", "x", "*"])),
    )
    signs = str.maketrans({",": thousands, ".": decimal})
    shown = table.assign(
        **{
            c: [mark if np.isnan(v) else f"{v:,.2f}".translate(signs) for v in table[c]]
            for c in ("first", "second")
        }
    )
    body = text(shown, sep=separator, quoting=draw(some.sampled_from([0, 1])))
    content = (
        draw(some.sampled_from(["", "Table 1: Rates\n", "Rates\n\n"]))
        + body
        + draw(some.sampled_from(["", "\n", "\nSource: a survey\n"]))
    )
    return table, content.replace("\n", draw(some.sampled_from(["\n", "\r\n", "\r"]))).encode(encoding)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(written_tables())
def test_random_dialects_are_read_back(written):
    table, content = written
    found = read_table(File("t", content), Reading()).understood(Notes())
    pd.testing.assert_frame_equal(found.reset_index(drop=True), table, check_dtype=False)

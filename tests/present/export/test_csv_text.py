import numpy as np
import pandas as pd
import pytest

import sae_core
from sae_core.base import spool
from sae_core.present.export import csv_text
from sae_core.present.export.csv_text import csv_by_series, to_csv
from tests.labour import INDICATORS, labour
from tests.support import run


def test_the_text_is_that_of_pandas():
    rng = np.random.default_rng(1)
    edges = [0, -0.0, 12, 1e-4, 1e-5, 1e9, 1e15, 1e16, 1e300, 5e-324, np.nan, np.inf, -np.inf]
    numbers = np.append(edges, rng.normal(size=500) * 10.0 ** rng.integers(-8, 18, 500))
    texts = np.resize(
        np.array(["a", "", None, 'say "so"', "a,b", "two\nlines", "서울"], object), len(numbers)
    )
    table = pd.DataFrame({"x, y": numbers, "whole": numbers.round(), "text": texts, "flag": numbers > 0})
    table = table.assign(n=range(len(table)), mixed=table["flag"].where(numbers < 5), none=np.nan)
    for part in (table, table[:0]):
        assert to_csv(part).decode() == part.to_csv(index=False, lineterminator="\n")


def test_a_column_that_only_a_later_series_has_is_kept(monkeypatch):
    monkeypatch.setattr(csv_text, "_AT_ONCE", 1)
    parts = [pd.DataFrame({"a": [1.5, 2]}), pd.DataFrame({"a": [3.5], "b": ["x"]})]
    assert csv_by_series(parts, 2, pd.concat, False) == b"a,b\n1.5,\n2.0,\n3.5,x\n"


@pytest.mark.slow
def test_files_that_are_written_in_pieces_are_the_same(monkeypatch, tmp_path):
    survey = labour(areas=9, psus=45, months=2)
    results = run(survey.tables, **survey.settings(subgroups=["sex"], indicator=INDICATORS[::4]))
    sae_core.save(results, tmp_path / "whole", release=True)
    monkeypatch.setattr(csv_text, "_AT_ONCE", 30)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1000)
    sae_core.save(results, tmp_path / "pieces", release=True)
    for name in ("estimates.csv", "release/estimates.csv", "release/summary.html"):
        assert (tmp_path / "pieces" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()

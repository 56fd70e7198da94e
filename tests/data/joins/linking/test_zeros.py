import pandas as pd
import pytest

import sae_core
from tests.data.joins.test_census import CENSUS, SETTINGS, SURVEY
from tests.support import run

NUMBERS = {area: number for number, area in enumerate(sorted(set(CENSUS["area"])), start=1)}
PADDED = {area: f"{number:04}" for area, number in NUMBERS.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("codes", "write"), [(NUMBERS, "to_csv"), (NUMBERS, "to_parquet"), (PADDED, "to_csv")]
)
def test_areas_that_only_the_census_has_keep_their_zeros_in_the_release(codes, write, tmp_path):
    survey = SURVEY.assign(area=SURVEY["area"].map(PADDED)).query("area not in ('0002', '0017')")
    getattr(CENSUS.assign(area=CENSUS["area"].map(codes)), write)(tmp_path / "c", index=False)
    analysis = sae_core.Analysis.from_dict(SETTINGS | {"census": {"file": "c", "area": "area"}}, tmp_path)
    sae_core.save(sae_core.run(analysis, tables={"s.csv": survey}), tmp_path / "out", release=True)
    released = pd.read_csv(tmp_path / "out/release/estimates.csv", dtype=str)
    assert sorted(released["area"]) == sorted(PADDED.values())


@pytest.mark.parametrize(
    ("surveyed", "other", "added"),
    [
        (["0101", "0102", "1110"], {"a": [101, 102, 1110, 103]}, "0103"),
        (["0101", "0102", "1110"], {"a": [1, 1, 11, 2], "b": [1, 2, 10, 3]}, "0203"),
        (["0101", "0102", "1110"], {"a": ["0101", "0102", "1110", "11"]}, "11"),
        (["11", "12", "13"], {"a": [11, 12, 13, 4]}, "4"),
    ],
)
def test_codes_are_padded_only_where_zeros_were_lost(surveyed, other, added):
    results = run(
        {"d": pd.DataFrame({"area": surveyed, "y": 5.0, "se": 1.0}), "x": pd.DataFrame(other).assign(x=1.0)},
        kind="mean",
        direct={"file": "d", "area": "area", "estimate": "y", "se": "se"},
        auxiliary=[{"file": "x", "area": list(other)}],
    )
    assert set(results.estimates["area"]) == {*surveyed, added}
    assert results.notes["message"].str.contains("leading zeros").any() == added.startswith("0")

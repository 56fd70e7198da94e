"""`sae run` against answers from R, JAGS and NumPyro."""

import pandas as pd
import pytest
from click.testing import CliRunner

from sae_core.cli import main
from tests.support import REFERENCE, ROOT, read, real

CASES = [
    "fay_herriot",
    "zero_area_variance",
    "korea_table_2",
    "direct_rate",
    "direct_rate_jackknife",
    "direct_post_stratified",
    "synthetic",
    "logistic",
    "nested_error",
    "cross_section_bayes",
    "time_series",
    "rao_yu",
    "multilevel",
    "gls",
    "spatial",
    "spatio_temporal",
    "robust",
    "binomial",
    "subgroups",
    "two_stage",
    "census_eb",
    "questions",
    "questions_binomial",
    *(f"faults/{case.name}" for case in sorted((REFERENCE / "faults").iterdir())),
]
FAULTS = sorted(path.parent for path in (ROOT / "tests" / "faults" / "survey").glob("*/expected.csv"))
KEYS = {"estimates": "area", "aggregates": "name", "parameters": "parameter", "diagnostics": "statistic"}


def check(analysis, expected, out):
    outcome = CliRunner().invoke(main, ["run", str(analysis), "--out", str(out)], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    rows, found = read(expected).fillna({"period": ""}), []
    series = [column for column in ("indicator", "subgroup") if column in rows]
    notes = read(out / "notes.csv").query("severity == 'warning'")
    warnings = [f"{note.message} {note.areas}" for note in notes.itertuples()]
    for text in rows.query("table == 'notes'")["key"]:
        assert any(text in warning or text in warning.replace(",", "") for warning in warnings), text
    rows = rows.query("table != 'notes'")
    if rows.empty:
        return
    for name, key in KEYS.items():
        table = read(out / f"{name}.csv").rename(columns={key: "key"})
        table["period"] = table["period"].fillna("") if name in ("estimates", "aggregates") else ""
        fields = [column for column in rows["field"].unique() if column in table]
        found.append(
            table.melt(["model", "key", "period", *series], fields, "field", "found").assign(table=name)
        )
    rows = rows.merge(pd.concat(found), how="left", indicator=True)
    close = (rows["found"] - rows["expected"]).abs() <= rows["tolerance"]
    empty = rows["expected"].isna() & rows["found"].isna() & (rows["_merge"] == "both")
    assert len(rows) and (close | empty).all(), rows[~(close | empty)].head().to_string()


@pytest.mark.parametrize("case", CASES)
def test_simulated_case(case, tmp_path):
    check(REFERENCE / case / "analysis.toml", REFERENCE / case / "expected.csv", tmp_path)


@pytest.mark.parametrize("case", FAULTS, ids=lambda case: case.name)
def test_fault_of_a_release(case, tmp_path):
    check(case / "analysis.toml", case / "expected.csv", tmp_path)


@pytest.mark.parametrize("case", ["uk_districts", "us_counties", "chile", "idaho"])
def test_public_case(case, tmp_path):
    check(real(case, "analysis.toml"), real(case, "expected.csv"), tmp_path)

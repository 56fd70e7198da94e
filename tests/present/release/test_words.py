"""A release says whom it is about, what it leaves out, and which model made each figure."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from dashboard.session import Session
from sae_core.answers.period import PeriodResults
from sae_core.data.tables.files import File
from tests.present.release.reading import sheets_text, text_of
from tests.support import area_figures, read, released, run, whole


def from_figures(table, **settings):
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"} | settings.pop("direct", {})
    return run({"d": table}, kind="percent", direct=direct, **settings)


def test_a_subpopulation_and_a_median_are_named():
    rng = np.random.default_rng(1)
    persons = pd.DataFrame(
        {
            "area": rng.choice(list("ABCD"), 800),
            "sex": rng.choice(["female", "male"], 800),
            "age": rng.integers(16, 70, 800),
            "income": rng.lognormal(7, 0.5, 800),
            "weight": 10,
        }
    )
    survey = {"file": "p", "area": "area", "outcome": "income", "weight": "weight", "statistic": "median"}
    survey["subpopulation"] = {"sex": "female", "age": {"from": 25, "to": 54}}
    files = released(run({"p": persons}, kind="mean", microdata=survey))
    heading = "Median income (sex: female, age: 25 to 54) by area"
    for text in (text_of(files["summary.html"]), sheets_text(files["tables.xlsx"])):
        assert heading in text
    assert "Unit: median." in sheets_text(files["tables.xlsx"])


def test_highest_and_lowest_say_what_they_leave_out_and_have_a_sample():
    table = area_figures(areas=20)
    table.loc[0, ["estimate", "se", "x"]] = np.nan, np.nan, 9  # predicted to be the highest
    table["made"], table["made_se"] = table["truth"], 0.5
    table.loc[0, "made"], table.loc[1, ["made", "made_se"]] = 30, (40, 30)
    model = {"name": "Made", "method": "supplied", "estimate": "made", "se": "made_se"}
    results = from_figures(
        table, model=[model], publish={"suppress": "unreliable"}, questions={"threshold": 7.25}
    )
    files = released(results)
    text = text_of(files["summary.html"])
    assert f"Highest: area {table['area'][table['made'][2:].idxmax()]}" in text
    assert "leave out 1 area with a suppressed figure and 1 area with no usable sample" in text
    assert "above 7.25%" in sheets_text(files["tables.xlsx"])
    working = results.estimates.query("model == 'Made'")
    assert working.loc[working["suppressed"], "estimate"].tolist() == [40]


def test_the_summary_covers_every_indicator_and_marks_the_one_that_failed():
    table = area_figures(areas=60)
    table["other"] = 2 * table["estimate"]  # whose made figures are therefore half what they should be
    table["made"], table["made_se"] = table["truth"], 0.3
    results = from_figures(
        table,
        indicator=[{"name": "Sound"}, {"name": "Biased", "estimate": "other", "se": "se"}],
        model=[{"name": "Made", "method": "supplied", "estimate": "made", "se": "made_se"}],
    )
    files = released(results)
    glance = text_of(files["summary.html"]).partition("At a glance")[2]
    assert re.search(r"Sound [\d.]+% \d", glance) and re.search(r"Biased [\d.]+% \[failed check\]", glance)
    failed = read(io.BytesIO(files["estimates.csv"])).groupby("indicator")["checks_failed"].count()
    assert failed.to_dict() == {"Biased": 60, "Sound": 0}


@pytest.mark.slow
def test_all_subgroups_take_the_model_that_is_best_for_everyone():
    """`x` predicts the men's figures and everyone's, and `z` the women's."""
    rng = np.random.default_rng(3)
    area, (x, z) = rng.integers(0, 40, 12000), rng.normal(size=(2, 40))
    is_man = rng.random(len(area)) < 0.8
    outcome = 50 + np.where(is_man, 3 * x[area], 3 * z[area]) + rng.normal(0, 20, len(area))
    persons = pd.DataFrame({"area": area, "sex": np.where(is_man, "m", "f"), "y": outcome, "weight": 1})
    results = run(
        {"p": persons, "r": pd.DataFrame({"area": range(40), "x": x, "z": z})},
        kind="mean",
        subgroups=["sex"],
        microdata={"file": "p", "area": "area", "outcome": "y", "weight": "weight"},
        auxiliary=[{"file": "r", "area": "area"}],
        model=[{"name": name, "method": "fay_herriot", "covariates": [name]} for name in "zx"],
        checks={"split": True},
    )
    best = {s.series.subgroup: PeriodResults(s, s.period).choice.model for s in whole(results).series}
    assert best == {"all": "x", "sex=f": "z", "sex=m": "x"}
    assert set(read(io.BytesIO(released(results)["estimates.csv"]))["model"]) == {"x"}


def test_no_release_is_offered_while_the_model_to_publish_is_unfinished():
    draft = {
        "kind": "percent",
        "direct": {"file": "d", "area": ["area"], "estimate": "estimate", "se": "se"},
        "model": [{"name": "Adjusted", "method": "benchmark"}],
        "publish": {"model": "Adjusted"},
    }
    page = AppTest.from_string(
        "from unittest import mock\nfrom dashboard.views import export\n"
        "with mock.patch('dashboard.navigation.link'): export.show()",
        default_timeout=60,
    )
    page.session_state["session"] = Session(draft, {"d": File("d", area_figures())})
    page.run()
    assert not page.exception and "There is no release yet" in page.error[-1].value
    assert not page.get("download_button")

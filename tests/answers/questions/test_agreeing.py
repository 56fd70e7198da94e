"""One thing has one value on every page, and no page leaves an area out in silence."""

import numpy as np
import pandas as pd
import pytest

from sae_core.present.figures import diagnostics, questions
from sae_core.present.figures.view import View
from tests.support import area_figures, estimates, fit, inner, run


def surveyed(persons, **settings):
    roles = {"file": "s", "area": "area", "outcome": "y", "psu": "psu"}
    return run({"s": persons}, kind="percent", microdata=roles, **settings)


def test_a_regions_error_on_diagnostics_allows_for_psus_that_cut_across_its_areas():
    rng, psu = np.random.default_rng(1), np.repeat(np.arange(40), 30)
    persons = pd.DataFrame({"area": rng.choice(list("abcdef"), len(psu)), "psu": psu})
    persons["y"] = 1 * (rng.random(len(psu)) < rng.beta(2, 6, 40)[psu])
    view = View(inner(surveyed(persons, model=[{"name": "m", "method": "fay_herriot"}])), 0)
    of_equal_clusters = 100 * persons.groupby("psu")["y"].mean().sem()
    on_questions = questions.regions_table(view, {name: view.aggregates(name) for name in view.fits}, "m")
    errors = (
        diagnostics.calibration_table(view, "m").table["Its standard error"],
        on_questions.table["Survey's error"],
    )
    assert [column[0] for column in errors] == pytest.approx([of_equal_clusters] * 2)


def test_a_chance_is_no_surer_than_the_interval():
    """Two PSUs that happen to agree give a tiny error, on one degree of freedom."""
    cases = {"a": [20, 21], "b": [5, 8, 6, 7, 9, 4, 6, 8]}
    rows = [
        (area, f"{area}{psu}", 1 * (n < k))
        for area in cases
        for psu, k in enumerate(cases[area])
        for n in range(40)
    ]
    results = surveyed(pd.DataFrame(rows, columns=["area", "psu", "y"]), questions={"threshold": 40})
    area = estimates(results, "direct").loc["a"]
    assert area["lower"] < 40 < area["estimate"] - 5 * area["se"]
    assert 0.5 < area["p_above"] < 0.975


def test_regions_name_the_areas_that_they_leave_out():
    table = area_figures().assign(region=["", *["north"] * 14, *["south"] * 15])
    table.loc[5, ["estimate", "se"]] = np.nan
    view = View(inner(fit("fay_herriot", table, covariates="x", groups=["region"])[0]), 0)
    tables = {name: view.aggregates(name) for name in view.fits}
    for panel in (
        questions.regions_chart(view, tables, "region"),
        questions.regions_table(view, tables, "fay_herriot"),
    ):
        assert panel.reading.endswith("The survey's figures leave out 1 area: 00005. In no region: 00000.")

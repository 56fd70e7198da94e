"""The line of each indicator, and what is said of the highest area."""

import numpy as np
import pytest
from scipy.stats import norm

import sae_core
from sae_core.answers.questions import findings, profile
from sae_core.data.tables.files import File
from sae_core.present.figures import questions
from sae_core.present.figures.view import View
from sae_core.workbench.project import Project
from tests.support import area_figures, fit, inner, run

TABLE = area_figures(areas=12).assign(twice=lambda t: 2 * t["estimate"])
DIRECT = {"file": "d.csv", "area": "area", "estimate": "estimate", "se": "se"}
BOTH = [{"name": "Rate"}, {"name": "Twice", "estimate": "twice", "se": "se"}]


def project_with(**settings):
    draft = {"kind": "percent", "direct": dict(DIRECT), **settings}
    return Project(draft, {"d.csv": File("d.csv", TABLE.to_csv(index=False).encode())})


def test_a_line_is_not_rounded():
    view = View(inner(run({"d.csv": TABLE.eval("estimate = twice")}, kind="percent", direct=DIRECT)), 0)
    assert "likely above 7.25%" in findings.of_threshold(view, view.standing, 7.25)


def test_each_indicators_line_is_saved_and_used(tmp_path):
    project = project_with(indicator=BOTH, questions={"threshold": 11})
    assert project.work.analysis().questions.line_for("Twice") == project.indicators.line("Twice") == 11
    project.indicators.set_line("Twice", 20.25)
    (tmp_path / "p.zip").write_bytes(project.work.saved())
    chances = sae_core.run(tmp_path / "p.zip").estimates.set_index("indicator")["p_above"]
    np.testing.assert_allclose(chances["Rate"], norm.sf(11, TABLE["estimate"], TABLE["se"]), atol=0.02)
    np.testing.assert_allclose(chances["Twice"], norm.sf(20.25, TABLE["twice"], TABLE["se"]), atol=0.02)


def test_a_line_follows_its_indicator():
    project = project_with(questions={"threshold": 7.25})
    project.indicators.add()
    project.indicators.set_line("Indicator 2", 3)
    project.indicators.rename(project.draft["indicator"][0], "Rate")
    assert project.work.analysis().questions.threshold == {"Rate": 7.25, "Indicator 2": 3}
    project.history.record()
    project.tables.remove_survey()
    assert "questions" not in project.draft
    project.history.undo()
    project.indicators.remove(project.draft["indicator"][1])
    assert project.work.analysis().questions.threshold == 7.25


def test_a_line_for_no_indicator_is_refused():
    with pytest.raises(sae_core.InputError, match=r"line for 'Twise'.*Did you mean 'Twice'"):
        project_with(indicator=BOTH, questions={"threshold": {"Twise": 1}}).work.analysis()


def test_the_ranks_say_that_they_leave_out_suppressed_areas():
    table = area_figures()
    table.loc[4, ["estimate", "se"]] = 77, 40
    view = View(inner(fit("fay_herriot", table, publish={"model": "direct", "suppress": "unreliable"})[0]), 0)
    texts = [questions.extremes(view, view.standing, top).reading for top in (True, False)]
    for text in (*texts, findings.of_ranks(view, view.standing), profile.headline(view, view.standing, 0)):
        assert "leave out 1 suppressed area, which may be higher or lower" in text


def test_an_area_with_no_sample_is_not_the_headline():
    table = area_figures()
    table.loc[4, ["estimate", "se", "x"]] = np.nan, np.nan, table["x"].max() + 2 * table["x"].std()
    view = View(inner(fit("fay_herriot", table, covariates="x", publish={"model": "fay_herriot"})[0]), 0)
    first, second = np.argsort(-view.standing.fit.estimate)[:2]
    said = findings.of_ranks(view, view.standing)
    assert first == 4 and f"highest in {view.place(second)}." in said and "1 area with no sample" in said
    assert "(no sample)" in str(questions.extremes(view, view.standing, True).figure)
    assert "no sample" in profile.headline(view, view.standing, 4)

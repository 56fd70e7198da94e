"""The ladder finds the terms that a known population has, and a rung is the model that it becomes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from sae_core.answers.ladder import Ladder, climb, finding, models_of_terms, rungs_of
from sae_core.data.tables.files import File
from sae_core.estimators.specification import Specification
from sae_core.present.figures import ladder as figures
from sae_core.present.figures.view import View
from sae_core.workbench.project import Project


@cache
def climbed():
    """The register explains nine tenths of the variance between areas, and the regions nothing."""
    rng, areas = np.random.default_rng(4), 300
    register = rng.normal(size=areas)
    truth = 50 + 3 * register + rng.normal(size=areas)
    table = pd.DataFrame({"area": [f"a{n}" for n in range(areas)], "register": register, "se": 3.0})
    table = table.assign(estimate=truth + 3 * rng.normal(size=areas), region=rng.choice(list("ABCDE"), areas))
    terms = {"covariates": ["register"], "regions": ["region"], "likelihood": "normal"}
    draft = {
        "kind": "mean",
        "groups": ["region"],
        "direct": {"file": "d.csv", "area": "area", "estimate": "estimate", "se": "se"},
        "model": [{"name": "m", "method": "hierarchical", **terms}],
    }
    project = Project(draft, {"d.csv": File("d.csv", table.to_csv(index=False).encode())})
    work, done = project.work, []
    results = work.workspace.run(work.analysis(), studied=[]).series[0]
    model = models_of_terms(results)["m"]
    ladder = climb(work.workspace, work.analysis(), results.series, model, lambda part, _: done.append(part))
    return project, ladder, done


@pytest.mark.slow
def test_the_ladder_credits_the_term_that_made_the_population():
    _, ladder, done = climbed()
    assert finding(ladder) == (
        "The overall level helps. Beyond that, the covariate register does most of the work. "
        "The grouping by region adds little or nothing."
    )
    # The best predictor's error is 1 / (1/ψ + 1/σ²), where 70% of the survey has ψ = 9 / 0.7.
    for name, between in {"direct": np.inf, ladder.rungs[0].name: 10, ladder.rungs[1].name: 1}.items():
        of_rung = ladder.results.findings.statistics[name]
        assert abs(of_rung["split_mse"] - 1 / (0.7 / 9 + 1 / between)) < 3 * of_rung["split_mse_se"]
    assert done == sorted(done) and len(set(done)) > 10 and done[-1] == 1


@pytest.mark.slow
def test_a_rung_that_is_made_a_model_has_the_same_figures():
    project, ladder, _ = climbed()
    rung, data = ladder.rungs[0], ladder.results.data
    assert not project.models.has_terms(rung.model, data)
    project.models.add_terms(rung.model, rung.name, data)
    assert project.models.has_terms(rung.model, data)
    view = View(project.work.workspace.run(project.work.analysis()).series[0], 0)
    table = figures.rungs(ladder, 0).table.drop(columns="Model")
    for row, name in {"direct": "direct", rung.name: rung.name, ladder.rungs[-1].name: "m"}.items():
        stated = [view.statistics(name)[key] for key in ("split_mse", "mean_cv", "areas_publishable")]
        assert table.loc[row].tolist() == pytest.approx(stated)


def test_a_rung_lacks_the_later_terms_in_every_division():
    division = {"name": "d", "regions": ["r"], "spatial": True, "time": "trend"}
    terms = {"covariates": ["x"], "time": "trend", "calendar": ["easter"], "lag_correlations": [0.5]}
    model = Specification.parse(terms | {"division": [division]})
    rungs = rungs_of(model)
    assert [rung.term for rung in rungs[1:]] == [
        "the covariate x",
        "the grouping by r",
        "the map",
        "the past",
    ]
    assert rungs[0].model.as_entry() == Specification.parse({"division": [{"name": "d"}]}).as_entry()
    assert [rung.model.division[0].spatial for rung in rungs] == [False, False, False, True, True]
    assert rungs[-1].model == model
    *_, past, last = rungs_of(model, national=["x"])
    assert (past.term, past.model.covariates) == ("the past", ())
    assert (last.term, last.model) == ("the covariate x", model)


@pytest.mark.parametrize(
    ("lead", "se", "words"),
    [
        (3, 1, "The map helps."),
        (0.5, 0.1, "The map helps a little."),
        (0.2, 0.3, "The map adds little or nothing."),
        (0.2, 1, "The data cannot tell whether the map helps."),
        (-3, 1, "The map makes it worse."),
        (None, None, "The map could not be tested."),
    ],
)
def test_the_sentence_claims_no_more_than_the_errors_show(lead, se, words):
    """From an error of 10."""
    level, spatial = rungs = rungs_of(Specification(spatial=True))
    steps = {level.name: {"split_lead": 10, "split_lead_se": 1, "split_mse": 10}}
    if lead:
        steps[spatial.name] = {"split_lead": lead, "split_lead_se": se, "split_mse": 10 - lead}
    assert finding(Ladder(rungs, None, steps)) == f"The overall level helps. {words}"

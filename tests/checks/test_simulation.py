import pandas as pd

import sae_core
from sae_core import Analysis
from sae_core.checks.simulation.study import simulate
from sae_core.estimators.method import silent
from sae_core.present.figures.simulation import scores_like_mine
from sae_core.present.figures.view import View
from tests.simulated.populations import Draw, Population, from_population
from tests.support import ROOT, inner


def test_coverage_counts_the_intervals_of_areas_with_no_cases():
    """Of 40 persons, no case allows 1% but not 50%, and 20 cases allow 50% but not 1%."""
    cases, truth = {"a": 0, "b": 0, "c": 0, "d": 20, "e": 20}, [1, 1, 50, 50, 1]
    persons = pd.DataFrame(
        [(area, int(n < own)) for area, own in cases.items() for n in range(40)], columns=["area", "y"]
    )
    analysis = Analysis.from_dict(
        {"kind": "percent", "microdata": {"file": "p", "area": "area", "outcome": "y"}}
    )
    draw = Draw({"p": persons}, pd.DataFrame({"area": list(cases), "truth": truth}))
    scores = simulate(analysis, from_population(analysis, Population(lambda rng: draw)), 1)
    assert scores.query("size == 'all'")["coverage"].item() == 60


def example(name, **changes):
    analysis = Analysis.from_toml(ROOT / "assets" / "examples" / name / "analysis.toml")
    results = inner(sae_core.run(Analysis.from_dict(analysis.to_dict() | changes, analysis.folder)))
    return View(results, results.period)


def test_the_simulation_does_not_contradict_the_verdict():
    view = example("korea_table", checks={"split": True})
    model = view.choice.model
    scores = scores_like_mine(view, model, 20, silent).query("size == 'all'").set_index("model")
    assert view.choice.sentence.startswith("Publish") == (scores["gain"][model] > 0)


def test_a_census_model_can_be_simulated():
    indicator = [{"name": "Poverty rate", "statistic": "head_count", "kind": "percent"}]
    model = [{"name": "a", "method": "auto"}]
    view = example("poverty", indicator=indicator, model=model, checks={})
    scores = scores_like_mine(view, "a", 2, silent).query("size == 'all'").set_index("model")
    assert scores["failures"]["a"] == 0 and scores["gain"]["a"] > 0

import pandas as pd

from sae_core import Analysis
from sae_core.checks.simulation.populations import Draw, Population
from sae_core.checks.simulation.study import from_population, simulate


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

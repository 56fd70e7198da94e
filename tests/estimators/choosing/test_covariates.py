import numpy as np
import pytest

import sae_core
from sae_core.estimators.choosing.candidates import likely_covariates
from sae_core.estimators.choosing.covariate_search import correlations, search
from sae_core.workbench.starter import starter_models
from tests.support import area_figures, fit, inner, real


def results():
    rng, table = np.random.default_rng(1), area_figures(areas=80).drop(columns="truth")
    noise = {"noise": rng.normal(size=80), "twin": table["x"] + rng.normal(0, 1, 80)}
    return fit("fay_herriot", table.assign(**noise, echo=table["estimate"].round()))[0]


def test_the_search_finds_the_true_covariate_and_passes_over_the_survey_itself():
    given = results()
    assert likely_covariates(inner(given).data) == ["x", "noise", "twin"]
    found = search(inner(given).data, ["noise", "twin", "x", "echo"], "bic")
    assert found.best == ("x",) and found.refused == ("echo",)


def test_variance_inflation_has_its_closed_form():
    table = correlations(inner(results()).data, ["x", "twin"])
    assert table["inflation"].to_numpy() == pytest.approx(
        1 / (1 - table["closest_correlation"] ** 2), rel=1e-4
    )


@pytest.mark.slow
def test_first_models_take_the_register_and_not_the_survey_or_other_models():
    given = sae_core.run(real("uk_districts", "analysis.toml"))
    chosen = set(starter_models(inner(given).data)[1]["covariates"])
    assert "claimant_rate" in chosen and chosen <= {"claimant_rate", "region", "economically_active"}


def test_a_figure_with_an_error_column_of_its_own_is_no_candidate():
    table = area_figures().drop(columns="truth")
    others = {
        name: table["x"] + np.sin(table.index * n)
        for n, name in enumerate(["employed number", "employed conf"], 1)
    }
    given = fit("fay_herriot", table.assign(**others))[0]
    assert likely_covariates(inner(given).data) == ["x"]

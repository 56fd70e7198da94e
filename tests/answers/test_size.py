"""What is done to spare memory and time leaves the figures as they are."""

from types import SimpleNamespace

import numpy as np
import pytest

from sae_core import InputError
from sae_core.analysis.project import open_analysis
from sae_core.answers.workspace import Workspace
from sae_core.base import memory
from sae_core.estimators.posterior import tally
from tests.labour import INDICATORS, labour
from tests.support import run, whole

SURVEY = labour(areas=9, psus=60, months=14)
SETTINGS = SURVEY.settings(subgroups=["sex"], indicator=INDICATORS[:2], benchmark={"group": "region"})


@pytest.fixture(scope="module")
def results():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tally, "_AT_ONCE", 1)  # so each period is worked through alone
        return run(SURVEY.tables, **SETTINGS)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["m", "published"])
def test_a_change_across_the_edge_of_a_block_has_the_error_of_joint_draws(results, model):
    """Blocks are of twelve periods. The draws here are others, and of all periods at once."""
    drawn = results.draws(model, indicator="unemployed", subgroup="sex=f").sel
    rows = results.estimates.query("model == @model and indicator == 'unemployed' and subgroup == 'sex=f'")
    for column, earlier in (("change_se", "2020-12"), ("year_change_se", "2020-01")):
        expected = (drawn(period="2021-01") - drawn(period=earlier)).std("draw")
        np.testing.assert_allclose(rows.query("period == '2021-01'")[column], expected, rtol=0.15)


@pytest.mark.slow
def test_a_refit_with_few_draws_has_the_same_estimates(results):
    opened = open_analysis(results.analysis, SURVEY.tables)
    refitted = Workspace(opened.files, few_draws=True).run(opened.analysis)
    for full, rough in zip(whole(results).series, refitted.series, strict=True):
        np.testing.assert_array_equal(rough.fits["published"].estimate, full.fits["published"].estimate)
        assert (rough.fits["published"].se != full.fits["published"].se).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("room", "message"),
    [(1e4, "6 series for 9 areas in 14 periods"), (1e6, "draws of 2 subgroups in 9 areas")],
)
def test_a_size_that_cannot_fit_is_refused(monkeypatch, room, message):
    monkeypatch.setattr(memory, "_ON_ANY_COMPUTER", 0)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=room))
    with pytest.raises(InputError, match=f"{message} need at least .* Keep only the latest periods"):
        run(SURVEY.tables, **SETTINGS | {"benchmark": None})

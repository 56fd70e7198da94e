"""What a programmer gets: draws, pickles, several methods at once, and warnings."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sae_core
from sae_core.answers import draws
from tests.answers.test_contributions import FULL, assert_add_up, country, fitted, table_results
from tests.support import ROOT, area_figures, estimates, read

MODELS = [
    (1, {"method": "fay_herriot", "covariates": ["a"]}),
    (2, {"method": "hierarchical", "covariates": ["x"]}),
    (1, {"method": "hierarchical", "spatial": True, **FULL}),
    (3, {"method": "hierarchical", "time": "fading", **FULL}),
    (9, {"method": "hierarchical", "time": "trend", **FULL}),
]


def assert_gives_back(drawn, figures):
    """Within five Monte Carlo errors, of the draws and of any that the figures came from."""
    figures, chance = figures.dropna(subset="se"), 5 * np.sqrt(2 / drawn.sizes["draw"])
    mean, sd = (values.to_series().loc[figures.index] for values in (drawn.mean("draw"), drawn.std("draw")))
    assert len(figures) and (abs(mean - figures["estimate"]) <= chance * figures["se"] + 1e-2).all()
    assert (abs(sd - figures["se"]) <= chance * figures["se"] + 1e-2).all()


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 999), model=st.sampled_from(MODELS), benchmarked=st.booleans())
def test_the_draws_give_back_each_estimate_error_and_sum(seed, model, benchmarked):
    tables = country(seed, model[0])
    results = fitted(tables, model[1], **({"benchmark": {"group": "region"}} if benchmarked else {}))
    name, areas = "published" if benchmarked else "m", tables["d"].groupby("area").first()
    drawn, people = results.draws(name), areas["people"].to_xarray()
    assert drawn.dims == ("draw", "area", "period")
    assert_gives_back(drawn, estimates(results, name))
    region = areas["region"].astype(str).to_xarray().rename("name")
    sums = (drawn * people).groupby(region).sum() / people.groupby(region).sum()
    regions = results.aggregates.query("model == @name and level == 'region'").set_index(["name", "period"])
    assert_gives_back(sums.transpose("draw", "name", "period"), regions)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["m", "published"])
def test_a_tables_draws_belong_together(model):
    results = table_results()
    subgroup = results.estimates["subgroup"].iloc[-1]
    unemployed, active, rate = (
        results.draws(model, indicator=name, subgroup=subgroup) for name in ("unemployed", "active", "rate")
    )
    assert rate.dims == ("draw", "area")
    np.testing.assert_allclose(100 * unemployed / active, rate, rtol=1e-5)
    figures = results.estimates.query("model == @model and indicator == 'rate' and subgroup == @subgroup")
    assert_gives_back(rate, figures.set_index("area"))


def test_too_many_draws_ask_for_fewer_periods(monkeypatch):
    monkeypatch.setattr(draws, "_MOST_NUMBERS", 400_000)
    results = fitted(country(1, 3), {"method": "fay_herriot"})
    with pytest.raises(sae_core.InputError, match="at most 2 of them in `periods`"):
        results.draws("m")
    assert list(results.draws("m", periods=[2002, 2000])["period"]) == ["2000", "2002"]
    with pytest.raises(sae_core.InputError, match="no period '1999'"):
        results.draws("m", periods=[1999])


@pytest.mark.slow
def test_results_outlast_pickling():
    normal = {"method": "hierarchical", "likelihood": "normal", "time": "trend", **FULL}
    for results in (fitted(country(1, 9), normal, "mean"), table_results()):
        copy = pickle.loads(pickle.dumps(results))
        for name in ("estimates", "aggregates", "contributions", "notes"):
            pd.testing.assert_frame_equal(getattr(copy, name), getattr(results, name))
        assert copy.draws("m").equals(results.draws("m"))


@pytest.mark.slow
def test_a_summary_of_sixty_series_fits_two_screens():
    lines = table_results().summary().splitlines()
    assert lines[0].startswith("60 series") and 60 < len(lines) < 75


def test_several_methods_each_get_their_own_options():
    table, options = area_figures(), {"kind": "percent", "covariates": ["x"]}
    entry = {"name": "plain", "method": "fay_herriot", "transform": "none"}
    several = sae_core.fit(["hierarchical", "fay_herriot", entry], table, transform="log", **options)
    for model, method, more in (
        ("hierarchical",) * 2 + ({},),
        ("fay_herriot",) * 2 + ({"transform": "log"},),
        ("plain", "fay_herriot", {}),
    ):
        alone = estimates(sae_core.fit(method, table, **options, **more), method)
        assert list(estimates(several, model)["estimate"]) == list(alone["estimate"])
    with pytest.raises(sae_core.InputError, match="transfrom"):
        sae_core.fit(["hierarchical", "fay_herriot"], table, transfrom="log", **options)


def test_a_serious_note_is_a_warning_at_the_callers_line():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sae_core.fit("fay_herriot", area_figures(), kind="percent", covariates=["x"])
    with pytest.warns(UserWarning, match=r"error \(spatial_fay_herriot\).*neighbours") as caught:
        sae_core.fit(["fay_herriot", "spatial_fay_herriot"], area_figures(), kind="percent", covariates=["x"])
    assert caught[0].filename == __file__


@pytest.mark.slow
def test_a_census_may_be_a_dataframe():
    survey, census = (
        read(ROOT / "assets/examples/poverty" / name) for name in ("survey.csv", "census.csv.gz")
    )
    design = {"outcome": "income", "weight": "weight", "psu": "psu"}
    results = sae_core.fit("auto", survey, kind="mean", census=census, **design)
    assert results.specification("auto")["method"].startswith("census_")
    assert set(estimates(results, "auto").dropna(subset="se").index) == set(census["area"])
    assert_add_up(results)
    assert_gives_back(results.draws("auto"), estimates(results, "auto"))

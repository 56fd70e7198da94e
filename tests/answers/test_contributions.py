"""The parts of a figure add up to it, and each is what its name says."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from sae_core.answers import contributions
from sae_core.answers.questions.why import Why
from sae_core.estimators.posterior.contributions import NEIGHBOURS, OVERALL, OWN_SAMPLE, carried
from sae_core.present.export.tables import csv_files
from sae_core.present.figures import why
from sae_core.present.figures.view import View
from tests.labour import labour
from tests.support import area_figures, estimates, fit, inner, notes, parameters, released, run, whole

FULL = {"covariates": ["x"], "shrunk_covariates": list("abcd"), "regions": ["region"], "by_size": True}


def country(seed, periods=1, areas=24):
    """On a line. The first area has no sample, the second lacks `x`, and the third only has a past."""
    rng, table = np.random.default_rng(seed), area_figures(seed, areas)
    table[list("abcd")] = rng.normal(size=(areas, 4))
    table = table.assign(region=np.arange(areas) // 6, people=rng.lognormal(11, 0.5, areas).round())
    table["truth"] += table["region"]
    table.loc[1, "x"] = np.nan
    panel = pd.concat([table.assign(year=2000 + period) for period in range(periods)], ignore_index=True)
    panel["estimate"] = panel["truth"] + rng.normal(0, panel["se"])
    lacking = (panel["area"] == "00000") | (
        (panel["area"] == "00002") & (panel["year"] == panel["year"].max())
    )
    panel.loc[lacking, ["estimate", "se"]] = np.nan
    codes = table["area"].tolist()
    return {
        "d": panel,
        "map": pd.DataFrame({"area": codes[1:] + codes[:-1], "neighbour": codes[:-1] + codes[1:]}),
    }


def fitted(tables, model, kind="percent", **more):
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se", "period": "year"}
    shared = {"neighbours": "map", "groups": ["region"], "population": "people"}
    return run(tables, kind=kind, direct=direct, model=[{"name": "m", **model}], **shared | more)


def by_term(results, model="m"):
    table = results.contributions.query("model == @model")
    keys = [key for key in ("indicator", "subgroup", "area", "period") if key in table]
    return table.pivot(index=keys, columns="term", values="estimate").fillna(0)


def assert_add_up(results):
    keys = [key for key in ("indicator", "subgroup", "model", "area", "period") if key in results.estimates]
    figures = results.estimates.set_index(keys)["estimate"].dropna().sort_index()
    pd.testing.assert_series_equal(results.contributions.groupby(keys)["estimate"].sum(), figures, rtol=1e-7)


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 999),
    time=st.sampled_from([("none", 1), ("none", 2), ("fading", 3), ("trend", 9)]),
    family=st.sampled_from([("percent", None), ("mean", "gamma"), ("mean", "normal"), ("total", "poisson")]),
    terms=st.sets(st.sampled_from([*FULL, "spatial"])),
    benchmarked=st.booleans(),
)
def test_the_parts_add_up_to_each_figure(seed, time, family, terms, benchmarked):
    model = {"method": "hierarchical", "time": time[0], "likelihood": family[1]}
    model |= {term: FULL.get(term, True) for term in terms}
    more = {"benchmark": {"group": "region"}} if benchmarked else {}
    results = fitted(country(seed, time[1]), model, family[0], **more)
    assert_add_up(results)
    parts = by_term(results)
    assert "rest of the model" not in parts  # where anything that the terms miss would go
    assert not parts.filter(["own sample", "other periods"]).loc["00000"].to_numpy().any()
    assert (parts.filter(like="covariate: ") != 0).sum(axis=1).max() <= 3
    assert ("benchmark" in set(results.contributions["term"])) == benchmarked


def test_the_order_of_the_terms_plays_no_part():
    """Each gets the integral of the figure's slope along the straight path."""
    parts = {OVERALL: np.array([-2.0]), NEIGHBOURS: np.array([0.9]), OWN_SAMPLE: np.array([-0.3])}
    path = expit(-2 + 0.6 * (np.arange(1000) + 0.5) / 1000)
    slope, moved = np.mean(path * (1 - path)), carried(parts, expit)
    assert np.ravel(list(moved.values())) == pytest.approx([expit(-2), 0.9 * slope, -0.3 * slope])


def test_fay_herriots_parts_are_those_of_its_formula():
    table = area_figures()
    results, figures = fit("fay_herriot", table, covariates=["x"])
    beta, parts = parameters(results, "fay_herriot"), by_term(results, "fay_herriot")
    weight = beta["area_variance"] / (beta["area_variance"] + table["se"] ** 2)
    assert list(parts["covariates"]) == pytest.approx(list(beta["x"] * (table["x"] - table["x"].mean())))
    residual = table["estimate"] - beta["intercept"] - beta["x"] * table["x"]
    assert list(parts["own sample"]) == pytest.approx(list(weight * residual)) and len(figures) == len(parts)


@pytest.mark.slow
@pytest.mark.parametrize(("time", "periods"), [("none", 1), ("fading", 3), ("trend", 10)])
def test_own_sample_is_what_the_figure_loses_without_it(time, periods):
    """It is not put down to the region or the neighbours, whose effects it moves too."""
    tables = country(3, periods, areas=96)
    model = {"method": "hierarchical", "likelihood": "normal", "time": time, "spatial": True}
    model |= {"covariates": ["x"], "regions": ["region"]}
    row = tables["d"].query("area == '00040'").index[-1]
    tables["d"].loc[row, "estimate"] += 3
    results = fitted(tables, model, "mean")
    tables["d"].loc[row, ["estimate", "se"]] = np.nan
    with_it, without = (
        estimates(each, "m")["estimate"].loc["00040"].iloc[-1]
        for each in (results, fitted(tables, model, "mean"))
    )
    parts = by_term(results).loc["00040"].iloc[-1]
    assert parts["own sample"] == pytest.approx(with_it - without, rel=0.15)
    x = tables["d"].query("year == 2000")["x"].drop(1)  # whose true slope is 1
    assert np.polyfit(x, by_term(results)["covariate: x"].groupby("area").last().iloc[x.index], 1)[0] == (
        pytest.approx(1, abs=0.2)
    )


@cache
def table_results():
    survey = labour(unsampled=1)
    return run(survey.tables, **survey.settings(benchmark={"group": "region"}))


@pytest.mark.slow
def test_a_tables_parts_add_up_as_its_counts_do():
    assert_add_up(results := table_results())
    parts = by_term(results, "published")
    assert "rest of the model" not in parts and {"covariate: x", "subgroups", "benchmark"} <= set(parts)
    active = parts.loc["unemployed"] + parts.loc["employed"]
    pd.testing.assert_frame_equal(active, parts.loc["active"], atol=0.02)
    assert not any("contributions" in name for name in released(results))


def test_the_sentence_and_the_waterfall_say_what_the_table_holds():
    tables = country(1)
    results = fitted(tables, {"method": "hierarchical", **FULL}, benchmark={"group": "region"})
    view, parts = View(inner(results), 0), by_term(results, "published")
    for area in (0, tables["d"]["x"].argmax(), tables["d"]["x"].argmin()):
        sentence, row = Why(view, "published").sentence(area), parts.iloc[area]
        *steps, figure = map(float, re.findall(r"[-+]?\d+\.\d+", sentence))
        assert sum(steps) == pytest.approx(figure) and figure == round(row.sum(), view.decimals)
        assert steps[0] == round(row["overall level"], view.decimals)
        up, _, down = sentence.partition("down for")
        assert "(-" not in up and "(+" not in down
        if area:
            side = "high" if row["covariate: x"] > 0 else "low"
            assert f"its {side} x ({row['covariate: x']:+.{view.decimals}f})" in sentence
        bars = why.waterfall(view, "published", area).figure.data[1]
        assert bars.base[0] == steps[0] and bars.base[-1] + bars.x[-1] == pytest.approx(figure)
        assert max(bars.x, key=abs) in steps
        drawn = dict(Why(view, "published").steps(area))
        assert ("its own sample" in drawn) == bool(area)
        assert drawn.get("its own sample", 0) == round(row["own sample"], view.decimals)
    assert Why(view, "published").on_the_map()[0] == (
        "x",
        pytest.approx(parts["covariate: x"].abs().mean(), 0.05),
    )


def test_a_long_table_keeps_its_latest_periods_and_says_so(monkeypatch):
    monkeypatch.setattr(contributions, "MOST_FIGURES", 50)
    results = fitted(country(1, 3), {"method": "fay_herriot"})
    assert set(results.contributions["period"]) == {"2001", "2002"}
    assert "contributions cover only 2001 to 2002" in notes(results)


def test_the_apps_download_does_not_give_away_a_suppressed_figure():
    results = fitted(country(1), {"method": "fay_herriot"}, publish={"suppress": "unreliable"})
    assert estimates(results, "m").loc["00000", "suppressed"].all()
    assert b"m,00000," in csv_files(whole(results))["contributions.csv"]
    assert b"m,00000," not in csv_files(whole(results), for_spreadsheet=True)["contributions.csv"]

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, norm

from sae_core import InputError
from sae_core.data.tables.time.periods import Calendar, parse_periods
from tests.labour import INDICATORS, assert_adds_up, labour, true_rates, without_season
from tests.support import area_figures, estimates, fit, inner, most_covered, notes, run, statistics

RATE = {"indicator": INDICATORS[-1:], "subgroups": None}


@cache
def monthly(seed, shock=None, passing=0.0):
    survey = labour(seed, months=38, psus=300, shock=shock, passing=passing)
    return survey, run(survey.tables, **survey.settings(**RATE))


def test_levels_changes_and_averages_hold_the_truth():
    held = []
    for survey, results in map(monthly, range(3)):
        truth, found = (
            true_rates(survey.truth, "area", "month").rename_axis(["area", "period"]),
            estimates(results, "m"),
        )
        years = results.annual.query("model == 'm'").set_index(["area", "year"])
        of_years = truth.groupby(
            ["area", truth.index.get_level_values(1).str[:4].astype(int).rename("year")]
        ).mean()
        errors = {
            "level": (found["estimate"] - truth) / found["se"],
            "change": (found["change"] - truth.groupby("area").diff()) / found["change_se"],
            "year": (found["year_change"] - truth.groupby("area").diff(12)) / found["year_change_se"],
            "annual": (years["estimate"] - of_years) / years["se"],
        }
        held.append({name: error.dropna().abs() < 1.96 for name, error in errors.items()})
        assert sorted(set(years.index.get_level_values(1))) == [2020, 2021, 2022]
        direct = estimates(results, "direct")["year_change"]
        assert (
            errors["year"].mul(found["year_change_se"]).pow(2).mean()
            < 0.1 * (direct - truth.groupby("area").diff(12)).pow(2).mean()
        )
    pooled = {name: pd.concat([of_survey[name] for of_survey in held]) for name in held[0]}
    assert all(intervals.mean() > 0.9 for intervals in pooled.values())
    too_wide = [name for name, intervals in pooled.items() if intervals.mean() > most_covered(len(intervals))]
    assert too_wide == ["change", "year"]  # a known fault: strike each off when it is mended


def test_the_adjusted_figure_has_lost_the_season():
    whole = monthly(0)[1].aggregates.query("model == 'm' and level == 'all'")
    wave = np.cos(np.pi * np.arange(len(whole)) / 6)
    plain, adjusted = (np.polyfit(wave, np.log(whole[name]), 1)[0] for name in ("estimate", "adjusted"))
    assert plain == pytest.approx(0.15 * 0.9, abs=0.05) and abs(adjusted) < 0.03
    assert whole[["adjusted_se", "year_change_se"]].iloc[-1].gt(0).all()
    assert statistics(monthly(0)[1], "m")["forecast_error"] == pytest.approx(1, abs=0.1)


def test_the_adjusted_change_and_the_trend_hold_the_truth():
    held = []
    for survey, results in (monthly(seed, passing=0.02) for seed in range(3)):
        truth = true_rates(without_season(survey.truth), "area", "month").rename_axis(["area", "period"])
        rows = estimates(results, "m")
        change = rows["adjusted"].groupby("area").diff()
        np.testing.assert_allclose(rows["adjusted_change"], change, atol=1e-12)
        errors = {
            "change": (change - truth.groupby("area").diff()) / rows["adjusted_change_se"],
            "trend": (rows["trend"] - truth) / rows["trend_se"],
        }
        held.append({name: (error.dropna().abs() < 1.96).mean() for name, error in errors.items()})
        assert rows["trend"].groupby("area").diff().std() < change.std() < rows["change"].std()
    assert pd.DataFrame(held).mean().between(0.92, 0.985).all(), held


@pytest.mark.parametrize("months", [4, 36])
def test_a_rate_has_the_same_errors_of_change_in_a_table_as_alone(months):
    survey = labour(areas=12, psus=150, months=months)
    alone, table = (
        run(survey.tables, **survey.settings(subgroups=None, indicator=asked))
        for asked in (INDICATORS[-1:], INDICATORS)
    )
    columns = ["change_se", *(["adjusted_change_se", "trend_se"] if months == 36 else [])]
    for name in ("estimates", "aggregates"):
        first, second = (
            getattr(results, name).query("model == 'm' and indicator == 'rate'")[columns].mean()
            for results in (alone, table)
        )
        np.testing.assert_allclose(first, second, rtol=0.05, equal_nan=False)


def test_a_shock_is_found_and_followed_and_leaves_the_season_alone():
    survey, results = monthly(0, shock=15)
    whole, truth = (
        results.aggregates.query("model == 'm' and level == 'all'").set_index("period"),
        true_rates(survey.truth, "month"),
    )
    assert "jumped far beyond its usual moves in 2021-04" in notes(results)
    np.testing.assert_allclose(whole["estimate"].iloc[[14, 15, 27]], truth.iloc[[14, 15, 27]], rtol=0.12)
    assert whole["estimate"]["2022-04"] / whole["adjusted"]["2022-04"] == pytest.approx(1, abs=0.08)


def figures(periods, areas=12):
    return pd.concat(
        area_figures(n, areas).assign(period=p, x=np.arange(areas)) for n, p in enumerate(periods)
    ).drop(columns=["truth", "n"])


def test_the_figures_may_jump_where_the_survey_was_redesigned():
    table = figures(range(2001, 2021))
    table["estimate"] = np.random.default_rng(1).normal(8 + table["x"] / 2, table["se"])
    table.loc[(table["period"] >= 2015) & (table["area"] == "00003"), "estimate"] += 4
    model = {"time": "trend", "covariates": ["x"], "priors": {"trend": {"jump_chance": 0}}}
    steps = [
        fit("hierarchical", table, period="period", **model, **marked)[1]["change"]["00003", "2015"]
        for marked in ({}, {"redesigned": "2015"})
    ]
    assert steps[1] > 1.5 * steps[0]


def test_no_length_makes_auto_drop_time_and_gaps_are_allowed():
    months = pd.period_range("2010-01", periods=130, freq="M").astype(str).delete([50, 51])
    results = fit("auto", figures(months).iloc[3:], period="period")[0]
    assert inner(results).fits["auto"].picked.settings["time"] == "trend"
    with pytest.raises(InputError, match="at most 120 periods"):
        fit("binomial_hb", figures(months), period="period", over_time=True)


def test_only_an_area_with_no_sample_at_all_has_no_share_of_its_own():
    table = figures(range(1981, 2021))
    table["estimate"] = np.random.default_rng(1).normal(8 + table["x"] / 4, 3)
    table = table.assign(se=3.0, estimate=table["estimate"].clip(0.1).mask(table["area"] == "00003"))
    share = fit("trend_season", table, period="period")[1]["own_share"]
    assert share["00003"].max() < 1e-9 and share.drop("00003").min() > 0.2


@pytest.mark.parametrize("kind", ["mean", "total"])
def test_amounts_do_not_depend_on_their_unit(kind):
    table = figures(range(2001, 2011))
    small, large = (
        fit(
            "trend_season",
            table.assign(estimate=unit * table["estimate"], se=unit * table["se"]),
            kind,
            period="period",
        )[1]
        for unit in (1, 1000)
    )
    np.testing.assert_allclose(large[["estimate", "se"]], 1000 * small[["estimate", "se"]], rtol=1e-4)


def test_a_whole_table_goes_over_time():
    survey = labour(areas=9, psus=150, months=36)
    results = run(survey.tables, **survey.settings(subgroups=["sex"], benchmark={"group": "region"}))
    for model in ("m", "published"):
        areas, regions = (table[table["model"] == model] for table in (results.estimates, results.aggregates))
        for column in ("estimate", "adjusted"):
            tables = (table.assign(estimate=table[column]) for table in (areas, regions))
            assert_adds_up(*tables, dict(survey.cells[["area", "region"]].to_numpy()))
    women = results.estimates.query("model == 'm' and subgroup == 'sex=f' and indicator == 'rate'").set_index(
        ["area", "period"]
    )
    truth = true_rates(survey.truth.query("sex == 'f'"), "area", "month").rename_axis(["area", "period"])
    assert truth.between(women["lower"], women["upper"]).mean() > 0.88
    # An area's months err together, and all nine areas may be held by chance. So the upper limit is on the
    # errors' size: they must not be significantly larger than those of intervals that hold 98.5%.
    squares = (((women["estimate"] - truth) / women["se"]) ** 2).groupby("area").mean()
    assert squares.sum() > chi2.ppf(0.01, len(squares)) * (1.96 / norm.isf(0.015 / 2)) ** 2
    assert (women["change_se"] < women["se"]).mean() > 0.8


def test_no_model_of_time_runs_on_an_alphabetical_order():
    table = figures(["spring", "summer", "autumn"])
    with pytest.raises(InputError, match="known order"):
        fit("rao_yu", table, period="period")
    found = fit("rao_yu", table, period="period", period_order=["spring", "summer", "autumn"])[0].estimates
    assert list(found["period"][:3]) == ["spring", "summer", "autumn"]


@pytest.mark.parametrize(
    ("periods", "months", "window"),
    [
        (["3T22", "4T22", "1T23"], 3, 1),
        (["Q4-22", "Q1-23"], 3, 1),
        (["202203", "202204", "202301"], 3, 1),
        (["202203", "202204", "202205"], 1, 1),
        (["Oct-Dec 2022", "Nov-Jan 2023", "Dec-Feb 2023"], 1, 3),
        (["2022 Oct - Dic", "2022 Nov - Ene", "2023 Dic - Feb"], 1, 3),
        (["out-nov-dez 2022", "nov-dez-jan 2023"], 1, 3),
        (["OND 2022", "NDE 2022", "DEF 2023"], 1, 3),
        (["Jan-Mar 2022", "Apr-Jun 2022"], 3, 1),
        (["Jan 2021-Dec 2021", "Apr 2021-Mar 2022"], 3, 4),
    ],
)
def test_periods_as_offices_write_them(periods, months, window):
    times = parse_periods(periods, "")
    calendar = Calendar.of(times)
    assert (calendar.months, calendar.window) == (months, window) and set(
        np.diff(times.index) * times.unit
    ) == {months}

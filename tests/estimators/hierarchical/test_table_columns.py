"""What a table says of each figure besides its error: the regression alone, and the weight of the sample."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import binom

from tests.labour import INDICATORS, labour
from tests.support import run

# What each release gave for `table(months)`, from running it: with no `series` a result's columns, and else
# the columns and statistics that had values in all such series.
RELEASED = pd.read_csv(Path(__file__).with_name("table_results_by_release.csv")).fillna("")
COUNT_AND_RATE = [INDICATORS[0], INDICATORS[-1]]


@cache
def table(months):
    survey = labour(months=months, unsampled=2)
    return run(survey.tables, **survey.settings(indicator=COUNT_AND_RATE))


def modelled(results, indicator="rate"):
    return results.estimates.query("model == 'm' and indicator == @indicator")


@pytest.mark.slow
@pytest.mark.parametrize("months", [1, 3, 8])
def test_a_table_has_every_column_and_diagnostic_of_every_release(months):
    results = table(months)
    estimates = results.estimates.query("model == 'm'").groupby(["indicator", "subgroup"])
    diagnostics = results.diagnostics.query("model == 'm'").dropna().groupby(["indicator", "subgroup"])
    given = {
        "estimates": {series: set(rows.dropna(axis=1, how="all")) for series, rows in estimates},
        "diagnostics": {series: set(rows["statistic"]) for series, rows in diagnostics},
    }
    promises = RELEASED.query("months == @months")
    assert len(given["estimates"]) == len(given["diagnostics"]) == 24 and promises["release"].nunique() == 2
    for promise in promises.itertuples():
        promised = set(promise.names.split())
        if not promise.series:
            assert not promised - set(getattr(results, promise.table)), promise.table
            continue
        for series, names in given[promise.table].items():
            if (series[1] == "all") == (promise.series == "everyone"):
                assert not promised - names, (promise.release, series)


@pytest.mark.slow
@pytest.mark.parametrize("months", [1, 8])
def test_the_regression_alone_follows_the_covariate_and_adds_up(months):
    survey, model = labour(months=months, unsampled=2), {"name": "m", "method": "auto", "covariates": ["x"]}
    results = run(survey.tables, **survey.settings(indicator=COUNT_AND_RATE, model=[model], groups=None))
    x = survey.cells.groupby("area")["x"].first()
    rates = modelled(results).query("subgroup == 'sex=f, age=young' and period == period.max()")
    assert np.corrcoef(logit(rates["synthetic"] / 100), x[rates["area"]])[0, 1] > 0.9999
    # With no sample, the effects are as likely up as down, so the regression is the interval's centre.
    unsampled = modelled(results).query("area in ['A000', 'A001']")
    lower, centre, upper = (logit(unsampled[name] / 100) for name in ("lower", "synthetic", "upper"))
    np.testing.assert_allclose((centre - lower) / (upper - lower), 0.5, atol=0.08)
    counts = modelled(results, "unemployed").set_index(["subgroup", "area", "period"])["synthetic"]
    np.testing.assert_allclose(counts["sex=f"] + counts["sex=m"], counts["all"])


def test_the_regression_is_checked_against_the_direct_intervals():
    results, series = table(1), "indicator == 'rate' and subgroup == 'sex=f'"
    rows = results.estimates.query(series).set_index(["model", "area"])
    direct = rows.loc["direct"].query("se > 0")
    gap = direct["estimate"] - rows.loc["m"]["synthetic"][direct.index]
    missed, chance = (gap.abs() > 1.96 * direct["se"]).sum(), binom(len(direct), 0.05)
    stated = results.diagnostics.query(f"{series} and model == 'm'").set_index("statistic")["value"]
    assert stated["regression_non_coverage"] == missed
    expected = min(1, 2 * min(chance.cdf(missed), chance.sf(missed - 1)))
    assert stated["regression_coverage_p"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("months", [1, 3, 8])
def test_a_subgroup_with_no_sample_has_no_own_share(months):
    survey = labour(months=months)
    area = survey.persons["area"].mode()[0]
    survey = replace(survey, persons=survey.persons.query(f"area != '{area}' or sex == 'm'"))
    results = run(survey.tables, **survey.settings(indicator=COUNT_AND_RATE))
    shares = results.estimates.query("model == 'm' and area == @area").set_index("subgroup")["own_share"]
    assert (shares.filter(like="sex=f") == 0).all() and (shares[["all", "sex=m"]] > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("subgroup", ["sex=f", "sex=m, age=young"])
def test_a_subgroups_own_share_is_how_far_its_figure_follows_its_sample(subgroup):
    survey = labour(areas=60, psus=900)
    persons, area = survey.persons, survey.persons["area"].mode()[0]
    inside = subgroup.replace("=", " == '").replace(", ", "' and ") + "'"
    employed = persons.query(f"area == @area and status == 'employed' and {inside}").index
    moved = persons.assign(status=persons["status"].mask(persons.index.isin(employed[::25]), "unemployed"))
    before, after = (
        run(survey.tables | {"survey": records}, **survey.settings(indicator=COUNT_AND_RATE))
        .estimates.set_index(["indicator", "subgroup", "area", "model"])
        .sort_index()
        .loc[("rate", subgroup, area)]
        for records in (persons, moved)
    )
    rise = after["estimate"] - before["estimate"]
    # The records also move the coefficients, by about the area's twentieth of the whole sample.
    assert before.loc["m", "own_share"] == pytest.approx(rise["m"] / rise["direct"], abs=0.08)

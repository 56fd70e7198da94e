"""The area part, against dense algebra and against simulations with a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit, logit
from scipy.stats import multivariate_normal

import sae_core
from sae_core.data.areas.families import NORMAL
from sae_core.estimators.hierarchical.area.effects import SHRUNK, Effects, Pool
from sae_core.estimators.hierarchical.area.icar import Field, graph_of
from sae_core.estimators.hierarchical.area.linked_normal import ErrorLinks, Normal, Sites
from sae_core.estimators.posterior.marginals import Observations
from sae_core.estimators.priors import AreaPriors
from tests.support import ROOT, assert_covers, estimates, fit, notes, parameters, read, run


def test_every_term_together_has_the_posterior_and_the_evidence_of_dense_algebra():
    rng, areas = np.random.default_rng(1), 30
    neighbours = sparse.csr_array(np.eye(areas, k=1) + np.eye(areas, k=-1))
    shrunk, regions = rng.normal(size=(areas, 40)) / 40**0.5, np.eye(5)[np.arange(areas) % 5]
    pools = {SHRUNK: Pool(tuple(map(str, range(40))), shrunk), "region": Pool(tuple("abcde"), regions)}
    log_size, unknown, graph = rng.normal(size=areas), rng.random(areas) ** 8, graph_of(neighbours)
    effects = Effects(AreaPriors(), graph=graph, pools=pools, log_size=log_size, unknown=unknown)
    y, precision = rng.normal(size=areas), rng.uniform(1, 20, areas) * (np.arange(areas) % 4 > 0)
    data = Observations(
        NORMAL, y, precision, np.c_[np.ones(areas), shrunk, regions], np.diag([1.0] + [0] * 45)
    )
    sites, seen = Sites(0 * y, precision * y, precision, ErrorLinks.of(data, np.eye(1))), precision > 0

    def dense(point):
        area, covariates, region, spatial = np.exp(2 * point[:4])
        prior = 1 + covariates * shrunk @ shrunk.T + region * regions @ regions.T
        prior += spatial * Field(graph, 0 * y).solve(np.eye(areas))
        prior += np.diag(area * np.exp(-point[4] * log_size) + covariates * unknown)
        of_figures = prior[seen][:, seen] + np.diag(1 / precision[seen])
        gain = np.linalg.solve(of_figures, prior[seen]).T
        return (
            gain @ y[seen],
            np.diag(prior - gain @ prior[seen]),
            multivariate_normal(None, of_figures).logpdf(y[seen]),
        )

    point, other = rng.normal(-0.5, 0.5, (2, 5))
    normal, (mean, variance, evidence) = Normal(data, effects, sites, point), dense(point)
    np.testing.assert_allclose([normal.mean, normal.variance], [mean, variance], atol=1e-5)
    gain = normal.log_evidence() - Normal(data, effects, sites, other).log_evidence()
    assert gain == pytest.approx(evidence - dense(other)[2], abs=1e-4)
    slopes = [(dense(point + 1e-4 * step)[2] - dense(point - 1e-4 * step)[2]) / 2e-4 for step in np.eye(5)]
    np.testing.assert_allclose(normal.slopes()[0], slopes, atol=1e-3)


def country(seed, useless=60, areas=120):
    """One good register, which is the last column."""
    rng = np.random.default_rng(seed)
    register, size = rng.normal(size=areas), rng.integers(30, 300, areas)
    truth = expit(logit(0.1) + 0.4 * register + rng.normal(0, 0.15, areas))
    columns = {f"column {number}": rng.normal(size=areas) for number in range(useless)}
    figures = {
        "area": range(1000, 1000 + areas),
        "estimate": 100 * rng.binomial(size, truth) / size,
        "n": size,
    }
    return pd.DataFrame(figures | columns | {"register": register}), 100 * truth


@pytest.mark.slow
def test_one_good_register_among_sixty_useless_ones_costs_little():
    errors = np.zeros(2)
    for seed in range(12):
        table, truth = country(seed)
        for place, named in enumerate(({}, {"covariates": ["register"]})):
            figures = fit("auto", table, effective_sample_size="n", **named)[1]
            errors[place] += np.sum((figures["estimate"].to_numpy() - truth) ** 2)
    assert errors[0] < 1.15 * errors[1]


@pytest.mark.parametrize("useless", [1, 12])
def test_a_covariate_that_is_named_is_kept_however_useless(useless):
    table = country(0, useless)[0]
    named = [name for name in table if name.startswith("column")]
    results = fit("auto", table, effective_sample_size="n", covariates=named)[0]
    assert set(named) <= set(results.parameters["parameter"])


@pytest.mark.parametrize("name", ["REGION", "kind of place"])
def test_renumbering_a_code_moves_no_figure(name):
    table = country(0, useless=2)[0].sort_values("register")
    codes = np.arange(len(table)) // 20
    one, other = (
        fit("auto", table.assign(**{name: np.array(numbers)[codes]}), effective_sample_size="n")[1]
        for numbers in ([1, 40, 41, 42, 43, 44], [7, 2, 90, 5, 1, 33])
    )
    np.testing.assert_allclose(one[["estimate", "se"]], other[["estimate", "se"]], rtol=1e-9)


def years(seed, periods, areas=80):
    """Means, of which a quarter are never sampled. A region matters, and all drift a little."""
    rng = np.random.default_rng(seed)
    register, region = rng.normal(size=(areas, 1)), np.arange(areas) % 8
    level = 0.2 * register + rng.normal(0, 0.3, 8)[region, None] + rng.normal(0, 0.08, (areas, 1))
    truth = 500 * np.exp(level + np.cumsum(rng.normal(0, 0.02, (areas, 12)), 1))[:, -periods:]
    estimate = (truth * rng.gamma(50, 1 / 50, (areas, 12))[:, -periods:]).ravel()
    table = pd.DataFrame(
        {"area": np.arange(areas).repeat(periods), "period": np.tile(np.arange(-periods, 0) + 2020, areas)}
    )
    table = table.assign(estimate=estimate, se=estimate / 50**0.5, register=register.repeat(periods))
    table.loc[table["area"] >= 60, ["estimate", "se"]] = np.nan
    return table.assign(region=[f"R{number}" for number in region.repeat(periods)]), truth[60:, -1]


@pytest.mark.slow
def test_the_eighth_period_brings_no_weaker_model_for_unsampled_areas():
    errors, held = {}, []
    for periods in (1, 7, 8, 12):
        for seed in range(12):
            table, truth = years(seed, periods)
            figures = fit("auto", table, "mean", period="period", groups=["region"])[1]
            latest = figures.iloc[periods - 1 :: periods]
            latest = latest.loc[[str(area) for area in range(60, 80)]]
            errors[periods] = errors.get(periods, 0) + np.mean(np.log(latest["estimate"] / truth) ** 2)
            held += list((latest["lower"] < truth) & (truth < latest["upper"])) * (periods >= 8)
    assert max(errors[8], errors[12]) < min(errors[1], errors[7])
    assert_covers(held, 0.92)


def test_a_jump_is_named():
    results = sae_core.run(ROOT / "tests/faults/survey/one_area_jumps/analysis.toml")
    assert "usual moves for Alder in 2023-07." in notes(results, "warning")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "trend_season"])
def test_the_adjusted_figures_leave_out_a_calendar_effect(method):
    case = ROOT / "tests/faults/survey/moving_holiday"
    tables, keys = (
        {name: read(case / f"{name}.csv") for name in ("survey", "calendar")},
        {"area": "area", "period": "period"},
    )
    settings = {
        "kind": "percent",
        "direct": {"file": "survey", "estimate": "rate", "se": "se", "sample_size": "n", **keys},
        "auxiliary": [{"file": "calendar", **keys}],
    }
    holiday, slopes = tables["calendar"].groupby("period")["holiday"].first(), []
    for role in ("covariates", "calendar"):
        results = run(tables, **settings, model=[{"name": "m", "method": method, role: ["holiday"]}])
        assert parameters(results, "m")["holiday"] == pytest.approx(-0.2, abs=0.05)  # as it was simulated
        adjusted = logit(estimates(results, "m")["adjusted"] / 100).groupby("period").mean()
        unusual = holiday - holiday.groupby(holiday.index.str[-1]).transform("mean")
        slopes.append(np.polyfit(np.diff(unusual), np.diff(adjusted), 1)[0])
    assert slopes == pytest.approx([-0.2, 0], abs=0.05)

"""Simulation-based calibration: if the draws are right, the truth's rank among them is uniform."""

from itertools import islice

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.linalg import toeplitz

from sae_core.estimators.published.kernels import convergence, latent_sampler, mcmc
from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.sampling_model import SamplingModel
from sae_core.estimators.published.multilevel_hb import kernel as multilevel

RUNS = 100


def assert_uniform(ranks):
    p_values = [stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)]
    assert min(p_values) > 0.005 / len(p_values), p_values


def rank(truth, draws, rng):
    return ((draws < truth).sum(0) + rng.random(len(truth))) / (len(draws) + 1)


def collect(sampler, sweeps):
    parts = zip(*islice(sampler, sweeps))
    return [np.concatenate(part, 1).reshape(-1, part[0].shape[2]) for part in parts]


LATENT = {
    "log link, equal design effect": (
        "random_walk",
        True,
        {"log_link": True, "spread": "rate", "ceiling": 30},
        0.05,
    ),
    "log link, equal CV, AR(1)": ("ar1", False, {"log_link": True, "spread": "cv"}, 0.3),
    "linear": ("random_walk", True, {}, 0.3),
    "estimated variances": ("none", True, {"log_link": True, "freedom": np.full((5, 1, 1), 4.0)}, 0.3),
}


@pytest.mark.parametrize("case", LATENT)
def test_latent_sampler_is_calibrated(case):
    process, persistent, settings, scale = LATENT[case]
    rng, areas, periods, ranks = np.random.default_rng(1), 5, 1 if process == "none" else 3, []
    effects = AreaEffects(np.array([0, 1, 3])[:periods], process, persistent)
    correlation, observed = toeplitz([1, 0.5, 0.2][:periods]), np.ones((areas, periods, 1), bool)
    observed[-1], observed[1, 1:2] = False, False
    for _ in range(RUNS):
        beta = rng.normal(0, 0.2, 1)
        parameters = np.append(rng.normal(-1.8, 0.4, 2), np.arctanh(rng.uniform(-1, 1)))[: len(effects.names)]
        eta = beta + rng.multivariate_normal(
            np.zeros(periods), effects.covariance(parameters[None])[0], areas
        )
        theta = np.exp(eta) if settings.get("log_link") else eta
        noise = rng.multivariate_normal(np.zeros(periods), correlation, areas)
        noise = rng.standard_t(4, noise.shape) if "freedom" in settings else noise
        shape = {"rate": np.sqrt(np.abs(theta * (30 - theta))), "cv": theta}.get(settings.get("spread"), 1)
        y = (theta + scale * shape * noise)[..., None]
        model = SamplingModel(y, observed, np.full(y.shape, scale), correlation, **settings)
        with np.errstate(all="ignore"):
            sampler = latent_sampler.sample(
                model,
                np.ones(y.shape),
                effects,
                lambda s: -((s + 1.8) ** 2) / 0.32,
                rng,
                coefficient_prior=(25 * np.eye(1), np.zeros(1)),
            )
            estimates, draws = collect(sampler, 5)

        def quantities(theta, parameters, y=y):
            misfit = ((theta - y.ravel()) ** 2)[:, observed.ravel()].sum(1)
            return np.column_stack([theta[:, [0, -1]], misfit, parameters])

        truth = quantities(theta.reshape(1, -1), np.append(beta, parameters)[None])[0]
        ranks.append(rank(truth, quantities(estimates, draws), rng))
    assert_uniform(ranks)


@pytest.mark.parametrize("wishart", [True, False])
def test_multilevel_sampler_is_calibrated(wishart, monkeypatch):
    monkeypatch.setattr(multilevel, "_WARM_UP", 40)
    rng, areas, periods, ranks = np.random.default_rng(2), 6, 4, []
    matrix, traits = (
        rng.normal(size=(areas, periods, 2)),
        np.column_stack([np.ones(areas), rng.normal(size=areas)]),
    )
    priors = multilevel.Hyperpriors(1.0, 3.0, np.full(areas, 2.0), np.eye(2) if wishart else None, 0.5)
    for _ in range(RUNS):
        freedom, scale = (2, np.eye(2)) if wishart else (3, np.diag(4 * rng.gamma(0.5, 0.25, 2)))
        omega = stats.wishart.rvs(freedom, np.linalg.inv(scale), random_state=rng)
        gamma, tau = rng.normal(size=(2, 2)), np.resize(rng.gamma(3, 0.5, 1 if wishart else areas), areas)
        beta = traits @ gamma + rng.multivariate_normal(np.zeros(2), np.linalg.inv(omega), areas)
        mean = (matrix @ beta[..., None])[..., 0]
        y = mean + rng.normal(size=mean.shape) / np.sqrt(tau)[:, None]
        model = multilevel.Multilevel(y, np.ones(y.shape, bool), matrix, traits, wishart, priors)
        estimates, draws = collect(model.sample(rng), 12)
        truth = np.concatenate([mean.ravel()[:1], gamma.ravel(), omega.ravel(), tau[:1]])
        ranks.append(rank(truth, np.column_stack([estimates[:, :1], draws[:, :9]]), rng))
    assert_uniform(ranks)


def autoregressions(rng, correlations):
    state = rng.normal(size=(8, len(correlations)))
    while True:
        state = correlations * state + np.sqrt(1 - correlations**2) * rng.normal(size=state.shape)
        yield state[:, None], state[:, None, :1]


def test_screening_finds_what_arviz_finds_over_all_columns():
    rng = np.random.default_rng(3)
    draws = np.concatenate([d for d, _ in islice(autoregressions(rng, rng.uniform(0, 0.6, 200)), 400)], 1)
    ess, rhat, _ = convergence.worst(draws, np.arange(200))
    assert ess == array_stats.ess(draws, 0, 1).min() and rhat == array_stats.rhat(draws, 0, 1).max()


def test_screening_looks_only_at_the_watched_columns():
    rng = np.random.default_rng(5)
    draws = np.concatenate([d for d, _ in islice(autoregressions(rng, rng.uniform(0, 0.6, 200)), 400)], 1)
    draws[0, :, ::3] += 1
    watched = np.flatnonzero(np.arange(200) % 3)
    rhat = convergence.worst(draws, watched)[1]
    assert rhat == array_stats.rhat(draws[..., watched], 0, 1).max()


def test_a_long_run_keeps_few_draws_and_the_moments_of_all(monkeypatch):
    monkeypatch.setattr(mcmc, "_KEPT_NUMBERS", 0)
    chains = mcmc.run_chains(
        autoregressions(np.random.default_rng(4), np.full(20, 0.9)), np.ones(20, bool), lambda *_: None
    )
    assert chains.converged and chains.draws.shape[1] <= 480
    np.testing.assert_allclose(chains.summary(), np.outer([0, 1, -1.96, 1.96], np.ones(20)), atol=0.25)

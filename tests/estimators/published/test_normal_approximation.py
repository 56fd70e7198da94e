"""The structured algebra, against the joint normal distribution written out in full."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag, toeplitz

from sae_core.estimators.published.kernels.area_effects import AreaEffects
from sae_core.estimators.published.kernels.normal_approximation import NormalApproximation
from sae_core.estimators.published.kernels.sampling_model import SamplingModel

AREAS = 4


def panel(periods, rng, **settings):
    """One area is unsampled, and another has a gap."""
    observed = np.ones((AREAS, periods, 1), bool)
    observed[-1], observed[1, 2] = False, False
    correlation = toeplitz([1, 0.5, 0.2, *[0] * (periods - 3)])
    y, scale = rng.uniform(4, 6, observed.shape), rng.uniform(0.05, 0.1, observed.shape)
    return SamplingModel(y, observed, scale, correlation, **settings)


def first(model, matrix, effects):
    pseudo, precision = model.first_approximation()
    prior = np.eye(matrix.shape[2]), np.zeros(matrix.shape[2])
    return NormalApproximation(matrix, effects, np.zeros_like, precision, precision @ pseudo, prior)


@pytest.mark.parametrize("periods", [5, 40])
@pytest.mark.parametrize("persistent", [True, False])
@pytest.mark.parametrize("process", ["random_walk", "ar1"])
def test_the_posterior_given_the_variances_is_the_dense_one(process, persistent, periods):
    rng = np.random.default_rng(1)
    model, matrix = panel(periods, rng), rng.normal(size=(AREAS, periods, 2))
    effects = AreaEffects(np.delete(np.arange(periods + 1), 3), process, persistent)
    parameters = np.array([[0.5, -1, 0.7], [-6, 0, -0.4], [1, -6, 2]])[:, : len(effects.names)]
    approximation = first(model, matrix, effects)
    state, beta = approximation.given(parameters), rng.normal(size=(3, 2))
    scores = np.broadcast_to(np.eye(periods, periods + 1, 1), (3, AREAS, periods, periods + 1))
    eta, curve = approximation.latent(state, beta).at(scores)
    own = np.array([model.log_density(each) for each in eta])
    np.testing.assert_allclose(curve - curve[:1, :, :1], own - own[:1, :, :1], atol=1e-6)

    seen, x, y = model.observed.ravel(), matrix.reshape(-1, 2), model.y[model.observed]
    errors = block_diag(*(model.scale * model.correlation * model.scale.transpose(0, 2, 1)))
    heights = []
    for value, covariance in enumerate(effects.covariance(parameters)):
        prior = block_diag(*[covariance] * AREAS)
        total = (prior + errors)[seen][:, seen]
        gain = np.linalg.solve(total, prior[seen]).T
        mean = x @ beta[value] + gain @ (y - x[seen] @ beta[value])
        root = block_diag(*(eta[value, ..., 1:] - eta[value, ..., :1]))
        np.testing.assert_allclose(eta[value, ..., 0].ravel(), mean, atol=1e-4)
        np.testing.assert_allclose(root @ root.T, prior - gain @ prior[seen], rtol=1e-4, atol=1e-7)
        uniform_rho = np.log(1 - np.tanh(parameters[value, 2:]) ** 2).sum()
        heights.append(stats.multivariate_normal.logpdf(y, cov=total + x[seen] @ x[seen].T) + uniform_rho)
    np.testing.assert_allclose(np.diff(state.log_density), np.diff(heights), rtol=1e-5)


@pytest.mark.parametrize("spread", ["fixed", "cv", "rate"])
def test_a_refit_finds_the_curvature_of_the_likelihood(spread):
    rng, periods, h = np.random.default_rng(2), 6, 1e-4
    model = panel(periods, rng, log_link=True, spread=spread, ceiling=10)
    centre, half = np.log(model.y) + 0.005, 1e-4 * np.linalg.qr(rng.normal(size=(periods, periods)))[0]
    approximation = first(model, np.ones(centre.shape), AreaEffects(np.arange(periods), "random_walk"))
    weight = np.full((AREAS, 1, 2 * periods), 0.5 / periods)
    refitted = approximation.refitted(model, centre + np.hstack([half, -half]), weight, 1)

    def height(offsets):
        return model.log_density(np.exp(centre + h * offsets))

    unit = np.eye(periods)
    slopes = [
        [height(side * row[:, None] + unit) - height(side * row[:, None] - unit) for row in unit]
        for side in (1, -1)
    ]
    curvature = -np.subtract(*slopes).transpose(1, 0, 2) / (4 * h**2)
    np.testing.assert_allclose(refitted.precision, curvature, rtol=1e-3, atol=1e-3)
    gradient = (refitted.linear - refitted.precision @ centre)[..., 0]
    np.testing.assert_allclose(gradient, (height(unit) - height(-unit)) / (2 * h), rtol=1e-3, atol=1e-3)

"""Integrate over one variance component, and summarise the resulting mixture of normals."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

from sae_core.base.arrays import Floats

_NODES = 81


def posterior_nodes(log_density: Callable[[float], float], centre: float) -> tuple[Floats, Floats]:
    """Nodes and weights for a density on the real line whose mass lies within ±25 of `centre`.

    The nodes follow a sinh curve: close together at the mode, and far apart in the long tails.
    """
    coarse = centre + np.arange(-25.0, 25.5, 1.0)
    heights = np.array([log_density(value) for value in coarse])
    best = coarse[heights.argmax()]
    optimum = minimize_scalar(lambda x: -log_density(best + x), bounds=(-1, 1), options={"xatol": 1e-7})
    mode, peak = best + optimum.x, -optimum.fun
    curvature = (2 * peak - log_density(mode - 0.01) - log_density(mode + 0.01)) / 0.01**2
    width = 1 / np.sqrt(max(curvature, 1.0))
    alive = np.append(coarse[heights > peak - 30], mode)
    reach = [max(mode - alive.min() + 2 * width, 12 * width), max(alive.max() - mode + 2 * width, 12 * width)]
    steps = np.linspace(-np.arcsinh(reach[0] / (2 * width)), np.arcsinh(reach[1] / (2 * width)), _NODES)
    nodes = mode + 2 * width * np.sinh(steps)
    weights = np.exp(np.array([log_density(node) for node in nodes]) - peak) * np.cosh(steps)
    return nodes, weights / weights.sum()


def mixture_moments(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of each column's mixture. Rows are components."""
    mean = weights @ means
    return mean, weights @ (variances + (means - mean) ** 2)


def mixture_quantile(probability: float, weights: Floats, means: Floats, variances: Floats) -> Floats:
    kept = weights > 1e-7
    weights, means, sd = weights[kept], means[kept], np.sqrt(variances[kept])
    mean, variance = mixture_moments(weights, means, sd**2)
    spread = np.sqrt(variance)
    value = mean + ndtri(probability) * spread
    for _ in range(30):
        z = (value - means) / sd
        density = weights @ (np.exp(-(z**2) / 2) / sd) / np.sqrt(2 * np.pi)
        step = np.clip((weights @ ndtr(z) - probability) / (density + 1e-300), -spread / 4, spread / 4)
        value = value - step
        if np.all(np.abs(step) < 1e-5 * spread):
            break
    return value

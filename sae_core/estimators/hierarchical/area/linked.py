"""The posterior of a model whose effects are linked over space and time, with no sampling.

Each likelihood is replaced by the normal site that has its expected slope and curvature, as in a Gaussian
variational approximation. An area's sites have the correlation of its sampling errors. The variance
parameters climb to their mode along with the sites, and are then integrated over points around it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import hadamard

from sae_core.base.arrays import Floats, divide
from sae_core.data.areas.families import NORMAL
from sae_core.estimators.hierarchical.area.effects import RHO, Effects
from sae_core.estimators.hierarchical.area.linked_normal import ErrorLinks, Normal, Sites
from sae_core.estimators.posterior.fit import Z95
from sae_core.estimators.posterior.marginals import (
    BLOCK,
    Marginals,
    Observations,
    draw_nodes,
    mixture,
    surprise,
    tilt,
)

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_FIRST_SD = 0.25
_MOST_STEPS = 200
_SHARP = 0.15  # the relative error of the areas' own sd, below which few points serve to integrate
_FINE, _ROUGH = 0.03, 0.3  # the last move of η, and that of the point in its posterior's standard deviations


def _sites(data: Observations, mean: Floats, variance: Floats, overlap: ErrorLinks) -> Sites:
    slopes = data.family.slopes(data.y, mean + np.sqrt(variance) * _POINTS[:, None])
    slope, curvature = (data.size * (_WEIGHTS @ part) for part in slopes)
    return Sites(mean, slope, curvature, overlap)


@dataclass(frozen=True, eq=False)
class Mode:
    """Near enough to the mode of the variance parameters that one linear step reaches it."""

    normal: Normal
    step: Floats
    curvature: Floats
    slopes: Floats  # of η's mean

    @classmethod
    def near(cls, normal: Normal) -> "Mode":
        gradient, information, slopes = normal.slopes()
        _, prior_gradient, prior_curvature = normal.effects.log_prior(normal.point)
        # Where the data push a parameter to the end of its range, they bend its log or logit more than their
        # information says. At the mode that push equals the prior's, and more would only slow the climb.
        effects = normal.effects
        rate = np.array([2 * (name in effects.parts) for name in effects.place], float)
        if effects.fades:
            rate[effects.place[RHO]] = prior_gradient[effects.place[RHO]]
        bend = np.minimum(-gradient * rate, prior_gradient * rate).clip(0)
        curvature = information + prior_curvature + np.diag(bend)
        step = np.linalg.solve(curvature, gradient + prior_gradient)
        if not np.isfinite(step).all():
            raise np.linalg.LinAlgError("The evidence is not finite.")
        return cls(normal, step / max(1, np.abs(step).max()), curvature, slopes)

    @property
    def point(self) -> Floats:
        return self.normal.point + self.step

    @property
    def mean(self) -> Floats:
        return self.normal.mean + self.slopes @ self.step

    @cached_property
    def spread(self) -> Floats:
        """The slopes of η's mean in independent standard normals that stand for the point."""
        return self.slopes @ np.linalg.cholesky(np.linalg.inv(self.curvature))

    @property
    def variance(self) -> Floats:
        return self.normal.variance + (self.spread**2).sum(1)

    @property
    def distance(self) -> float:
        """To the mode. With many areas, a step of several standard deviations may not matter."""
        return min(float(self.step @ self.curvature @ self.step) ** 0.5, 2 * np.abs(self.step).max())

    def error_of_total(self) -> float:
        """The relative error of the sd of those effects that differ from area to area."""
        effects = self.normal.effects
        is_local = [name in effects.parts and name not in effects.pools for name in effects.place]
        share = np.exp(2 * self.point) * is_local
        return float(share @ np.linalg.solve(self.curvature, share)) ** 0.5 / share.sum()

    def log_evidence(self) -> float:
        """By Laplace's method."""
        height = self.normal.log_evidence() + self.normal.effects.log_prior(self.normal.point)[0]
        width = np.linalg.slogdet(self.curvature / (2 * np.pi))[1]
        return height + float(self.step @ self.curvature @ self.step - width) / 2


def _climb(normal: Normal, tolerance: float) -> Mode:
    data, sites, variance = normal.data, normal.sites, normal.variance
    point_pace, site_pace = _Pace(), _Pace()
    for _ in range(_MOST_STEPS):
        mode = Mode.near(normal)
        moved = (normal.mean - sites.at) * (data.size > 0) * (data.family is not NORMAL)
        if max(mode.distance, np.abs(moved / np.sqrt(1 + normal.variance)).max()) < tolerance:
            return mode
        step, pace = point_pace.of(mode.step) * mode.step, site_pace.of(moved)
        variance = variance + pace * (normal.variance - variance)
        at = sites.at + (pace * moved + mode.slopes @ step).clip(-1.5, 1.5)
        sites = _sites(data, at, variance, sites.overlap)
        normal = Normal(data, normal.effects, sites, normal.point + step)
    raise np.linalg.LinAlgError("The variance parameters did not settle.")


class _Pace:
    """The share of each step to take. It falls when the steps swing back and forth."""

    def __init__(self) -> None:
        self._share, self._last = 1.0, np.zeros(1)

    def of(self, step: Floats) -> float:
        swings = np.sum(step * self._last) < -np.sum(self._last**2) / 2
        self._share, self._last = self._share / 2 if swings else min(1.1 * self._share, 1), step
        return self._share


def find_mode(
    data: Observations,
    effects: Effects,
    correlation: Floats,
    tolerance: float = _ROUGH,
    start: Floats | None = None,
) -> Mode:
    """`correlation` is that of an area's sampling errors over time."""
    if effects.graph and start is None:  # the same model without the map is far cheaper, and a good start
        simpler = find_mode(data, replace(effects, graph=None), correlation)
        at, variance, point = simpler.mean, simpler.normal.variance, _with_map(simpler)
        overlap = simpler.normal.sites.overlap
    else:
        at, variance, overlap = data.shrunk(_FIRST_SD**2), np.zeros(1), ErrorLinks.of(data, correlation)
        point = effects.start(_FIRST_SD) if start is None else start
    return _climb(Normal(data, effects, _sites(data, at, variance, overlap), point), tolerance)


def _with_map(simpler: Mode) -> Floats:
    """Its point, with half of the area effect's variance made spatial."""
    point = simpler.point
    point[0] -= np.log(2) / 2
    return np.insert(point, len(simpler.normal.effects.parts), point[0])


@dataclass(frozen=True, eq=False)
class Node:
    """What is kept of a `Normal`, whose factors are large and can be made again."""

    point: Floats
    sites: Sites
    mean: Floats
    covariance: Floats
    own_weight: Floats
    coefficients: Floats
    coefficient_covariance: Floats

    @classmethod
    def of(cls, normal: Normal) -> "Node":
        return cls(
            normal.point,
            replace(normal.sites),
            normal.mean,
            normal.covariance,
            normal.own_weight,
            normal.coefficients,
            normal.coefficient_covariance,
        )


@dataclass(frozen=True, eq=False)
class LinkedPosterior:
    data: Observations
    effects: Effects
    nodes: list[Node]
    weights: Floats

    def _each(self, name: str) -> Floats:
        return np.array([getattr(node, name) for node in self.nodes])

    def coefficients(self) -> tuple[Floats, Floats]:
        return mixture(self.weights, self._each("coefficients"), self._each("coefficient_covariance"))

    def parameters(self) -> dict[str, Floats]:
        """At each node."""
        return self.effects.named(self._each("point"))

    def borrowed(self) -> Floats:
        """One less the weight of each row's own estimate."""
        return 1 - self.weights @ self._each("own_weight")

    @cached_property
    def _sites(self) -> tuple[Floats, Floats]:
        sites = [node.sites for node in self.nodes]
        return np.array([site.precision for site in sites]), np.array([site.shift for site in sites])

    @cached_property
    def _marginals(self) -> Marginals:
        mean, (precision, shift) = self._each("mean"), self._sites
        variance = np.array([np.einsum("itt->it", node.covariance).ravel() for node in self.nodes])
        outer = variance / np.maximum(1 - precision * variance, 1e-12)
        cavity = mean - outer * (shift - precision * mean), outer
        return Marginals(self.data, self.weights, (mean, variance), cavity)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of each η, were it normal at each node."""
        means, variances = self._marginals.moments
        mean = self.weights @ means
        return mean, self.weights @ (variances + (means - mean) ** 2)

    def residuals(self) -> Floats:
        return self.weights @ surprise(self._marginals.cavity, *self._sites)

    def summary(self) -> Floats:
        return self._marginals.summary()

    def correlation(self) -> Floats:
        """Of each area's θ over time. It is a little less than that of η, since the link bends."""
        means = self._each("mean").reshape(len(self.nodes), -1, len(self.effects.steps))
        mean, covariance = mixture(self.weights, means, self._each("covariance"))
        sd = np.sqrt(np.einsum("itt->it", covariance))[..., None]
        of_eta = covariance / sd / sd.mT
        low, middle, high = (self.data.family.inverse(mean[..., None] + z * sd) for z in (-1, 0, 1))
        # θ's second Hermite term over its first
        bend = np.sqrt(2) * divide(high + low - 2 * middle, high - low, 0)
        return (of_eta + of_eta**2 * bend * bend.mT) / np.sqrt((1 + bend**2) * (1 + bend.mT**2))

    def draw(self, area_normals: Floats, periods: list[int], rng: np.random.Generator) -> Floats:
        """Joint draws of θ, from standard normals for the area effects as draws × areas × `periods`.

        The normal approximation orders each row's draws, and its exact posterior gives their values.
        """
        chosen, drawn = (
            draw_nodes(self.weights, len(area_normals), rng),
            area_normals.transpose(1, 2, 0).copy(),
        )
        for number in np.unique(chosen):
            node, these = self.nodes[number], chosen == number
            normal = Normal(self.data, self.effects, replace(node.sites), node.point)
            drawn[..., these] = normal.draw(drawn[..., these], periods, rng)
        rows = np.arange(len(self.data.y)).reshape(len(drawn), -1)[:, periods].ravel()
        drawn = drawn.reshape(len(rows), -1)
        for start in range(0, len(rows), BLOCK):
            block = slice(start, start + BLOCK)
            drawn[block] = self._marginals.in_order_of(drawn[block], rows[block])
        return drawn.T.reshape(area_normals.shape)


class RoughPosterior(LinkedPosterior):
    """One node, where η is taken as normal."""

    def summary(self) -> Floats:
        family, (mean, variance) = self.data.family, (v[0] for v in self._marginals.moments)
        theta = family.inverse(mean + np.sqrt(variance) * _POINTS[:, None])
        centre = _WEIGHTS @ theta
        limits = (family.inverse(mean + z * np.sqrt(variance)) for z in (-Z95, Z95))
        sd = np.sqrt(_WEIGHTS @ (theta - centre) ** 2)
        return np.array([centre, sd, *limits, _WEIGHTS @ family.variance(theta)])


def at_mode(
    data: Observations, effects: Effects, correlation: Floats, start: Floats | None = None
) -> RoughPosterior:
    """For one of many refits. The error of the variance parameters is added to first order."""
    mode = find_mode(data, effects, correlation, start=start)
    normal, mean = mode.normal, mode.mean
    if np.abs(mode.step).max() > 0.03:  # the last step mends the means, but not the variances
        normal = Normal(data, effects, _sites(data, mean, normal.variance, normal.sites.overlap), mode.point)
        mean = normal.mean
    spread = mode.spread.reshape(-1, len(effects.steps), len(mode.step))
    covariance = normal.covariance + np.einsum("itp,isp->its", spread, spread)
    node = replace(Node.of(normal), point=mode.point, mean=mean, covariance=covariance)
    return RoughPosterior(data, effects, [node], np.ones(1))


def _cubature(dimensions: int, is_sharp: bool) -> tuple[Floats, Floats]:
    """The centre, the axes and the corners: exact for a standard normal's moments up to the fifth.

    Beyond four dimensions, a fraction of the corners misses only a few of them (Rue and others 2009).
    A posterior that `is_sharp` is close to normal, and the centre and the axes will do.
    """
    d = dimensions
    if is_sharp:
        points = np.vstack([np.zeros(d), np.eye(d), -np.eye(d)]) * (d + 1) ** 0.5
        return points, np.repeat([2, 1], [1, 2 * d]) / (2 * d + 2)
    if d <= 4:
        corners = np.array(list(product((-1, 1), repeat=d)))
    else:
        half = hadamard(2 ** int(np.ceil(np.log2(d))))[:, :d]
        corners = np.vstack([half, -half])
    points = np.vstack([np.zeros(d), np.eye(d), -np.eye(d), corners / d**0.5]) * (d + 2) ** 0.5
    weights = np.repeat([2 * (d + 2), 1, d**2 / len(corners)], [1, 2 * d, len(corners)])
    return points, weights / (d + 2) ** 2


def integrate_linked(
    data: Observations, effects: Effects, correlation: Floats, start: Floats | None = None
) -> LinkedPosterior:
    mode = find_mode(data, effects, correlation, _FINE, start)
    is_sharp = bool(effects.pools) and mode.error_of_total() < _SHARP
    (standard, weights), sites = _cubature(len(mode.step), is_sharp), mode.normal.sites
    values, vectors = np.linalg.eigh(mode.curvature)
    nodes, heights = [], []
    for point in mode.point + standard @ (vectors / np.sqrt(values)) @ vectors.T:
        normal = Normal(data, effects, sites, point)
        exact = tilt(data, normal.mean[None], normal.variance[None], sites.precision, sites.shift)[0].sum()
        heights.append(normal.log_evidence() + exact + effects.log_prior(point)[0])
        # The sites were made for the mode's variances, which matters where the data say little about those.
        apart = np.abs(normal.variance - mode.normal.variance)[data.size > 0].mean()
        if apart > 0.002 and data.family is not NORMAL and not is_sharp:
            refitted = _sites(data, normal.mean, normal.variance, sites.overlap)
            normal = Normal(data, effects, refitted, point)
        nodes.append(Node.of(normal))
    height = np.array(heights) + (standard**2).sum(1) / 2
    if not np.isfinite(height).all():
        raise np.linalg.LinAlgError("The evidence is not finite.")
    weights = weights * np.exp(height - height.max())
    return LinkedPosterior(data, effects, nodes, weights / weights.sum())

"""The errors of the SAR predictor, with no areas × areas matrix.

    y = Xβ + v + u + e,    v = ρWv + ε,    MSE ≈ g1 + g2 + 2·g3 − g4    (Singh, Shukla and Kundu 2005)

g1 is the error with all parameters known, g2 comes from β, g3 from the variances, and g4 corrects g1 for the
curvature in ρ. Each is areas × periods × periods, but g4, which has only the diagonal.

Those for known variances are exact. What estimating the variances adds is made of traces and diagonals,
which are read off a few probe vectors. That part falls as 1/areas, and in a small problem it is exact too.
"""

from functools import cached_property

import numpy as np

from sae_core.base.arrays import Floats, cross_products, divide
from sae_core.estimators.posterior.draws import correlated
from sae_core.estimators.posterior.request import Request
from sae_core.estimators.published.kernels.sar import Spatial

_PROBE_CELLS, _FEWEST_PROBES = 150_000, 32


def _outer(left: Floats, right: Floats) -> Floats:
    return left @ right.transpose(0, 2, 1)


def diagonals(blocks: Floats) -> Floats:
    return np.diagonal(blocks, 0, 1, 2)


class Predictor:
    """The best linear predictor, and its errors if the variances and correlations were known."""

    def __init__(self, model: Spatial) -> None:
        self.model, values, within = model, model.data.values, model.within
        self.synthetic = values[..., :-1] @ model.coefficients
        residuals = (values[..., -1] - self.synthetic)[..., None]
        self.estimate = values[..., -1] - model.rest(residuals)[..., 0]
        self.leverage = model.rest(values[..., :-1])
        area_error = model.posterior.inverse_diagonal()[:, None, None]
        self._weight_of_v = within.rest.sum(2, keepdims=True)  # of the error in v
        self._time_error = within.rest @ within.effects
        self.g1 = self._time_error + area_error * _outer(self._weight_of_v, self._weight_of_v)
        self.mse = self.g1 + _outer(self.leverage @ model.covariance, self.leverage)
        precision = diagonals(within.inverse) - (area_error * within.weights**2)[:, 0]
        self.residual = divide(model.weigh(residuals)[..., 0], np.sqrt(precision))

    def draw_errors(self, request: Request) -> Floats:
        """As draws × areas × the periods asked for."""
        model, rng, periods = self.model, request.rng, request.periods
        data, shape = model.data, request.normals.shape[1::-1]
        scores = rng.standard_normal(shape) if data.over_time else request.normals[..., 0].T
        noise = (scores - model.rho * (data.weights.T @ scores)) / np.sqrt(model.area_variance)
        noise += np.sqrt(model.within.precision)[:, None] * rng.standard_normal(shape)
        shared = np.linalg.cholesky(model.covariance) @ rng.standard_normal((len(model.covariance), shape[1]))
        errors = self._weight_of_v[:, periods] * model.posterior.solve(noise)[:, None]
        errors += self.leverage[:, periods] @ shared
        errors = errors.transpose(2, 0, 1)
        if data.over_time:
            errors = errors + correlated(request.normals, self._time_error[:, periods][..., periods])
        return errors


def _probes(areas: int, periods: int, rng: np.random.Generator) -> Floats:
    """An identity matrix folded into fewer columns, with random signs, so that E(PP') is still I."""
    rows = areas * (1 + periods)
    columns = min(rows, max(_PROBE_CELLS // (areas * periods), _FEWEST_PROBES))
    probes = np.zeros((rows, columns))
    probes[np.arange(rows), rng.permutation(rows) % columns] = rng.choice([-1, 1], rows)
    return probes.reshape(areas, 1 + periods, columns)


class SecondOrder:
    """What it costs to estimate A, ρ if it is free, and any parameters over time, in that order."""

    def __init__(self, model: Spatial, free_rho: bool, rng: np.random.Generator) -> None:
        self._model, self._free_rho, self._mixing = model, free_rho, model.data.mixing(model.rho)
        self._time_derivatives = model.within.derivatives[: len(model.within.parameters)]
        matrix = model.data.values[..., :-1]
        probes = _probes(len(matrix), matrix.shape[1], rng)
        self._area_probes, self._probes = self._mixing.solve(probes[:, 0]), probes[:, 1:]
        # The outer products of these add up to V.
        surveys = np.linalg.cholesky(model.within.variance) @ self._probes
        surveys += np.sqrt(model.area_variance) * self._area_probes[:, None]
        weighted = model.weigh(matrix)
        moved = self._derivatives(model.weigh(surveys))
        if free_rho:  # ½ tr(P Gⱼ P Gₖ)
            fitted = model.covariance @ cross_products(weighted, surveys)
            restricted = [
                derivative - lost @ fitted for derivative, lost in zip(moved, self._derivatives(weighted))
            ]
            pulls = np.array([cross_products(weighted, derivative) for derivative in restricted])
            lost = np.tensordot(pulls, model.covariance @ pulls, ([1, 2], [1, 2]))
            self.parameter_covariance = self._inverted((self._products(restricted) - lost) / 2)
        else:  # the plain information, as in Fay-Herriot
            self.parameter_covariance = self._inverted(self._products(moved) / 2)
        self.g3 = np.zeros(model.within.variance.shape)
        for weights in np.linalg.cholesky(self.parameter_covariance).T:
            shift = model.rest(np.tensordot(weights, moved, 1))
            self.g3 += _outer(shift, shift)

    def _turn(self, values: Floats) -> Floats:
        """The derivative of (I − ρW)⁻¹ is this applied to it."""
        return self._mixing.solve(self._model.data.weights @ values)

    def _derivatives(self, values: Floats) -> list[Floats]:
        """The derivative of the effects' covariance G by each parameter, times `values`."""
        model, mixing = self._model, self._mixing
        half = mixing.solve(values.sum(1), transposed=True)
        area = [mixing.solve(half)]
        if self._free_rho:
            turned = mixing.solve(model.data.weights.T @ half, transposed=True)
            area.append(model.area_variance * mixing.solve(model.data.weights @ area[0] + turned))
        lasting = [np.broadcast_to(derivative[:, None], values.shape) for derivative in area]
        return lasting + [derivative @ values for derivative in self._time_derivatives]

    def _products(self, moved: list[Floats]) -> Floats:
        return np.array(
            [[np.vdot(derivative, other) for other in moved] for derivative in map(self._model.weigh, moved)]
        )

    def _inverted(self, information: Floats) -> Floats:
        """However little the data say of a correlation, its variance is at most a uniform's on (−1, 1)."""
        is_rho = [False]  # A
        if self._free_rho:
            is_rho.append(True)
        if self._model.data.over_time:
            is_rho += [False, True]  # the variance over time, and its correlation
        variances = np.flatnonzero(np.logical_not(is_rho))
        for rho in np.flatnonzero(is_rho):
            across = information[rho, variances]
            shared = across @ np.linalg.solve(information[np.ix_(variances, variances)], across)
            information[rho, rho] = max(information[rho, rho], shared + 3)
        return np.linalg.inv(information)

    def _left_of(self, effects: Floats) -> Floats:
        return self._model.rest(np.broadcast_to(effects[:, None], self._probes.shape))

    @cached_property
    def _left(self) -> tuple[Floats, Floats]:
        """What the predictor leaves of a root of G, and of that root's derivative by ρ."""
        return self._left_of(self._area_probes), self._left_of(self._turn(self._area_probes))

    def uncertainty(self) -> Floats:
        """The variance of g1 as an estimate."""
        model, (root, turned) = self._model, self._left
        slopes = [(root**2).sum(2), 2 * model.area_variance * (root * turned).sum(2)][: 1 + self._free_rho]
        if model.data.over_time:
            left = model.rest(self._probes)
            slopes += [
                (left * model.rest(derivative @ self._probes)).sum(2) for derivative in self._time_derivatives
            ]
        return np.einsum("jat,jk,kat->at", slopes, self.parameter_covariance, slopes)

    def g4(self) -> Floats:
        """The bias in g1 that comes from the curvature of G in a free ρ."""
        (root, turned), twice = self._left, self._left_of(self._turn(self._turn(self._area_probes)))
        curvature = self._model.area_variance * (turned**2 + 2 * root * twice).sum(2)
        return (
            2 * self.parameter_covariance[0, 1] * (root * turned).sum(2)
            + self.parameter_covariance[1, 1] * curvature
        )

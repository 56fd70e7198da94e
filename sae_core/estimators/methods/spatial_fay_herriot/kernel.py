"""The Fay-Herriot model with SAR effects, u = ρWu + ε with ε ~ N(0, A): Pratesi and Salvati.

The likelihood needs only sparse factorisations of Q = (I − ρW)'(I − ρW)/A. The MSE needs dense inverses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from sae_core.base.arrays import Floats
from sae_core.estimators.kernels.search import lowest

LARGEST_RHO = 0.99
LEAST_VARIANCE = 1e-5


@dataclass(frozen=True, eq=False)
class SpatialData:
    y: Floats  # scaled to a residual variance near 1, and 0 where not observed
    precision: Floats  # 1/ψ, and 0 where not observed
    matrix: Floats
    weights: sparse.csr_array

    @cached_property
    def terms(self) -> list[sparse.csc_array]:
        """A·Q is a polynomial in ρ with these coefficients."""
        w = self.weights
        return [term.tocsc() for term in (sparse.eye_array(w.shape[0]), -w - w.T, w.T @ w)]


def _factorise(matrix: sparse.csc_array) -> tuple[SuperLU, float]:
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factor, np.log(np.abs(factor.U.diagonal())).sum()


def _dense_inverse(matrix: sparse.csc_array) -> Floats:
    return linalg.inv(matrix.toarray(), overwrite_a=True, check_finite=False)


def _column_products(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->j", left, right)


class Spatial:
    """The model at one value of A and ρ."""

    def __init__(self, data: SpatialData, area_variance: float, rho: float) -> None:
        self.data, self.area_variance, self.rho = data, area_variance, rho
        self.prior = (data.terms[0] + rho * data.terms[1] + rho**2 * data.terms[2]) / area_variance
        self.posterior = self.prior + sparse.diags_array(data.precision)
        factor, self._log_determinant = _factorise(self.posterior)
        values = np.column_stack([data.matrix, data.y])
        self.smoothed = factor.solve(data.precision[:, None] * values)  # GV⁻¹ [X, y]
        self._products = values.T @ (self.prior @ self.smoothed)
        self.covariance = np.linalg.inv(self._products[:-1, :-1])
        self.coefficients = self.covariance @ self._products[:-1, -1]
        self.effects = self.smoothed[:, -1] - self.smoothed[:, :-1] @ self.coefficients

    def misfit(self) -> float:
        """Minus the restricted log-likelihood."""
        squares = self._products[-1, -1] - self._products[-1, :-1] @ self.coefficients
        determinants = (
            self._log_determinant - _factorise(self.prior)[1] - np.linalg.slogdet(self.covariance)[1]
        )
        return float(squares + determinants) / 2

    def draw_errors(self, own: Floats, rng: np.random.Generator) -> Floats:
        """Of the predictor, for known A and ρ. `own` has standard normals, as areas × draws."""
        data = self.data
        mixing = sparse.eye_array(len(data.y)) - self.rho * data.weights
        noise = mixing.T @ own / np.sqrt(self.area_variance)
        noise += np.sqrt(data.precision)[:, None] * rng.standard_normal(own.shape)
        shared = np.linalg.cholesky(self.covariance) @ rng.standard_normal(
            (len(self.covariance), own.shape[1])
        )
        return _factorise(self.posterior)[0].solve(noise) + (data.matrix - self.smoothed[:, :-1]) @ shared

    def errors(
        self, free_rho: bool, report: Callable[[float], None], rough: bool
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """g1, the second-order MSE, that MSE's variance as an estimate, and the variance of (A, ρ)."""
        data, variance, pulled = self.data, self.area_variance, self.smoothed[:, :-1]
        posterior = _dense_inverse(self.posterior)
        g1, rest = posterior.diagonal().copy(), data.matrix - pulled
        known = g1 + ((rest @ self.covariance) * rest).sum(1)
        if rough:
            return g1, known, np.zeros(len(g1)), np.zeros((2, 2))
        report(0.2)
        prior, turn = _dense_inverse(self.prior), (data.terms[1] + 2 * self.rho * data.terms[2]) / variance
        first = [-self.prior / variance, turn][: 1 + free_rho]
        second = [
            [2 * self.prior / variance**2, -turn / variance],
            [-turn / variance, 2 * data.terms[2] / variance],
        ]
        explained = prior - posterior - (pulled @ self.covariance @ pulled.T if free_rho else 0)
        moved = [derivative @ explained for derivative in first]
        information = np.array([[np.einsum("ij,ji", a, b) / 2 for b in moved] for a in moved])
        del explained
        if (
            free_rho
        ):  # however little the data say of ρ, its variance cannot exceed that of a uniform on (−1, 1)
            information[1, 1] += max(0, 3 - information[1, 1] + information[0, 1] ** 2 / information[0, 0])
        spread = np.linalg.inv(information)
        moved = [derivative @ posterior for derivative in first]
        prior -= 2 * posterior
        correction = np.zeros(len(g1))
        for j, own in enumerate(moved):
            report(0.5 + 0.25 * j)
            whole = prior @ own
            correction += spread[j] @ [_column_products(whole, other) for other in moved]
            curvature = sum(spread[j, k] * second[j][k] for k in range(len(moved)))
            correction += _column_products(posterior, curvature @ posterior) / 2
        slopes = np.array([_column_products(posterior, own) for own in moved])
        # The correction estimates something positive, and can fall below 0 only by its own noise.
        return g1, known + correction.clip(0), _column_products(slopes, spread @ slopes), spread


def fit_spatial(
    data: SpatialData, rho: float | None, adjusted: bool, report: Callable[[], None]
) -> tuple[Spatial, bool]:
    """The REML fit, and whether it converged. The `adjusted` likelihood is multiplied by A (1 − ρ²)."""

    def model(values: Floats) -> Spatial:
        return Spatial(data, np.exp(values[0]), np.tanh(values[1]) if rho is None else rho)

    def misfit(values: Floats) -> float:
        report()
        at = model(values)
        return (at.misfit() - adjusted * np.log(at.area_variance * (1 - at.rho**2))) / len(data.y)

    free = 2 if rho is None else 1
    bounds = [(np.log(LEAST_VARIANCE), 10), (-np.arctanh(LARGEST_RHO), np.arctanh(LARGEST_RHO))]
    best, converged = lowest(misfit, [-1, 0.3][:free], bounds[:free], gradient=False)
    return model(best), converged

"""Square roots of the covariance of each area's effects, once its likelihood has added a precision P.

`given` takes several values of the variance parameters. For each it returns the root, root' times some fixed
columns, and log |I + ΣP| summed over areas, where Σ is the effects' prior covariance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from sae_core.base.arrays import Floats, Mask
from sae_core.estimators.published.kernels.area_effects import AreaEffects

_FEW_PERIODS = 15  # above this, a call to LAPACK for each area is worth its overhead


def by_area(matrices: Floats, columns: Floats) -> Floats:
    """`matrices @ columns`. The columns of all chains go side by side, so that each matrix is read once."""
    if columns.ndim == 3 or len(columns) == 1:
        return matrices @ columns
    chains, areas, periods, _ = columns.shape
    product = matrices @ columns.transpose(1, 2, 0, 3).reshape(areas, periods, -1)
    return np.ascontiguousarray(product.reshape(areas, periods, chains, -1).transpose(2, 0, 1, 3))


def over_periods(left: Floats, right: Floats) -> Floats:
    return np.einsum("...tk,...tk->...k", left, right)


@dataclass(frozen=True, eq=False)
class DenseRoot:
    matrices: Floats  # values × areas × periods × periods
    precision: Floats

    def effects(self, scores: Floats) -> tuple[Floats, Floats]:
        """u = root × scores, and u'Pu."""
        effects = self.matrices @ scores
        return effects, over_periods(effects, by_area(self.precision, effects))

    def update(self, other: Self, chosen: Mask) -> None:
        for value in np.flatnonzero(chosen):
            self.matrices[value] = other.matrices[value]


@dataclass(frozen=True, eq=False)
class DenseRoots:
    """For any effects. Each value costs a factorisation for each area."""

    effects: AreaEffects
    precision: Floats
    columns: Floats

    def given(self, parameters: Floats) -> tuple[DenseRoot, Floats, Floats]:
        factorise = _across_areas if len(self.effects.steps) <= _FEW_PERIODS else _area_by_area
        root, log_determinant = factorise(self.precision, self.effects.root(parameters))
        return DenseRoot(root, self.precision), root.transpose(0, 1, 3, 2) @ self.columns, log_determinant


def _across_areas(precision: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """prior × U⁻ᵀ, where UU' = I + prior' P prior."""
    values, periods, _ = prior.shape
    half = (precision.reshape(-1, periods) @ prior).reshape(values, *precision.shape)
    factor = np.linalg.cholesky(prior.transpose(0, 2, 1)[:, None] @ half + np.eye(periods))
    log_determinant = 2 * np.log(np.diagonal(factor, 0, 2, 3)).sum((1, 2))
    # LAPACK spends its time on overheads with matrices this small, so substitute across all areas at once.
    factor = np.ascontiguousarray(factor.transpose(2, 3, 0, 1))
    solved = np.empty(factor.shape)
    for row in range(periods):
        known = np.einsum("jva,jtva->tva", factor[row, :row], solved[:row])
        solved[row] = (prior[:, :, row].T[..., None] - known) / factor[row, row]
    return np.ascontiguousarray(solved.transpose(2, 3, 1, 0)), log_determinant


def _area_by_area(precision: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """U⁻ᵀ, where UU' = Σ⁻¹ + P."""
    root = np.empty((len(prior), *precision.shape))
    for matrices, inverse in zip(root, np.linalg.inv(prior)):
        prior_precision = inverse.T @ inverse
        for matrix, of_data in zip(matrices, precision):
            # The transpose is in Fortran's order, so LAPACK works in place.
            np.add(prior_precision, of_data, out=matrix)
            if lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[1]:
                raise np.linalg.LinAlgError("Matrix is not positive definite")
            lapack.dtrtri(matrix.T, lower=True, overwrite_c=True)
    shrinkage = np.diagonal(root, 0, 2, 3) / np.diagonal(prior, 0, 1, 2)[:, None]
    return root, -2 * np.log(shrinkage).sum((1, 2))


@dataclass(frozen=True, eq=False)
class WalkRoot:
    """basis × (diag(diagonal) + left right'). Those three are values × areas × periods × 1."""

    basis: Floats
    information: Floats  # the diagonal of P in the basis
    diagonal: Floats
    left: Floats
    right: Floats

    def effects(self, scores: Floats) -> tuple[Floats, Floats]:
        """u = root × scores, and u'Pu."""
        inner = self.diagonal * scores
        inner += self.left * (self.right.transpose(0, 1, 3, 2) @ scores)
        return by_area(self.basis, inner), (self.information.transpose(0, 2, 1) @ inner**2)[:, :, 0]

    def update(self, other: Self, chosen: Mask) -> None:
        for old, new in ((self.diagonal, other.diagonal), (self.left, other.left), (self.right, other.right)):
            old[chosen] = new[chosen]


def _unique_axes(matrices: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors. LAPACK leaves signs open, and the basis of a repeated eigenvalue."""
    values, vectors = np.linalg.eigh(matrices)
    is_new = np.diff(values, prepend=values[:, :1]) > 1e-10 * values[:, -1:]
    number, tie_break = is_new.cumsum(1)[:, None], 1 / np.sqrt(np.arange(values.shape[1]) + 5)
    # Among the vectors of one eigenvalue, take the axes of a fixed second matrix.
    second = (number == number.mT) * (vectors.mT * tie_break @ vectors) + number * np.eye(len(tie_break))
    vectors = vectors @ np.linalg.eigh(second)[1]
    return values, vectors * np.where(tie_break @ vectors < 0, -1, 1)[:, None]


class WalkRoots:
    """For a random walk and a lasting effect. Each value costs time linear in the periods.

    The walk's covariance is known but for its scale, so each area has one basis that makes both it and P
    diagonal, whatever the variances. The lasting effect then adds a term of rank one.
    """

    def __init__(self, effects: AreaEffects, precision: Floats, columns: Floats) -> None:
        walk = np.linalg.cholesky(effects.walk)
        information, axes = _unique_axes(walk.T @ precision @ walk)
        self.information, self.basis = information.clip(0)[..., None], walk @ axes
        self.level = axes.transpose(0, 2, 1) @ np.linalg.solve(walk, np.ones((len(walk), 1)))
        self.columns = self.basis.transpose(0, 2, 1) @ columns

    def given(self, parameters: Floats) -> tuple[WalkRoot, Floats, Floats]:
        area, time = AreaEffects.natural(parameters).T[..., None, None, None]
        gain = 1 + time * self.information
        diagonal, lasting = np.sqrt(time / gain), self.level / gain
        lasting_gain = 1 + area * (self.information * self.level * lasting).sum(2, keepdims=True)
        # In the basis, the covariance is diag(diagonal²) + variance × lasting lasting'.
        variance, right = area / lasting_gain, lasting / diagonal
        left = lasting * (variance / (1 + np.sqrt(1 + variance * (right**2).sum(2, keepdims=True))))
        pull = diagonal * self.columns + right * (left.transpose(0, 1, 3, 2) @ self.columns)
        log_determinant = np.log(gain).sum((1, 2, 3)) + np.log(lasting_gain).sum((1, 2, 3))
        return WalkRoot(self.basis, self.information, diagonal, left, right), pull, log_determinant


def roots(effects: AreaEffects, precision: Floats, columns: Floats) -> DenseRoots | WalkRoots:
    return (WalkRoots if effects.is_lasting_walk else DenseRoots)(effects, precision, columns)

"""The scaled intrinsic autoregression of BYM2 (Riebler and others 2016), on a map of any shape.

Each connected group of areas sums to 0 and is scaled alone, and an island is a standard normal
(Freni-Sterrantino, Ventrucci and Rue 2018). The areas are ordered in strips that touch only the strips
beside them, so the precision is block tridiagonal, and no matrix is wider than a strip.
"""

import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri

from sae_core.base.arrays import Floats, Integers, divide
from sae_core.base.problems import InputError

_RIDGE = 1e-8  # keeps the level of a group with no data finite, until the constraint removes it
_NARROWEST, _WIDEST = 32, 700  # areas in a strip


@dataclass(frozen=True, eq=False)
class Graph:
    order: Integers  # of the areas, along the strips
    strips: list[slice]
    within: list[Floats]  # each strip's block of the precision
    between: list[Floats]  # and the block of its rows and the columns of the strip before
    groups: Any  # sparse, connected groups × areas; an island is in none

    @cached_property
    def members(self) -> Any:
        return self.groups.T.tocsr()

    def links(self) -> tuple[Integers, Floats]:
        """Each pair of neighbours once, as pairs × 2, and the precision of the pair's difference."""
        pairs, weights = [], []
        for strip, within, between in zip(self.strips, self.within, self.between):
            lower = np.hstack([between, np.tril(within, -1)])
            row, column = np.nonzero(lower)
            pairs.append(np.column_stack([strip.start + row, strip.start - between.shape[1] + column]))
            weights.append(-lower[row, column])
        return self.order[np.vstack(pairs)], np.concatenate(weights)

    @cached_property
    def alone(self) -> float:
        """The log determinant of the prior precision."""
        return Field(self, np.zeros(len(self.order))).log_determinant


class Field:
    """The spatial effect, after data have added `precision` to each area's."""

    def __init__(self, graph: Graph, precision: Floats) -> None:
        self.graph, added = graph, precision[graph.order] + _RIDGE
        # Of the Cholesky factor: the inverse of each diagonal block, and the block to its left.
        self._inverses: list[Floats] = []
        self._left: list[Floats] = []
        pivots, inverse = [], np.zeros((0, 0))
        for strip, within, between in zip(graph.strips, graph.within, graph.between):
            left = between @ inverse.T
            block = within - left @ left.T
            block.ravel()[:: len(block) + 1] += added[strip]
            root, failed = dpotrf(block.T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("The spatial precision is not positive definite.")
            inverse = dtrtri(root, lower=True, overwrite_c=True)[0]
            pivots.append(inverse.diagonal())
            self._inverses.append(inverse)
            self._left.append(left)
        level = self._backward(self._forward(np.ones((len(added), 1))))
        totals = graph.groups @ level
        self._level, self._share = level, divide(level, graph.members @ totals, 0)
        self.log_determinant = float(np.log(totals).sum() - 2 * np.log(np.concatenate(pivots)).sum())

    def _forward(self, values: Floats) -> Floats:
        values, last = values[self.graph.order], values[:0]
        for strip, inverse, left in zip(self.graph.strips, self._inverses, self._left):
            values[strip] = last = inverse @ (values[strip] - left @ last)
        return values

    def _backward(self, values: Floats) -> Floats:
        solution, carried = np.empty(values.shape), np.zeros((1, 1))
        for strip, inverse, left in zip(self.graph.strips[::-1], self._inverses[::-1], self._left[::-1]):
            values[strip] = last = inverse.T @ (values[strip] - carried)
            carried = left.T @ last
        solution[self.graph.order] = values
        return solution

    def _centred(self, values: Floats) -> Floats:
        """Given that each group sums to 0."""
        return values - self._share * (self.graph.members @ (self.graph.groups @ values))

    def solve(self, values: Floats) -> Floats:
        """The covariance matrix times these columns."""
        return self._centred(self._backward(self._forward(values)))

    def draw(self, number: int, rng: np.random.Generator) -> Floats:
        """Areas × draws, with mean 0."""
        return self._centred(self._backward(rng.standard_normal((len(self.graph.order), number))))

    def variances(self) -> Floats:
        """By Takahashi's recursion, a strip at a time."""
        diagonal, carried = np.empty(len(self.graph.order)), np.zeros((len(self._inverses[-1]),) * 2)
        for strip, inverse, left in zip(self.graph.strips[::-1], self._inverses[::-1], self._left[::-1]):
            carried.ravel()[:: len(carried) + 1] += 1
            covariance = inverse.T @ (carried @ inverse)
            diagonal[self.graph.order[strip]] = covariance.diagonal()
            carried = left.T @ (covariance @ left)
        return diagonal - (self._level * self._share)[:, 0]


_known: dict[int, Graph] = {}


def graph_of(neighbours: Any) -> Graph:
    """Kept for as long as the sparse matrix of `neighbours` is, since every period and refit shares it."""
    if id(neighbours) not in _known:
        _known[id(neighbours)] = _scaled(sparse.csr_array(neighbours + neighbours.T))
        weakref.finalize(neighbours, _known.pop, id(neighbours), None)
    return _known[id(neighbours)]


def _scaled(weights: Any) -> Graph:
    """So that the geometric mean of the variances is 1 in each group."""
    from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

    weights.eliminate_zeros()
    group, degree = connected_components(weights, directed=False)[1], weights.sum(1)
    linked = np.flatnonzero(degree > 0)
    if not len(linked):
        raise InputError(
            "No two areas are neighbours. Check the boundaries or the file of neighbours, or turn this off.",
            "spatial",
        )
    number = np.unique(group[linked], return_inverse=True)[1]
    groups = sparse.csr_array((np.ones(len(linked)), (number, linked)), (number.max() + 1, len(degree)))

    def group_mean(values: Floats) -> Floats:
        return groups.T @ (groups @ values / groups.sum(1))

    structure = sparse.diags_array(divide(1, group_mean(degree), 0)) @ (sparse.diags_array(degree) - weights)
    structure = sparse.csr_array(structure + sparse.diags_array(1.0 * (degree == 0)))
    order = reverse_cuthill_mckee(structure, symmetric_mode=True)
    ordered = structure[order][:, order]
    strips = _strips(ordered)
    before = [slice(0, 0), *strips]
    within, between = ([ordered[a, b].toarray() for a, b in zip(strips, other)] for other in (strips, before))
    raw = Graph(order, strips, within, between, groups)
    scale = np.exp(group_mean(np.log(Field(raw, np.zeros(len(degree))).variances())))[order, None]
    within, between = ([scale[s] * b for s, b in zip(strips, blocks)] for blocks in (within, between))
    return replace(raw, within=within, between=between)


def _strips(ordered: Any) -> list[slice]:
    """Each reaches as far as the last neighbour of the one before."""
    reach = np.maximum.accumulate(np.maximum.reduceat(ordered.indices, ordered.indptr[:-1])) + 1
    ends = [0, min(_NARROWEST, len(reach))]
    while ends[-1] < len(reach):
        ends.append(min(max(int(reach[ends[-1] - 1]), ends[-1] + _NARROWEST), len(reach)))
    if np.diff(ends).max() > _WIDEST:
        raise InputError(
            "The areas are too closely linked for this model: the map is more than "
            f"{_WIDEST} areas across. Keep only each area's nearest neighbours, or turn this off.",
            "spatial",
        )
    return list(map(slice, ends, ends[1:]))

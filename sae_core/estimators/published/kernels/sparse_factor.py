"""Sparse factorisations that need no pivoting, and the diagonal of an inverse without the inverse."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dtrtri
from scipy.sparse.linalg import SuperLU, splu

from sae_core.base.arrays import Floats, Integers


def _decompose(matrix: sparse.csc_array, ordering: str) -> SuperLU:
    try:
        return splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


class Pattern:
    """Weighted sums of some matrices, plus a diagonal. The order of elimination is found once for all."""

    def __init__(self, terms: Sequence[sparse.csr_array]) -> None:
        self.size = terms[0].shape[0]
        links = sum((abs(term) + abs(term.T) for term in terms), sparse.eye_array(self.size)) > 0
        # No entry of this matrix's factor cancels or fades to 0, so it shows every place that can fill in.
        laplacian = sparse.diags_array(links.sum(1) + 1e-9) - links.astype(float)
        factor = _decompose(laplacian.tocsc(), "MMD_AT_PLUS_A")
        self.place = factor.perm_c.copy()
        self.order = np.argsort(self.place)
        self._filled = sparse.csc_array(factor.L, dtype=bool)
        self._links = links.tocsr()[self.order][:, self.order].tocsc().sorted_indices()
        entries = self._links.tocoo()
        self._values = np.array([term[self.order[entries.row], self.order[entries.col]] for term in terms])
        self._diagonal = np.flatnonzero(entries.row == entries.col)

    def factor(self, weights: Sequence[float], diagonal: Floats) -> "Factor":
        """The sum must be positive definite, or have a dominant diagonal."""
        values = np.dot(weights, self._values)
        values[self._diagonal] += diagonal[self.order]
        matrix = sparse.csc_array((values, self._links.indices, self._links.indptr), self._links.shape)
        return Factor(self, matrix)

    @cached_property
    def supernodes(self) -> tuple[Integers, list[Integers], list[list[int]]]:
        """Runs of columns of the factor that share their rows: their bounds, rows and children.

        One more list of children, at the end, has the roots.
        """
        self._filled.sort_indices()
        starts, rows = self._filled.indptr, self._filled.indices
        lengths = np.diff(starts)
        parent = np.where(lengths > 1, rows[starts[:-1] + (lengths > 1)], self.size)
        joined = (parent[:-1] == np.arange(1, self.size)) & (lengths[:-1] == lengths[1:] + 1)
        bounds = np.flatnonzero(np.concatenate([[True], ~joined, [True]]))
        children: list[list[int]] = [[] for _ in bounds]
        for node, above in enumerate(np.searchsorted(bounds, parent[bounds[1:] - 1], "right") - 1):
            children[above].append(node)
        return bounds, [rows[starts[first] : starts[first + 1]] for first in bounds[:-1]], children


class Factor:
    def __init__(self, pattern: Pattern, matrix: sparse.csc_array) -> None:
        self._pattern, self._matrix, self._factor = pattern, matrix, _decompose(matrix, "NATURAL")
        self._pivots = self._factor.U.diagonal()
        self.log_determinant = float(np.log(np.abs(self._pivots)).sum())

    def __reduce__(self) -> tuple[type, tuple[Pattern, sparse.csc_array]]:
        """SuperLU cannot be pickled, so a fit that comes from another core factorises again."""
        return Factor, (self._pattern, self._matrix)

    def solve(self, values: Floats, transposed: bool = False) -> Floats:
        if 2 * values.shape[1] > len(values):  # the inverse is then about as large as the answer, and quicker
            return (self._inverse.T if transposed else self._inverse) @ values
        solved = self._factor.solve(values[self._pattern.order], "T" if transposed else "N")
        return solved[self._pattern.place]

    @cached_property
    def _inverse(self) -> Floats:
        place = self._pattern.place
        return self._factor.solve(np.eye(len(place)))[place][:, place]

    def inverse_diagonal(self) -> Floats:
        """Of a symmetric matrix, by Takahashi's recursion, from the last column back.

        A run of columns needs the inverse only among its own rows, and its parent has all of those.
        """
        bounds, rows_of, children = self._pattern.supernodes
        lower, diagonal = self._factor.L, np.empty(self._pattern.size)
        column = np.repeat(np.arange(len(diagonal), dtype=np.int32), np.diff(lower.indptr))
        waiting = [(root, np.empty(0, int), np.empty((0, 0))) for root in children[-1]]
        while waiting:
            node, rows_above, above = waiting.pop()
            first, end, rows = bounds[node], bounds[node + 1], rows_of[node]
            width, entries = end - first, slice(lower.indptr[first], lower.indptr[end])
            block = np.zeros((len(rows), width))
            block[rows.searchsorted(lower.indices[entries]), column[entries] - first] = lower.data[entries]
            undone = dtrtri(block[:width], lower=True, unitdiag=True)[0]
            pull, shared = block[width:] @ undone, rows_above.searchsorted(rows[width:])
            inverse = np.empty((len(rows), len(rows)))
            inverse[width:, width:] = known = above[shared[:, None], shared]
            inverse[width:, :width] = across = -(known @ pull)
            inverse[:width, width:] = across.T
            inverse[:width, :width] = (undone.T / self._pivots[first:end]) @ undone - pull.T @ across
            diagonal[first:end] = inverse.diagonal()[:width]
            waiting += [(child, rows, inverse) for child in children[node]]
        return diagonal[self._pattern.place]

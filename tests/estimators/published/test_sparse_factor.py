import numpy as np
import pytest
from scipy import sparse

from sae_core.estimators.published.kernels.sparse_factor import Pattern


@pytest.mark.parametrize("weight", [0, 1e-200, 0.7])  # the first two leave holes in the factor
def test_against_a_dense_inverse(weight):
    rng = np.random.default_rng(1)
    links = sparse.random_array((200, 200), density=0.008, rng=rng, format="csr")  # with islands
    term, diagonal = (links.T @ links).tocsr(), rng.uniform(0.1, 2, 200)
    factor, dense = Pattern([term]).factor([weight], diagonal), weight * term.toarray() + np.diag(diagonal)
    np.testing.assert_allclose(factor.inverse_diagonal(), np.linalg.inv(dense).diagonal(), rtol=1e-10)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("columns", [2, 80])
def test_solving_with_a_matrix_that_is_not_symmetric(columns):
    rng = np.random.default_rng(1)
    links, values = sparse.random_array((50, 50), density=0.05, rng=rng), rng.normal(size=(50, columns))
    factor, dense = Pattern([links.tocsr()]).factor([-1], np.full(50, 6.0)), 6 * np.eye(50) - links.toarray()
    np.testing.assert_allclose(dense @ factor.solve(values), values)
    np.testing.assert_allclose(dense.T @ factor.solve(values, transposed=True), values)

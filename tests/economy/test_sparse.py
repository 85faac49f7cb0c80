import jax
import numpy as np
import pytest
from scipy import sparse

from abm.economy.sparse import Sparse
from abm.engine.compiling import on_device


def random_matrix(nodes, density):
    return sparse.random_array((nodes, nodes), density=density, rng=np.random.default_rng(0))


@pytest.mark.parametrize(
    ("nodes", "density"), [(1, 1.0), (1, 0.0), (7, 0.0), (30, 0.05), (30, 0.9)]
)
def test_compiled_products_and_their_gradients_match_dense_ones(nodes, density):
    matrix = random_matrix(nodes, density)
    risk, weight = np.random.default_rng(1).normal(size=(2, nodes, 3))
    with jax.enable_x64(True):
        product, pull_back = jax.vjp(lambda x: on_device(Sparse.of(matrix)) @ x, on_device(risk))
        (gradient,) = pull_back(weight)
    np.testing.assert_allclose(product, matrix.toarray() @ risk, atol=1e-14)
    np.testing.assert_allclose(gradient, matrix.toarray().T @ weight, atol=1e-14)
    np.testing.assert_allclose(Sparse.of(matrix).T @ weight, gradient, atol=1e-14)


def test_similar_graphs_are_stored_in_arrays_of_one_shape():
    sparser, denser = (Sparse.of(random_matrix(100, density)) for density in (0.05, 0.08))
    assert [part.shape for part in sparser.rows] == [part.shape for part in denser.rows]

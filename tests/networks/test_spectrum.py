import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

from abm.networks import spectrum
from abm.networks.spectrum import growth_exponent, spectral_radius


def ring(weights):
    at = np.arange(len(weights))
    return sparse.csr_array((weights, (np.roll(at, 1), at)))


@pytest.mark.parametrize("size", [1, 30, 130])
@pytest.mark.parametrize("shift", [0.0, 0.3, -2.0])
def test_radius_agrees_with_a_dense_solver(size, shift):
    links = sparse.random_array((size, size), density=min(1, 4 / size), rng=size)
    matrix = links + shift * sparse.eye_array(size)
    assert spectral_radius(matrix) == pytest.approx(abs(np.linalg.eigvals(matrix.toarray())).max())


def test_radius_of_nilpotent_periodic_and_gapless_matrices():
    chain = sparse.eye_array(3000, k=1)
    assert spectral_radius(1e6 * chain) == 0
    assert spectral_radius(chain + chain.T) == pytest.approx(2 * np.cos(np.pi / 3001), rel=1e-9)
    weights = np.random.default_rng(0).uniform(0.5, 2, 3000)
    assert spectral_radius(ring(weights)) == pytest.approx(np.exp(np.log(weights).mean()))
    assert spectral_radius(nx.to_scipy_sparse_array(nx.star_graph(900))) == pytest.approx(30)
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(40, 40))
    assert spectral_radius(grid) == pytest.approx(4 * np.cos(np.pi / 41), rel=1e-9)


def test_radius_of_a_large_directed_network():
    links = sparse.random_array((2000, 2000), density=0.004, rng=0) + ring(np.ones(2000))
    scale = np.random.default_rng(0).uniform(1, 2, 2000)
    # Similar to a matrix whose rows sum to 1.
    similar = sparse.diags_array(scale / links.sum(axis=1)) @ links @ sparse.diags_array(1 / scale)
    assert spectral_radius(similar) == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("diagonal", [-30.0, 0.0, 2.0])
def test_growth_agrees_with_the_matrix_exponential(diagonal):
    matrix = np.array([[diagonal, 40, 0], [0, 0.3, 900], [0.01, 0, -1]])
    exact = np.log(expm(2 * matrix).sum(axis=1).max())
    assert growth_exponent(sparse.csr_array(matrix), 2, 100) == pytest.approx(exact, abs=1e-4)


def test_a_radius_that_is_only_a_bound_says_so(monkeypatch):
    monkeypatch.setattr(spectrum, "_by_arpack", lambda block, which: None)
    warnings = []
    assert spectral_radius(ring(np.append(-1.0, np.ones(2500))), warnings) == 1
    assert "upper bound" in warnings[0]

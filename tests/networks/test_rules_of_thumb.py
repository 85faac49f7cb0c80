from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from abm.networks import rules_of_thumb as module
from abm.networks.candidates import Candidates
from abm.networks.rules_of_thumb import rules_of_thumb
from abm.networks.spectrum import perron_vector

KARATE = nx.karate_club_graph()


def chosen(graph, count, are_nodes=False):
    rates = sparse.csr_array(nx.to_scipy_sparse_array(graph, weight=None, dtype=float).T)
    candidates = Candidates.of(rates, not graph.is_directed(), are_nodes)
    rules = rules_of_thumb(candidates, rates, count, seed=0)
    return {name: [*map(tuple, candidates.ends[[*one]].tolist())] for name, one in rules.items()}


def top(scores, count):
    return sorted(scores, key=lambda key: -scores[key])[:count]


def test_links_are_those_of_the_definitions():
    found, vector = chosen(KARATE, 4), nx.eigenvector_centrality_numpy(KARATE)
    degree, paths = KARATE.degree, nx.edge_betweenness_centrality(KARATE)
    assert found["degree"] == top({(a, b): degree[a] * degree[b] for a, b in KARATE.edges}, 4)
    assert found["eigenvalue"] == top({(a, b): vector[a] * vector[b] for a, b in KARATE.edges}, 4)
    assert {*found["betweenness"]} == {*top(paths, 4)}


def test_nodes_are_those_of_the_definitions():
    found = {name: [node for (node,) in one] for name, one in chosen(KARATE, 3, True).items()}
    assert found["degree"] == top(dict(KARATE.degree), 3)
    assert found["betweenness"] == top(nx.betweenness_centrality(KARATE), 3)
    matrix = nx.to_numpy_array(KARATE, weight=None)
    values, vectors = np.linalg.eigh(matrix)

    def shield_value(nodes):
        u = vectors[nodes, -1]
        return 2 * values[-1] * u @ u - u @ matrix[np.ix_(nodes, nodes)] @ u

    best = max(map(list, combinations(KARATE, 3)), key=shield_value)
    assert sorted(found["eigenvalue"]) == best


def test_a_directed_link_is_scored_by_the_drop_in_the_eigenvalue():
    graph = nx.gnm_random_graph(9, 30, seed=4, directed=True)
    matrix = nx.to_numpy_array(graph)

    def drop(link):
        weaker = matrix.copy()
        weaker[link] -= 1e-6
        return -np.abs(np.linalg.eigvals(weaker)).max()

    assert chosen(graph, 3)["eigenvalue"] == top({link: drop(link) for link in graph.edges}, 3)


def test_the_power_method_settles_on_two_halves_and_stays_finite_on_a_chain():
    star = nx.to_scipy_sparse_array(nx.star_graph(4), dtype=float)
    assert perron_vector(star) == pytest.approx([1, 0.5, 0.5, 0.5, 0.5])
    assert perron_vector(sparse.eye_array(5, k=-1, format="csr")).argmax() == 4


def test_a_sample_of_sources_still_finds_a_bridge(monkeypatch):
    monkeypatch.setattr(module, "_PATH_WORK", 1)
    assert chosen(nx.barbell_graph(12, 0), 1)["betweenness"] == [(11, 12)]

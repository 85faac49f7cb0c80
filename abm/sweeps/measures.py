"""Measures of a network and of its nodes, to set beside the contract's figures.

They count links and leave weights aside, except for the strengths and the spectral radius.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from abm.economy.arrays import Array
from abm.economy.sparse import off_diagonal
from abm.networks.spectrum import spectral_radius

MOST_NODES_FOR_PATHS = 2000
"""Measures over all pairs of nodes are left empty for a larger network."""

_KATZ_ATTENUATION = 0.5
_PAGERANK_DAMPING = 0.85
_MOST_NODES_FOR_SOLVING = 200
_TOLERANCE = 1e-12
_MOST_TERMS = 1000


def measure(spread: Any) -> tuple[dict[str, float | None], dict[str, Array]]:
    """The measures of the network and of each node. `spread[i, j]` is the influence of j on i."""
    influence = sparse.csr_array(off_diagonal(spread).T)
    links = sparse.csr_array(influence != 0, dtype=float)
    neighbours = sparse.csr_array((links + links.T) != 0, dtype=float)
    count = links.shape[0]
    degree, out_degree, in_degree = neighbours.sum(axis=1), links.sum(axis=1), links.sum(axis=0)
    closeness, clustering, mean_distance = np.full(count, np.nan), None, None
    if count <= MOST_NODES_FOR_PATHS:
        closeness, mean_distance = _closeness_and_mean_distance(links)
        closed = (neighbours @ neighbours).multiply(neighbours).sum(axis=1)
        clustering = float(np.mean(closed / np.maximum(degree * (degree - 1), 1)))
    doubts: list[str] = []
    radius = spectral_radius(spread, doubts)
    whole = {
        "nodes": count,
        "links": int(links.nnz),
        "density": links.nnz / max(count * (count - 1), 1),
        "components": int(connected_components(neighbours, directed=False)[0]),
        "mean_degree": float(degree.mean()),
        "max_degree": int(degree.max()),
        "degree_sd": float(degree.std()),
        "clustering": clustering,
        "mean_distance": mean_distance,
        "spectral_radius": None if doubts else radius,
    }
    # Each node hands its rank back to the nodes that it takes risk from.
    pagerank = _walks(_PAGERANK_DAMPING * links / np.maximum(in_degree, 1))
    by_node = {
        "degree": degree.astype(int),
        "in_degree": in_degree.astype(int),
        "out_degree": out_degree.astype(int),
        "in_strength": influence.sum(axis=0),
        "out_strength": influence.sum(axis=1),
        "katz": _walks(_KATZ_ATTENUATION / max(spectral_radius(links), 1) * links),
        "pagerank": pagerank / pagerank.sum(),
        "closeness": closeness,
    }
    return whole, by_node


def _walks(step: Any) -> Array:
    """(I - step)⁻¹ 1. A large network takes the series, since its factors would fill in."""
    if step.shape[0] <= _MOST_NODES_FOR_SOLVING:
        return np.linalg.solve(np.eye(step.shape[0]) - step.toarray(), np.ones(step.shape[0]))
    step = sparse.csr_array(step)
    term, total = np.ones(step.shape[0]), np.ones(step.shape[0])
    for _ in range(_MOST_TERMS):
        term = step @ term
        total += term
        if (term <= _TOLERANCE * total).all():
            return total
        if total.max() > 1e250:
            break
    return np.full(step.shape[0], np.nan)


def _closeness_and_mean_distance(links: Any) -> tuple[Array, float | None]:
    distance = shortest_path(links, method="D", unweighted=True)
    np.fill_diagonal(distance, np.inf)
    reachable = distance[np.isfinite(distance)]
    closeness = (1 / distance).sum(axis=1) / max(len(distance) - 1, 1)
    return closeness, float(reachable.mean()) if reachable.size else None

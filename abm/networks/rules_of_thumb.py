"""The cuts that people choose from the shape of a network alone.

    degree       the nodes with most neighbours; the links whose ends have the greatest product
    betweenness  those on most shortest paths, by Brandes's method, with every link of length 1
    eigenvalue   those that lower the leading eigenvalue of A most, to first order

With u and v its left and right eigenvectors, removing entry (i, j) lowers that eigenvalue by
u_i A_ij v_j. NetMelt takes the links with the highest of these. NetShield adds nodes one by one,
counting a link between two of them once (Tong and others, 2012 and 2010).
"""

from typing import Any

import numpy as np
from scipy import sparse

from abm.economy.arrays import Array
from abm.networks.candidates import Candidates, Chosen
from abm.networks.spectrum import perron_vector

RULES = ("degree", "betweenness", "eigenvalue")

_PATH_WORK = 1.5e6
"""Sources times links: about two seconds. A larger network gets a sample of its sources."""
_FEWEST_SOURCES = 8


def rules_of_thumb(candidates: Candidates, rates: Any, count: int, seed: int) -> dict[str, Chosen]:
    """`rates` is A, with what each node does to itself."""
    links = candidates.links
    degree = ((links != 0) + (links.T != 0)).sum(axis=0)
    worth = perron_vector(rates.T)[links.row] * links.data * perron_vector(rates)[links.col]
    melted: Chosen = ()
    for _ in range(count):
        melted += _highest(candidates.gains(worth, melted), 1)
    central = degree[candidates.ends].prod(axis=1), _betweenness(candidates, seed)
    return dict(zip(RULES, [*(_highest(scores, count) for scores in central), melted], strict=True))


def sampled_sources(links: Any) -> int | None:
    """How many sources the shortest paths start from. None for all."""
    sources = max(int(_PATH_WORK / links.nnz), _FEWEST_SOURCES)
    return sources if sources < links.shape[0] else None


def _betweenness(candidates: Candidates, seed: int) -> Array:
    import networkx as nx

    links = candidates.links
    graph = nx.from_scipy_sparse_array(sparse.csr_array(links.T), create_using=nx.DiGraph)
    measure = nx.betweenness_centrality if candidates.are_nodes else nx.edge_betweenness_centrality
    found = measure(graph, k=sampled_sources(links), seed=seed)
    if candidates.are_nodes:
        return np.array([found[node] for node in candidates.ends[:, 0].tolist()])
    ends = zip(links.col.tolist(), links.row.tolist(), strict=True)
    return candidates.covers @ np.array([found[link] for link in ends])


def _highest(scores: Array, count: int) -> Chosen:
    return tuple(np.argsort(-scores, kind="stable")[:count].tolist())

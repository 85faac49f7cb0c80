"""Dividing a network's nodes into so many parts."""

from typing import Any

import numpy as np

from abm.economy.arrays import Array


def at_random(nodes: int, parts: int, seed: int) -> list[Array]:
    """Their sizes differ by one at most."""
    # Keyed apart from the seed's other uses, such as a generator of networks.
    order = np.random.default_rng([seed, nodes, parts]).permutation(nodes)
    return _in_order(np.array_split(order, parts))


def by_community(links: Any, parts: int) -> list[Array]:
    """Greedy modularity (Clauset, Newman and Moore), on the links' sizes in both directions. Where
    that leaves too many, each further group joins the smallest part."""
    import networkx as nx

    graph = nx.from_scipy_sparse_array(abs(links) + abs(links).T)
    most = max(parts, nx.number_connected_components(graph))
    found = nx.community.greedy_modularity_communities(graph, "weight", cutoff=parts, best_n=most)
    groups = sorted(map(sorted, found), key=lambda group: (-len(group), group))
    joined = groups[:parts]
    for group in groups[parts:]:
        min(joined, key=len).extend(group)
    return _in_order(joined)


def _in_order(groups: list[Any]) -> list[Array]:
    return sorted(map(np.sort, groups), key=lambda group: int(group[0]))

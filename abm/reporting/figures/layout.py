"""Where to draw each node: the same place every time, in time linear in the links."""

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from abm.economy.arrays import Array

_PIVOTS = 30
_MOST_REFINED = 200
"""Kamada-Kawai gives a better picture, but its work grows with the square of the nodes."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(links: Any) -> Array:
    """(nodes, 2) positions from a sparse matrix of links. Weights and directions are ignored."""
    ties = sparse.csr_array(abs(links) + abs(links).T).astype(bool).astype(float)
    _, component = csgraph.connected_components(ties, directed=False)
    order = np.argsort(component, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(component))[:-1])
    groups.sort(key=len, reverse=True)
    refine = len(component) <= _MOST_REFINED
    places = np.zeros((len(component), 2))
    corners, sides = _shelved([len(group) for group in groups])
    for group, corner, side in zip(groups, corners, sides, strict=True):
        shape = _sunflower(len(group))
        if len(group) > 3:
            shape = _connected(ties[group][:, group], refine)
        shape = shape - (shape.max(axis=0) + shape.min(axis=0)) / 2
        places[group] = corner + side * (0.5 + 0.4 * shape / (np.abs(shape).max() or 1.0))
    return places * [1, -1]


def _shelved(sizes: list[int]) -> tuple[Array, Array]:
    """A square for each component, with an area to suit its size, packed in rows."""
    sides = np.sqrt(sizes)
    width = max(sides[0], 1.3 * np.sqrt(sum(sizes)))
    corners, left, top, height = [], 0.0, 0.0, sides[0]
    for side in sides:
        if left + side > width:
            left, top, height = 0.0, top + height, side
        corners.append((left, top))
        left += side
    return np.array(corners), sides


def _connected(ties: Any, refine: bool) -> Array:
    # Unless refined, the pivots of a star or a clique would stand far out from all other nodes.
    shape = _pivot_scaling(ties, least_distance=0 if refine else 2)
    # Nodes with the same neighbours fall on one point. Scatter them, and leave hubs in place.
    spots = np.random.default_rng(0).permutation(_sunflower(len(shape)))
    degree = ties.sum(axis=1)
    shape += 0.5 * np.sqrt(degree.min() / degree)[:, None] * spots
    if not refine:
        return shape
    start = dict(enumerate(shape))
    refined = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(ties), pos=start)
    return np.array([refined[node] for node in start])


def _pivot_scaling(ties: Any, least_distance: int) -> Array:
    """Classical scaling of the distances to a few far-apart nodes, with links about 1 long."""
    distances, nearest = [], np.full(ties.shape[0], np.inf)
    for _ in range(min(_PIVOTS, ties.shape[0])):
        distances.append(csgraph.dijkstra(ties, indices=int(nearest.argmax()), unweighted=True))
        nearest = np.minimum(nearest, distances[-1])
    squares = np.square(np.maximum(distances, least_distance)).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    directions, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    shape = directions[:, :2] * np.sqrt(strengths[:2])
    first, second = ties.nonzero()
    return shape / (np.linalg.norm(shape[first] - shape[second], axis=1).mean() or 1.0)


def _sunflower(count: int) -> Array:
    """Points spread evenly over the unit disc."""
    rank = np.arange(count)
    angle = _GOLDEN_ANGLE * rank
    return np.sqrt((rank + 0.5) / count)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])

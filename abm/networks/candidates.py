"""What may be cut from a network: each link, or all the links of each node."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from abm.economy.arrays import Array

Chosen = tuple[int, ...]
"""Candidates by number, in the order of cutting."""


@dataclass(frozen=True, eq=False)
class Candidates:
    links: Any
    """The rates between nodes as a COO array, with a row for each target."""
    ends: Array
    """(candidates, 2), a source and a target; or (candidates, 1), a node."""
    covers: Any
    """(candidates, entries of `links`): 1 where the one removes the other."""
    is_undirected: bool

    @classmethod
    def of(cls, rates: Any, is_undirected: bool, are_nodes: bool) -> "Candidates":
        links = sparse.csc_array(rates).tocoo()
        ends, entries = np.column_stack([links.col, links.row]), np.arange(links.nnz)
        if are_nodes:
            ends, entries = ends.reshape(-1, 1), entries.repeat(2)
        elif is_undirected:
            ends = np.sort(ends)
        ends, owners = np.unique(ends, axis=0, return_inverse=True)
        covers = sparse.csr_array(
            (np.ones(len(entries)), (owners.ravel(), entries)), shape=(len(ends), links.nnz)
        )
        return cls(links, ends, covers, is_undirected)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def are_nodes(self) -> bool:
        return bool(self.ends.shape[1] == 1)

    @property
    def noun(self) -> str:
        return "node" if self.are_nodes else "link"

    def sparing(self, links: Any, nodes: Array) -> "Candidates":
        """Those that remove none of these `links`, and are not one of the `nodes` or end at one."""
        is_kept = sparse.csr_array(links)[self.links.row, self.links.col]
        is_free = (self.covers @ is_kept == 0) & ~np.isin(self.ends, nodes).any(axis=1)
        return replace(self, ends=self.ends[is_free], covers=self.covers[is_free])

    def removed(self, chosen: Chosen) -> Array:
        """True for each entry of `links` that they take away."""
        return self.covers[np.array(chosen, int)].sum(axis=0) > 0

    def pairs(self, chosen: Chosen) -> list[tuple[int, int]]:
        """The source and the target of each link that they take away, in order."""
        entries = self.covers[np.array(chosen, int)].indices
        ends = np.column_stack([self.links.col[entries], self.links.row[entries]])
        listed = (np.sort(ends) if self.is_undirected else ends).tolist()
        return [*dict.fromkeys(map(tuple, listed))]

    def by_node(self, worth: Array) -> Array:
        """The `worth` of each entry, summed over the links of each node."""
        ends = np.concatenate([self.links.row, self.links.col])
        return np.bincount(ends, np.tile(worth, 2), self.links.shape[0])

    def gains(self, worth: Array, chosen: Chosen = ()) -> Array:
        """What each would add to the `worth` of the entries that the `chosen` take away."""
        gains = self.covers @ np.where(self.removed(chosen), 0.0, worth)
        gains[[*chosen]] = -np.inf
        return gains

"""The true links as a Mesa network. Removing one cuts it in the game, and other changes raise."""

import inspect
from collections.abc import Iterable
from functools import partial
from types import MappingProxyType
from typing import Any

import networkx as nx
from mesa.discrete_space import Cell, Network

from abm.agents.guards import refusal
from abm.checks.wording import clean_name, shown, suggestion
from abm.economy.ledger import Ledger
from abm.errors import InputError

_refuse = refusal("A link can be cut, but the grid cannot be changed in any other way")
_GRAPH_CHANGES = (
    *("add_node", "add_nodes_from", "remove_node", "remove_nodes_from", "clear", "clear_edges"),
    *("add_edge", "add_edges_from", "add_weighted_edges_from", "update"),
)


class _Site(Cell):  # type: ignore[misc]
    # Mesa's caches of these are global, and would keep the model alive.
    get_neighborhood = inspect.unwrap(Cell.get_neighborhood)
    _neighborhood = inspect.unwrap(Cell._neighborhood)
    neighborhood = property(lambda self: self.get_neighborhood())
    connect = _refuse

    def disconnect(self, other: Cell) -> None:
        if other.coordinate in self.connections:
            self.cut(self.coordinate, other.coordinate)


class _Link(dict[str, Any]):
    def __setitem__(self, key: str, value: Any) -> None:
        self.update({key: value})

    def update(self, *given: Any, **named: Any) -> None:
        changes = dict(*given, **named)
        if "weight" in self and "weight" in changes:
            _refuse()
        super().update(changes)


class Grid(Network):  # type: ignore[misc]
    """A cell's coordinate is its node's index, and it connects to those that it passes risk to."""

    add_cell = remove_cell = add_connection = _refuse

    def __init__(self, ledger: Ledger, names: tuple[str, ...], random: Any) -> None:
        graph, cells = nx.DiGraph(), ledger.world.network.links.tocoo()
        graph.edge_attr_dict_factory = _Link
        graph.add_nodes_from(range(len(names)))
        ends = (part.tolist() for part in (cells.col, cells.row, cells.data))
        graph.add_weighted_edges_from(zip(*ends, strict=True))
        self._ledger, self._names, self._targets = ledger, names, dict[int, dict[int, Cell]]()
        self._indices = {name: index for index, name in enumerate(names)}
        # Newer Mesa would spend seconds on a layout; older Mesa has no such argument.
        super().__init__(graph, random=random, cell_klass=_Site, **_NO_LAYOUT)
        vars(graph).update(dict.fromkeys(_GRAPH_CHANGES, _refuse))
        graph.remove_edge, graph.remove_edges_from = self.cut, partial(_cut_each, graph)

    def remove_connection(self, cell1: Cell, cell2: Cell) -> None:
        """Both ways, as in Mesa."""
        ends = cell1.coordinate, cell2.coordinate
        for link in [link for link in (ends, ends[::-1]) if self.G.has_edge(*link)] or [ends]:
            self.cut(*link)

    def cut(self, source: int, target: int, *, where: Any = True) -> None:
        """A link leaves the grid once it is cut on every path."""
        ledger, link = self._ledger, (source, target)
        if not (self.G.has_edge(*link) or link in ledger.cuts):
            ends = (shown(self._names[end] if end in self.G else end) for end in link)
            hint = "Swap the two." if self.G.has_edge(target, source) else "See model.grid.G."
            raise InputError(f"No true link carries risk from {' to '.join(ends)}. {hint}")
        ledger.cut(*link, where)
        if ledger.cuts[link].all() and self._targets[source].pop(target, None) is not None:
            nx.DiGraph.remove_edge(self.G, *link)

    def index_of(self, name: str) -> int:
        if (index := self._indices.get(clean_name(name))) is None:
            raise InputError(f"No node is named {shown(name)}. {suggestion(name, self._names)}")
        return index

    def _connect_cells(self) -> None:
        for index, cell in self._cells.items():
            self._targets[index] = {target: self._cells[target] for target in self.G[index]}
            cell.connections, cell.cut = MappingProxyType(self._targets[index]), self.cut


_NO_LAYOUT = {"layout": None} if "layout" in inspect.signature(Network).parameters else {}


def _cut_each(graph: Any, links: Iterable[tuple[int, ...]]) -> None:
    for link in [link[:2] for link in links]:
        if graph.has_edge(*link):
            graph.remove_edge(*link)

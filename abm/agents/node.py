"""A node of the network."""

from typing import Any

from mesa import Model
from mesa.discrete_space import CellAgent

from abm.economy.arrays import Array
from abm.economy.dynamics import move


class Node(CellAgent):  # type: ignore[misc]
    """Holds its true risk on every path, and moves by its neighbours, its effort and its noise.

    A step has two stages, so that all nodes move at once. Each node writes its own row of the
    model's arrays, where its neighbours and the Manager can see it.
    """

    def __init__(self, model: Model, cell: Any, name: str, sources: Array, weights: Array) -> None:
        super().__init__(model)
        self.cell, self.name, self.index = cell, name, cell.coordinate
        self.sources = sources
        """The indices of the nodes whose risk reaches this one, its own among them."""
        self.weights = weights

    @property
    def risk(self) -> Array:
        return self.model.risk[self.index]

    def reach_midpoint(self, start: Array, pushed: Array, dt: float, midpoint: Array) -> None:
        row = self.index
        midpoint[row] = move(start[row], self._spread(start), pushed[row], dt, 0.5)

    def reach_end(
        self, start: Array, midpoint: Array, pushed: Array, dt: float, end: Array
    ) -> None:
        row = self.index
        end[row] = move(start[row], self._spread(midpoint), pushed[row], dt)

    def _spread(self, risk: Array) -> Array:
        return self.weights.dot(risk.take(self.sources, axis=0))

"""A node of the network."""

from typing import Any

from mesa import Model
from mesa.discrete_space import CellAgent

from abm.economy.arrays import Array


class Node(CellAgent):  # type: ignore[misc]
    """Meets its own effort, luck and inflow. The dynamics then move all nodes at once."""

    def __init__(self, model: Model, cell: Any, name: str) -> None:
        super().__init__(model)
        self.cell, self.name, self.index = cell, name, cell.coordinate

    @property
    def risk(self) -> Array:
        """The true one, on every path."""
        return self.model.risk[self.index]

    def push(self, effort: Array, shock: Array) -> Array:
        world = self.model.world
        return world.network.push(effort, shock, world.clock.dt, self.index)

"""A node of the network."""

from typing import Any

from mesa import Model
from mesa.discrete_space import FixedAgent

from abm.agents.guards import Fixed
from abm.economy.arrays import Array
from abm.errors import InputError


class Node(FixedAgent):  # type: ignore[misc]
    """A system that carries risk. Subclass it, and name the class as a model's `node_class`.

    In each step it has its `step`, then `receive`s effort and `suffer`s luck. The dynamics then
    move all nodes at once.

    Args:
        model, index: Given by the model. `index` is its row in every array.

    Attributes:
        name, cell: As in the scenario, and its place on the model's `grid`.

    Example:
        >>> class Legacy(abm.Node):
        ...     def receive(self, effort):
        ...         return 0.5 * effort
        >>> class Ageing(abm.ContractModel):
        ...     node_class = Legacy
        >>> scenario = abm.load("one-node", {"steps": 4})
        >>> abm.simulate(scenario, model=Ageing).manager_cost.mean > 0
        True
    """

    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model)
        self.index, self.name, self.cell = index, model.case.names[index], model.grid[index]

    @Fixed
    def risk(self) -> Array:
        """The true one, (paths,)."""
        return self.model.risk[self.index]

    @Fixed
    def effort(self) -> Array:
        """What was made here in the latest step."""
        return self.model._ledger.action.effort[self.index]

    def step(self) -> None:
        """Nothing, unless a subclass says otherwise."""
        if not self.model._is_in_a_step:
            raise InputError(
                "The model calls every agent's step itself, so they would act twice. Leave out "
                'your own agents.do("step") or shuffle_do("step").'
            )

    def shock(self, size: Any) -> None:
        """Add risk within this step, as an incident does. `size` is a number or (paths,). In an
        epidemic a negative one removes no more than is there."""
        self.model._ledger.shock(self.index, size)

    def receive(self, effort: Array) -> Array:
        """How much of the `effort` made here takes effect. The manager pays for what was made."""
        return effort

    def suffer(self, luck: Array) -> Array:
        """How much of this step's `luck` lands: its noise, incidents and shocks, (paths,). In an
        epidemic noise multiplies risk, and is not part of it."""
        return luck

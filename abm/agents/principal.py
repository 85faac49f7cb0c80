"""The owner of the network."""

from mesa import Agent, Model

from abm.agents.guards import Fixed
from abm.economy.ledger import Ledger
from abm.economy.protocols import Contract, State, Terms
from abm.economy.users_code import call


class Principal(Agent):  # type: ignore[misc]
    """The owner. Subclass it, and name the class as a model's `principal_class`.

    In each step it has its `step`, and then makes its `offer`. Its contract was drawn up in the
    believed world, and its `state` holds reported risk alone.

    Args:
        model: Given by the model.

    Example:
        >>> class Generous(abm.Principal):
        ...     def offer(self):
        ...         return super().offer()._replace(flow=2.0)
        >>> class Retained(abm.ContractModel):
        ...     principal_class = Generous
        >>> model = Retained(abm.load("one-node", {"steps": 4}), may_decline=False)
        >>> model.run_model()
        >>> model.principal.state.flow_paid
        array([2.])
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._ledger: Ledger = model._ledger

    @Fixed
    def contract(self) -> Contract:
        """What was signed."""
        return self._ledger.contract

    @Fixed
    def state(self) -> State:
        """What both parties know."""
        return self._ledger.state

    def offer(self) -> Terms:
        """The terms of the coming step, by which the contract then accrues."""
        terms: Terms = call(self.state.xp, self.contract.terms, self.state)
        return terms

"""The owner of the network."""

from mesa import Agent, Model

from abm.economy import step
from abm.economy.protocols import Contract, State, Terms
from abm.offers.offer import Offer


class Principal(Agent):  # type: ignore[misc]
    """Offers a contract that was drawn up in the believed world, and sees reported risk alone."""

    def __init__(self, model: Model, offer: Offer, contract: Contract | None = None) -> None:
        super().__init__(model)
        self.contract = offer.contract if contract is None else contract

    @property
    def state(self) -> State:
        """What both parties know."""
        state: State = self.model.books.state
        return state

    def offer(self) -> Terms:
        """For the coming step."""
        return step.offer(self.contract, self.state)

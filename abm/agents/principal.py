"""The owner of the network."""

from mesa import Agent, Model

from abm.economy import game, hiding
from abm.economy.arrays import Array
from abm.economy.protocols import Contract, Observation, State, Terms
from abm.offers.offer import Offer


class Principal(Agent):  # type: ignore[misc]
    """Offers a contract, and keeps its account from reported risk alone.

    It is given the believed world and observations: never effort, noise or the true world.
    """

    def __init__(self, model: Model, offer: Offer, contract: Contract | None = None) -> None:
        super().__init__(model)
        self.contract = offer.contract if contract is None else contract
        self._beliefs = offer.world

    def open_account(self, initial_risk: Array) -> None:
        opening = game.opening_state(self._beliefs, self.contract, initial_risk.shape[1])
        self.state: State = opening._replace(risk=initial_risk)

    def suggest(self) -> Terms:
        """The suggested effort and the flow pay for the coming step."""
        self._terms = game.stated_terms(self.contract, self.state)
        return self._terms._replace(sensitivity=None)

    def observe(self, seen: Observation) -> None:
        self._last_step = self.state, seen
        self.state = game.next_state(
            self.contract, self.state, self._terms, seen, self._beliefs.clock.dt
        )

    def inspect(self, found: Array) -> None:
        """Correct the final reading by the hidden risk that an inspection found, if any."""
        before, seen = self._last_step
        dt = self._beliefs.clock.dt
        self.state = hiding.corrected(self.contract, before, seen, self.state, found, dt)

    def settle(self) -> Array:
        return game.owed(self.contract, self.state)

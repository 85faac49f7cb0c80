"""The security manager."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from mesa import Agent, Model

from abm.contracts.kinds import kind_of
from abm.economy import step
from abm.economy.actions import Action, Private
from abm.economy.arrays import Array
from abm.economy.dry_run import try_policy
from abm.economy.dynamics import Moved
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, Policy
from abm.errors import InputError
from abm.inputs.scenario import Scenario

if TYPE_CHECKING:
    from abm.bounds.gain import Bound
    from abm.engine.simulator import Simulator
    from abm.search.best_response import BestResponse


class Manager(Agent):  # type: ignore[misc]
    """Knows the true world. Searches for the best policy, accepts or declines, works, and
    reports."""

    def __init__(
        self,
        model: Model,
        scenario: Scenario,
        contract: Contract,
        policy: Policy | None,
    ) -> None:
        super().__init__(model)
        self._case, self._world, self._contract = scenario, scenario.actual, contract
        self.policy: Policy = Plan.comply(self._world) if policy is None else policy
        self._default = self.policy if policy is None else None
        nothing = np.zeros((self._world.nodes, 1))
        self.action, self.suggested = Action(nothing), nothing
        """Those of the latest step."""
        self._chosen: BestResponse | None = None
        self.proved_bound: Bound | None = None
        """On the gain, as of the latest search, which stops early if little is left."""

    @property
    def effort(self) -> Array:
        """That of the latest step."""
        return self.action.effort

    @property
    def labour(self) -> Private:
        """The manager's own books."""
        private: Private = self.model.books.private
        return private

    @property
    def hidden(self) -> Array | None:
        """All that is hidden so far; None in a world without hiding."""
        return self.labour.hidden

    @cached_property
    def simulator(self) -> "Simulator":
        """The manager's way to try policies in bulk. Only this needs JAX."""
        from abm.engine.simulator import Simulator

        return Simulator(self._world, self._contract, self._case.settings.seed)

    def _fresh_simulator(self) -> "Simulator":
        """An earlier one holds users' code as it was then."""
        self.__dict__.pop("simulator", None)
        return self.simulator

    def search(self, own_policies: Sequence[Policy] = ()) -> "BestResponse":
        """Look for the best deviation, and adopt it if it gains more than the tolerance."""
        found = self._best_response(own_policies)
        self.policy = found.policy
        self._chosen = found
        return found

    def _best_response(self, own_policies: Sequence[Policy] = ()) -> "BestResponse":
        from abm.offers.response import response_and_bound

        if not isinstance(own_policies, list | tuple):
            raise InputError(f"policies = {own_policies!r}: must be a list, even of one policy.")
        for policy in own_policies:
            try_policy(self._world, self._contract, policy)
        found, self.proved_bound = response_and_bound(
            self._case, self._fresh_simulator(), self._contract, own_policies
        )
        return found

    def accepts(self) -> bool:
        """Whether the contract is worth the reservation to a manager who plays `policy`.

        A fee may be set for the best response, so a manager who was given no policy does not judge
        a contract with reviews by complying with it.
        """
        from abm.search.best_response import is_acceptable
        from abm.search.survey import Survey

        if self._chosen and self.policy is self._chosen.policy and self._chosen.participates:
            return True
        if is_acceptable(Survey(self._fresh_simulator()), self.policy):
            return True
        is_open = self.policy is self._default and kind_of(self._contract).is_reviewed
        return is_open and self._best_response().participates

    def act(self, suggested: Array) -> Action:
        state, private = self.model.books.state, self.labour
        self.suggested = suggested
        self.action = step.act(self._world, self._contract, self.policy, state, suggested, private)
        return self.action

    def report(self, moved: Moved) -> step.Report:
        """What the Principal gets to see of the step's true risk."""
        return step.report(self._world, self._contract, moved, self.action, self.labour)

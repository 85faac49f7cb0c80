"""The security manager."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mesa import Agent, Model

from abm.agents.guards import Fixed
from abm.contracts.kinds import kind_of
from abm.economy.account import provisions_of
from abm.economy.actions import Action, Private, wanted
from abm.economy.arrays import Array
from abm.economy.dry_run import try_policy
from abm.economy.ledger import Ledger
from abm.economy.policies import Plan
from abm.economy.protocols import Policy, State
from abm.economy.step import asked
from abm.errors import InputError

if TYPE_CHECKING:
    from abm.bounds.gain import Bound
    from abm.engine.simulator import Simulator
    from abm.search.best_response import BestResponse

OF_THE_PLAIN_SCENARIO = (
    "The search ran in the plain scenario, without your model's agents. What it found may not be "
    "best among them, and is no verdict on the contract there."
)


class Manager(Agent):  # type: ignore[misc]
    """The security manager. A subclass goes wherever a policy does, and may remember anything.

    Before the game it `accepts` or declines. In each step it has its `step`, then `decide`s on its
    effort, and may `hide` risk. The model keeps each within its limits, and charges for it.

    Args:
        model: Given by the model, which makes a new manager for each game.

    Example:
        >>> class Tired(abm.Manager):
        ...     spent = 0.0
        ...     def decide(self, state, suggested):
        ...         effort = suggested * (self.spent < 4)
        ...         self.spent = self.spent + effort.sum(axis=0) * self.model.dt
        ...         return effort
        >>> played = abm.simulate(abm.load("one-node", {"steps": 4}), policy=Tired, paths=4)
        >>> played.timeline().effort.gt(0).tolist()
        [True, True, False, False]
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._ledger: Ledger = model._ledger
        self._policy: Policy | None = None
        self._ignores_policy = False
        self._chosen: BestResponse | None = None
        self._proved_bound: Bound | None = None
        """On the gain, as of the latest search, which stops early if little is left."""
        self._hiding: tuple[State, Array] | None = None
        """What the policy chose, and when."""

    def accepts(self) -> bool:
        """Whether the contract is worth the reservation to one who plays `policy` in the plain
        scenario. It foresees neither other agents nor a `decide` of its own.

        A fee may be set for the best response, so a manager who was given no policy does not judge
        a contract with reviews by complying with it.
        """
        from abm.search.best_response import is_acceptable
        from abm.search.survey import Survey

        if self._chosen and self._policy is self._chosen.policy and self._chosen.participates:
            return True
        policy = self._complying if self._policy is None else self._policy
        if is_acceptable(Survey(self._fresh_simulator()), policy):
            return True
        is_open = self._policy is None and kind_of(self._ledger.contract).is_reviewed
        return is_open and self._best_response().participates

    def decide(self, state: State, suggested: Array) -> Array:
        """Effort for the step that starts at `state`: a number, (nodes,) or (nodes, paths). By
        default it is what `policy` makes of the `suggested` effort."""
        told = asked(self._ledger.contract, state, suggested)
        chosen: Action = wanted(self.policy, state, told, self.labour)
        self._hiding = state, chosen.hiding
        return chosen.effort

    def hide(self, state: State) -> Array:
        """The rate of hiding in the step that starts at `state`, where `manager.hiding_cost`
        allows any. By default it is the policy's, or else what the contract foresees."""
        if self._hiding and self._hiding[0].step == state.step:
            return self._hiding[1]
        return provisions_of(self._ledger.contract).foreseen_hiding(state)

    def search(self, own_policies: Sequence[Policy] = ()) -> "BestResponse":
        """Look for the best deviation, with `own_policies` among those tried, and adopt it if it
        gains more than the tolerance. Other agents take no part in that."""
        if self.model._changes_the_world():
            warnings.warn(OF_THE_PLAIN_SCENARIO, stacklevel=2)
        for policy in listed(own_policies):
            try_policy(self._ledger.world, self._ledger.contract, policy)
        self._chosen = self._best_response(own_policies)
        self.policy = self._chosen.policy
        return self._chosen

    @property
    def policy(self) -> Policy:
        """What the default `decide` plays. Unless one is given or found, it is to comply."""
        self._ignores_policy = False
        return self._complying if self._policy is None else self._policy

    @policy.setter
    def policy(self, policy: Policy) -> None:
        try_policy(self._ledger.world, self._ledger.contract, policy)
        self._policy, self._ignores_policy = policy, True

    @Fixed
    def effort(self) -> Array:
        """What was made in the latest step."""
        return self._ledger.action.effort

    @Fixed
    def suggested(self) -> Array:
        """What was asked in the latest step."""
        return self._ledger.terms.effort

    @Fixed
    def labour(self) -> Private:
        """The manager's own books: `running_cost` so far in present value, and total `effort`."""
        return self._ledger.books.private

    @Fixed
    def hidden(self) -> Array | None:
        """All that is hidden so far; None in a world without hiding."""
        return self.labour.hidden

    @cached_property
    def _complying(self) -> Policy:
        return Plan.comply(self._ledger.world)

    def _fresh_simulator(self) -> "Simulator":
        """The manager's way to try policies in bulk. An earlier one holds users' code as it was."""
        from abm.engine.simulator import Simulator

        ledger = self._ledger
        self._simulator = Simulator(ledger.world, ledger.contract, self.model.case.settings.seed)
        return self._simulator

    def _best_response(self, own_policies: Sequence[Policy] = ()) -> "BestResponse":
        from abm.offers.response import response_and_bound

        found, self._proved_bound = response_and_bound(
            self.model.case, self._fresh_simulator(), self._ledger.contract, own_policies
        )
        return found


def listed(policies: Any) -> Sequence[Any]:
    if not isinstance(policies, list | tuple):
        raise InputError(f"policies = {policies!r}: must be a list, even of one policy.")
    return policies


def is_manager_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Manager)


def overrides(manager: Any, verb: str) -> bool:
    """Whether it is a class of manager with that method of its own."""
    return is_manager_class(manager) and getattr(manager, verb) is not getattr(Manager, verb)

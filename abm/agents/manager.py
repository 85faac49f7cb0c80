"""The security manager."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from mesa import Agent, Model

from abm.agents.guards import Fixed
from abm.checks.wording import shown, suggestion
from abm.contracts.kinds import kind_of
from abm.economy.account import provisions_of
from abm.economy.actions import Action, Private, wanted
from abm.economy.arrays import Array, read_only
from abm.economy.dry_run import try_policy
from abm.economy.ledger import Ledger
from abm.economy.payoffs import Outcome
from abm.economy.policies import Plan
from abm.economy.protocols import Policy, State
from abm.economy.staff import Shares
from abm.economy.step import asked
from abm.economy.team import Profile, Team
from abm.errors import InputError

if TYPE_CHECKING:
    from abm.agents.node import Node
    from abm.bounds.gain import Bound
    from abm.engine.simulator import Simulator
    from abm.search.best_response import BestResponse
    from abm.search.learned.multistart import Precedent

OF_THE_PLAIN_SCENARIO = (
    "The search ran in the plain scenario, without your model's agents. What it found may not be "
    "best among them, and is no verdict on the contract there."
)


class Manager(Agent):  # type: ignore[misc]
    """The security manager. A subclass goes wherever a policy does, and may remember anything.

    Before the game it `accepts` or declines. In each step it has its `step`, then `decide`s on its
    effort, and may `hide` risk. The model keeps each within its limits, and charges for it.

    One of several is asked for effort on its own nodes alone, and can make none on others. Its
    state holds every manager's account, with its own first.

    Args:
        model: Given by the model, which makes a new manager for each game.

    Attributes:
        name: As in the scenario; None if that names no manager.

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
        self._place = len(model._managers)
        self.name: str | None = [*model.case.managers, None][self._place]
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
        if self._ledger.world.staff:
            return bool(self.model._company.accepts(self._place))
        if is_acceptable(Survey(self._fresh_simulator()), self._played):
            return True
        is_open = self._policy is None and kind_of(self._ledger.contract).is_reviewed
        return is_open and self._best_response().participates

    def decide(self, state: State, suggested: Array) -> Array:
        """Effort for the step that starts at `state`: a number, (nodes,) or (nodes, paths). By
        default it is what `policy` makes of the `suggested` effort."""
        ledger, policy = self._ledger, self.policy
        if isinstance(policy, Profile):
            # It may belong to a coalition, which sees the state in its own way.
            policy = policy.among(policy.side_of(self._place).members, policy.seating.members)
            state, suggested = ledger.state, ledger.terms.effort
        chosen: Action = wanted(
            policy, state, asked(ledger.contract, state, suggested), self.labour
        )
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
        gains more than the tolerance. Other managers keep to their policies, and other agents take
        no part in that."""
        if self.model._changes_the_world():
            warnings.warn(OF_THE_PLAIN_SCENARIO, stacklevel=2)
        for policy in listed(own_policies):
            self._try(policy)
        self._chosen = self._best_response(own_policies)
        self.policy = self._chosen.policy
        return self._chosen

    @property
    def policy(self) -> Policy:
        """What the default `decide` plays. Unless one is given or found, it is to comply."""
        self._ignores_policy = False
        return self._played

    @policy.setter
    def policy(self, policy: Policy) -> None:
        self._try(policy)
        self._policy, self._ignores_policy = policy, True

    @Fixed
    def nodes(self) -> tuple["Node", ...]:
        """Those that it manages."""
        return tuple(
            self.model.nodes[at]
            for at in np.flatnonzero(self._own(np.ones_like(self.effort[:, :1])))
        )

    @Fixed
    def state(self) -> State:
        """What it knows, as `decide` is given it."""
        ledger = self._ledger
        if not isinstance(ledger.contract, Team):
            return ledger.state
        return ledger.contract.seating.view(ledger.state, (self._place,))

    @Fixed
    def effort(self) -> Array:
        """What was made in the latest step."""
        return self._own(self._ledger.action.effort)

    @Fixed
    def suggested(self) -> Array:
        """What was asked in the latest step."""
        return self._own(self._ledger.terms.effort)

    @Fixed
    def labour(self) -> Private:
        """The manager's own books: `running_cost` so far in present value, and total `effort`."""
        private = self._ledger.books.private
        if private.by_manager is None:
            return private
        bill, effort = private.by_manager[:, self._place]
        return Private(bill, bill, effort)

    @Fixed
    def outcome(self) -> Outcome | Shares | None:
        """After the last step, by path: its `manager_cost`, `pay`, `bill` and `effort`."""
        shares = self._ledger.shares
        return Shares(*(rows[self._place] for rows in shares)) if shares else self._ledger.outcome

    @Fixed
    def hidden(self) -> Array | None:
        """All that is hidden so far; None in a world without hiding."""
        return self.labour.hidden

    @cached_property
    def _complying(self) -> Policy:
        return Plan.comply(self._ledger.world)

    @property
    def _played(self) -> Policy:
        return self._complying if self._policy is None else self._policy

    def _own(self, by_node: Array) -> Array:
        staff = self._ledger.world.staff
        return read_only(staff[self._place].nodes * by_node) if staff else by_node

    def _try(self, policy: Policy) -> None:
        ledger = self._ledger
        if ledger.world.staff and not isinstance(policy, Profile):
            table = self.model._company.table
            world, contract = table.alone(self._place, table.comply)
            try_policy(world, contract, policy)
        else:
            try_policy(ledger.world, ledger.contract, policy)

    def _fresh_simulator(self) -> "Simulator":
        """The manager's way to try policies in bulk. An earlier one holds users' code as it was."""
        from abm.engine.simulator import Simulator

        ledger = self._ledger
        self._simulator = Simulator(ledger.world, ledger.contract, self.model.case.settings.seed)
        return self._simulator

    def _best_response(
        self, own_policies: Sequence[Policy] = (), precedent: "Precedent | None" = None
    ) -> "BestResponse":
        from abm.offers.response import response_and_bound

        if self._ledger.world.staff:
            chosen: BestResponse = self.model._company.response(self._place, own_policies)
            return chosen
        found, self._proved_bound = response_and_bound(
            self.model.case, self._fresh_simulator(), self._ledger.contract, own_policies, precedent
        )
        return found


def listed(policies: Any) -> Sequence[Any]:
    if not isinstance(policies, list | tuple):
        raise InputError(f"policies = {policies!r}: must be a list, even of one policy.")
    return policies


def is_manager_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Manager)


def by_place(given: Any, names: Sequence[str], what: str) -> list[Any]:
    """For each manager: the one that is given to all, or its own from a dict by name."""
    if not isinstance(given, Mapping):
        return [given] * (len(names) or 1)
    for name in (name for name in given if name not in names):
        hint = suggestion(str(name), names) if names else "The scenario has no [managers]."
        raise InputError(f"{what} names {shown(name)}, which is not a manager. {hint}")
    return [given.get(name) for name in names] or [None]


def overrides(manager: Any, verb: str) -> bool:
    """Whether it is a class of manager with that method of its own."""
    return is_manager_class(manager) and getattr(manager, verb) is not getattr(Manager, verb)

"""The manager's problem as a Gymnasium environment, on the ledger that the Mesa model keeps.

A reward is the rise in the manager's worth: less running cost so far, plus the present value of the
pay that stands in the account; and at the end, minus the manager's cost. So rewards come as they
are earned, and add up to minus that cost (potential-based shaping).
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.agents.collector import AT_THE_END
from abm.agents.manager import Manager
from abm.contracts.kinds import kind_of
from abm.economy.account import provisions_of
from abm.economy.arrays import Array
from abm.economy.dry_run import try_contract
from abm.economy.ledger import Ledger
from abm.economy.protocols import Contract, State
from abm.economy.users_code import call
from abm.engine.noise import luck_of
from abm.errors import InputError
from abm.inputs.scenario import Scenario, checked, refuse_several
from abm.offers.offer import Offer

# Without the extra, `from abm import *` must still work.
if TYPE_CHECKING or find_spec("gymnasium"):
    from gymnasium import Env, spaces
else:
    Env, spaces = object, None

_ROOM = 10.0
"""Times the largest suggestion: the action space's end, where effort has no limit."""
_LARGEST = float(np.finfo(np.float32).max)


class Environment(Env):  # type: ignore[misc]
    """The game for a learner who plays the manager. It needs the extra `rl`.

    An action is the effort on each node. An observation is the share of the horizon that has
    passed, each node's reported risk, each node's suggested effort, the account's rows, and flow
    pay so far. An episode's rewards add up to minus the manager's cost.

    Args:
        scenario: The game.
        contract: Your own, in place of the scenario's.

    Example:
        >>> env = abm.Environment(abm.load("one-node", {"steps": 1}))
        >>> observation, _ = env.reset()
        >>> _, reward, is_over, _, info = env.step(observation[2:3])
        >>> is_over, reward == -info["manager_cost"]
        (True, True)
    """

    def __init__(self, scenario: Scenario, contract: Contract | None = None) -> None:
        if spaces is None:
            raise InputError(
                "Environment needs Gymnasium, which is an optional extra. In a clone of riskpact, "
                'run: pip install ".[rl]"'
            )
        self._world = world = checked(scenario).actual
        refuse_several(scenario, "Environment", "it has one learner, who makes all the effort.")
        if contract is not None:
            try_contract(world, contract)
        self._contract = Offer.of(scenario).contract if contract is None else contract
        self._seed, self._episodes = scenario.settings.seed, 0
        self._worth = 0.0
        seen, limit = self._start(), world.manager.max_effort[:, 0]
        start, horizon = np.abs(world.network.initial_risk), world.clock.horizon
        usual = world.network.push_scale(start, horizon).max() / horizon
        most, terms = 0.0, self._ledger.terms
        while self._ledger.outcome is None:
            most = max(most, terms.effort.max())
            self._play(terms.effort)
            terms = self._ledger.terms
        high = np.where(np.isfinite(limit), limit, _ROOM * (most or usual or 1.0))
        self.action_space = spaces.Box(0.0, high, dtype=np.float64)
        self.observation_space = spaces.Box(-_LARGEST, _LARGEST, seen.shape, np.float64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, float]]:
        """Start the next path of `simulate`; or with a `seed`, the first path of that. There are no
        `options`."""
        if options:
            raise InputError(f"options = {options!r}: there are none. Change the scenario instead.")
        super().reset(seed=seed)
        if seed is not None:
            self._seed, self._episodes = seed, 0
        seen = self._start()
        self._episodes += 1
        return seen, {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, float]]:
        """Make the effort `action`, within the manager's limits. The last step's info has the
        episode's `owner_cost`, `manager_cost` and `pay`."""
        if self._ledger.outcome is not None:
            raise InputError("No episode is under way. Call reset first.")
        self._play(action)
        earlier, self._worth, info = self._worth, self._present_worth(), self._ending()
        return self._seen(), self._worth - earlier, bool(info), False, info

    def manager(self, act: Callable[[Array], Array]) -> type[Manager]:
        """A trained agent as a class of Manager, for `audit` and `simulate`. `act` takes many
        observations, one in each row, and gives an action in each row."""
        size = self.observation_space.shape

        class Trained(Manager):
            def decide(self, state: State, suggested: Array) -> Array:
                seen = _observations(state, suggested, self.model.case.settings.steps)
                if seen.shape[1:] != size:
                    raise InputError("The agent was trained on another network or kind of account.")
                actions = np.asarray(act(seen))
                if actions.shape not in (state.risk.T.shape, state.risk.shape[:1]):
                    raise InputError(
                        f"The agent gave shape {actions.shape} for observations of shape "
                        f"{seen.shape}. Return an action for each row: {state.risk.T.shape}."
                    )
                return actions.T

        return Trained

    def _start(self) -> Array:
        self._ledger, self._worth = Ledger(self._world, self._contract, 1), 0.0
        self._ledger.deal(*luck_of(self._world, self._seed, 1, self._episodes))
        self._offer()
        return self._seen()

    def _play(self, effort: Array) -> None:
        ledger = self._ledger
        made = ledger.act(effort, provisions_of(self._contract).foreseen_hiding(ledger.state))
        ledger.carry(made.effort, ledger.luck())
        if ledger.outcome is None:
            self._offer()

    def _offer(self) -> None:
        self._ledger.offer(call(np, self._contract.terms, self._ledger.state))

    def _seen(self) -> Array:
        ledger = self._ledger
        return _observations(ledger.state, ledger.terms.effort, self._world.clock.steps)[0]

    def _ending(self) -> dict[str, float]:
        end = self._ledger.outcome
        return {name: float(getattr(end, name)[0]) for name in AT_THE_END if end}

    def _present_worth(self) -> float:
        ledger, manager = self._ledger, self._world.manager
        if ledger.outcome is not None:
            return -float(ledger.outcome.manager_cost[0])
        running, state = ledger.books.private.running_cost, ledger.state
        if not manager.is_risk_neutral:
            return 0.0 if manager.nets_effort_from_pay else -float(running[0])
        pay = kind_of(self._contract).position(self._contract, state) + state.flow_paid
        return -float(manager.in_money(running, pay, self._world.clock.horizon)[0])


def _observations(state: State, suggested: Array, steps: int) -> Array:
    """(paths, features)"""
    everywhere = np.zeros_like(state.flow_paid)
    rows = (state.step / steps + everywhere, state.risk, suggested + everywhere, state.account)
    return np.vstack([*rows, state.flow_paid]).T

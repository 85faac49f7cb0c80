"""What a manager chooses in a step, and what the manager alone knows.

    dH = g dt,   H_0 = 0,   g ≥ 0,          the owner sees Y - H

Hiding g leaves true risk Y as it is. In an epidemic it takes a share off the report instead, and H
is still the gap. In a world without any, H and g are None, so that nothing is computed for them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, cast

from abm.economy.arrays import Array, traced
from abm.economy.protocols import Policy, State
from abm.economy.users_code import call, unwrapped
from abm.errors import InputError


class Action(NamedTuple):
    """Each is a rate, in any shape that `Terms.effort` may have."""

    effort: Array
    hiding: Array = 0.0


class Private(NamedTuple):
    """The manager's own books. The first three are (paths,)."""

    running_cost: Array = 0.0
    """Present value of f_A, and of the cost of hiding."""
    bill: Array = 0.0
    """Present value of the part of that which the manager's actions cause."""
    effort: Array = 0.0
    """Summed over nodes and time."""
    hidden: Array = None
    """H, (nodes, paths)."""
    by_manager: Array = None
    """Of several: the bill and the effort of each, (2, managers, paths)."""

    def true_risk(self, state: State) -> Array:
        return state.risk if self.hidden is None else state.risk + self.hidden


class Strategy(ABC):
    """A policy of the package's own. It chooses a whole action, and sees the private state."""

    @abstractmethod
    def act(self, state: State, asked: Action, private: Private) -> Action: ...

    def __call__(self, state: State, suggested: Array) -> Array:
        """The effort, while nothing is hidden."""
        return self.act(state, Action(suggested), Private()).effort


@traced
class HidingPolicy:
    """A policy that hides risk. It goes wherever a policy does.

    Args:
        function: From (state, suggested, hidden) to (effort, hiding). `hidden` is what has been
            hidden so far, (nodes, paths), so true risk is `state.risk + hidden`. `hiding` is a
            rate, in any shape that effort may have.

    Example:
        >>> steady = abm.HidingPolicy(lambda state, suggested, hidden: (suggested, 2.0))
        >>> scenario = abm.load("one-node", {"steps": 4, "reality.manager.hiding_cost": 3})
        >>> abm.simulate(scenario, policy=steady, paths=100).hidden_risk.mean
        2.0
    """

    function: Callable[[State, Array, Array], tuple[Array, Array]]

    def __call__(self, state: State, suggested: Array) -> Array:
        """The effort, while nothing is hidden."""
        return self.act(state, Action(suggested), state.xp.zeros_like(state.risk)).effort

    def act(self, state: State, asked: Action, hidden: Array) -> Action:
        """The function's answer to `state`, `asked.effort` and `hidden`, as a named pair."""
        chosen = self.function(state, asked.effort, hidden)
        if not (isinstance(chosen, tuple) and len(chosen) == 2):
            raise InputError(
                f"The hiding policy's function returned a {type(chosen).__name__}. Return a pair: "
                "effort, hiding."
            )
        return Action(*chosen)


def wanted(policy: Policy, state: State, asked: Action, private: Private) -> Action:
    """What any form of policy would do, before the manager's limits. A plain function chooses the
    effort, and does the rest as asked."""
    if isinstance(policy, Strategy):
        action = call(state.xp, policy.act, state, asked, private)
    elif isinstance(unwrapped(policy), HidingPolicy) and private.hidden is not None:
        action = call(state.xp, cast(HidingPolicy, policy).act, state, asked, private.hidden)
    else:
        action = asked._replace(effort=call(state.xp, policy, state, asked.effort))
    return Action(per_node(action[0], state, "policy's effort"), action[1])


def wanted_effort(policy: Policy, state: State, suggested: Array) -> Array:
    return wanted(policy, state, Action(suggested), Private()).effort


def per_node(effort: Array, state: State, what: str) -> Array:
    nodes, paths = state.risk.shape
    given = state.xp.asarray(effort, dtype=float)
    shaped = given if given.ndim >= 2 else given.reshape(-1, 1)
    if shaped.ndim != 2 or shaped.shape[0] not in (1, nodes) or shaped.shape[1] not in (1, paths):
        raise InputError(
            f"The {what} has shape {given.shape}, with {nodes} nodes and {paths} paths. Return a "
            "number, (nodes,) or (nodes, paths); for one value a path, return values[None, :]."
        )
    return (
        shaped if len(shaped) == nodes else state.xp.broadcast_to(shaped, (nodes, shaped.shape[1]))
    )

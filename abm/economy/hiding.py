"""Hiding risk, and the inspection that may find it, for the Mesa agents and the rollout alike.

    dH = g dt,   H_0 = 0,   g ≥ 0,          the owner sees Y - H

True risk Y moves and does harm as before. At T an inspection may find H. It corrects the final
reading, and a penalty for each unit comes off what is owed. In a world without hiding, H and g are
None, so that nothing is computed for them.

A contract may have two private hooks, named so that they cannot meet one of a user's own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from abm.economy import game
from abm.economy.arrays import Array, clip, traced
from abm.economy.protocols import Contract, Observation, Policy, State
from abm.economy.users_code import call
from abm.economy.world import World
from abm.errors import InputError


class Action(NamedTuple):
    effort: Array
    hiding: Array = None
    """g, the risk hidden per unit of time."""


class Hider(ABC):
    """A policy that chooses what to hide. Any other hides just what the contract foresees."""

    @abstractmethod
    def act(self, state: State, asked: Action, hidden: Array) -> Action: ...


@traced
class HidingPolicy(Hider):
    """A policy that hides risk, from a function (state, suggested, hidden) -> (effort, hiding).

    `hidden` is what has been hidden so far, (nodes, paths), so true risk is `state.risk + hidden`.
    `hiding` is a rate, in any shape that effort may have.
    """

    function: Callable[[State, Array, Array], tuple[Array, Array]]

    def __call__(self, state: State, suggested: Array) -> Array:
        """The effort, while nothing is hidden."""
        return self.act(state, Action(suggested), state.xp.zeros_like(state.risk)).effort

    def act(self, state: State, asked: Action, hidden: Array) -> Action:
        chosen = self.function(state, asked.effort, hidden)
        if not (isinstance(chosen, tuple) and len(chosen) == 2):
            raise InputError(
                f"The hiding policy's function returned a {type(chosen).__name__}. Return a pair: "
                "effort, hiding."
            )
        return Action(*chosen)


def nothing_hidden(world: World, state: State) -> Array | None:
    return state.xp.zeros_like(state.risk) if world.allows_hiding else None


def act(
    world: World,
    contract: Contract,
    policy: Policy,
    state: State,
    suggested: Array,
    hidden: Array | None,
) -> Action:
    """The effort and the hiding that a policy chooses, within what the manager can really do."""
    if hidden is None:
        effort, hiding = call(state.xp, policy, state, suggested), None
    else:
        effort, hiding = wanted(policy, state, Action(suggested, foreseen(contract, state)), hidden)
        hiding = clip(
            game.per_node(hiding, state, "policy's hiding"), 0.0, world.manager.max_hiding
        )
        hiding = game.until_dismissed(contract, state, hiding)
    effort = world.manager.feasible(game.per_node(effort, state, "policy's effort"))
    return Action(game.until_dismissed(contract, state, effort), hiding)


def wanted(policy: Policy, state: State, asked: Action, hidden: Array) -> Action:
    if isinstance(policy, Hider):
        return Action(*call(state.xp, policy.act, state, asked, hidden))
    return Action(call(state.xp, policy, state, asked.effort), asked.hiding)


def foreseen(contract: Contract, state: State) -> Array:
    """The hiding that the contract allows for, and that counts as complying."""
    hook = getattr(contract, "_riskpact_hiding", None)
    return hook(state) if hook else 0.0


def true_risk(reported: Array, hidden: Array | None) -> Array:
    return reported if hidden is None else reported + hidden


def report(
    midpoint: Array, end: Array, hidden: Array | None, hiding: Array, dt: float
) -> tuple[Array, Array, Array | None]:
    """From true risk in the middle and at the end of a step: those two as reported, and all that
    is then hidden."""
    if hidden is None:
        return midpoint, end, None
    after = hidden + dt * hiding
    return midpoint - 0.5 * (hidden + after), end - after, after


def corrected(
    contract: Contract, before: State, seen: Observation, after: State, found: Array, dt: float
) -> State:
    """The final state, once an inspection has `found` hidden risk. The rest is of the last step.

    That step accrues anew, from the true final reading. It then counts the correction as if it had
    come about during the step, so a contract that knows the price of one at T states that instead.
    """
    risk = after.risk + found
    if hook := getattr(contract, "_riskpact_correction", None):
        return after._replace(risk=risk, account=after.account - hook(after.risk, found))
    terms = game.stated_terms(contract, before)
    return game.next_state(contract, before, terms, seen._replace(risk=risk), dt)


def penalty(world: World, found: Array) -> Array:
    return world.owner.hiding_penalty * found.sum(axis=0)

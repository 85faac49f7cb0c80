"""The policies that the search chooses among."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from abm.economy.actions import Action, Private, Strategy, wanted
from abm.economy.arrays import Array, at_step, dot, namespace, traced
from abm.economy.interpolation import along_knots
from abm.economy.protocols import Policy, State
from abm.economy.shocks import Draws
from abm.economy.world import World


@traced
class Plan(Strategy):
    """Effort = schedule + by_step · by_node · suggested effort."""

    schedule: Array
    """(steps, nodes)"""
    by_step: Array
    """(steps,)"""
    by_node: Array
    """(nodes, 1)"""
    hiding: Array = None
    """Beyond what the contract foresees, (steps, nodes). None in a world without hiding."""

    @classmethod
    def comply(cls, world: World) -> "Plan":
        steps, nodes = world.clock.steps, world.nodes
        hiding = np.zeros((steps, nodes)) if world.allows_hiding else None
        return cls(np.zeros((steps, nodes)), np.ones(steps), np.ones((nodes, 1)), hiding)

    @classmethod
    def fixed(cls, schedule: Array, follow: float = 0.0, hiding: Array | None = None) -> "Plan":
        """A schedule, plus `follow` times the suggested effort."""
        steps, nodes = schedule.shape
        return cls(schedule, np.full(steps, float(follow)), np.ones((nodes, 1)), hiding)

    def scaled(self, factor: Array) -> "Plan":
        """Follow the suggestion `factor` times as much, at every step or step by step."""
        return replace(self, by_step=factor * self.by_step)

    def act(self, state: State, asked: Action, private: Private) -> Action:
        share = namespace(state.step).asarray(self.by_step)[state.step] * self.by_node
        effort = at_step(self.schedule, state.step) + share * asked.effort
        more = 0.0 if self.hiding is None else at_step(self.hiding, state.step)
        return Action(effort, asked.hiding + more)


@traced
class Signal:
    """One number a path that the manager watches: a weighted sum of accrued pay and risk."""

    on_accrued: Array
    """(steps,)"""
    on_risk: Array
    """(steps, nodes)"""
    on_push: Array
    """(steps, nodes): how effort and noise in a step move the signal."""

    def __call__(self, state: State) -> Array:
        on_accrued = namespace(state.step).asarray(self.on_accrued)[state.step]
        return on_accrued * state.accrued + dot(at_step(self.on_risk, state.step), state.risk)


@traced
class Reaction:
    """Extra effort along `direction`, piecewise linear in a signal, anew at each step."""

    signal: Signal
    direction: Array
    """(steps, nodes)"""
    knots: Array
    """(steps, knots), increasing"""
    values: Array
    """(steps, knots)"""

    def __call__(self, state: State) -> Array:
        xp, step = state.xp, state.step
        knots, values = xp.asarray(self.knots)[step], xp.asarray(self.values)[step]
        return at_step(self.direction, step) * along_knots(self.signal(state), knots, values)


@traced
class Feedback(Strategy):
    """A plan, with its effort adjusted by reactions to how things stand."""

    plan: Plan
    reactions: tuple[Reaction, ...]

    def act(self, state: State, asked: Action, private: Private) -> Action:
        action = self.plan.act(state, asked, private)
        for reaction in self.reactions:
            action = action._replace(effort=action.effort + reaction(state))
        return action


@traced
class Guard(Strategy):
    """Another policy, with more effort wherever some sums of risk near their limits. Each array
    ends in an axis of those sums."""

    policy: Policy
    on_risk: Array
    """(steps, nodes, sums)"""
    limit: Array
    """(steps, sums)"""
    remedy: Array
    """(steps, nodes, sums): effort for each unit of a sum above its limit."""

    def act(self, state: State, asked: Action, private: Private) -> Action:
        xp, step, action = state.xp, state.step, wanted(self.policy, state, asked, private)
        excess = xp.asarray(self.on_risk)[step].T @ state.risk - at_step(self.limit, step)
        extra = xp.asarray(self.remedy)[step] @ xp.maximum(excess, 0.0)
        return action._replace(effort=action.effort + extra)


@traced
class Recorded(Strategy):
    """What was done on each path of a block, each (steps, nodes, paths)."""

    effort: Array
    hiding: Array = None

    def act(self, state: State, asked: Action, private: Private) -> Action:
        hiding = 0.0 if self.hiding is None else self.hiding[state.step]
        return Action(self.effort[state.step], hiding)


class Live(ABC):
    """A manager with memory, which cannot be compiled. It plays a block's noise by itself, and
    what it did is then scored as any policy is."""

    name: str

    @property
    @abstractmethod
    def group(self) -> int:
        """How many paths may depend on each other."""

    @abstractmethod
    def recorded(self, draws: Draws) -> Recorded: ...


@traced
class Detour:
    """Another policy on some of the nodes."""

    nodes: Array
    """(nodes, 1), true on those."""
    policy: Policy

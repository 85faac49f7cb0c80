"""The policies that the search chooses among."""

from dataclasses import replace

import numpy as np

from abm.economy.arrays import Array, at_step, dot, namespace, traced
from abm.economy.game import per_node, wanted_effort
from abm.economy.hiding import Action, Hider, wanted
from abm.economy.interpolation import along_knots
from abm.economy.protocols import Policy, State
from abm.economy.world import World


@traced
class Plan(Hider):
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

    def __call__(self, state: State, suggested: Array) -> Array:
        share = namespace(state.step).asarray(self.by_step)[state.step] * self.by_node
        return at_step(self.schedule, state.step) + share * suggested

    def act(self, state: State, asked: Action, hidden: Array) -> Action:
        more = 0.0 if self.hiding is None else at_step(self.hiding, state.step)
        return Action(self(state, asked.effort), asked.hiding + more)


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
class Feedback(Hider):
    """A plan, with its effort adjusted by reactions to how things stand."""

    plan: Plan
    reactions: tuple[Reaction, ...]

    def __call__(self, state: State, suggested: Array) -> Array:
        effort = self.plan(state, suggested)
        for reaction in self.reactions:
            effort = effort + reaction(state)
        return effort

    def act(self, state: State, asked: Action, hidden: Array) -> Action:
        return Action(self(state, asked.effort), self.plan.act(state, asked, hidden).hiding)


@traced
class Guard(Hider):
    """Another policy, with more effort wherever some sums of risk near their limits. Each array
    ends in an axis of those sums."""

    policy: Policy
    on_risk: Array
    """(steps, nodes, sums)"""
    limit: Array
    """(steps, sums)"""
    remedy: Array
    """(steps, nodes, sums): effort for each unit of a sum above its limit."""

    def __call__(self, state: State, suggested: Array) -> Array:
        return wanted_effort(self.policy, state, suggested) + self._extra(state)

    def act(self, state: State, asked: Action, hidden: Array) -> Action:
        effort, hiding = wanted(self.policy, state, asked, hidden)
        return Action(per_node(effort, state, "policy's effort") + self._extra(state), hiding)

    def _extra(self, state: State) -> Array:
        xp, step = state.xp, state.step
        excess = xp.asarray(self.on_risk)[step].T @ state.risk - at_step(self.limit, step)
        return xp.asarray(self.remedy)[step] @ xp.maximum(excess, 0.0)


@traced
class Detour:
    """Another policy on some of the nodes."""

    nodes: Array
    """(nodes, 1), true on those."""
    policy: Policy

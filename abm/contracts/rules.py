"""How a contract chooses the terms of each step."""

from typing import Protocol, TypeVar

import numpy as np

from abm.economy.arrays import Array, at_step, namespace, traced
from abm.economy.protocols import State, Terms
from abm.economy.world import World

T = TypeVar("T")


class Rule(Protocol):
    """A solver's answer: effort, flow pay and sensitivity in each state."""

    def __call__(self, world: World, state: State) -> Terms: ...


@traced
class Timetable:
    """Terms fixed in advance: effort and sensitivity are (steps, nodes), flow is (steps,)."""

    effort: Array
    flow: Array
    sensitivity: Array

    def __call__(self, world: World, state: State) -> Terms:
        flow = namespace(state.step).asarray(self.flow)[state.step]
        return Terms(at_step(self.effort, state.step), flow, at_step(self.sensitivity, state.step))


def implementing(world: World, time: Array, effort: Array, flow: Array) -> Terms:
    """Terms that make `effort` the manager's best choice in the step that starts at `time`."""
    middle = time + 0.5 * world.clock.dt
    return Terms(effort, flow, world.manager.marginal_cost(middle, flow, effort))


_IMPLEMENTING: set[type] = set()


def always_implementing(cls: type[T]) -> type[T]:
    """Declare that every answer of a rule is feasible effort passed through `implementing`.

    The verification identity rests on this, so a subclass does not inherit it.
    """
    _IMPLEMENTING.add(cls)
    return cls


@always_implementing
@traced
class Portion:
    """One manager's part of a rule that was solved for all as one: what its own limits allow."""

    rule: Rule
    whole: World

    def __call__(self, world: World, state: State) -> Terms:
        effort = world.manager.feasible(self.rule(self.whole, state).effort)
        return implementing(world, state.time, effort, 0.0)


def portion_of(rule: Rule, whole: World, nodes: Array) -> Rule:
    if (table := timetable_of(rule)) is None:
        return Portion(rule, whole)
    return Timetable(nodes.T * table.effort, table.flow, nodes.T * table.sensitivity)


def timetable_of(rule: Rule) -> Timetable | None:
    """The rule, if its terms are known to be fixed in advance."""
    return rule if type(rule) is Timetable else None


def implements_its_effort(world: World, rule: Rule) -> bool:
    """Whether the rule's ζ makes its effort best. A timetable states both, and can be edited."""
    if (table := timetable_of(rule)) is None:
        return type(rule) in _IMPLEMENTING
    best = world.manager.best_effort(table.sensitivity.T)
    return bool(np.allclose(best, table.effort.T, rtol=0, atol=1e-9 * table.effort.max()))

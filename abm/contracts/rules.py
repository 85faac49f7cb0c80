"""How a contract chooses the terms of each step."""

from typing import Protocol

from abm.economy.arrays import Array, at_step, namespace, traced
from abm.economy.protocols import State, Terms
from abm.economy.world import World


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

"""What to keep of each step when a policy is watched rather than only scored."""

from typing import NamedTuple

from abm.economy.arrays import Array, traced
from abm.economy.dynamics import push
from abm.economy.world import World
from abm.engine.rollout import Moment


class Totals(NamedTuple):
    """Sums over nodes, each (steps, paths)."""

    effort: Array
    suggested: Array
    risk: Array
    accrued: Array


class Means(NamedTuple):
    """Means over paths, each (steps, nodes)."""

    effort: Array
    suggested: Array
    risk: Array
    squared_departure: Array
    squared_suggestion: Array


@traced
class History:
    def __call__(self, moment: Moment) -> tuple[Totals, Means]:
        state, suggested, effort = moment[:3]
        everywhere = 0.0 * state.flow_paid
        totals = Totals(
            effort.sum(axis=0) + everywhere,
            suggested.sum(axis=0) + everywhere,
            state.risk.sum(axis=0),
            state.accrued,
        )
        per_node = (effort, suggested, state.risk, (effort - suggested) ** 2, suggested**2)
        return totals, Means(*(values.mean(axis=1) for values in per_node))


@traced
class Trail:
    """Each path's risk at the end of the step, with the effort made and suggested in it."""

    world: World

    def __call__(self, moment: Moment) -> tuple[list[Array], None]:
        state, dt = moment.state, self.world.clock.dt
        pushed = push(moment.effort, moment.shock + dt * self.world.noise.drift, dt)
        risk = self.world.network.advance(state.risk, pushed, dt)[1]
        return state.xp.broadcast_arrays(risk, moment.effort, moment.suggested), None

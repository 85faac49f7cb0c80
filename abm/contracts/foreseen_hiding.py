"""The hiding that a promise on a timetable foresees, and takes out of the manager's pay.

A unit hidden at t is paid for as if it were removed. But it still spreads, which the owner does not
expect and so charges for, and an inspection may find it. With ζ_T the price of a correction, it is
worth

    L(t) = ζ(t) - ∫_t^T e^(-r(s-t)) Aᵀζ(s) ds - e^(-r(T-t)) q (ζ_T + π),

and the manager hides g = max(L, 0) / c. The integral is by the midpoint rule, with half of a step's
own term, which is exact for the game on the grid. ζ_T is held at the final loss ρ_T: left free, it
would be a second penalty without limit.
"""

import numpy as np

from abm.economy.arrays import Array, dot, namespace, traced
from abm.economy.payoffs import step_weights
from abm.economy.world import World


def worth_of_hiding(world: World, sensitivity: Array, final_sensitivity: Array) -> Array:
    """L, in money of mid-step. It and `sensitivity` are (nodes, steps)."""
    weights = step_weights(world)
    spread = weights * (world.linear.spread.T @ sensitivity)
    later = np.cumsum(spread[:, ::-1], axis=1)[:, ::-1] - 0.5 * spread
    charge = final_sensitivity + world.owner.hiding_penalty
    return sensitivity - world.clock.dt * later / weights - _if_found(world) * charge


def _if_found(world: World) -> Array:
    """What a unit charged at an inspection is worth in each step."""
    left = world.clock.horizon - world.clock.midpoints
    return world.owner.inspection * np.exp(-world.manager.discount * left)


@traced
class Foresight:
    hiding: Array
    """g, (steps, nodes)."""
    revenue: Array
    """What the sensitivities pay for each step's hiding, sooner or later, as a rate: (steps,)."""
    outlay: Array
    """What it costs the manager, with the expected penalty."""

    @classmethod
    def of(cls, world: World, sensitivity: Array, final_sensitivity: Array) -> "Foresight":
        worth = worth_of_hiding(world, sensitivity, final_sensitivity)
        hiding = world.manager.best_hiding(worth)
        penalty = _if_found(world) * world.owner.hiding_penalty * hiding.sum(axis=0)
        outlay = world.manager.concealment(hiding) + penalty
        return cls(hiding.T, dot(worth, hiding) + penalty, outlay)

    def profit(self, step: Array, incentive_scale: float) -> Array:
        """The rate at which the manager would gain by it, if it were not foreseen."""
        xp = namespace(step)
        return incentive_scale * xp.asarray(self.revenue)[step] - xp.asarray(self.outlay)[step]

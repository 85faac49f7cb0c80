"""The best sensitivities on the time grid, for an owner who foresees hiding: a multitask problem.

    minimise over ζ:   Σ_k w_k [ f(E_k) - K_kᵀE_k + Σ max(L_k, 0)² / (2c) ]

E is the best effort against ζ. L is the worth of hiding, from `foresight`, and is linear in ζ. So
in effort, with ζ = R E, this is convex on a box, and L-BFGS-B solves it. With g the hiding and H
what is hidden at mid-step, the last term's slope in ζ_k is w_k (g_k - A H_k), which needs only
sparse products.

Where effort ends on a side of its box, ζ may go beyond R E at no cost in effort. An active-set
method pins effort there and frees that slack, until no more is pinned.
"""

from typing import NamedTuple

import numpy as np

from abm.contracts.foresight import worth_of_hiding
from abm.economy.arrays import Array, diagonal, dot
from abm.economy.world import World
from abm.engine.optimise import descend
from abm.solvers.shadow import Prices

_EVALUATIONS, _PRECISION = 3000, 1e-13
"""Most problems take under 50. Cheap hiding under an inspection is stiff, and can take all."""
_PASSES = 6


class Weakened(NamedTuple):
    """Each table is (nodes, steps)."""

    effort: Array
    sensitivity: Array
    gap: float = 0.0
    """About how much more could be saved, from the gradient and the curvature of effort cost."""


def weakened(world: World, prices: Prices) -> Weakened:
    manager, (_, weights, values) = world.manager, prices
    stiffness = diagonal(manager.effort_cost)[:, None]
    cheapness = 1 + stiffness / manager.hiding_cost
    full = manager.best_effort(values)
    effort, slack = full / cheapness, np.zeros_like(full)
    most, pinned = manager.max_effort + slack, np.zeros(full.shape, bool)
    money = float(weights @ dot(values, values / stiffness))

    def split(point: Array) -> tuple[Array, Array]:
        point = point.reshape(full.shape)
        return np.where(pinned, effort, point), np.where(pinned, point, 0.0)

    def objective(point: Array) -> tuple[float, Array]:
        tried, beyond = split(point)
        marginal = manager.effort_cost @ tried
        worth = worth_of_hiding(world, marginal + beyond, world.owner.terminal_loss)
        hiding = manager.best_hiding(worth)
        hidden = world.clock.dt * (np.cumsum(hiding, axis=1) - 0.5 * hiding)
        of_slack = hiding - world.network.spread @ hidden
        of_effort = marginal - values + manager.effort_cost @ of_slack
        cost = manager.exertion(tried) - dot(values, tried) + manager.concealment(hiding)
        return float(weights @ cost), (weights * np.where(pinned, of_slack, of_effort)).ravel()

    for _ in range(_PASSES):
        # No sensitivity is made negative, which would reward a rise in risk.
        least = np.where(effort > 0, 0.0, np.minimum(-(manager.effort_cost @ effort), slack))
        low = np.where(pinned, least, 0.0).ravel()
        high = np.where(pinned, np.where(effort < most, 0.0, np.inf), most).ravel()
        curvature = (weights * np.where(pinned, 1 / stiffness, stiffness)).ravel()
        unit = np.sqrt(money / (curvature * np.repeat(cheapness, len(weights))))
        start = np.where(pinned, slack, effort).ravel()
        point = descend(objective, start, unit, (low, high), money, _EVALUATIONS, _PRECISION)
        # Scaling there and back leaves a limit off by rounding.
        point = np.where(np.isclose(point, high, rtol=1e-14, atol=0), high, point)
        slope = objective(point)[1]
        move = np.clip(point - slope / curvature, low, high) - point
        gap = -float(move @ (slope + 0.5 * curvature * move))
        effort, slack = split(point)
        on_a_side = (effort >= most) | ((effort <= 0) & (manager.effort_cost @ effort > 0))
        if not (on_a_side & ~pinned).any():
            break
        pinned = pinned | on_a_side
    return Weakened(effort, manager.effort_cost @ effort + slack, gap)

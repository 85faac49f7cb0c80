"""The best sensitivities on the time grid, for an owner who foresees hiding: a multitask problem.

    minimise over ζ:   Σ_k w_k [ f(E_k) - K_kᵀE_k + Σ max(L_k, 0)² / (2c) ]

E is the best effort against ζ. L is the worth of hiding, from `foresight`, and is linear in ζ. So
in effort, with ζ = R E, this is convex on a box, and L-BFGS-B solves it. With g the hiding and H
what is hidden at mid-step, the last term's slope in ζ_k is w_k (g_k - A H_k), which needs only
sparse products.

Where effort ends on a side of its box, ζ may go beyond R E at no cost in effort. An active-set
method pins effort there and frees that slack, until no more is pinned. Slack takes ζ no lower than
0 and no higher than K: a risk-neutral manager would bear any stake, however absurd.

Hiding that is far cheaper than effort makes the problem stiff. So its cost is first raised, and
then lowered in stages (a continuation method).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.contracts.foresight import worth_of_hiding
from abm.economy.arrays import Array, diagonal, dot
from abm.economy.prices import Prices
from abm.economy.world import World
from abm.engine.optimise import descend

_EVALUATIONS, _PRECISION = 2000, 1e-13
"""Most problems take under 20, and stiff ones a few hundred."""
_PASSES = 6
_STAGE = 10.0
"""By so much hiding gets cheaper in each stage, from that much cheaper than effort."""


class Weakened(NamedTuple):
    """Each table is (nodes, steps)."""

    effort: Array
    sensitivity: Array
    gap: float = 0.0
    """About how much more could be saved, from the gradient and the curvature of effort cost."""


def weakened(world: World, prices: Prices) -> Weakened:
    manager = world.manager
    stiffness, cost = diagonal(manager.effort_cost)[:, None], manager.hiding_cost
    stages = max(int(np.ceil(np.log((stiffness / cost).max()) / np.log(_STAGE))), 1)
    effort = manager.best_effort(prices.values) / (1 + np.minimum(stiffness / cost, _STAGE))
    pinned = np.zeros(effort.shape, bool)
    found = Weakened(effort, manager.effort_cost @ effort)
    for stage in range(1, stages):
        dearer = replace(manager, hiding_cost=np.maximum(cost, stiffness / _STAGE**stage))
        found = _descended(replace(world, manager=dearer), prices, found, pinned)
    for _ in range(_PASSES):
        found = _descended(world, prices, found, pinned)
        low, high = _room_for_slack(world, prices, found.effort)
        if not ((high > low) & ~pinned).any():
            break
        pinned = pinned | (high > low)
    return found


def _room_for_slack(world: World, prices: Prices, effort: Array) -> tuple[Array, Array]:
    marginal = world.manager.effort_cost @ effort
    low = np.where(effort <= 0, np.minimum(-marginal, 0.0), 0.0)
    is_full = effort >= world.manager.max_effort
    return low, np.where(is_full, np.maximum(prices.values - marginal, 0.0), 0.0)


def _descended(world: World, prices: Prices, start: Weakened, pinned: Array) -> Weakened:
    """A variable is effort, or slack where effort is pinned."""
    manager, (_, weights, values) = world.manager, prices
    stiffness = diagonal(manager.effort_cost)[:, None]

    def split(point: Array) -> tuple[Array, Array]:
        """Effort and ζ."""
        point = point.reshape(pinned.shape)
        effort = np.where(pinned, start.effort, point)
        return effort, manager.effort_cost @ effort + np.where(pinned, point, 0.0)

    def objective(point: Array) -> tuple[float, Array]:
        effort, sensitivity = split(point)
        hiding = manager.best_hiding(worth_of_hiding(world, sensitivity, world.owner.terminal_loss))
        hidden = world.clock.dt * (np.cumsum(hiding, axis=1) - 0.5 * hiding)
        of_slack = hiding - world.linear.spread @ hidden
        of_effort = manager.effort_cost @ (effort + of_slack) - values
        cost = manager.exertion(effort) - dot(values, effort) + manager.concealment(hiding)
        return float(weights @ cost), (weights * np.where(pinned, of_slack, of_effort)).ravel()

    def either(for_slack: Array, for_effort: Array) -> Array:
        return np.ravel(np.where(pinned, for_slack, for_effort))

    least, most = _room_for_slack(world, prices, start.effort)
    low, high = either(least, 0.0), either(most, manager.max_effort)
    first = either(start.sensitivity - manager.effort_cost @ start.effort, start.effort)
    curvature = either(weights / stiffness, weights * stiffness)
    cheapness = np.repeat(1 + stiffness / manager.hiding_cost, len(weights))
    money = float(weights @ dot(values, values / stiffness))
    unit = np.sqrt(money / (curvature * cheapness))
    point = descend(objective, first, unit, (low, high), money, _EVALUATIONS, _PRECISION)
    # Scaling there and back leaves a limit off by rounding.
    point = np.where(np.isclose(point, high, rtol=1e-14, atol=0), high, point)
    slope = objective(point)[1]
    move = np.clip(point - slope / curvature, low, high) - point
    return Weakened(*split(point), -float(move @ (slope + 0.5 * curvature * move)))

"""Derivatives of simulated outcomes, by differentiating the rollout."""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.noise import Stream
from abm.engine.rollout import Nudge, rollout
from abm.engine.simulator import Simulator


class Slopes(NamedTuple):
    """Derivatives in a plan, and in each step's shock, starting risk and accrued pay."""

    plan: Plan
    shock: Array
    risk: Array
    accrued: Array


def _mean_of(
    point: Slopes, world: World, contract: Contract, draws: Draws, fixed: tuple[Array, ...]
) -> Array:
    hedge, holds_shocks, of_accrued = fixed
    nudge = Nudge(point.shock, point.risk, point.accrued, holds_shocks > 0)
    outcome, luck, *_ = rollout(world, contract, point.plan, draws, hedge, nudge=nudge)
    return (of_accrued * outcome.accrued + (1 - of_accrued) * (outcome.manager_cost - luck)).mean()


def direct_slopes(simulator: Simulator, plan: Plan, paths: int, *, of_accrued: bool) -> Slopes:
    """Mean derivatives of the manager's cost, or of final accrued pay, with later shocks held."""
    return differentiate(simulator, plan, 0 * plan.schedule, paths, 1.0, float(of_accrued))[1]


def differentiate(
    simulator: Simulator,
    plan: Plan,
    hedge: Array,
    paths: int,
    holds_shocks: float,
    of_accrued: float,
) -> tuple[float, Slopes]:
    zeros = np.zeros(plan.schedule.shape)
    point = Slopes(plan, zeros, zeros, zeros[:, 0])
    return simulator.gradient(
        _mean_of, point, (hedge, holds_shocks, of_accrued), Stream.TRAINING, paths
    )

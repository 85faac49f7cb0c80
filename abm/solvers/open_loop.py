"""The best effort when luck is at its mean, under any law of motion:

    minimise over 0 ≤ E ≤ max_effort, for each node and step:   the owner's loss + the effort bill

Gradients come from the game's own steps (the discrete adjoint), and the optimiser is L-BFGS-B. The
problem need not be convex: an outbreak may be worth stamping out, or else leaving alone. So steady
efforts are scanned first, and each of the deepest dips is a start. Without noise this is the first
best; with noise it is where the general solver begins.
"""

import jax
import jax.numpy as jnp
import numpy as np

from abm.contracts.fixed_fee import FixedFee
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array
from abm.economy.payoffs import step_weights
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine.optimise import descend
from abm.engine.rollout import rollout
from abm.engine.simulator import Simulator
from abm.engine.statistics import finite
from abm.solvers.linearise import typical_risk

_LEVELS = np.append(0.0, 2.0 ** np.arange(-10, 10.5, 0.5))
"""Of steady effort, in multiples of what would clear the risk."""
_STARTS, _EVALUATIONS = 2, 300


def best_open_loop(world: World) -> Array:
    """(steps, nodes)"""
    clock, manager = world.clock, world.manager
    nothing = np.zeros((clock.steps, world.nodes))
    unpaid = FixedFee(world, Timetable(nothing, nothing[:, 0], nothing), 0.0)
    differentiate = Simulator(world, unpaid, 0).experiment(_cost_and_slope, None)

    def objective(effort: Array) -> tuple[float, Array]:
        cost, slope = differentiate(lambda _: effort.reshape(nothing.shape), [0])[0]
        return float(cost) if np.isfinite(cost) else np.inf, slope.ravel()

    limit = (manager.max_effort.T + nothing).ravel()
    clearing = (1.0 if world.noise.in_logs else typical_risk(world)) / min(clock.horizon, 1.0)
    costs = np.array([objective(np.minimum(level, limit))[0] for level in clearing * _LEVELS])
    finite(costs.min())
    walled = np.pad(costs, 1, constant_values=np.inf)
    dips = np.flatnonzero((costs < walled[:-2]) & (costs <= walled[2:]))

    found = []
    for dip in dips[costs[dips].argsort()][:_STARTS]:
        start = np.minimum(clearing * _LEVELS[dip], limit)
        stiffness = manager.stiffness(clock.horizon / 2, start.reshape(nothing.shape))
        curvature = np.outer(step_weights(world), stiffness).ravel()
        curvature = np.maximum(curvature, 1e-12 * curvature.max())
        # Twice the bill; or, from no effort, twice what a step of Newton's would save.
        gain = np.sum(np.minimum(np.nan_to_num(objective(start)[1]), 0.0) ** 2 / curvature)
        money = float(curvature @ start**2 or min(gain, abs(costs[dip])) or 1.0)
        unit = np.sqrt(money / curvature)
        found.append(descend(objective, start, unit, (nothing.ravel(), limit), money, _EVALUATIONS))
    best: Array = min(found, key=lambda effort: objective(effort)[0])
    return np.minimum(best, limit).reshape(nothing.shape)


def _cost_and_slope(world: World, contract: Contract, _: None, effort: Array) -> Array:
    dt = world.clock.dt
    # In logs, a shock of zero would follow the median, which lies below the mean.
    lift = 0.5 * dt * getattr(world.network, "variance", 0.0)
    draws = world.noise.pushing(lift + jnp.zeros((*effort.shape, 1)), dt)

    def cost(effort: Array) -> Array:
        outcome = rollout(world, contract, Plan.fixed(effort), draws, in_pairs=False).outcome
        return (outcome.loss + outcome.bill)[0]

    return jax.value_and_grad(cost)(effort)

"""Expected risk, loss and effort cost under effort that is fixed in advance.

The dynamics are linear, so the mean m = E Y obeys its own moment equation, whatever the noise:

    m' = A m - E + μ,     loss' = e^(-rt) ρᵀm,     compensation' = e^(-rt) cost of E

where μ is inflow and the incidents' drift. `forecast` integrates these by an adaptive Runge-Kutta
method (DOP853). `mean_risk` takes the game's own midpoint steps instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, Diagonal
from abm.economy.game import step_weights
from abm.economy.world import World
from abm.solvers.shadow import ERROR_GROWTH, TOLERANCE, integrate


class Forecast(NamedTuple):
    final_risk: Array
    loss: float
    """Present value of the linear loss, running and final."""
    compensation: float
    """Present value of what the manager must be paid for the effort."""
    error: float


def forecast(world: World, work: Callable[[float], tuple[Array, Array]]) -> Forecast:
    """Integrate forward in continuous time. `work(t)` gives effort and its cost per unit time."""
    owner, horizon = world.owner, world.clock.horizon
    loss, drift = owner.loss[:, 0], world.drift[:, 0]

    def slope(time: float, unknowns: Array) -> Array:
        risk, (effort, cost) = unknowns[:-2], work(time)
        money = np.exp(-owner.discount * time) * np.array([loss @ risk, cost[0]])
        return np.concatenate([world.network.spread @ risk - effort[:, 0] + drift, money])

    effort, cost = work(0.0)
    span = min(horizon, 1.0)
    initial = world.network.initial_risk[:, 0]
    risk_size = max(np.abs(initial).max(), span * effort.max(), span * np.abs(drift).max())
    sizes = np.append(
        np.full(world.nodes, risk_size), [span * loss.sum() * risk_size, span * cost[0]]
    )
    tolerance = _tolerance(world)
    start = np.append(initial, [0.0, 0.0])
    end = integrate(slope, (0.0, horizon), start, sizes, tolerance, t_eval=[horizon]).y[:, 0]
    final_loss = np.exp(-owner.discount * horizon) * (owner.terminal_loss[:, 0] @ end[:-2])
    error = ERROR_GROWTH * tolerance * (abs(end[-2]) + abs(final_loss) + abs(end[-1]))
    return Forecast(end[:-2], float(end[-2] + final_loss), float(end[-1]), float(error))


def has_kinks(world: World) -> bool:
    """Whether the best effort can meet a side of its box."""
    manager = world.manager
    is_limited = np.isfinite(manager.max_effort).any() or manager.has_linear_cost
    return bool(is_limited or not isinstance(manager.effort_cost, Diagonal))


def _tolerance(world: World) -> float:
    # Each node that meets a limit of its effort adds a kink, and each kink costs many steps.
    if not has_kinks(world):
        return TOLERANCE
    return float(np.clip(TOLERANCE * (world.nodes / 10) ** 2, TOLERANCE, 1e-7))


def mean_risk(world: World, effort: Array) -> Array:
    """Expected risk on the time grid, (steps + 1, nodes), from mean effort, (steps, nodes)."""
    dt = world.clock.dt
    risk = np.empty((len(effort) + 1, world.nodes))
    risk[0] = world.network.initial_risk[:, 0]
    for step, exerted in enumerate(effort):
        pushed = world.network.push(exerted[:, None], dt * world.noise.drift, dt)[:, 0]
        risk[step + 1] = world.network.advance(risk[step], pushed, dt)[1]
    return risk


def overshoot(world: World, risk: Array) -> float:
    """How far below zero a path of `mean_risk` goes in total, in multiples of the most that there
    would be without effort, noise included. 0 if it does not, or if there would be none."""
    if (lowest := risk.sum(axis=1).min()) >= 0:
        return 0.0
    idle = mean_risk(world, np.broadcast_to(0.0, risk[1:].shape))
    noise = np.sqrt(world.clock.horizon) * world.noise.node_volatility(world.network.initial_risk)
    size = np.abs(idle).sum(axis=1).max() + noise.sum()
    return float(-lowest / size) if size else 0.0


def promise_deviation(world: World, effort: Array, sensitivity: Array) -> float:
    """The standard deviation of the final promise under fixed terms, each (steps, nodes).

    Proportional noise is taken at the expected risk, which understates it.
    """
    risk = mean_risk(world, effort)[:-1].T if world.noise.proportional else None
    variance = step_weights(world) ** 2 @ world.noise.variance(sensitivity.T, risk) / world.clock.dt
    return float(np.exp(world.manager.discount * world.clock.horizon) * np.sqrt(variance))

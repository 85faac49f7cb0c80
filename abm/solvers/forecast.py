"""Expected risk, loss and effort cost under effort that is fixed in advance.

The dynamics are linear, so the mean m = E Y obeys its own moment equation, whatever the noise:

    m' = A m - E + μ,     loss' = e^(-rt) ρᵀm,     compensation' = e^(-rt) cost of E

where μ is inflow and the incidents' drift. `forecast` integrates these by an adaptive Runge-Kutta
method (DOP853). `mean_risk` takes the game's own midpoint steps instead.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, Diagonal
from abm.economy.payoffs import step_weights
from abm.economy.world import World
from abm.solvers.costate import ERROR_GROWTH, TOLERANCE, integrate


class Forecast(NamedTuple):
    final_risk: Array
    loss: float
    """Present value of the linear loss, running and final."""
    compensation: float
    """Present value of what the manager must be paid for the effort."""
    error: float


def forecast(
    world: World, work: Callable[[float], tuple[Array, Array]], jumps: Array = ()
) -> Forecast:
    """Integrate forward in continuous time. `work(t)` gives effort and its cost per unit time, and
    is smooth between its `jumps`."""
    owner, horizon = world.owner, world.clock.horizon
    loss, drift = owner.loss[:, 0], world.drift[:, 0]

    def slope(last: float, time: float, unknowns: Array) -> Array:
        risk, (effort, cost) = unknowns[:-2], work(min(time, last))
        money = np.exp(-owner.discount * time) * np.array([loss @ risk, cost[0]])
        return np.concatenate([world.linear.spread @ risk - effort[:, 0] + drift, money])

    effort, cost = work(0.0)
    span = min(horizon, 1.0)
    initial = world.network.initial_risk[:, 0]
    risk_size = max(np.abs(initial).max(), span * effort.max(), span * np.abs(drift).max())
    sizes = np.append(
        np.full(world.nodes, risk_size), [span * loss.sum() * risk_size, span * cost[0]]
    )
    tolerance = _tolerance(world)
    end = np.append(initial, [0.0, 0.0])
    for piece in pairwise([0.0, *jumps, horizon]):
        within = partial(slope, np.nextafter(piece[1], 0) if len(jumps) else np.inf)
        end = integrate(within, piece, end, sizes, tolerance, t_eval=piece[1:]).y[:, 0]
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
    return np.fromiter(_mean_risks(world, effort), (float, (world.nodes,)), len(effort) + 1)


def _mean_risks(world: World, effort: Array) -> Iterator[Array]:
    """Under any other law it is only the course with luck at its mean."""
    dt, risk = world.clock.dt, world.network.initial_risk
    luck = world.noise.mean_luck(dt)
    yield risk[:, 0]
    for step, exerted in enumerate(effort):
        risk = world.network.move(risk, exerted[:, None], luck, step * dt, dt).end
        yield risk[:, 0]


class Lows(NamedTuple):
    """The least of `mean_risk`."""

    by_step: Array
    by_node: Array
    total: float
    size: float
    """The largest risk of either sign."""


def lows(world: World, effort: Array, measured: Array = None) -> Lows:
    """Step by step, since a large network's table would take much memory, unless it was `measured`
    already."""
    by_node, rows = np.full(world.nodes, np.inf), []
    for risk in _mean_risks(world, effort) if measured is None else measured:
        np.minimum(by_node, risk, out=by_node)
        rows.append((risk.min(), risk.sum(), risk.max()))
    by_step, totals, highs = np.transpose(rows)
    return Lows(by_step, by_node, float(totals.min()), float(max(highs.max(), -by_step.min())))


def overshoot(world: World, lowest: float) -> float:
    """How far below zero a total of risk is, in multiples of the most that there would be without
    effort, noise included. 0 if it is not, or if there would be none."""
    if lowest >= 0:
        return 0.0
    idle = _mean_risks(world, np.zeros((world.clock.steps, 1)))
    noise = np.sqrt(world.clock.horizon) * world.noise.node_volatility(world.network.initial_risk)
    size = max(np.abs(risk).sum() for risk in idle) + noise.sum()
    return float(-lowest / size) if size else 0.0


def promise_deviation(world: World, effort: Array, sensitivity: Array) -> float:
    """The standard deviation of the final promise under fixed terms, each (steps, nodes).

    Proportional noise is taken at the expected risk, which understates it.
    """
    risks = _mean_risks(world, effort) if world.noise.proportional else repeat(np.ones(1))
    rates = [
        world.noise.variance(weight[:, None], risk[:, None])[0]
        for weight, risk in zip(sensitivity, risks, strict=False)
    ]
    variance = step_weights(world) ** 2 @ rates / world.clock.dt
    return float(np.exp(world.manager.discount * world.clock.horizon) * np.sqrt(variance))


def grid_idle_loss(world: World) -> float:
    """The owner's expected linear loss in the discrete game, if no effort is made."""
    owner, clock, loss = world.owner, world.clock, 0.0
    risks = (risk[:, None] for risk in _mean_risks(world, np.zeros((clock.steps, 1))))
    for step, (start, end) in enumerate(pairwise(risks)):
        loss += owner.over_step(step * clock.dt, clock.dt, start, end, 0.0)[0]
    return float(loss + np.exp(-owner.discount * clock.horizon) * owner.final(end)[0])

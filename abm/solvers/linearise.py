"""A nearby world with linear loss and quadratic effort cost, to size and start a general design.

    ρ ≈ ∇f_P(ȳ),  ρ_T ≈ ∇h_P(ȳ)       by forward differences, at a typical risk ȳ
    b = f_A'(0),  R = (K̄ - b) / Ē      where f_A'(Ē) = K̄, the mean price of risk, by bisection

This is a linear-quadratic approximation. It is only a starting point, so the limits put on its
numbers reach no reported figure.
"""

from dataclasses import replace

import numpy as np

from abm.economy.arrays import Array, Diagonal
from abm.economy.features import has_linear_loss
from abm.economy.linear_dynamics import LinearDynamics
from abm.economy.prices import grid_prices
from abm.economy.sparse import Sparse
from abm.economy.world import World


def linearised(world: World) -> World:
    owner, middle, law = world.owner, world.clock.horizon / 2, world.network
    if not world.is_linear:
        # This only prices flow pay. Effort is guided by `open_loop`, under the law itself.
        still = LinearDynamics(law.initial_risk, law.inflow, Sparse.of((world.nodes,) * 2))
        world = replace(world, network=still)
    if not has_linear_loss(world):
        # Slopes are taken at a risk well above zero, where a kink or a parabola has none.
        risk = np.abs(world.network.initial_risk) + typical_risk(world) / 2
        step = 1e-4 * risk.max()
        owner = replace(
            owner,
            loss=_slopes(lambda at: world.owner.running(middle, at, 0.0), risk, step),
            terminal_loss=_slopes(world.owner.final, risk, step),
            flow_cost=float(np.diff(owner.running(middle, risk, np.array([0.0, 1.0])))[0]),
            quadratic_loss=None,
            ignores_negative_risk=False,
            own_running=None,
            own_final=None,
        )
    world = replace(world, owner=owner)
    return _quadratic_effort(world) if world.manager.own_running else world


def typical_risk(world: World) -> float:
    initial = float(np.abs(world.network.initial_risk).mean())
    variance = world.noise.variance(np.ones((world.nodes, 1)), world.network.initial_risk)
    span = min(world.clock.horizon, 1.0)
    arrivals = span * float(np.abs(world.network.inflow).mean())
    return max(initial, arrivals, float(np.sqrt(span * variance[0] / world.nodes))) or 1.0


def _slopes(cost: Array, risk: Array, step: float) -> Array:
    slopes = np.empty_like(risk)
    for nodes in np.array_split(np.arange(len(risk)), 1 + len(risk) // 256):
        moved = np.repeat(risk, len(nodes), axis=1)
        moved[nodes, np.arange(len(nodes))] += step
        slopes[nodes, 0] = (cost(moved) - cost(risk)) / step
    return np.maximum(slopes, 0.0)


def _quadratic_effort(world: World) -> World:
    """Match the user's marginal cost where it equals the mean price of risk."""
    manager, middle, prices = world.manager, world.clock.horizon / 2, grid_prices(world)
    price = np.average(prices.values, axis=1, weights=prices.weights)[:, None]
    price = np.maximum(price, 1e-3 * price.max() or 1.0)
    first_unit = manager.marginal_cost(middle, 0.0, np.full_like(price, 1e-12))
    first_unit = np.clip(first_unit, 0.0, 0.9 * price)
    low, high = np.full_like(price, -20.0), np.full_like(price, 20.0)
    for _ in range(30):
        guess = 0.5 * (low + high)
        cheap = manager.marginal_cost(middle, 0.0, np.exp(guess)) < price
        low, high = np.where(cheap, guess, low), np.where(cheap, high, guess)
    relief = -np.diff(manager.running(middle, np.array([0.0, 1.0]), np.zeros_like(price)))[0]
    quadratic = replace(
        manager,
        effort_cost=Diagonal((price - first_unit) / np.exp(np.maximum(low, high.max() - 7))),
        linear_effort_cost=first_unit,
        has_linear_cost=True,
        flow_value=float(relief),
        flow_exponent=1.0,
        own_running=None,
    )
    return replace(world, manager=quadratic)

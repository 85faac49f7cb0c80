"""The owner's choice of flow pay, which the separation principle sets apart from that of effort.

With ν the owner's cost of a unit of promise, the rate at each time solves

    minimise over 0 ≤ p ≤ max_flow:   (δ_P - s e^(-r(T-t))) p - ν δ_A p^γ

since flow pay counts towards total pay, and so saves final pay. s is ν for a manager who counts in
money, and otherwise 1. For γ = 1 the answer is bang-bang; for γ < 1 it is the first-order
condition's, cut to the range. Present values are by the midpoint rule.
"""

import numpy as np

from abm.contracts.corridor import compensation
from abm.economy.arrays import Array
from abm.economy.world import World


def flow_price(world: World, time: Array) -> Array:
    """What a unit of flow pay costs the owner, apart from its effect on the promise."""
    if world.manager.counts_in_money:
        return world.owner.flow_cost + 0.0 * time
    return world.owner.flow_cost - _final_pay_saved(world, time)


def flow_relief(world: World, time: Array, flow: Array) -> Array:
    """The rate at which flow pay draws the promise down."""
    return -compensation(world, time, flow, np.zeros((world.nodes, 1)))


def cheapest_flow(world: World, time: Array, promise_price: Array, max_flow: float) -> Array:
    """The best rate of flow pay, when a unit of promise costs the owner `promise_price`."""
    price = flow_price(world, time)
    if world.manager.counts_in_money:
        price = price - promise_price * _final_pay_saved(world, time)
    return world.manager.best_flow(price, promise_price, max_flow)


def flow_balance(world: World, max_flow: float) -> tuple[float, float]:
    """Present values of the best flow pay's cost and relief, for a manager who counts in money."""
    if max_flow == 0:
        return 0.0, 0.0
    width = world.clock.horizon / _SLICES
    times = width * (np.arange(_SLICES) + 0.5)
    weights = width * np.exp(-world.owner.discount * times)
    flow = cheapest_flow(world, times, 1.0, max_flow)
    return float(weights @ (flow_price(world, times) * flow)), float(
        weights @ flow_relief(world, times, flow)
    )


# Many thin slices place the switch of a bang-bang flow without a formula for each case.
_SLICES = 2**18


def _final_pay_saved(world: World, time: Array) -> Array:
    return np.exp(-world.owner.discount * (world.clock.horizon - time))

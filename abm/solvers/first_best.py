"""The full-information benchmark under linear loss, for any utility and any limits on pay.

An owner who sees effort pays a sure amount, u⁻¹(w_T), and solves

    minimise  K_0ᵀy_0 + ∫ e^(-rt) (price · p - KᵀE) dt + e^(-rT) u⁻¹(w_T)
    where     w_T = e^(rT) (w_0 + ∫ e^(-rt) f_A(p, E) dt)

With a Lagrange multiplier ν, the owner's cost of a unit of promise, effort is argmax KᵀE - ν f(E).
Bisection in log ν finds where ν = (u⁻¹)'(w_T), or where w_T meets a limit. Integrals are by
composite Gauss-Legendre quadrature, whose error is taken from coarser rules.
"""

from typing import NamedTuple

import numpy as np

from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array, dot
from abm.economy.prices import Prices, efficient_effort, grid_prices
from abm.economy.world import World
from abm.solvers.costate import Costate
from abm.solvers.flow import cheapest_flow, flow_balance, flow_price, flow_relief
from abm.solvers.forecast import forecast, has_kinks
from abm.solvers.promise_range import (
    corridor_for,
    honourable_range,
    least_opening,
    pay_for,
    promise_price,
)

_LOG_PRICE_RANGE, _HALVINGS = 40.0, 52
"""ν may lie 17 orders of magnitude either side of 1, and is found to the last bits of a float."""
_PANELS, _PANELS_FOR_MANY_NODES, _MANY_NODES = 64, 16, 1000
"""Only kinks need panels beyond the integrator's own steps, and many nodes' kinks average out."""
_TABULATED_PANELS = 96
"""More, since flow pay can jump."""
_BLENDS = 1001
"""The cost is flat near the best blend, so steps of a thousandth miss it by about a millionth."""


class Allocation(NamedTuple):
    promise_price: float
    flow: Array
    cost: float
    """The owner's cost, less the loss under no effort."""
    pay: float


def first_best(world: World, costate: Costate, max_flow: float) -> Solution:
    manager = world.manager
    is_at_par = manager.counts_in_money and not world.limits_pay

    def allocation(thinning: int) -> Allocation:
        if is_at_par:
            panels = _PANELS if world.nodes <= _MANY_NODES else _PANELS_FOR_MANY_NODES
            return _at_par(world, costate, max_flow, panels // thinning)
        return _allocate(world, costate.tabulated(_TABULATED_PANELS // thinning), max_flow)

    best, quadrature_error = allocation(1), 0.0
    if has_kinks(world) or not is_at_par:
        # A kink's error depends on where it falls, so one coarser rule could agree by chance.
        quadrature_error = max(abs(allocation(thinning).cost - best.cost) for thinning in (3, 5))

    def work(time: float) -> tuple[Array, Array]:
        effort = manager.best_effort(costate(time) / best.promise_price)
        return effort, manager.exertion(effort)

    ahead, rule = forecast(world, work), first_best_rule(world, max_flow)
    corridor = corridor_for(world, rule, max_flow)
    return Solution(
        contract=PromiseContract(
            world, rule, least_opening(world), corridor=corridor, observes_effort=True
        ),
        method="full information",
        owner_cost=costate.idle_loss() + best.cost,
        error=ahead.error + quadrature_error + costate.idle_loss_error(),
        mean_pay=best.pay,
        initial_effort=work(0.0)[0][:, 0],
        initial_sensitivity=costate(0.0)[:, 0] / best.promise_price,
        final_risk=ahead.final_risk,
        mean_effort=rule.effort,
        negative_pay_share=float(best.pay < 0),
    )


def first_best_rule(world: World, max_flow: float) -> Timetable:
    """The first best of the discrete game."""
    prices = grid_prices(world)
    if world.manager.counts_in_money and not world.limits_pay:
        flow = cheapest_flow(world, prices.times, 1.0, max_flow)
        return Timetable(efficient_effort(world), flow, prices.values.T)
    best = _allocate(world, prices, max_flow)
    sensitivity = prices.values / best.promise_price
    return Timetable(world.manager.best_effort(sensitivity).T, best.flow, sensitivity.T)


def _at_par(world: World, costate: Costate, max_flow: float, panels: int) -> Allocation:
    """ν = 1, so one pass will do, and a large network needs no table of K."""
    times, weights = costate.quadrature(panels)
    saved = bill = 0.0
    for part in np.array_split(np.arange(len(times)), 1 + len(times) * world.nodes // 2**21):
        price = costate(times[part])
        effort = world.manager.best_effort(price)
        saved += weights[part] @ dot(price, effort)
        bill += weights[part] @ world.manager.exertion(effort)
    flow_cost, relief = flow_balance(world, max_flow)
    pay = world.manager.reservation + bill - relief
    carried = pay * np.exp(world.owner.discount * world.clock.horizon)
    return Allocation(1.0, None, float(pay + flow_cost - saved), float(carried))


def _allocate(world: World, prices: Prices, max_flow: float) -> Allocation:
    manager, (times, weights, values) = world.manager, prices
    interest = np.exp(world.owner.discount * world.clock.horizon)
    opening, (low, high) = least_opening(world), honourable_range(world)

    def effort_at(price: float) -> tuple[float, float]:
        effort = manager.best_effort(values / price)
        return weights @ dot(values, effort), weights @ manager.exertion(effort)

    def promise_for(bill: float, flow: Array) -> Array:
        return interest * (opening + bill - flow_relief(world, times, flow) @ weights)

    def too_cheap(price: float) -> bool:
        promise = promise_for(effort_at(price)[1], cheapest_flow(world, times, price, max_flow))
        return bool(promise >= high or (promise > low and price < promise_price(world, promise)))

    below, above = -_LOG_PRICE_RANGE, _LOG_PRICE_RANGE
    for _ in range(_HALVINGS):
        middle = 0.5 * (below + above)
        below, above = (middle, above) if too_cheap(np.exp(middle)) else (below, middle)
    price = float(np.exp(above))
    saved, bill = effort_at(price)
    # Bang-bang flow pay can jump at ν; then the best flow is a blend of the two sides.
    blend = np.linspace(0, 1, _BLENDS if max_flow else 1)[:, None]
    more, less = (cheapest_flow(world, times, np.exp(side), max_flow) for side in (above, below))
    flow = more + blend * (less - more)
    promise = promise_for(bill, flow)
    allowed = (promise < high) | (blend[:, 0] == 0)
    pay = pay_for(world, np.clip(np.where(allowed, promise, promise[0]), low, high))
    cost = (flow_price(world, times) * flow) @ weights + pay / interest - saved
    best = np.where(allowed, cost, np.inf).argmin()
    paid_early = (
        0.0
        if manager.counts_in_money
        else flow[best] @ (weights * np.exp(world.owner.discount * times))
    )
    return Allocation(price, flow[best], float(cost[best]), float(pay[best] - paid_early))

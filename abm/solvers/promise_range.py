"""Which promises the owner can honour, and which of them a contract will ever need.

The final promise must lie in [u(floor), u(cap)]. Where a side is unlimited, a mesh still needs an
end, so the domain is truncated. With the first best running from w to w + bill in final promise,

    low = w - margin - flow relief,     high = w + 2 bill + margin,
    margin = 10 deviations + bill / 2 + |w| / 20

The last two terms keep the range open without noise or effort. The contract obeys these limits as
it would true ones, so they can make it dearer but never less honest.
"""

import numpy as np

from abm.contracts.corridor import Corridor
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array
from abm.economy.payoffs import step_weights
from abm.economy.utility import Cara
from abm.economy.world import World
from abm.errors import InputError
from abm.solvers.flow import flow_relief
from abm.solvers.forecast import promise_deviation

_DEVIATIONS = 10.0
"""How far past the first-best path, in deviations of the promise, the corridor reaches.
No sample of paths goes so far."""
_DEAREST_UTILITY = 50.0
"""The corridor ends where utility costs this many times what it costs at the first best.
No owner would buy effort there, and a bounded utility's pole would swamp the mesh."""
_MOST_PAY = 1e130
"""Its square is still finite. Near a CRRA of 1, a modest promise would take more than any float."""


def promise_for(world: World, pay: Array) -> Array:
    return pay if world.manager.counts_in_money else world.manager.utility.value(pay)


def pay_for(world: World, promise: Array) -> Array:
    return promise if world.manager.counts_in_money else world.manager.utility.inverse(promise)


def promise_price(world: World, promise: float) -> float:
    """The pay that one more unit of final promise takes."""
    if world.manager.counts_in_money:
        return 1.0
    pay = float(np.ravel(pay_for(world, np.array([promise])))[0])
    step = 1e-5 * (abs(pay) or 1.0)
    rise = np.diff(promise_for(world, np.array([pay - step, pay + step])))[0]
    return float(2 * step / rise) if rise > 0 else np.inf


def honourable_range(world: World) -> tuple[float, float]:
    """The least and the greatest final promise that some allowed pay delivers."""
    manager = world.manager
    lowest = manager.pay_floor if manager.counts_in_money else manager.lowest_pay
    highest = world.owner.pay_cap
    if isinstance(manager.utility, Cara) and not manager.counts_in_money:
        # Past this pay, u differs from its limit by less than rounding can keep apart.
        highest = min(highest, 25 / manager.utility.aversion)
    elif not manager.counts_in_money:
        highest = min(highest, getattr(manager.utility, "bracket", (0, _MOST_PAY))[1])
    low, high = (
        float(promise_for(world, np.array([pay]))[0]) if np.isfinite(pay) else pay
        for pay in (lowest, highest)
    )
    return low, high


def least_opening(world: World) -> float:
    """The reservation, or what the floor gives a manager who does nothing, if that is more."""
    low, _ = honourable_range(world)
    idle = world.manager.running(world.clock.horizon / 2, np.zeros(1), np.zeros((world.nodes, 1)))
    guaranteed = (
        low * np.exp(-world.manager.discount * world.clock.horizon)
        - idle[0] * step_weights(world).sum()
    )
    return float(max(world.manager.opening_promise(), guaranteed))


def first_best_span(world: World, rule: Timetable) -> tuple[float, float, float]:
    """In final promise: where the first best starts, what its effort adds, and the deviation
    that the promise would have if that effort were hidden."""
    weights, effort = step_weights(world), rule.effort.T
    interest = np.exp(world.manager.discount * world.clock.horizon)
    middle, no_flow = world.clock.horizon / 2, np.zeros_like(weights)
    bill = weights @ (
        world.manager.running(middle, no_flow, effort)
        - world.manager.running(middle, no_flow, 0 * effort)
    )
    sensitivity = world.manager.marginal_cost(middle, no_flow, effort).T
    deviation = promise_deviation(world, rule.effort, sensitivity)
    return interest * least_opening(world), float(interest * bill), deviation


def corridor_for(world: World, rule: Timetable, max_flow: float) -> Corridor | None:
    """The true limits on the promise; where there are none, limits too far off to matter."""
    if world.manager.counts_in_money and not world.limits_pay:
        return None
    low, high = honourable_range(world)
    start, bill, deviation = first_best_span(world, rule)
    margin = _DEVIATIONS * deviation + 0.5 * bill + 0.05 * abs(start) or 1.0
    interest = np.exp(world.manager.discount * world.clock.horizon)
    relief = (
        interest
        * step_weights(world).sum()
        * flow_relief(world, world.clock.horizon, np.array([max_flow]))[0]
    )
    low = max(low, min(start, high) - margin - abs(relief))
    high = min(high, start + 2 * bill + margin)
    if not world.manager.counts_in_money and high > low:
        middle = world.clock.horizon / 2
        drawn = interest * step_weights(world) @ flow_relief(world, middle, rule.flow)
        usual = float(np.clip(start + bill - drawn, low, high))
        high = _affordable(world, usual, high)
    corridor = Corridor.ending_in(world, low, high, max_flow)
    if not (high > low and corridor.high[0] >= least_opening(world)):
        raise InputError(
            f"No contract can give the manager the reservation (manager.reservation = "
            f"{world.manager.reservation:g}) and still reward effort: pay is limited to between "
            f"{world.manager.pay_floor:g} and {world.owner.pay_cap:g}"
            f"{'' if world.manager.counts_in_money else ', or the utility of pay is bounded'}. "
            "Lower the reservation, the horizon or the risk aversion, or widen the limits on pay."
        )
    return corridor


def _affordable(world: World, usual: float, high: float) -> float:
    dearest = _DEAREST_UTILITY * promise_price(world, usual)
    if not 0 < dearest < promise_price(world, high):
        return high
    for _ in range(40):
        middle = 0.5 * (usual + high)
        usual, high = (usual, middle) if promise_price(world, middle) > dearest else (middle, high)
    return high

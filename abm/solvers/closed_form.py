"""Linear loss, a manager who counts in money, and no limit on pay: effort is fixed in advance.

    minimise  E[ ∫ e^(-rt) (ρᵀY + δ_P p) dt + e^(-rT) (c_T + ρ_TᵀY_T) ],   dY = (A Y - E) dt + Σ dB

A risk-neutral manager gets ζ = K and works E = argmax KᵀE - f(E) over the box. A
Holmström-Milgrom manager gets ζ = (R⁻¹ + η e^(r(T-t)) ΣΣᵀ)⁻¹ R⁻¹ K and a premium for the risk.

This is Pontryagin's principle with K as the `costate`. The cost is then found by
integrating forward under that effort, in `forecast`, while `first_best` reads it off K.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array
from abm.economy.payoffs import aversion_at, risk_premium
from abm.economy.prices import grid_prices
from abm.economy.world import World
from abm.solvers.costate import Costate
from abm.solvers.first_best import first_best_rule
from abm.solvers.flow import cheapest_flow, flow_balance
from abm.solvers.forecast import forecast, promise_deviation
from abm.solvers.targets import Course
from abm.solvers.tradeoff import Tradeoff

Choice = Callable[[Array, Array], tuple[Array, Array]]
"""(times, K at those times) -> (effort, sensitivity), each (nodes, times)."""


def linear_quadratic(world: World, costate: Costate, max_flow: float) -> Solution:
    def choose(times: Array, price: Array) -> tuple[Array, Array]:
        return world.manager.best_effort(price), price

    rule = first_best_rule(world, max_flow)
    return _solution(world, costate, max_flow, choose, "linear-quadratic closed form", rule)


def holmstrom_milgrom(world: World, costate: Costate, max_flow: float) -> Solution | None:
    """None where the effort box binds in a way that the closed form does not cover."""
    tradeoff, (times, _, prices) = Tradeoff.of(world), grid_prices(world)
    if tradeoff.misses_box(world, prices, np.ones_like(times), aversion_at(world, times)).any():
        return None

    def choose(times: Array, price: Array) -> tuple[Array, Array]:
        effort = tradeoff.effort(world, price, 1.0, aversion_at(world, times))
        return effort, world.manager.marginal_cost(times, 0.0, effort)

    return _solution(world, costate, max_flow, choose, "Holmström-Milgrom closed form")


def given_effort(world: World, costate: Costate, max_flow: float, course: Course) -> Solution:
    def choose(times: Array, price: Array) -> tuple[Array, Array]:
        effort = course.at(times)
        return effort, world.manager.marginal_cost(times, 0.0, effort)

    times, method = world.clock.midpoints, "closed form for the target effort"
    sensitivity = world.manager.marginal_cost(times, 0.0, course.effort.T).T
    rule = Timetable(course.effort, cheapest_flow(world, times, 1.0, max_flow), sensitivity)
    return _solution(world, costate, max_flow, choose, method, rule, course.jumps)


def _solution(
    world: World,
    costate: Costate,
    max_flow: float,
    choose: Choice,
    method: str,
    rule: Timetable | None = None,
    jumps: Array = (),
) -> Solution:
    """`rule` is the choice on the time grid, if that is already tabulated."""
    manager = world.manager

    def work(time: float) -> tuple[Array, Array]:
        effort, sensitivity = choose(time, costate(time))
        cost = manager.exertion(effort)
        if manager.nets_effort_from_pay:
            cost = cost + risk_premium(world, time, sensitivity, None)
        return effort, cost

    ahead = forecast(world, work, jumps)
    flow_cost, flow_relief = flow_balance(world, max_flow)
    pay = manager.reservation + ahead.compensation - flow_relief
    if rule is None:
        times, _, prices = grid_prices(world)
        effort, sensitivity = choose(times, prices)
        rule = Timetable(effort.T, cheapest_flow(world, times, 1.0, max_flow), sensitivity.T)
    first_effort, first_sensitivity = choose(0.0, costate(0.0))
    horizon = world.clock.horizon
    _, last_sensitivity = choose(horizon, world.owner.terminal_loss)
    mean_pay = float(pay * np.exp(world.owner.discount * horizon))
    spread = promise_deviation(world, rule.effort, rule.sensitivity)
    return Solution(
        contract=PromiseContract(
            world, rule, manager.reservation, final_sensitivity=last_sensitivity
        ),
        method=method,
        owner_cost=ahead.loss + flow_cost + pay,
        error=ahead.error,
        mean_pay=mean_pay,
        initial_effort=first_effort[:, 0],
        initial_sensitivity=first_sensitivity[:, 0],
        final_risk=ahead.final_risk,
        mean_effort=rule.effort,
        negative_pay_share=float(ndtr(-mean_pay / spread)) if spread else float(mean_pay < 0),
    )

"""Upper bounds on the manager's gain. They use a contract's structure; the search does not."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from abm.bounds.one_state import OneStateProblem, greatest_gain
from abm.contracts.bonus import Bonus
from abm.contracts.fixed_fee import FixedFee
from abm.contracts.loss_share import LossShare
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array, dot, same
from abm.economy.game import step_weights, within_limits
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.engine.slopes import direct_slopes

IDENTITY = "the verification identity"


class Bound(NamedTuple):
    gain: float
    method: str


def gain_bound(simulator: Simulator, contract: Contract) -> Bound | None:
    """No policy on the time grid gains more than this; None where no method applies.

    Only the package's own contracts are bounded: a subclass could break what is assumed of them.
    """
    world = simulator.world
    if world.manager.own_running:
        return None
    if _has_linear_score(contract) and not world.manager.nets_effort_from_pay:
        is_linear = (
            world.manager.is_risk_neutral and not world.limits_pay and type(contract) is not Bonus
        )
        if is_linear:
            return Bound(_identity_gain(world, _one_state(simulator, contract)), IDENTITY)
        if world.noise.is_constant_gaussian:
            gain = greatest_gain(world, _one_state(simulator, contract))
            return None if gain is None else Bound(gain, "dynamic programming on the time grid")
    if type(contract) is PromiseContract and _identity_holds(world, contract):
        return Bound(0.0, IDENTITY)
    return None


def _has_linear_score(contract: Any) -> bool:
    """Whether pay depends on one number that is linear in effort and shocks, in any true world."""
    if (
        type(contract) not in (PromiseContract, FixedFee, LossShare, Bonus)
        or type(contract.rule) is not Timetable
    ):
        return False
    if type(contract) is PromiseContract:
        premium_varies = (
            contract.world.manager.nets_effort_from_pay and contract.world.noise.proportional
        )
        return contract.corridor is None and not premium_varies
    return type(contract) is FixedFee or bool(contract.world.owner.is_linear)


def _one_state(simulator: Simulator, contract: Any) -> OneStateProblem:
    world, dt = simulator.world, simulator.world.clock.dt
    effort = world.manager.feasible(contract.rule.effort.T).T
    comply = Plan.comply(world)
    outcome = simulator.play(comply, Stream.ESTIMATE, 2, hedge=comply.schedule)
    pay_for: Callable[[Array], Array]
    if type(contract) is Bonus:
        on_risk, on_push = world.network.forecast_weights(
            contract.world.owner.terminal_loss, world.clock
        )
        final_loss = on_risk[0] @ world.network.initial_risk[:, 0] - dt * np.sum(on_push * effort)
        on_effort, on_shock = dt * on_push, -on_push

        def pay_for(score: Array) -> Array:
            return contract.fee + contract.award(final_loss - score)
    else:
        slopes = direct_slopes(simulator, comply.scaled(0.0), 2, of_accrued=True)
        on_effort, on_shock = slopes.plan.schedule, slopes.shock

        def pay_for(score: Array) -> Array:
            # Under constant noise, the mean of an antithetic pair is the exact mean.
            return outcome.accrued.mean() + score

    def worth(score: Array) -> Array:
        total = within_limits(world, pay_for(score)) + outcome.flow_paid[0]
        return -world.manager.total(0.0, total, world.clock.horizon)

    variance = dt * world.noise.diffusion_variance(on_shock.T, 1.0)
    return OneStateProblem(effort, on_effort, np.sqrt(variance), worth)


def _identity_gain(world: World, problem: OneStateProblem) -> float:
    """Σ over steps of the most by which ζᵀE - f(E) can exceed its value at the suggested effort."""
    manager, weights = world.manager, step_weights(world)
    sensitivity = np.exp(-manager.discount * world.clock.horizon) * problem.on_effort.T / weights
    best, asked = manager.best_effort(sensitivity), problem.effort.T
    excess = dot(sensitivity, best - asked) - manager.exertion(best) + manager.exertion(asked)
    return float(weights @ np.maximum(excess, 0.0))


def _identity_holds(world: World, contract: PromiseContract) -> bool:
    """Whether, in the true world, the contract's ζ makes its effort best in every state."""
    believed, manager, corridor = contract.world, contract.world.manager, contract.corridor
    true_manager = replace(
        world.manager, reservation=manager.reservation, pay_floor=manager.pay_floor
    )
    if (
        contract.incentive_scale != 1
        or not same(true_manager, manager)
        or manager.has_own_functions
    ):
        return False
    if type(contract.rule).__module__.split(".")[0] != "abm":
        return False
    if not contract.observes_effort:
        if not (
            same(world.network.spread, believed.network.spread)
            and same(world.noise.drift, believed.noise.drift)
        ):
            return False
        needs_gaussian_steps = corridor is not None or manager.nets_effort_from_pay
        if needs_gaussian_steps and (
            world.noise.has_incidents or not same(world.noise, believed.noise)
        ):
            return False
        # Truncation near a limit is outweighed only by a cost that is quadratic all the way.
        if corridor is not None and manager.has_linear_cost:
            return False
    if corridor is None:
        return not world.limits_pay and _asks_for_the_best_effort(contract)
    if (corridor.high - corridor.low)[-1] < corridor.high[-2] * np.exp(
        manager.discount * world.clock.dt
    ) - corridor.high[-1]:
        return False  # One step's flow pay could carry the promise across the whole corridor.
    most_flow = corridor.max_flow * world.clock.horizon
    pay = contract.pay_for(
        np.array([corridor.low[-1], corridor.high[-1]]), np.array([most_flow, 0.0])
    )
    return bool(
        np.allclose(within_limits(world, pay), pay, rtol=1e-9, atol=1e-12 * np.abs(pay).max())
    )


def _asks_for_the_best_effort(contract: PromiseContract) -> bool:
    """Other rules derive ζ from the effort, but a timetable states both, and can be edited."""
    rule = contract.rule
    if not isinstance(rule, Timetable):
        return True
    best = contract.world.manager.best_effort(rule.sensitivity.T)
    return bool(np.allclose(best, rule.effort.T, rtol=0, atol=1e-9 * rule.effort.max()))

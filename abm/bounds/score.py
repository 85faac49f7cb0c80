"""Reducing the manager's problem to one number, for any N.

Where pay depends on one number that is affine in effort and shocks, the *score* is that number
less its mean under compliance, signed so that more is better for the manager:

    x_(k+1) = x_k + a_kᵀ(E_k - E*_k) + b_kᵀ shock_k,     x_0 = 0

For an account, a and b are its derivatives in the true world, by automatic differentiation of the
rollout. For a reading of risk, they come from the adjoint of the dynamics.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.contracts.structure import FinalReading, LinearAccount
from abm.economy.arrays import Array
from abm.economy.payoffs import within_limits
from abm.economy.policies import Plan
from abm.economy.team import OthersPlans
from abm.economy.world import World
from abm.engine.noise import Stream
from abm.engine.simulator import Simulator
from abm.engine.slopes import direct_slopes


class Score(NamedTuple):
    effort: Array
    """The compliant effort E*, (steps, nodes)."""
    on_effort: Array
    """a, (steps, nodes)."""
    deviations: Array
    """The standard deviation of each step's shock to the score, under additive Gaussian noise."""
    worth: Callable[[Array], Array]
    """The present value to the manager of the pay for a final score."""


def score_of(simulator: Simulator, pay: LinearAccount | FinalReading) -> Score:
    world, dt = simulator.world, simulator.world.clock.dt
    effort, comply = world.manager.feasible(pay.effort.T).T, Plan.comply(world)
    outcome = simulator.play(comply, Stream.ESTIMATE, 2, hedge=comply.schedule)
    if isinstance(pay, FinalReading):
        on_start, on_push = _reading_weights(world, pay)
        others = world.others.effort if isinstance(world.others, OthersPlans) else 0.0
        pushed = world.network.push((effort + others).T, 0.0, dt).T
        reading = on_start @ world.network.initial_risk[:, 0] + np.sum(on_push * pushed)
        on_effort, on_shock = dt * on_push, -on_push

        def pay_for(score: Array) -> Array:
            return pay.pay_for(reading - score)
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
    return Score(effort, on_effort, np.sqrt(variance), worth)


def _reading_weights(world: World, pay: FinalReading) -> tuple[Array, Array]:
    """On initial risk, and on each step's push."""
    on_risk, on_push = world.linear.forecast_weights(pay.weights, world.clock)
    if not pay.is_mean:
        return on_risk[0], on_push
    # The dynamics do not change with time, so a reading at any step has these weights, shifted.
    steps, now = world.clock.steps, np.ravel(pay.weights)
    later = np.cumsum(on_push[::-1], axis=0)[::-1] - 0.5 * on_push
    return (on_risk.sum(axis=0) + 0.5 * (now - on_risk[0])) / steps, later / steps

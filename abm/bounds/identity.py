"""The verification identity, which is the martingale optimality principle on the time grid.

If a unit of effort in step k adds w_k ζ_k to the manager's expected pay, with w_k the step's
weight, then against the suggestion E* any policy gains

    E Σ_k w_k [ ζ_kᵀ(E_k - E*_k) - f(E_k) + f(E*_k) ].

Where ζ is fixed in advance, maximising each term gives the exact best gain. Where ζ makes E* best
in every state, no term is positive, and the best gain is 0.
"""

import numpy as np

from abm.bounds import coverage
from abm.bounds.score import Score
from abm.checks.rounding import rounded_into
from abm.contracts.corridor import Corridor
from abm.contracts.structure import KeptPromise
from abm.economy.arrays import Diagonal, dot, same
from abm.economy.features import Feature, differences, features_of
from abm.economy.payoffs import step_weights, within_limits
from abm.economy.world import World


def linear_gain(world: World, score: Score, faults: list[str]) -> float:
    """The best gain of a risk-neutral manager whose pay is the score."""
    manager, weights = world.manager, step_weights(world)
    sensitivity = np.exp(-manager.discount * world.clock.horizon) * score.on_effort.T / weights
    best, asked = manager.best_effort(sensitivity), score.effort.T
    excess = dot(sensitivity, best - asked) - manager.exertion(best) + manager.exertion(asked)
    size = (
        np.abs(sensitivity).max() * (best + asked).sum(axis=0).max() + manager.exertion(asked).max()
    )
    # The suggestion is one of the efforts that `best` was chosen from.
    rounded_into(excess.min(), 1e-9 * size, "The best gain in one step", faults, low=0.0)
    return float(weights @ np.maximum(excess, 0.0))


def leaves_no_gain(world: World, promise: KeptPromise) -> bool:
    """Whether a promise that is kept in the believed world is also kept in the true one."""
    believed, conditions = promise.world, _conditions(promise)
    # In an epidemic incidents never reach the promise.
    harmless = {Feature.INCIDENTS, *coverage.INCIDENTS} if world.noise.in_logs else set()
    # Its effort could move that of others who react, and so its own benchmark.
    unsafe = {Feature.OTHERS_POLICIES} if promise.reads_others else set()
    return (
        features_of(world) - harmless <= conditions.covers - unsafe
        and differences(world, believed) - harmless <= conditions.may_differ
        # Incidents that the owner does not expect would be charged to the manager.
        and (promise.sees_effort or same(world.noise.pushed_drift, believed.noise.pushed_drift))
        and not _may_gain_on_a_clean_node(world, promise)
        and (promise.corridor is None or _is_paid_in_full(world, promise, promise.corridor))
    )


def _may_gain_on_a_clean_node(world: World, promise: KeptPromise) -> bool:
    """In an epidemic such a node has no ζ. Effort there must then not cheapen any other, and a
    corridor, which makes room for every node's ζ, must not count on it."""
    cost = world.manager.effort_cost
    if not world.noise.in_logs or isinstance(cost, Diagonal):
        return False
    return bool(cost.min() < 0) or promise.corridor is not None


def _conditions(promise: KeptPromise) -> coverage.Conditions:
    if promise.corridor is not None:
        return coverage.EFFORT_SEEN_IN_A_CORRIDOR if promise.sees_effort else coverage.IN_A_CORRIDOR
    if promise.sees_effort:
        return coverage.EFFORT_SEEN
    return coverage.RISK_NEUTRAL if promise.world.manager.is_risk_neutral else coverage.RISK_PREMIUM


def _is_paid_in_full(world: World, promise: KeptPromise, corridor: Corridor) -> bool:
    """Whether the promise stays in its corridor, and the true limits allow all pay for it."""
    low, high = corridor.low[-1], corridor.high[-1]
    one_step_of_flow = corridor.high[-2] * np.exp(world.manager.discount * world.clock.dt) - high
    if high - low < one_step_of_flow:
        return False
    most_flow = corridor.max_flow * world.clock.horizon
    pay = promise.pay_for(np.array([low, high]), np.array([most_flow, 0.0]))
    # The tolerances allow for the rounding in u⁻¹(u(limit)).
    return bool(
        np.allclose(within_limits(world, pay), pay, rtol=1e-9, atol=1e-12 * np.abs(pay).max())
    )

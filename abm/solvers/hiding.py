"""The contract for a manager who can hide risk, and what that adds to the owner's cost.

The contract is solved on the game's own grid, so that the effort and the hiding that it foresees
are exactly the manager's best. Its figures are those of the contract without hiding, in continuous
time, plus the changes that hiding makes. Those are second-order accurate on a grid, and are
extrapolated from two (Richardson).

The best sensitivities on a grid solve a multitask problem:

    minimise over ζ:   Σ_k w_k [ f(E_k) - K_kᵀE_k + Σ max(L_k, 0)² / (2c) ]

E is the best effort against ζ. L is the worth of hiding, from `foreseen_hiding`, and is linear in
ζ. So in effort, with ζ = R E, this is convex on a box, and L-BFGS-B solves it. With g the hiding
and H what is hidden at mid-step, the last term's slope in ζ_k is w_k (g_k - A H_k), which needs
only sparse products.

Where effort ends on a side of its box, ζ may go beyond R E at no cost in effort. An active-set
method pins effort there and frees that slack, until no more is pinned. Slack takes ζ no lower than
0 and no higher than K: a risk-neutral manager would bear any stake, however absurd.

Hiding that is far cheaper than effort makes the problem stiff. So its cost is first raised, and
then lowered in stages (a continuation method).
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from abm.checks.limits import check_limit
from abm.contracts.foreseen_hiding import Foresight, worth_of_hiding
from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array, diagonal, dot
from abm.economy.dynamics import Clock
from abm.economy.prices import Prices, grid_prices
from abm.economy.world import World
from abm.engine.optimise import descend
from abm.solvers.forecast import mean_risk, promise_deviation
from abm.solvers.targets import Course

_FEWEST_STEPS, _STEPS_TO_A_RATE = 64, 8
"""Of the finer grid: in all, and to each e-fold of a node's own growth or of the discount."""
_MOST_VALUES = 2e7
"""Nodes times steps. The optimiser keeps about 400 bytes for each."""
_EVALUATIONS, _PRECISION = 2000, 1e-13
"""Most problems take under 20, and stiff ones a few hundred."""
_PASSES = 6
_STAGE = 10.0
"""By so much hiding gets cheaper in each stage, from that much cheaper than effort."""


class Weakened(NamedTuple):
    """Each table is (nodes, steps)."""

    effort: Array
    sensitivity: Array
    gap: float = 0.0
    """About how much more could be saved, from the gradient and the curvature of effort cost."""


class _Changes(NamedTuple):
    """What hiding adds to the figures of a `Solution`."""

    owner_cost: Array
    pay: Array
    """Its present value."""
    final_risk: Array
    initial_sensitivity: Array
    hidden_risk: Array


def foreseeing(world: World, honest: Solution, target: Course | None = None) -> Solution:
    """`honest` is the solution without hiding. With a `target` of effort, nothing is weakened."""
    plain, clock = honest.contract, world.clock
    assert isinstance(plain, PromiseContract)
    assert isinstance(plain.rule, Timetable)
    final = plain.final_sensitivity
    if not world.manager.best_hiding(worth_of_hiding(world, plain.rule.sensitivity.T, final)).any():
        return honest

    @cache
    def on_a_grid(steps: int) -> tuple[Weakened, _Changes]:
        grid = Clock(clock.horizon, steps)
        asked = target and (target.effort.T if steps == clock.steps else target.at(grid.midpoints))
        return _solved(replace(world, clock=grid), final, asked)

    rate = max(np.abs(world.network.growth).max(), world.owner.discount)
    half = int(
        np.ceil(max(clock.steps, _FEWEST_STEPS, _STEPS_TO_A_RATE * rate * clock.horizon) / 2)
    )
    if target and len(target.jumps):
        half = clock.steps * -(-half // clock.steps)  # No finer step may straddle a jump.
    check_limit(
        "Nodes × steps in a design for manager.hiding_cost",
        2 * half * world.nodes,
        _MOST_VALUES,
        "Use fewer steps or nodes, or move the key under [reality] to test a contract against it.",
    )
    (_, coarse), (finest, fine) = on_a_grid(half), on_a_grid(2 * half)
    added = _Changes(*((4 * one - other) / 3 for one, other in zip(fine, coarse, strict=True)))
    effort, sensitivity, _ = on_a_grid(clock.steps)[0]
    contract = replace(
        plain,
        world=world,
        rule=replace(plain.rule, effort=effort.T, sensitivity=sensitivity.T),
        foresight=Foresight.of(world, sensitivity, final),
    )
    mean_pay = float(honest.mean_pay + added.pay * np.exp(world.owner.discount * clock.horizon))
    first = honest.initial_sensitivity + fine.initial_sensitivity
    return Solution(
        contract=contract,
        method="incentives weakened for hiding" if target is None else honest.method,
        owner_cost=float(honest.owner_cost + added.owner_cost),
        error=float(honest.error + abs(added.owner_cost - fine.owner_cost) + finest.gap),
        mean_pay=mean_pay,
        initial_effort=world.manager.best_effort(first[:, None])[:, 0],
        initial_sensitivity=first,
        final_risk=honest.final_risk + added.final_risk,
        mean_effort=effort.T,
        negative_pay_share=_negative_pay_share(contract, mean_pay),
        hidden_risk=float(added.hidden_risk),
    )


def _solved(world: World, final: Array, asked: Array | None) -> tuple[Weakened, _Changes]:
    manager, prices = world.manager, grid_prices(world)
    if asked is None:
        before = Weakened(manager.best_effort(prices.values), prices.values)
        after = weakened(world, prices)
    else:
        before = after = Weakened(asked, manager.marginal_cost(prices.times, 0.0, asked))
    hiding = Foresight.of(world, after.sensitivity, final).hiding.T
    dearer = manager.exertion(after.effort) - manager.exertion(before.effort)
    pay = prices.weights @ (dearer + manager.concealment(hiding))
    change = (after.sensitivity - before.sensitivity)[:, :2]
    return after, _Changes(
        owner_cost=pay + prices.weights @ dot(prices.values, before.effort - after.effort),
        pay=pay,
        final_risk=mean_risk(world, after.effort.T)[-1] - mean_risk(world, before.effort.T)[-1],
        # From the middles of the first two steps, back to the start.
        initial_sensitivity=1.5 * change[:, 0] - 0.5 * change[:, -1],
        hidden_risk=world.clock.dt * hiding.sum(),
    )


def _negative_pay_share(contract: PromiseContract, mean_pay: float) -> float:
    """Pay is taken as Gaussian, about one mean if there is an inspection and another if not."""
    world, rule, ahead = contract.world, contract.rule, contract.foresight
    assert isinstance(rule, Timetable)
    assert ahead
    price, chance = contract.final_sensitivity + world.owner.hiding_penalty, world.owner.inspection
    charge = world.clock.dt * ahead.hiding.sum(axis=0) @ price[:, 0]
    means = mean_pay + charge * np.array([chance, chance - 1])
    spread = promise_deviation(world, rule.effort, rule.sensitivity)
    return float(np.array([1 - chance, chance]) @ (ndtr(-means / spread) if spread else means < 0))


def weakened(world: World, prices: Prices) -> Weakened:
    manager = world.manager
    stiffness, cost = diagonal(manager.effort_cost)[:, None], manager.hiding_cost
    stages = max(int(np.ceil(np.log((stiffness / cost).max()) / np.log(_STAGE))), 1)
    effort = manager.best_effort(prices.values) / (1 + np.minimum(stiffness / cost, _STAGE))
    pinned = np.zeros(effort.shape, bool)
    found = Weakened(effort, manager.effort_cost @ effort)
    for stage in range(1, stages):
        dearer = replace(manager, hiding_cost=np.maximum(cost, stiffness / _STAGE**stage))
        found = _descended(replace(world, manager=dearer), prices, found, pinned)
    for _ in range(_PASSES):
        found = _descended(world, prices, found, pinned)
        low, high = _room_for_slack(world, prices, found.effort)
        if not ((high > low) & ~pinned).any():
            break
        pinned = pinned | (high > low)
    return found


def _room_for_slack(world: World, prices: Prices, effort: Array) -> tuple[Array, Array]:
    marginal = world.manager.effort_cost @ effort
    low = np.where(effort <= 0, np.minimum(-marginal, 0.0), 0.0)
    is_full = effort >= world.manager.max_effort
    return low, np.where(is_full, np.maximum(prices.values - marginal, 0.0), 0.0)


def _descended(world: World, prices: Prices, start: Weakened, pinned: Array) -> Weakened:
    """A variable is effort, or slack where effort is pinned."""
    manager, (_, weights, values) = world.manager, prices
    stiffness = diagonal(manager.effort_cost)[:, None]

    def split(point: Array) -> tuple[Array, Array]:
        """Effort and ζ."""
        point = point.reshape(pinned.shape)
        effort = np.where(pinned, start.effort, point)
        return effort, manager.effort_cost @ effort + np.where(pinned, point, 0.0)

    def objective(point: Array) -> tuple[float, Array]:
        effort, sensitivity = split(point)
        hiding = manager.best_hiding(worth_of_hiding(world, sensitivity, world.owner.terminal_loss))
        hidden = world.clock.dt * (np.cumsum(hiding, axis=1) - 0.5 * hiding)
        of_slack = hiding - world.linear.spread @ hidden
        of_effort = manager.effort_cost @ (effort + of_slack) - values
        cost = manager.exertion(effort) - dot(values, effort) + manager.concealment(hiding)
        return float(weights @ cost), (weights * np.where(pinned, of_slack, of_effort)).ravel()

    def either(for_slack: Array, for_effort: Array) -> Array:
        return np.ravel(np.where(pinned, for_slack, for_effort))

    least, most = _room_for_slack(world, prices, start.effort)
    low, high = either(least, 0.0), either(most, manager.max_effort)
    first = either(start.sensitivity - manager.effort_cost @ start.effort, start.effort)
    curvature = either(weights / stiffness, weights * stiffness)
    cheapness = np.repeat(1 + stiffness / manager.hiding_cost, len(weights))
    money = float(weights @ dot(values, values / stiffness))
    unit = np.sqrt(money / (curvature * cheapness))
    point = descend(objective, first, unit, (low, high), money, _EVALUATIONS, _PRECISION)
    # Scaling there and back leaves a limit off by rounding.
    point = np.where(np.isclose(point, high, rtol=1e-14, atol=0), high, point)
    slope = objective(point)[1]
    move = np.clip(point - slope / curvature, low, high) - point
    return Weakened(*split(point), -float(move @ (slope + 0.5 * curvature * move)))

"""The contract for a manager who can hide risk, and what that adds to the owner's cost.

The contract is solved on the game's own grid, by `weakening`, so that the effort and the hiding
that it foresees are exactly the manager's best. Its figures are those of the contract without
hiding, in continuous time, plus the changes that hiding makes. Those are second-order accurate on
a grid, and are extrapolated from two (Richardson).
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from abm.checks.limits import check_limit
from abm.contracts.foresight import Foresight, worth_of_hiding
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.contracts.solution import Solution
from abm.economy.arrays import Array, dot
from abm.economy.dynamics import Clock
from abm.economy.prices import grid_prices
from abm.economy.world import World
from abm.solvers.forecast import mean_risk, promise_deviation
from abm.solvers.weakening import Weakened, weakened

_FEWEST_STEPS, _STEPS_TO_A_RATE = 64, 8
"""Of the finer grid: in all, and to each e-fold of a node's own growth or of the discount."""
_MOST_VALUES = 2e7
"""Nodes times steps. The optimiser keeps about 400 bytes for each."""


class _Changes(NamedTuple):
    """What hiding adds to the figures of a `Solution`."""

    owner_cost: Array
    pay: Array
    """Its present value."""
    final_risk: Array
    initial_sensitivity: Array
    hidden_risk: Array


def foreseeing(world: World, honest: Solution, target: Array | None = None) -> Solution:
    """`honest` is the solution without hiding. With a `target` of effort, nothing is weakened."""
    plain, clock = honest.contract, world.clock
    assert isinstance(plain, PromiseContract)
    assert isinstance(plain.rule, Timetable)
    final = plain.final_sensitivity
    if not world.manager.best_hiding(worth_of_hiding(world, plain.rule.sensitivity.T, final)).any():
        return honest

    @cache
    def on_a_grid(steps: int) -> tuple[Weakened, _Changes]:
        return _solved(replace(world, clock=Clock(clock.horizon, steps)), final, target)

    rate = max(np.abs(world.network.growth).max(), world.owner.discount)
    half = int(
        np.ceil(max(clock.steps, _FEWEST_STEPS, _STEPS_TO_A_RATE * rate * clock.horizon) / 2)
    )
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


def _solved(world: World, final: Array, target: Array | None) -> tuple[Weakened, _Changes]:
    manager, prices = world.manager, grid_prices(world)
    if target is None:
        before = Weakened(manager.best_effort(prices.values), prices.values)
        after = weakened(world, prices)
    else:
        asked = target + np.zeros_like(prices.values)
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

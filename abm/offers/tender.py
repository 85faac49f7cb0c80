"""The fee that a tender would reach: the one that leaves the reservation to a manager who responds
best, and the owner's cost at it.

    V(fee) = max over policies of -J_A,       solve  V(fee) = the reservation's worth

Where dynamic programming gives V, the root is found by Brent's method. Elsewhere a policy is
searched for, and the fee is set for that policy. If the fee itself moves the manager, as under
dismissal, a floor or CARA utility, the two steps alternate. The policy's value touches V where it
was searched (the envelope theorem), so that is Newton's method.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from abm.bounds.by_node import BUDGET, Expected, best_by_node
from abm.contracts.fixed_fee import FixedFee
from abm.contracts.kinds import kind_of
from abm.contracts.structure import LinearAccount
from abm.contracts.with_a_fee import no_fee_suffices
from abm.economy.arrays import Array
from abm.economy.features import NONLINEAR_LOSS, Feature, features_of, has_linear_loss
from abm.economy.prices import grid_prices
from abm.economy.protocols import Policy
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator
from abm.offers.pricing import played
from abm.search import warm_starts
from abm.search.warm_starts import Response
from abm.solvers.forecast import grid_idle_loss


class Care(NamedTuple):
    """How much work goes into one fee."""

    fineness: float
    budget: float
    """With `fineness`, for dynamic programming: see `best_by_node`."""
    node_steps: float
    """To price a policy."""
    precision: float
    """Of the fee, as a share of its size and the bill."""
    rounds: int
    is_thorough: bool = False


FULL = Care(16, BUDGET, 3e7, 1e-3, 8, is_thorough=True)
"""For a fee that will be offered."""
AFTER_AN_AUDIT = Care(16, BUDGET, 2e7, 3e-3, 8)
TRIAL = Care(5, BUDGET / 8, 3e6, 2e-2, 3)
"""For one of many contracts that an optimiser tries."""
_FAR = 0.15
"""A fee that moves by this share of its size and the bill may call for another kind of policy."""
_DOUBLINGS, _NEXT_TO_NOTHING = 24, 1e-3
NO_REACTION = NONLINEAR_LOSS | {
    Feature.LINEAR_EFFORT_COST,
    Feature.HOLMSTROM_MILGROM,
    Feature.HIDING,
}
"""With these features, and pay linear in risk, the best response is fixed in advance."""


class Bid(NamedTuple):
    contract: Any
    owner_cost: float
    response: Any
    """With several managers, their equilibrium. None where dynamic programming gave the cost."""
    samples: Array = None
    """Of the owner's cost, in antithetic pairs, where it was simulated."""
    warnings: tuple[str, ...] = ()


def fee_only_adds(world: World, contract: Any) -> bool:
    is_indifferent = world.manager.counts_in_money and not world.limits_pay
    return is_indifferent and not kind_of(contract).fee_moves_incentives(contract)


def nothing_at_stake(fee: float, lowest: float, bill: float) -> tuple[str, ...]:
    note = (
        f"A tender takes the fee down to {fee:.4g}, where nothing is at stake: a manager who does "
        "no work gets the reservation anyway. State a higher contract.fee, or tune with it free."
    )
    return (note,) * (not fee > lowest + _NEXT_TO_NOTHING * bill)


class Tender:
    def __init__(self, world: World, names: Sequence[str], seed: int, bill: float) -> None:
        """`bill` is about what the suggested effort costs."""
        self._world, self._names, self._seed, self._suggested_bill = world, names, seed, bill
        self._bill = bill + abs(world.manager.reservation) or 1.0
        self._simulator: Simulator | None = None

    def within(self, world: World) -> "Tender":
        return Tender(world, self._names, self._seed, self._suggested_bill)

    def bid(
        self,
        contract: Any,
        care: Care,
        least: float = -math.inf,
        near: Response | None = None,
        may_solve: bool = True,
    ) -> Bid:
        """The contract's own fee is the first guess, and the fee stays at `least` or above. `near`
        is the response to a like contract. A contract without a fee is taken as it is."""
        kind = kind_of(contract)
        if not kind.has_fee:
            return self.as_it_is(contract, care, near)
        lowest = kind.lowest_fee(contract, self._world.manager.lowest_pay)
        least = max(least, lowest)
        contract = replace(contract, fee=max(contract.fee, least))
        solved = self._solved(contract, care, least) if may_solve else None
        bid = solved or self._searched(contract, care, least, near)
        notes = nothing_at_stake(bid.contract.fee, lowest, self._bill)
        return bid._replace(warnings=(*bid.warnings, *notes))

    def as_it_is(self, contract: Any, care: Care, near: Response | None) -> Bid:
        response = self._response(contract, care, near)
        paths = affordable_paths(self._world, care.node_steps, 256, 2**17)
        (costs,) = response.survey.costs([response.policy], Stream.DESIGN_ESTIMATE, paths).owner
        return Bid(contract, float(costs.mean()), response, costs)

    def bid_after(self, contract: Any, policy: Policy) -> Bid:
        """Starting from the best response that an audit of this contract found."""
        known = warm_starts.known(self._offering(contract), policy)
        least = kind_of(contract).lowest_fee(contract, self._world.manager.lowest_pay)
        return self._searched(contract, AFTER_AN_AUDIT, least, None, known)

    def fixed_fee_cost(self, contract: FixedFee) -> float:
        simulator = self._offering(contract)
        paths = played(simulator, warm_starts.planned(simulator).policy, FULL.node_steps)
        return float(paths.owner_costs(self._world, paths.binding_fee(self._world)).mean())

    def _searched(
        self,
        contract: Any,
        care: Care,
        least: float,
        near: Response | None,
        known: Response | None = None,
    ) -> Bid:
        warnings: tuple[str, ...] = ()
        for _ in range(care.rounds):
            response, known = known or self._response(contract, care, near), None
            progress.report("Setting the fee")
            paths = played(response.survey.simulator, response.policy, care.node_steps)
            before, fee = contract.fee, max(paths.binding_fee(self._world), least)
            moved = abs(fee - before) / (abs(fee) + self._bill)
            contract, near = replace(contract, fee=fee), response if moved < _FAR else None
            if moved <= care.precision or fee_only_adds(self._world, contract):
                break
        else:
            warnings = (
                f"The fee for a manager who responds best did not settle: it last moved from "
                f"{before:.4g} to {fee:.4g}. The manager may get more than the reservation.",
            )
        costs = paths.with_the_fees_error(self._world, fee)
        return Bid(contract, float(costs.mean()), response, costs, warnings)

    def _offering(self, contract: Any) -> Simulator:
        base = self._simulator or Simulator(self._world, contract, self._seed)
        self._simulator = base.offering(contract)
        return self._simulator

    def _response(self, contract: Any, care: Care, near: Response | None) -> Response:
        simulator = self._offering(contract)
        is_linear = isinstance(kind_of(contract).linear_pay(contract), LinearAccount)
        if is_linear and features_of(self._world) <= NO_REACTION:
            return warm_starts.planned(simulator)
        if near:
            return warm_starts.nearby(simulator, self._names, near)
        return (warm_starts.thorough if care.is_thorough else warm_starts.fresh)(
            simulator, self._names
        )

    def _solved(self, contract: Any, care: Care, least: float) -> Bid | None:
        world, kind = self._world, kind_of(contract)
        discount = np.exp(-world.manager.discount * world.clock.horizon)

        @cache
        def best(fee: float) -> Expected:
            nodes = kind.reviewed_nodes(replace(contract, fee=fee))
            if not (
                found := nodes
                and best_by_node(world, nodes, care.fineness, care.budget, self._prices)
            ):
                raise _Unsolved
            return found

        def surplus(fee: float) -> float:
            return best(fee).value + world.manager.acceptable_cost(world.clock.horizon)

        if not (world.is_linear and has_linear_loss(world)):
            return None
        try:
            fee = max(contract.fee - surplus(contract.fee) / discount, least)
            if fee_only_adds(world, contract):
                pay, benefit = (
                    best(contract.fee).pay + fee - contract.fee,
                    best(contract.fee).benefit,
                )
            else:
                # Finer than in a search, since an optimiser will take this cost for exact.
                precision = 1e-2 * care.precision * (abs(fee) + self._bill)
                fee = self._root(surplus, contract.fee, fee, least, precision)
                pay, benefit = best(fee).pay, best(fee).benefit
        except _Unsolved:
            return None
        paid = np.exp(-world.owner.discount * world.clock.horizon) * pay
        return Bid(replace(contract, fee=fee), float(grid_idle_loss(world) - benefit + paid), None)

    def _root(
        self,
        surplus: Callable[[float], float],
        fee: float,
        other: float,
        least: float,
        precision: float,
    ) -> float:
        """Step from `fee` past `other`, ever further, until the root lies between two steps."""
        rounding = 1e-9 * self._bill
        for _ in range(_DOUBLINGS):
            before, after = surplus(fee), surplus(other)
            if min(before, after) < -rounding and max(before, after) >= 0:
                return float(brentq(surplus, fee, other, xtol=precision))
            # Where a floor alone is enough, a lower fee stops making a difference.
            if abs(after) <= rounding or (
                after > 0 and (other <= least or after >= before - rounding)
            ):
                return other
            fee, other = other, max(other + 2 * (other - fee), least)
        raise no_fee_suffices(self._world)

    @cached_property
    def _prices(self) -> Array:
        _, weights, values = grid_prices(self._world)
        return (weights * values).T


class _Unsolved(Exception):
    """Dynamic programming does not apply."""

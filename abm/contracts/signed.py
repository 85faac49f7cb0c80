"""What the contracts that people sign share: a fee, and by default one that just wins consent."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from abm.checks.keys import Finite
from abm.contracts.kind import Designer, Keys, Kind
from abm.contracts.rules import Rule
from abm.economy.arrays import Array, traced
from abm.economy.game import within_limits
from abm.economy.protocols import Observation, State, Terms
from abm.economy.world import World
from abm.errors import InputError


@traced
class Signed:
    """The account opens at the fee and is paid as it stands."""

    world: World
    rule: Rule
    """Suggests the effort. No flow pay is made."""
    fee: float

    @property
    def opening(self) -> float:
        return self.fee

    def terms(self, state: State) -> Terms:
        return Terms(self.rule(self.world, state).effort)

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        return state.account

    def settle(self, state: State) -> Array:
        return state.account


class FeeKeys(Keys):
    fee: Finite | None = None


class Extra(NamedTuple):
    """What a manager who complies is paid beside the fee."""

    amounts: Array
    chances: Array

    @classmethod
    def evenly(cls, amounts: Array) -> "Extra":
        return cls(amounts, np.full(len(amounts), 1 / len(amounts)))


class SignedKind(Kind):
    keys = FeeKeys

    def without_fee(self, designer: Designer, keys: Any) -> tuple[Signed, Extra]:
        """The contract with a fee of 0, and what it then pays."""
        raise NotImplementedError

    def draft(self, designer: Designer, keys: FeeKeys) -> Signed:
        contract, extra = self.without_fee(designer, keys)
        if keys.fee is not None:
            return replace(contract, fee=keys.fee)
        fee = binding_fee(designer.world, designer.prospects.running_cost, extra)
        return replace(contract, fee=fee)

    def warnings(self, designer: Designer, keys: FeeKeys) -> tuple[str, ...]:
        idle = {"incentive_scale": keys.incentive_scale != 1, "max_flow": keys.max_flow > 0}
        return tuple(
            f"contract.{key} has no effect on a {self.name} contract."
            for key, is_set in idle.items()
            if is_set
        )

    def amounts(self, contract: Any) -> dict[str, float]:
        return {"fee": float(contract.fee)}


def binding_fee(world: World, running: Array, extra: Extra) -> float:
    """Solve E J_A(fee + extra) = the reservation's, by Brent's method. J_A falls with the fee."""
    from scipy.optimize import brentq

    amounts, chances = extra
    manager, horizon = world.manager, world.clock.horizon

    def shortfall(fee: float) -> float:
        costs = manager.total(running, within_limits(world, fee + amounts), horizon)
        return float(costs @ chances - manager.acceptable_cost(horizon))

    interest = np.exp(manager.discount * horizon)
    size = (
        float(interest * (abs(manager.reservation) + np.abs(running).max()) + np.abs(amounts).max())
        or 1.0
    )
    if shortfall(-4 * size) <= 0:
        # The floor alone is enough, so take the highest fee that never pays more than it.
        return float(max(manager.pay_floor, manager.utility.lowest_pay, -4 * size) - amounts.max())
    for reach in size * 4.0 ** np.arange(1, 12):
        if shortfall(reach) <= 0:
            return float(brentq(shortfall, -4 * size, reach, xtol=1e-14 * size, maxiter=500))
    raise InputError(
        f"No fee leaves a compliant manager the reservation (manager.reservation = "
        f"{manager.reservation:g}): pay is capped at {world.owner.pay_cap:g}, or its utility is "
        "bounded. Set contract.fee, lower the reservation, or raise owner.pay_cap."
    )

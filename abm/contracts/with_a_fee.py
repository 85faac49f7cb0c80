"""What the contracts that people sign share: a fee, and by default one that just wins consent."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from abm.checks.keys import Finite
from abm.checks.wording import figure
from abm.contracts.kind import Designer, Keys, Kind, Span
from abm.contracts.rules import Rule, Timetable, timetable_of
from abm.economy.account import Provisions
from abm.economy.arrays import Array, traced
from abm.economy.payoffs import within_limits
from abm.economy.protocols import Observation, State, Terms
from abm.economy.world import World
from abm.errors import InputError

FEE = "contract.fee"
_LEAST_KEPT = 1e-3
"""Keeps the range that is searched finite, where credits take all of the fee."""


@traced
class Signed(Provisions):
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


class ScopedKeys(FeeKeys):
    scope: Literal["own", "all"] = "own"
    """Whose nodes' loss counts, for one of several managers."""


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
        fee = binding_fee(designer.world, designer.outcomes.running_cost, extra)
        return replace(contract, fee=fee)

    def warnings(self, designer: Designer, keys: FeeKeys) -> tuple[str, ...]:
        idle = {"incentive_scale": keys.incentive_scale != 1, "max_flow": keys.max_flow > 0}
        return tuple(
            f"contract.{key} has no effect on a {self.name} contract."
            for key, is_set in idle.items()
            if is_set
        )

    def free_terms(self, designer: Designer, keys: Any) -> dict[str, Span]:
        has_floor = np.isfinite(designer.world.manager.lowest_pay)
        return free_fee(designer, keys) if has_floor else {}

    def is_gamed(self, contract: Any, has_target: bool) -> bool:
        return True

    def refined(self, contract: Any, factor: int) -> Any:
        clock, world = contract.world.clock, contract.world
        world = replace(world, clock=replace(clock, steps=factor * clock.steps))
        nothing = np.zeros((world.clock.steps, 1))
        return replace(contract, world=world, rule=Timetable(nothing, nothing[:, 0], nothing))

    def fixed_effort(self, contract: Any) -> Array:
        table = timetable_of(contract.rule)
        return table.effort if table else None

    def reads_others(self, contract: Any, nodes: Array) -> bool:
        return "scope" in self.keys.model_fields and contract.world.owner.counts(1 - nodes)

    def amounts(self, contract: Any) -> dict[str, float]:
        return {"fee": float(contract.fee)}


def plain_fee(designer: Designer) -> float:
    """What pays for the suggested effort and the reservation: a first guess at any fee."""
    world = designer.world
    interest = np.exp(world.owner.discount * world.clock.horizon)
    return float(interest * (designer.outcomes.bill + world.manager.reservation))


def free_fee(designer: Designer, keys: FeeKeys) -> dict[str, Span]:
    """For a manager who can lose little more than the fee, so that a rent buys incentives."""
    plain, floor = plain_fee(designer), max(designer.world.manager.pay_floor, 0.0)
    low = max(floor, designer.world.manager.reservation)
    return {FEE: Span.between(low, max(max(plain, floor) + stake(designer) / 2, keys.fee or low))}


def stake(designer: Designer, parts: int = 1) -> float:
    """More money than incentives on so many equal parts of the loss could need: a few times what
    effort costs, and what luck is worth."""
    outcomes, world = designer.outcomes, designer.world
    interest = np.exp(world.owner.discount * world.clock.horizon)
    return float(4 * (interest * outcomes.bill + np.sqrt(parts) * outcomes.loss.std()))


def fee_in_words(contract: Signed) -> str:
    limits = {"below": contract.world.manager.pay_floor, "above": contract.world.owner.pay_cap}
    return f"The fee is {figure(contract.fee)}, paid at the end." + "".join(
        f" Whatever follows, final pay is never {side} {figure(limit)}."
        for side, limit in limits.items()
        if np.isfinite(limit)
    )


def binding_fee(world: World, running: Array, extra: Extra, kept: Array = 1.0) -> float:
    """Solve E J_A(kept · fee + extra) = the reservation's, by Brent's method. `kept` is the share
    of the fee that each outcome pays, and J_A falls with the fee."""
    from scipy.optimize import brentq

    amounts, chances = extra
    manager, horizon = world.manager, world.clock.horizon

    def shortfall(fee: float) -> float:
        costs = manager.total(running, within_limits(world, kept * fee + amounts), horizon)
        return float(costs @ chances - manager.acceptable_cost(horizon))

    interest = np.exp(manager.discount * horizon)
    size = (
        float(interest * (abs(manager.reservation) + np.abs(running).max()) + np.abs(amounts).max())
        or 1.0
    ) / max(float(np.mean(kept)), _LEAST_KEPT)
    if shortfall(-4 * size) <= 0:
        # The floor alone is enough, so take the highest fee that never pays more than it.
        floor = max(manager.lowest_pay, -4 * size)
        return float(np.min((floor - amounts) / np.maximum(kept, _LEAST_KEPT)))
    for reach in size * 4.0 ** np.arange(1, 12):
        if shortfall(reach) <= 0:
            return float(brentq(shortfall, -4 * size, reach, xtol=1e-14 * size, maxiter=500))
    raise no_fee_suffices(world)


def no_fee_suffices(world: World) -> InputError:
    return InputError(
        f"No fee leaves the manager the reservation (manager.reservation = "
        f"{world.manager.reservation:g}): pay is capped at {world.owner.pay_cap:g}, its utility is "
        "bounded, or credits take the whole fee. Set contract.fee, lower the reservation, or raise "
        "owner.pay_cap."
    )

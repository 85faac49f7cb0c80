"""The two kinds that keep a promise: the paper's contract, and its full-information benchmark."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from abm.checks.wording import figure
from abm.contracts.kind import Designer, Keys, Kind, Solution, Span
from abm.contracts.loss_share import LossShare
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import implements_its_effort, timetable_of
from abm.contracts.structure import KeptPromise, LinearAccount
from abm.economy.account import next_state, opening_state, owed
from abm.economy.arrays import Array
from abm.economy.features import (
    NONLINEAR_LOSS,
    OTHER_NOISE,
    PAY_LIMITS,
    Feature,
    features_of,
    has_linear_loss,
)
from abm.economy.payoffs import step_weights
from abm.economy.prices import grid_prices
from abm.economy.protocols import Contract, Observation, State
from abm.economy.step import offer
from abm.economy.world import World

_PAID_IN_MONEY = NONLINEAR_LOSS | PAY_LIMITS | {Feature.LINEAR_EFFORT_COST, Feature.OWN_EFFORT_COST}
_LINEAR_BELIEFS = (
    _PAID_IN_MONEY | OTHER_NOISE | {Feature.HIDING},
    # Under proportional noise the risk premium would vary with risk.
    _PAID_IN_MONEY | {Feature.INCIDENTS, Feature.HOLMSTROM_MILGROM},
)
"""What the owner may believe for a promise on a timetable, without a corridor, to be linear pay."""
_IN_UNITS = (
    "Each unit more takes the node's sensitivity off the account, and each unit less adds it."
)
_IN_LOGS = (
    "Each 1% more takes about a hundredth of the node's sensitivity off the account, and each 1% "
    "less adds it. Incidents do not count, and no effort is asked on a node without risk."
)
_BENCHMARKED = (
    "Luck that other managers' nodes share is taken out. So the account also gains when their risk "
    "is higher than their suggested effort should have led to."
)
_INVITES_COLLUSION = (
    "Benchmarking rewards a manager for the others' failure, so they can gain by slacking "
    "together. An audit prices that, and contract.benchmark = false avoids it."
)


class _PromiseKind(Kind):
    rules = PromiseContract
    is_solved_for = True
    sees_effort: ClassVar[bool]

    def describes(self, contract: Any) -> bool:
        return super().describes(contract) and bool(contract.observes_effort) == self.sees_effort

    def draft(self, designer: Designer, keys: Keys) -> PromiseContract:
        unscaled = designer.promise(sees_effort=self.sees_effort).contract
        assert isinstance(unscaled, PromiseContract)
        return replace(
            unscaled, incentive_scale=keys.incentive_scale, observes_effort=self.sees_effort
        )

    def figures(self, designer: Designer, keys: Keys, contract: PromiseContract) -> Solution:
        """The solver's figures stand unless the noise in pay has changed, and that has a cost."""
        solved = designer.promise(sees_effort=self.sees_effort)
        # A target is always solved for as if effort were hidden.
        same_noise = keys.incentive_scale == 1 and not (designer.has_target and self.sees_effort)
        if not (same_noise or designer.noise_is_free):
            return designer.measure(contract, f"{solved.method}, measured by simulation")
        share = solved.negative_pay_share
        if not same_noise:
            share = _negative_pay_share(solved, 0.0 if self.sees_effort else keys.incentive_scale)
        sensitivity = self.applied_sensitivity(contract, solved.initial_sensitivity)
        return replace(
            solved, contract=contract, initial_sensitivity=sensitivity, negative_pay_share=share
        )

    def warnings(self, designer: Designer, keys: Keys) -> tuple[str, ...]:
        return designer.promise(sees_effort=self.sees_effort).warnings

    def free_terms(self, designer: Designer, keys: Keys) -> dict[str, Span]:
        return {"contract.incentive_scale": Span(0.0, 2.0)}

    def is_gamed(self, contract: PromiseContract, has_target: bool) -> bool:
        return bool(contract.incentive_scale != 1)

    def opening_promise(self, contract: PromiseContract) -> float:
        return float(contract.opening)

    def position(self, contract: PromiseContract, state: State) -> Array:
        return contract.in_money(state.account, state.flow_paid)

    def accrues_money(self, contract: PromiseContract) -> bool:
        return contract.world.manager.counts_in_money

    def applied_sensitivity(self, contract: PromiseContract, stated: Array) -> Array:
        return contract.incentive_scale * stated

    def fixed_effort(self, contract: PromiseContract) -> Array:
        table = timetable_of(contract.rule)
        is_restrained = contract.corridor is not None or contract.world.noise.in_logs
        return table.effort if table and not is_restrained else None

    def reads_others(self, contract: PromiseContract, nodes: Array) -> bool:
        return contract.benchmark is not None

    def linear_pay(self, contract: PromiseContract) -> LinearAccount | None:
        table, beliefs = timetable_of(contract.rule), features_of(contract.world)
        is_linear = any(beliefs <= allowed for allowed in _LINEAR_BELIEFS)
        if table and contract.corridor is None and is_linear:
            return LinearAccount(table.effort)
        return None

    def kept_promise(self, contract: PromiseContract) -> KeptPromise | None:
        world, rule, corridor = contract.world, contract.rule, contract.corridor
        # A corridor derives ζ anew from the effort, so a timetable's own ζ is not used there.
        is_derived = corridor is not None and timetable_of(rule) is not None
        is_plain = contract.incentive_scale == 1 and contract.foresight is None
        reads_others = contract.benchmark is not None
        if is_plain and (is_derived or implements_its_effort(world, rule)):
            return KeptPromise(world, self.sees_effort, corridor, contract.pay_for, reads_others)
        return None


class OptimalKeys(Keys):
    benchmark: bool = True


class OptimalKind(_PromiseKind):
    name = "optimal"
    keys = OptimalKeys
    sees_effort = False

    def warnings(self, designer: Designer, keys: Keys) -> tuple[str, ...]:
        contract = designer.promise(sees_effort=False).contract
        is_benchmarked = getattr(contract, "benchmark", None) is not None
        return (*super().warnings(designer, keys), *[_INVITES_COLLUSION] * is_benchmarked)

    def term_sheet(self, contract: PromiseContract, names: Sequence[str]) -> tuple[str, ...]:
        sheet = (
            _account_in_words(contract),
            "Each node's risk is measured all the time, and set against what the suggested effort "
            f"should have led to. {_IN_LOGS if contract.world.noise.in_logs else _IN_UNITS}",
            *[_BENCHMARKED] * (contract.benchmark is not None),
            *_foresight_in_words(contract),
            *_settlement_in_words(contract),
        )
        if (fee := _fee_of_the_same_loss_share(contract)) is None:
            return sheet
        share = contract.incentive_scale
        part = "the whole" if share == 1 else f"{figure(100 * share)}%"
        moral = " The manager insures the owner, and so weighs effort as the owner would."
        return (
            f"It amounts to a fixed fee of {figure(fee)}, less {part} of the owner's loss with "
            f"interest to the end.{moral * (share == 1)}",
            *sheet,
        )


class FullInformationKind(_PromiseKind):
    name = "full-information"
    sees_effort = True

    def term_sheet(self, contract: PromiseContract, names: Sequence[str]) -> tuple[str, ...]:
        return (
            _account_in_words(contract),
            "Effort on each node is measured all the time, and risk is not. Each unit short of the "
            "suggestion takes the node's sensitivity off the account, and each unit more adds it.",
            *_settlement_in_words(contract),
        )


def _account_in_words(contract: PromiseContract) -> str:
    manager = contract.world.manager
    return (
        f"The manager has an account in {'money' if manager.counts_in_money else 'utility'}, which "
        f"opens at {figure(contract.opening)}. It earns interest and the cost of the suggested "
        f"effort{', and a premium for risk' * manager.nets_effort_from_pay}, less the worth of any "
        "pay along the way."
    )


def _foresight_in_words(contract: PromiseContract) -> Iterator[str]:
    if (ahead := contract.foresight) is None:
        return
    world = contract.world
    profit = step_weights(world) @ ahead.profit(
        np.arange(len(ahead.hiding)), contract.incentive_scale
    )
    yield (
        f"The manager is expected to hide {figure(world.clock.dt * ahead.hiding.sum())} of risk in "
        f"all. What that gains the manager, {figure(profit)} in present value, comes off the "
        "account."
    )


def _settlement_in_words(contract: PromiseContract) -> Iterator[str]:
    if contract.corridor is not None:
        yield "Near a limit of pay or utility, less is asked and less is at stake."
    if contract.world.manager.counts_in_money:
        yield "At the end the account is paid out. If it is negative, the manager owes it."
    else:
        yield "At the end the manager is paid the money that is worth that utility."


def _negative_pay_share(solved: Solution, scale: float) -> float:
    """Scaling ζ scales the spread of pay about its mean, taken as Gaussian."""
    from scipy.special import ndtr, ndtri

    return float(ndtr(ndtri(solved.negative_pay_share) / scale) if scale else solved.mean_pay < 0)


def _fee_of_the_same_loss_share(contract: PromiseContract) -> float | None:
    """A promise of money whose ζ is the price of risk moves as the loss does. So the two differ by
    a constant, which any one path shows."""
    world, table = contract.world, timetable_of(contract.rule)
    is_linear = world.is_linear and has_linear_loss(world) and world.manager.counts_in_money
    if contract.corridor or contract.foresight or not (table and is_linear):
        return None
    for stated, price in zip(table.sensitivity, grid_prices(world).values.T, strict=True):
        if np.abs(stated - price).max() > 1e-8 * price.max():
            return None
    shared = LossShare(world, table, 0.0, contract.incentive_scale)
    promised, lost = _pay_without_any_push(world, [contract, shared])
    return promised - lost


def _pay_without_any_push(world: World, contracts: list[Contract]) -> list[float]:
    states, dt = [opening_state(world, one, 1) for one in contracts], world.clock.dt
    for _ in range(world.clock.steps):
        seen = Observation(*world.linear.advance(states[0].risk, 0.0, 0.0, dt)[1:3])
        states = [
            next_state(one, state, offer(one, state), seen, dt)
            for one, state in zip(contracts, states, strict=True)
        ]
    return [float(owed(*ending)[0]) for ending in zip(contracts, states, strict=True)]

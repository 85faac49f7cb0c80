"""The two kinds that keep a promise: the paper's contract, and its full-information benchmark."""

from dataclasses import replace
from typing import Any, ClassVar

from abm.contracts.kind import Designer, Keys, Kind
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import implements_its_effort, timetable_of
from abm.contracts.solution import Solution
from abm.contracts.structure import KeptPromise, LinearAccount
from abm.economy.arrays import Array
from abm.economy.features import NONLINEAR_LOSS, OTHER_NOISE, PAY_LIMITS, Feature, features_of

_PAID_IN_MONEY = NONLINEAR_LOSS | PAY_LIMITS | {Feature.LINEAR_EFFORT_COST, Feature.OWN_EFFORT_COST}
_LINEAR_BELIEFS = (
    _PAID_IN_MONEY | OTHER_NOISE,
    # Under proportional noise the risk premium would vary with risk.
    _PAID_IN_MONEY | {Feature.INCIDENTS, Feature.HOLMSTROM_MILGROM},
)
"""What the owner may believe for a promise on a timetable, without a corridor, to be linear pay."""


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

    def opening_promise(self, contract: PromiseContract) -> float:
        return float(contract.opening)

    def accrues_money(self, contract: PromiseContract) -> bool:
        return contract.world.manager.counts_in_money

    def applied_sensitivity(self, contract: PromiseContract, stated: Array) -> Array:
        return contract.incentive_scale * stated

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
        if contract.incentive_scale == 1 and (is_derived or implements_its_effort(world, rule)):
            return KeptPromise(world, self.sees_effort, corridor, contract.pay_for)
        return None


class OptimalKind(_PromiseKind):
    name = "optimal"
    sees_effort = False
    in_words = "It pays a promise that falls with the risk that the owner did not expect."


class FullInformationKind(_PromiseKind):
    name = "full-information"
    sees_effort = True
    in_words = "It pays a promise that rises with the effort that the owner sees."


def _negative_pay_share(solved: Solution, scale: float) -> float:
    """Scaling ζ scales the spread of pay about its mean, taken as Gaussian."""
    from scipy.special import ndtr, ndtri

    return float(ndtr(ndtri(solved.negative_pay_share) / scale) if scale else solved.mean_pay < 0)

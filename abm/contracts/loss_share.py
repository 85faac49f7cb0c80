"""A fee, less a share of the owner's loss."""

from collections.abc import Sequence

from abm.checks.keys import NonNegative
from abm.checks.wording import figure
from abm.contracts.kind import Designer, Span
from abm.contracts.rules import timetable_of
from abm.contracts.structure import LinearAccount
from abm.contracts.with_a_fee import Extra, ScopedKeys, Signed, SignedKind, fee_in_words
from abm.economy.arrays import Array, traced
from abm.economy.features import has_linear_loss
from abm.economy.protocols import Observation, State, Terms

_DEFAULT_SHARE = 0.5
"""Midway between a fixed fee and selling the manager the whole loss."""
_HIGHEST_SHARE = 1.5
"""To tune. It is above 1, so that the best share of a risk-neutral manager lies inside."""


@traced
class LossShare(Signed):
    """The fee, less a share of the owner's running and final loss, carried to the horizon."""

    share: float

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        owner, clock, xp = self.world.owner, self.world.clock, state.xp
        loss = owner.over_step(state.time, clock.dt, state.risk, seen.risk, 0.0)
        loss = xp.exp(owner.discount * clock.horizon) * loss
        final = xp.where(state.step == clock.steps - 1, owner.final(seen.risk), 0.0)
        return state.account - self.share * (loss + final)

    def correction(self, reported: Array, found: Array) -> Array:
        """An inspection changes the final loss alone."""
        final = self.world.owner.final
        return self.share * (final(reported + found) - final(reported))


class LossShareKeys(ScopedKeys):
    share: NonNegative | None = None


class LossShareKind(SignedKind):
    name = "loss-share"
    rules = LossShare
    keys = LossShareKeys

    def without_fee(self, designer: Designer, keys: LossShareKeys) -> tuple[LossShare, Extra]:
        share = _DEFAULT_SHARE if keys.share is None else keys.share
        contract = LossShare(designer.world, designer.suggestion, 0.0, share)
        return contract, Extra.evenly(-share * designer.outcomes.loss)

    def amounts(self, contract: LossShare) -> dict[str, float]:
        return {**super().amounts(contract), "share": float(contract.share)}

    def term_sheet(self, contract: LossShare, names: Sequence[str]) -> tuple[str, ...]:
        return (
            fee_in_words(contract),
            "The owner's loss is measured all the time, and once more at the end.",
            f"{figure(100 * contract.share)}% of that loss, with interest to the end, comes off "
            "the fee.",
        )

    def free_terms(self, designer: Designer, keys: LossShareKeys) -> dict[str, Span]:
        return {"contract.share": Span(0.0, _HIGHEST_SHARE), **super().free_terms(designer, keys)}

    def is_gamed(self, contract: LossShare, has_target: bool) -> bool:
        """A manager who bears the whole loss, and does not mind the risk, makes the first best."""
        world = contract.world
        is_plain = world.manager.is_risk_neutral and not (world.limits_pay or world.allows_hiding)
        return bool(contract.share != 1 or has_target or not is_plain)

    def linear_pay(self, contract: LossShare) -> LinearAccount | None:
        table = timetable_of(contract.rule)
        return LinearAccount(table.effort) if table and has_linear_loss(contract.world) else None

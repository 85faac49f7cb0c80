"""A fee, and a bonus if the final loss is low enough."""

from collections.abc import Sequence

import numpy as np

from abm.checks.keys import Finite, NonNegative
from abm.checks.wording import figure
from abm.contracts.kind import Designer, Span
from abm.contracts.rules import timetable_of
from abm.contracts.statement import Line, Readings
from abm.contracts.structure import FinalReading
from abm.contracts.with_a_fee import Extra, ScopedKeys, Signed, SignedKind, fee_in_words, stake
from abm.economy.arrays import Array, is_above, traced
from abm.economy.features import has_linear_loss
from abm.economy.protocols import State

_DEFAULT_BONUS_IN_BILLS = 2.0
"""Won half of the time at the default threshold, this pays the bill on average."""


@traced
class Bonus(Signed):
    """The fee, plus a bonus if the final loss is at most the threshold."""

    bonus: float
    threshold: float

    def settle(self, state: State) -> Array:
        return state.account + self.award(self.world.owner.final(state.risk))

    def award(self, final_loss: Array) -> Array:
        return self.bonus * (1 - is_above(final_loss, self.threshold))


class BonusKeys(ScopedKeys):
    bonus: NonNegative | None = None
    threshold: Finite | None = None


class BonusKind(SignedKind):
    name = "bonus"
    rules = Bonus
    keys = BonusKeys

    def without_fee(self, designer: Designer, keys: BonusKeys) -> tuple[Bonus, Extra]:
        from scipy.special import ndtr

        world, (_, loss, final_loss, bill, is_gaussian) = designer.world, designer.outcomes
        interest = np.exp(world.owner.discount * world.clock.horizon)
        bonus = _DEFAULT_BONUS_IN_BILLS * interest * bill if keys.bonus is None else keys.bonus
        # The margin keeps rounding from deciding the bonus where there is no noise.
        expected = final_loss.mean() + 1e-9 * (np.abs(final_loss).mean() + np.abs(loss).mean())
        threshold = expected if keys.threshold is None else keys.threshold
        contract = Bonus(world, designer.suggestion, 0.0, float(bonus), float(threshold))
        if is_gaussian and final_loss.std() > 0:
            won = ndtr((threshold - final_loss.mean()) / final_loss.std())
            return contract, Extra(np.array([0.0, bonus]), np.array([1 - won, won]))
        return contract, Extra.evenly(contract.award(final_loss))

    def amounts(self, contract: Bonus) -> dict[str, float]:
        own = {"bonus": float(contract.bonus), "threshold": float(contract.threshold)}
        return {**super().amounts(contract), **own}

    def term_sheet(self, contract: Bonus, names: Sequence[str]) -> tuple[str, ...]:
        return (
            fee_in_words(contract),
            "The owner's final loss is measured once, at the end.",
            f"If it is at most {figure(contract.threshold)}, a bonus of {figure(contract.bonus)} "
            "is added.",
        )

    def free_terms(self, designer: Designer, keys: BonusKeys) -> dict[str, Span]:
        worked, idle = (designer.world.owner.final(designer.paths(f).risk[-1]) for f in (1.2, 0.0))
        return {
            "contract.bonus": Span.between(0.0, stake(designer)),
            "contract.threshold": Span.between(np.quantile(worked, 0.1), np.quantile(idle, 0.9)),
            **super().free_terms(designer, keys),
        }

    def readings(self, contract: Bonus, nodes: int) -> Readings:
        return Readings(np.arange(nodes), np.arange(0))

    def lines(self, contract: Bonus, state: State, risk: Array, names: Sequence[str]) -> list[Line]:
        if state.step < contract.world.clock.steps - 1:
            return []
        loss = float(contract.world.owner.final(risk)[0])
        limit = float(contract.threshold)
        return [Line("bonus", "final loss", loss, limit, is_above(loss, limit), 0.0, 0.0)]

    def linear_pay(self, contract: Bonus) -> FinalReading | None:
        if not ((table := timetable_of(contract.rule)) and has_linear_loss(contract.world)):
            return None
        weights = contract.world.owner.terminal_loss
        return FinalReading(table.effort, weights, lambda loss: contract.fee + contract.award(loss))

"""A fee, and a bonus if the final loss is low enough."""

from abm.contracts.fixed_fee import FixedFee
from abm.economy.arrays import Array, traced
from abm.economy.protocols import State


@traced
class Bonus(FixedFee):
    """The fee, plus a bonus if the final loss is at most the threshold."""

    bonus: float
    threshold: float

    def settle(self, state: State) -> Array:
        return state.account + self.award(self.world.owner.final(state.risk))

    def award(self, final_loss: Array) -> Array:
        return self.bonus * (final_loss <= self.threshold)

"""A fee, less a share of the owner's loss."""

from abm.contracts.fixed_fee import FixedFee
from abm.economy.arrays import Array, traced
from abm.economy.protocols import Observation, State, Terms


@traced
class LossShare(FixedFee):
    """The fee, less a share of the owner's running and final loss, carried to the horizon."""

    share: float

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        owner, clock, xp = self.world.owner, self.world.clock, state.xp
        loss = owner.over_step(state.time, clock.dt, state.risk, seen.risk, 0.0)
        loss = xp.exp(owner.discount * clock.horizon) * loss
        final = xp.where(state.step == clock.steps - 1, owner.final(seen.risk), 0.0)
        return state.account - self.share * (loss + final)

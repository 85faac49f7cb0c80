"""Contracts that people sign: a fixed fee, a share of the loss, a bonus on the final loss."""

from abm.economy.arrays import Array, traced
from abm.economy.promise import Rule
from abm.economy.protocols import Observation, State, Terms
from abm.economy.world import World


@traced
class FixedFee:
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


@traced
class Bonus(FixedFee):
    """The fee, plus a bonus if the final loss is at most the threshold."""

    bonus: float
    threshold: float

    def settle(self, state: State) -> Array:
        return state.account + self.award(self.world.owner.final(state.risk))

    def award(self, final_loss: Array) -> Array:
        return self.bonus * (final_loss <= self.threshold)

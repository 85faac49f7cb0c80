"""A fixed fee, whatever happens."""

from abm.contracts.rules import Rule
from abm.economy.arrays import Array, traced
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

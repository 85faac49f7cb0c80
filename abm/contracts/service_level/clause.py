"""One clause: what it reads, when that fails, what a failure costs, and what it remembers.

A clause has one *series* for each node, or one in all. Its arrays are (series, paths).
"""

from collections.abc import Sequence
from typing import NamedTuple

from abm.economy.arrays import Array, is_above, namespace, static, traced
from abm.economy.features import has_linear_loss
from abm.economy.world import World

Memory = dict[str, Array]


class Amount(NamedTuple):
    """Money, or a share of the fee, which then follows the fee wherever a tender takes it."""

    money: float
    share: float

    def at(self, fee: Array) -> Array:
        return self.money + self.share * fee


class Tier(NamedTuple):
    limit: Array
    credit: Amount


@traced
class Clause:
    name: str = static()
    measure: str = static()
    rows: tuple[str, ...] = static()
    """What each series remembers, and only as far as later pay depends on it:

    excess: the period's mean so far, less its limit     failed: at the review before
    charged: its credits, net of refunds                 strikes: against the bonus
    latest: the credit that can be earned back           passes: in a row since then
    """
    in_a_row: bool = static()
    nodes: Array
    covers: Array | None
    """For the measure "loss": (nodes of the world, 1), true on the clause's."""
    limit: Array
    final_limit: Array
    credit: Amount
    tiers: tuple[Tier, ...]
    """In rising order."""
    per_unit: Amount
    repeat: float
    earn_back: float
    cap: Amount
    bonus: Amount
    strikes: float

    @property
    def series(self) -> int:
        return len(self.limit)

    @property
    def reads_the_mean(self) -> bool:
        return "excess" in self.rows

    def is_linear(self, world: World) -> bool:
        """Whether its series are sums of risks."""
        return has_linear_loss(world) if self.measure == "loss" else self.measure != "worst"

    def labels(self, names: Sequence[str]) -> list[str]:
        """Of its series."""
        return [names[node] for node in self.nodes] if self.measure == "each" else [self.measure]

    def measured(self, world: World, time: Array, risk: Array) -> Array:
        if self.measure == "loss":
            return world.owner.running(time, self.covers * risk, 0.0 * risk[0])[None]
        if self.measure == "each":
            return risk[self.nodes]
        combine = risk[self.nodes].sum if self.measure == "total" else risk[self.nodes].max
        return combine(axis=0)[None]

    def limit_at(self, elapsed: Array) -> Array:
        """`elapsed` is a share of the horizon."""
        return self.limit + elapsed * (self.final_limit - self.limit)

    def claim(
        self, memory: Memory, reading: Array, limit: Array, review_fee: Array, fee: Array
    ) -> tuple[Array, Array]:
        """Whether each series fails, and its credit after tiers, repeats and its own cap."""
        xp, failed = namespace(reading), is_above(reading, limit)
        credit = self.credit.at(review_fee)
        for tier in self.tiers:
            credit = xp.where(is_above(reading, tier.limit), tier.credit.at(review_fee), credit)
        credit = xp.where(failed, credit + self.per_unit.at(review_fee) * (reading - limit), 0.0)
        if "failed" in memory:
            credit = xp.where(memory["failed"] > 0, self.repeat * credit, credit)
        if "charged" in memory:
            credit = xp.minimum(credit, xp.maximum(self.cap.at(fee) - memory["charged"], 0.0))
        return failed, credit

    def after(self, memory: Memory, failed: Array, charged: Array) -> tuple[Memory, Array]:
        """What is remembered of a review, and the refund that it earns."""
        xp, refund = namespace(charged), 0.0 * charged
        new = {"excess": refund, "failed": 1.0 * failed}
        if "latest" in memory:
            passes = xp.where(failed, 0.0, memory["passes"] + 1)
            refund = xp.where(passes >= self.earn_back, memory["latest"], 0.0)
            new["latest"] = xp.where(failed, charged, memory["latest"] - refund)
            new["passes"] = xp.where(new["latest"] > 0, passes, 0.0)
        if "charged" in memory:
            new["charged"] = memory["charged"] + charged - refund
        if "strikes" in memory:
            before = memory["strikes"]
            count = (before + 1) * failed if self.in_a_row else before + failed
            new["strikes"] = xp.where(before >= self.strikes, before, count)
        return {row: new[row] for row in self.rows}, refund

    def award(self, memory: Memory, fee: Array) -> Array:
        if "strikes" not in memory:
            return 0.0
        return self.bonus.at(fee) * (memory["strikes"] < self.strikes).sum(axis=0)

"""One clause: what it reads, when that fails, what a failure costs, and what it remembers.

A clause has one *series* for each node, or one in all. Its arrays are (series, paths).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, is_above, namespace, static, traced
from abm.economy.features import has_linear_loss
from abm.economy.world import World

Memory = dict[str, Array]
COUNTS = ("over", "due")
"""The rows of a late share. They have an entry for each node, whatever the measure."""
_NONE = 1e-100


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
    of: str = static()
    measure: str = static()
    rows: tuple[str, ...] = static()
    """What each series remembers, and only as far as later pay depends on it:

    excess: the period's mean so far, less its limit     failed: at the review before
    charged: its credits, net of refunds                 strikes: against the bonus
    latest: the credit that can be earned back           passes: in a row since then
    due: the findings settled in the period so far       over: the late ones, less the limit's share
    """
    in_a_row: bool = static()
    nodes: Array
    overdue: Array | None
    """The place of each one's overdue stock, or -1. None if none has a deadline."""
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
    def heights(self) -> list[int]:
        """Of its rows."""
        return [len(self.nodes) if row in COUNTS else self.series for row in self.rows]

    @property
    def stocks(self) -> Array:
        """The places of all that it reads."""
        if self.overdue is None or self.of == "late":
            return self.nodes
        return np.append(
            self.nodes[: None if self.of == "risk" else 0], self.overdue[self.overdue >= 0]
        )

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
        return self._combined(self.by_node(risk))

    def by_node(self, values: Array) -> Array:
        """Summed over the stocks that it reads of each node. Of a late share that is the fresh."""
        if self.overdue is None or self.of == "late":
            return values[self.nodes]
        overdue = (values[self.overdue].T * (self.overdue >= 0)).T
        return overdue if self.of == "overdue" else overdue + values[self.nodes]

    def late_share(self, late: Array, due: Array) -> Array:
        """From a period's counts on its nodes; 0 if none fell due. Noise that adds more than is
        closed in a period counts as new findings, and so none closed in time."""
        xp = namespace(late, due)
        due = xp.maximum(due, late)
        if self.measure == "total":
            late, due = self._combined(late), self._combined(due)
        return self._combined(late / xp.where(due > _NONE, due, 1.0))

    def _combined(self, by_node: Array) -> Array:
        if self.measure == "each":
            return by_node
        return (by_node.sum if self.measure == "total" else by_node.max)(axis=0)[None]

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
        new |= {row: 0.0 * memory[row] for row in COUNTS if row in memory}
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

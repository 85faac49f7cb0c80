"""How a service level is played. At each review, in this order:

1. Each series claims the credit of the highest limit that it passed, plus so much a unit.
2. A repeated failure multiplies that.
3. The series' own cap cuts it. The caps on the review and the contract cut all in proportion.
4. Passes in a row refund the series' latest credit, which makes room under the caps again.
5. Failed reviews in a row dismiss the manager, who forgoes the rest of the fee and any bonus.

Row 0 of the account is pay. The contract's own rows follow, and then each clause's.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from abm.checks.wording import shown
from abm.contracts.service_level.clause import Amount, Clause, Memory
from abm.contracts.with_a_fee import Signed
from abm.economy.account import opening_state
from abm.economy.arrays import Array, namespace, static, traced
from abm.economy.protocols import Dues, Observation, State, Terms, dues_in
from abm.errors import InputError


class Entry(NamedTuple):
    """One clause at one review, each (series, paths)."""

    reading: Array
    failed: Array
    charged: Array
    refunded: Array


class Review(NamedTuple):
    account: Array
    entries: list[Entry]
    """They mean nothing unless a review `is_held`."""
    is_held: Array = True


@traced
class ServiceLevel(Signed):
    clauses: tuple[Clause, ...]
    reviews: float
    review_cap: Amount
    credit_cap: Amount
    dismiss_after: float
    rows: tuple[str, ...] = static()
    """Pay; and, where they matter, all credits net of refunds, and the failures in a row."""
    caps_reviews: bool = static()

    @property
    def opening(self) -> Array:
        rows = len(self.rows) + sum(sum(clause.heights) for clause in self.clauses)
        return self.fee * (np.arange(rows) == 0)

    @property
    def period(self) -> Array:
        """In steps."""
        return self.world.clock.steps / self.reviews

    @property
    def may_dismiss(self) -> bool:
        return "failures" in self.rows

    @property
    def has_shares(self) -> bool:
        amounts = [self.review_cap, self.credit_cap]
        for clause in self.clauses:
            amounts += [clause.credit, clause.per_unit, clause.cap, clause.bonus]
            amounts += [tier.credit for tier in clause.tiers]
        return any(amount.share for amount in amounts)

    def until_dismissed(self, state: State, values: Array) -> Array:
        if not self.may_dismiss:
            return values
        return state.xp.where(self.has_dismissed(state.account), 0.0, values)

    def has_dismissed(self, account: Array) -> Array:
        if not self.may_dismiss:
            return namespace(account).zeros(account.shape[1], bool)
        return account[self.rows.index("failures")] >= self.dismiss_after

    def terms(self, state: State) -> Terms:
        return Terms(self.until_dismissed(state, super().terms(state).effort))

    def accrue(self, state: State, terms: Terms, seen: Observation) -> Array:
        return self.step(state, seen.risk, dues_in(seen)).account

    def settle(self, state: State) -> Array:
        return self.pay_for(state.account)

    def pay_for(self, account: Array) -> Array:
        memories = zip(self.clauses, self.unpacked(account)[1], strict=True)
        bonus = sum(clause.award(memory, self.fee) for clause, memory in memories)
        return account[0] + namespace(account).where(self.has_dismissed(account), 0.0, bonus)

    def step(self, state: State, risk: Array, dues: Dues | None) -> Review:
        """The step that ends at `risk`. A mean is taken by the trapezoid rule, as the loss is."""
        xp, world = state.xp, self.world
        # Whole numbers, since the period itself may come out of a compiled division inexact.
        done, steps = (state.step + 1) * self.reviews, world.clock.steps
        number = state.step * self.reviews // steps + 1
        own, memories = self.unpacked(state.account)
        readings = []
        for clause, memory in zip(self.clauses, memories, strict=True):
            reading = clause.measured(world, state.time + world.clock.dt, risk)
            limit = clause.limit_at(number / self.reviews)
            if clause.of == "late":
                reading = _late_so_far(clause, memory, limit, dues)
            elif clause.reads_the_mean:
                middle = 0.5 * (clause.measured(world, state.time, state.risk) + reading)
                memory["excess"] = memory["excess"] + (middle - limit) / self.period
                reading = limit + memory["excess"]
            readings.append(reading)
        carried, is_over = _packed(own, memories), self.has_dismissed(state.account)
        account, entries, _ = self.review(carried, readings, number)
        is_held = (done == number * steps) & ~is_over
        account = xp.where(is_held, account, xp.where(is_over, state.account, carried))
        return Review(account, entries, is_held)

    def review(self, account: Array, readings: Sequence[Array], number: Array) -> Review:
        """Reviews are numbered from 1."""
        xp, elapsed, review_fee = namespace(account), number / self.reviews, self.fee / self.reviews
        own, memories = self.unpacked(account)
        claims = [
            clause.claim(memory, reading, clause.limit_at(elapsed), review_fee, self.fee)
            for clause, memory, reading in zip(self.clauses, memories, readings, strict=True)
        ]
        allowed = claimed = sum(credit.sum(axis=0) for _, credit in claims)
        if self.caps_reviews:
            allowed = xp.minimum(allowed, self.review_cap.at(review_fee))
        if "credits" in own:
            room = self.credit_cap.at(self.fee) - own["credits"]
            allowed = xp.minimum(allowed, xp.maximum(room, 0.0))
        part = xp.where(allowed < claimed, allowed / xp.where(claimed > 0, claimed, 1.0), 1.0)

        entries, net = [], allowed
        for place, (failed, credit) in enumerate(claims):
            charged = part * credit
            memories[place], refund = self.clauses[place].after(memories[place], failed, charged)
            entries.append(Entry(readings[place], failed, charged, refund))
            net = net - refund.sum(axis=0)
        own["pay"] = own["pay"] - net
        if "credits" in own:
            own["credits"] = own["credits"] + net
        if self.may_dismiss:
            has_failed = sum(failed.sum(axis=0) for failed, _ in claims) > 0
            own["failures"] = (own["failures"] + 1) * has_failed
            forgone = (own["failures"] >= self.dismiss_after) * (1 - elapsed) * self.fee
            own["pay"] = own["pay"] - forgone
        return Review(_packed(own, memories), entries)

    def along(self, risk: Array, dues: Dues | None = None) -> Iterator[Review]:
        """Each review of given paths of risk, (steps + 1, nodes, paths), in NumPy."""
        state, dt = opening_state(self.world, self, risk.shape[2]), self.world.clock.dt
        for step in range(len(risk) - 1):
            state = state._replace(step=step, time=step * dt, risk=risk[step])
            review = self.step(state, risk[step + 1], dues and Dues(*(one[step] for one in dues)))
            state = state._replace(account=review.account)
            if (step + 1) % self.period == 0:
                yield review

    def unpacked(self, account: Array) -> tuple[Memory, list[Memory]]:
        """The contract's own rows, each (paths,), and each clause's."""
        first, memories = len(self.rows), []
        for clause in self.clauses:
            starts = np.cumsum([first, *clause.heights])
            ends = zip(clause.rows, starts[:-1], starts[1:], strict=True)
            memories.append({row: account[start:end] for row, start, end in ends})
            first = starts[-1]
        return {row: account[place] for place, row in enumerate(self.rows)}, memories


def _late_so_far(clause: Clause, memory: Memory, limit: Array, dues: Dues | None) -> Array:
    """It adds the step to `memory`."""
    if dues is None:
        raise InputError(
            f"Clause {shown(clause.name)} reads a late share, which only a world with "
            "network.deadline shows. Pass `accrue` the observation that was given, as it is."
        )
    late, due = map(clause.by_node, dues)
    memory["over"], memory["due"] = memory["over"] + (late - limit * due), memory["due"] + due
    return clause.late_share(memory["over"] + limit * memory["due"], memory["due"])


def _packed(own: Memory, memories: list[Memory]) -> Array:
    rows = [row[None] for row in own.values()]
    rows += [row for memory in memories for row in memory.values()]
    return namespace(rows[0]).concatenate(rows)

"""The manager's exact best response where each reviewed node is a problem of its own.

A node that nothing spreads to has a score x, which falls as its risk rises, and to which effort
and noise add. `node_scores` defines it for each law. With m what the node's clauses remember,
and U the value just before a step's end,

    V_k(x, m) = max over E of  E U_(k+1)(x', m) - w_k f(E)
    U_k(x, m) = V_k(x, m'(x, m)) + the worth of what the review pays,    or V_k between reviews

This is backward induction with the step of `bellman`, for every m that can occur, which the
contract's own rules list. A step in pay is averaged over the cell that holds it. A risk-neutral
manager without limits on pay adds up the nodes. For any other, m also holds pay so far, and only
one node may be reviewed. Effort on a node without a clause is worth nothing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.bounds import coverage
from abm.bounds.bellman import Offers, best_shift, smoothed
from abm.bounds.node_scores import score_for, traits_of
from abm.bounds.tails import LEVELS, alike, at_stake, least_pay
from abm.contracts.structure import ReviewedNodes
from abm.economy.arrays import Array, Diagonal
from abm.economy.features import NONLINEAR_LOSS, OTHERS, Feature, features_of
from abm.economy.payoffs import step_weights, within_limits
from abm.economy.world import World
from abm.engine import progress

_ADDS_UP = NONLINEAR_LOSS | OTHERS | {Feature.LINEAR_EFFORT_COST, Feature.EPIDEMIC}
_MOST_POINTS_PER_FINENESS, _COARSEST = 512, 5.0
"""A wide grid gets fewer points to a deviation, but no fewer than a fifth of those asked for."""
BUDGET = 1.2e4
"""Steps times memories, over all unlike nodes. On a grid of fineness 16 that is half a minute."""
_MOST_MEMORIES = 200
"""At one review. More is the sign of a memory that varies smoothly with the reading."""


class Expected(NamedTuple):
    """Under the best response, but for `complying`."""

    value: float
    """-J_A"""
    complying: float
    """Less all that luck beyond the grid could take from it."""
    pay: float
    benefit: float
    """Σ pricesᵀE"""


class _TooLarge(Exception):
    pass


def best_by_node(
    world: World,
    pay: ReviewedNodes,
    fineness: float,
    budget: float = BUDGET,
    prices: Array | None = None,
) -> Expected | None:
    """None where the problem does not split, or is too large. `fineness` is grid points to the
    deviation of a step, and `prices` is (steps, nodes)."""
    if not _splits(world, pay.nodes):
        return None
    manager, nodes = world.manager, pay.nodes
    asked = manager.feasible(pay.effort.T)
    prices = np.zeros_like(asked.T) if prices is None else prices
    is_reviewed = np.isin(np.arange(world.nodes), nodes)[:, None]
    elsewhere = step_weights(world) * manager.exertion(np.where(is_reviewed, 0.0, asked))
    known = (
        *(*traits_of(world), asked, prices.T),
        *(manager.effort_cost.entries, manager.linear_effort_cost, manager.max_effort),
    )
    likeness = np.hstack([pay.terms, *(values[nodes] for values in known)])
    _, unlike, counts = np.unique(likeness, axis=0, return_index=True, return_counts=True)
    total = np.zeros(len(Expected._fields))
    try:
        for done, (node, count) in enumerate(zip(nodes[unlike], counts, strict=True)):
            progress.report("Solving node by node", done / len(unlike))
            programme = _Programme(world, node, asked[node], pay, fineness, budget / len(unlike))
            # Each node counts the fee and the other effort, so each takes its part of them.
            total += count * programme.solved(prices[:, node], elsewhere / len(nodes), len(nodes))
    except _TooLarge:
        return None
    return Expected(*map(float, total))


def _splits(world: World, nodes: Array) -> bool:
    spread = abs(world.network.rates.csr)
    return bool(
        features_of(world) <= (coverage.BY_NODE if len(nodes) == 1 else _ADDS_UP)
        and isinstance(world.manager.effort_cost, Diagonal)
        and spread[nodes].count_nonzero() == np.count_nonzero(spread.diagonal()[nodes])
    )


class _Programme:
    """One node. Its tables are (the four fields of `Expected`, memories, scores)."""

    def __init__(
        self,
        world: World,
        node: int,
        asked: Array,
        reviewed: ReviewedNodes,
        fineness: float,
        budget: float,
    ) -> None:
        self._world, self._pay = world, reviewed.pay_of(node)
        self._adds_up = features_of(world) <= _ADDS_UP
        manager, self._period = world.manager, world.clock.steps // reviewed.reviews
        self._score = score = score_for(world, node, asked)
        alone = replace(
            manager,
            effort_cost=Diagonal(manager.effort_cost.entries[[node]]),
            linear_effort_cost=manager.linear_effort_cost[[node]],
            max_effort=manager.max_effort[[node]],
        )
        self._offers = Offers(alone, step_weights(world), asked[:, None], score.on_effort[:, None])

        numbers = range(1, reviewed.reviews + 1)
        wanted = score.deviations.min() / fineness
        span = score.span({n * self._period: self._pay.edges(n) for n in numbers})
        if not (wanted > 0 and span):
            raise _TooLarge
        low, high = span
        self._gap = max(wanted, (high - low) / (_MOST_POINTS_PER_FINENESS * fineness))
        if not self._gap <= _COARSEST * wanted:
            raise _TooLarge
        self._start = int(-low / self._gap) + 1
        self._scores = self._gap * np.arange(-self._start, high / self._gap + 1)

        self._pieces = lru_cache(maxsize=1)(self._cut)
        self._memories = [self._listed([self._kept(self._pay.opening[:, None])])]
        for number in numbers:
            budget -= self._period * len(self._memories[-1])
            if budget < 0:
                raise _TooLarge
            # After the last review nothing need be remembered, since pay is known.
            if number < reviewed.reviews:
                after = (self._reviewed(number, one) for one in self._memories[-1].values())
                self._memories.append(self._listed(map(self._kept, after)))

    def solved(self, prices: Array, elsewhere: Array, nodes: int) -> Array:
        offers, scores = self._offers, self._scores
        bill = offers.weights * offers.manager.exertion(offers.asked.T)
        tables = self._before_the_end(self._adds_up * self._pay.opening[0] / nodes)
        for step in reversed(range(len(bill))):
            number = step // self._period + 1
            if (step + 1) % self._period == 0 and number < len(self._memories):
                tables = self._before_review(number, tables)
            to_the_push, to_the_start = self._score.pull_backs(step, scores)
            for place, memory in enumerate(self._memories[number - 1].values()):
                if self._pay.has_dismissed(memory[:, None])[0]:
                    continue
                value, complying, pay, benefit = (
                    smoothed(to_the_push(table), self._score.deviations[step] / self._gap)
                    for table in tables[:, place]
                )
                value, shift = best_shift(offers, step, scores, value)
                effort = offers.asked[step, 0] + shift / offers.on_effort[step, 0]
                before = (
                    value - bill[step],
                    complying - bill[step] - elsewhere[step],
                    np.interp(scores + shift, scores, pay),
                    np.interp(scores + shift, scores, benefit) + prices[step] * effort,
                )
                tables[:, place] = [to_the_start(table) for table in before]
        expected = tables[:, 0, self._start]
        if not self._adds_up:
            expected[1] -= self._at_stake(expected[1] + np.sum(bill + elsewhere))
        return expected

    def _at_stake(self, usual: float) -> float:
        ends = self._period * np.arange(1, len(self._memories) + 1)
        least = least_pay(self._pay, *self._score.extremes(ends, LEVELS), _MOST_MEMORIES)
        if least is None:
            raise _TooLarge
        with np.errstate(over="ignore", invalid="ignore"):
            worst = self._receiving(within_limits(self._world, least))[0]
        return at_stake(worst, usual, self._score.tails(len(ends)), ends[-1])

    def _before_the_end(self, fee: float) -> Array:
        last = len(self._memories)
        owed = (self._pay.pay_for(self._reviewed(last, one)) for one in self._memories[-1].values())
        return self._by_cell(
            last, [self._receiving(within_limits(self._world, fee + pay)) for pay in owed]
        )

    def _before_review(self, number: int, tables: Array) -> Array:
        place = {key: index for index, key in enumerate(self._memories[number])}
        cells, worth = self._pieces(number)[1], []
        for memory in self._memories[number - 1].values():
            after = self._reviewed(number, memory)
            keys, starts = zip(*self._runs(self._kept(after)), strict=True)
            leads_to = np.repeat([place[key] for key in keys], np.diff(starts, append=len(cells)))
            paid = self._receiving(after[0]) if self._adds_up else 0.0
            worth.append(tables[:, leads_to, cells] + paid)
        return self._by_cell(number, worth)

    def _by_cell(self, number: int, by_memory: list[Array]) -> Array:
        _, cells, widths = self._pieces(number)
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        return np.add.reduceat(np.stack(by_memory, axis=1) * widths, firsts, axis=2)

    def _receiving(self, pay: Array) -> Array:
        worth = -self._world.manager.total(0.0, pay, self._world.clock.horizon)
        return np.array([worth, worth, pay, 0 * pay])

    def _edges(self, number: int) -> Array:
        return self._score.of(self._pay.edges(number), number * self._period)

    def _cut(self, number: int) -> tuple[Array, Array, Array]:
        """The cells, cut at the edges: each piece's risk, its cell, and its share of that cell."""
        walls = np.append(self._scores, self._scores[-1] + self._gap) - self._gap / 2
        cuts = np.union1d(walls, np.clip(self._edges(number), walls[0], walls[-1]))
        step, cells = number * self._period, np.searchsorted(walls, cuts[:-1], side="right") - 1
        risk = self._score.risk_at((cuts[:-1] + cuts[1:]) / 2, step)
        return risk, cells, np.diff(cuts) / np.diff(walls)[cells]

    def _reviewed(self, number: int, memory: Array) -> Array:
        """The account that each piece leads to."""
        risk = self._pieces(number)[0]
        return self._pay.review(number, memory[:, None] + np.zeros(len(risk)), risk)

    def _kept(self, account: Array) -> Array:
        return np.vstack([0 * account[0], account[1:]]) if self._adds_up else account

    def _listed(self, accounts: Iterable[Array]) -> dict[bytes, Array]:
        memories: dict[bytes, Array] = {}
        for account in accounts:
            for key, start in self._runs(account):
                memories.setdefault(key, account[:, start].copy())
            if len(memories) > _MOST_MEMORIES:
                raise _TooLarge
        return memories

    def _runs(self, account: Array) -> Iterator[tuple[bytes, int]]:
        """Each run of like columns, with its start."""
        rounded = alike(account)
        for start in np.flatnonzero(np.diff(rounded, prepend=np.nan).any(axis=0)):
            yield (rounded[:, start] + 0.0).tobytes(), int(start)

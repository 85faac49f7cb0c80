"""The manager's exact best response where each reviewed node is a problem of its own.

On a node that nothing spreads to, a step is y' = a y + b (shock + dt (inflow - E)). Its score is
how far risk lies below its mean ȳ under compliance, net of growth, x_k = (ȳ_k - y_k) / a^k, so that

    x_(k+1) = x_k + b (dt (E - E*) - shock) / a^(k+1)

With m what the node's clauses remember, and U the value just before a step's end,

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
from abm.bounds.bellman import DEVIATIONS, Offers, best_shift, smoothed
from abm.bounds.tails import alike, at_stake, least_pay
from abm.contracts.structure import ReviewedNodes
from abm.economy.arrays import Array, Diagonal
from abm.economy.features import NONLINEAR_LOSS, Feature, features_of
from abm.economy.payoffs import step_weights, within_limits
from abm.economy.world import World
from abm.engine import progress

_ADDS_UP = NONLINEAR_LOSS | {Feature.LINEAR_EFFORT_COST}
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
        *(*_carry(world), world.network.initial_risk, world.network.inflow),
        *(_volatility(world), asked, prices.T),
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
    spread = abs(world.linear.spread.csr)
    return bool(
        features_of(world) <= (coverage.ONE_STATE if len(nodes) == 1 else _ADDS_UP)
        and isinstance(world.manager.effort_cost, Diagonal)
        and spread[nodes].count_nonzero() == np.count_nonzero(spread.diagonal()[nodes])
        and (_volatility(world) * _carry(world)[1] > 0)[nodes].all()
    )


def _volatility(world: World) -> Array:
    """Noise may be shared: no node's past says anything of another's future."""
    return world.noise.node_volatility(world.network.initial_risk)


def _carry(world: World) -> tuple[Array, Array]:
    """a and b, as columns. They are right for the nodes that nothing spreads to."""
    one, dt = np.ones((world.nodes, 1)), world.clock.dt
    advance = world.linear.advance
    return advance(one, 0 * one, 0.0, dt).end, advance(0 * one, one, 0.0, dt).end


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
        manager, dt, steps = world.manager, world.clock.dt, world.clock.steps
        self._period = steps // reviewed.reviews
        a, b = (values[node, 0] for values in _carry(world))
        self._growth = a ** np.arange(steps + 1)
        on_effort = b * dt / self._growth[1:]
        worked = np.append(0.0, np.cumsum(on_effort * asked))
        arrived = world.network.inflow[node, 0] * np.append(0.0, np.cumsum(on_effort))
        self._usual = self._growth * (world.network.initial_risk[node, 0] + arrived - worked)
        self._deviations = on_effort * _volatility(world)[node, 0] / np.sqrt(dt)
        alone = replace(
            manager,
            effort_cost=Diagonal(manager.effort_cost.entries[[node]]),
            linear_effort_cost=manager.linear_effort_cost[[node]],
            max_effort=manager.max_effort[[node]],
        )
        self._offers = Offers(alone, step_weights(world), asked[:, None], on_effort[:, None])

        numbers = range(1, reviewed.reviews + 1)
        # Above the last edge no review can fail, even with all work stopped, so value is level.
        farthest = max(self._edges(number).max(initial=0.0) for number in numbers)
        reach = worked[-1] + DEVIATIONS * np.sqrt(np.sum(self._deviations**2))
        wanted = self._deviations.min() / fineness
        self._gap = max(wanted, (farthest + 2 * reach) / (_MOST_POINTS_PER_FINENESS * fineness))
        if not self._gap <= _COARSEST * wanted:
            raise _TooLarge
        self._start = int(reach / self._gap) + 1
        self._scores = self._gap * np.arange(-self._start, (farthest + reach) / self._gap + 1)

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
            for place, memory in enumerate(self._memories[number - 1].values()):
                if self._pay.has_dismissed(memory[:, None])[0]:
                    continue
                value, complying, pay, benefit = (
                    smoothed(table, self._deviations[step] / self._gap)
                    for table in tables[:, place]
                )
                value, shift = best_shift(offers, step, scores, value)
                effort = offers.asked[step, 0] + shift / offers.on_effort[step, 0]
                tables[:, place] = (
                    value - bill[step],
                    complying - bill[step] - elsewhere[step],
                    np.interp(scores + shift, scores, pay),
                    np.interp(scores + shift, scores, benefit) + prices[step] * effort,
                )
        expected = tables[:, 0, self._start]
        if not self._adds_up:
            expected[1] -= self._at_stake(expected[1] + np.sum(bill + elsewhere))
        return expected

    def _at_stake(self, usual: float) -> float:
        ends = self._period * np.arange(1, len(self._memories) + 1)
        deviations = self._growth[ends] * np.sqrt(np.cumsum(self._deviations**2)[ends - 1])
        least = least_pay(self._pay, self._usual[ends], deviations, _MOST_MEMORIES)
        if least is None:
            raise _TooLarge
        with np.errstate(over="ignore", invalid="ignore"):
            worst = self._receiving(within_limits(self._world, least))[0]
        return at_stake(worst, usual, len(ends), ends[-1])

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
        step = number * self._period
        return (self._usual[step] - self._pay.edges(number)) / self._growth[step]

    def _cut(self, number: int) -> tuple[Array, Array, Array]:
        """The cells, cut at the edges: each piece's risk, its cell, and its share of that cell."""
        walls = np.append(self._scores, self._scores[-1] + self._gap) - self._gap / 2
        cuts = np.union1d(walls, np.clip(self._edges(number), walls[0], walls[-1]))
        step, cells = number * self._period, np.searchsorted(walls, cuts[:-1], side="right") - 1
        risk = self._usual[step] - self._growth[step] * (cuts[:-1] + cuts[1:]) / 2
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

"""Randomly drawn contracts, written as a user's own, on unlinked nodes of up to three sorts.

Each node has its own clause, so the exact gain is a sum over nodes of what `exact` gives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

import abm
from analysis.exact import GAP, RISKS, Array, Node

Draw = np.random.Generator


@dataclass(frozen=True)
class Sort:
    """Some like nodes."""

    node: Node
    members: int
    suggestion: Array
    """Effort as (steps, counts, risks)."""

    @property
    def gain(self) -> float:
        return self.members * (solved(self.node)[0] - self.node.solve(self.suggestion)[0])


solved = cache(Node.solve)


class Clauses:
    """Pay is in row 0 of the account, and each node's failures in another, in a drawn order."""

    def __init__(self, sorts: Sequence[Sort], draw: Draw) -> None:
        self.sort = draw.permutation(np.repeat(range(len(sorts)), [s.members for s in sorts]))
        self.nodes = [sorts[index].node for index in self.sort]
        self.order = draw.permutation(len(self.nodes))
        self.opening = np.append(1000.0, np.zeros(len(self.nodes)))
        most = max(sort.node.counts for sort in sorts)
        self.tables = np.array(
            [sort.suggestion.take(range(most), axis=1, mode="clip") for sort in sorts]
        )
        if not np.ptp(self.tables, axis=(2, 3)).any():
            self.tables = self.tables[:, :, 0, 0]

    def each(self, term: str) -> Array:
        return np.array([[getattr(node, term)] for node in self.nodes])

    def scenario(self, seed: int) -> abm.Scenario:
        keys = {
            "network.initial_risk": "initial_risk",
            "manager.effort_cost": "effort_cost",
            "noise.volatility": "volatility",
        }
        by_node = {key: self.each(term)[:, 0].tolist() for key, term in keys.items()}
        clock = {"steps": self.nodes[0].steps, "discount": self.nodes[0].discount, "seed": seed}
        return abm.Scenario(np.diag(self.each("growth")[:, 0]), {**by_node, **clock})

    def failures(self, state: abm.State) -> Array:
        return state.account[1 + np.argsort(self.order)]

    def terms(self, state: abm.State) -> abm.Terms:
        xp = state.xp
        table = xp.asarray(self.tables)[:, state.step]
        if table.ndim == 1:
            return abm.Terms(effort=table[self.sort])
        count = xp.minimum(self.failures(state), table.shape[1] - 1).astype(int)
        place = xp.clip((state.risk - RISKS[0]) / GAP, 0, len(RISKS) - 1.001)
        cell = place.astype(int)
        below, above = (table[self.sort[:, None], count, cell + side] for side in (0, 1))
        return abm.Terms(effort=below + (place - cell) * (above - below))

    def accrue(self, state: abm.State, terms: abm.Terms, seen: Any) -> Array:
        xp, before, node = state.xp, self.failures(state), self.nodes[0]
        is_review = (state.step + 1) % (node.steps // node.reviews) == 0
        failed = is_review & (seen.risk > self.each("limit"))
        is_cleared = is_review & ~failed & self.each("in_a_row") & (before < 3)
        after = xp.where(is_cleared, 0.0, before + failed)
        credits = self.each("credit") * (failed & (before < self.each("most_credits")))
        return xp.concatenate([state.account[:1] - credits.sum(axis=0), after[self.order]])

    def settle(self, state: abm.State) -> Array:
        pay = self.each("bonus") * (self.failures(state) < 3)
        pay = pay + self.each("prize") * (state.risk < self.each("prize_below"))
        pay = pay - self.each("liability") * state.xp.minimum(state.risk, self.each("liable_to"))
        return state.account[0] + pay.sum(axis=0)


def asking(node: Node, members: int, effort: Array) -> Sort:
    shape = (node.steps, node.counts, len(RISKS))
    return Sort(node, members, np.broadcast_to(np.reshape(effort, (-1, 1, 1)), shape))


def _plain_nodes(draw: Draw, nodes: int) -> list[tuple[Node, int]]:
    steps = 12 if nodes > 10 else int(draw.choice([12, 24]))
    shared = Node(steps, draw.uniform(0, 0.1), reviews=int(draw.choice([4, 6, 12])))
    ranges = {
        "growth": (0.2, 0.7),
        "effort_cost": (1.2, 1.9),
        "volatility": (1.7, 2.4),
        "initial_risk": (3.0, 7.0),
    }
    groups = np.array_split(np.arange(nodes), min(nodes, int(draw.integers(1, 4))))
    return [(replace(shared, **_uniform(draw, ranges)), len(group)) for group in groups]


def _uniform(draw: Draw, ranges: dict[str, tuple[float, float]]) -> dict[str, Any]:
    return {name: draw.uniform(*ends) for name, ends in ranges.items()}


def _reviewed(draw: Draw, node: Node) -> Node:
    return replace(
        node,
        limit=node.initial_risk + draw.uniform(-1, 0.5),
        credit=draw.uniform(25, 60) / node.reviews,
        most_credits=draw.choice([np.inf, 3, 4]),
    )


def credits(draw: Draw, nodes: int, size: float) -> list[Sort]:
    return [
        asking(_reviewed(draw, node), members, draw.uniform(1.5, 4))
        for node, members in _plain_nodes(draw, nodes)
    ]


def strikes(draw: Draw, nodes: int, size: float) -> list[Sort]:
    in_a_row = bool(draw.integers(2))
    sorts = []
    for node, members in _plain_nodes(draw, nodes):
        limit, bonus = node.initial_risk + draw.uniform(-1, 0.5), draw.uniform(15, 40)
        clause = replace(node, limit=limit, bonus=bonus, in_a_row=in_a_row)
        sorts.append(asking(clause, members, draw.uniform(1.5, 4)))
    return sorts


def best_reply_suggested(draw: Draw, nodes: int, size: float) -> list[Sort]:
    return [replace(sort, suggestion=solved(sort.node)[1]) for sort in credits(draw, nodes, size)]


def linear(draw: Draw, nodes: int, size: float) -> list[Sort]:
    liable = [(replace(n, liability=draw.uniform(3, 5)), m) for n, m in _plain_nodes(draw, nodes)]
    return [asking(node, members, node.linear_effort()) for node, members in liable]


def capped_liability(draw: Draw, nodes: int, size: float) -> list[Sort]:
    """On the first sort of nodes."""
    first, *rest = linear(draw, nodes, size)
    return _sized(size, first, rest, lambda level: replace(first.node, liable_to=level), (0, 25))


def far_prize(draw: Draw, nodes: int, size: float) -> list[Sort]:
    """On one node, for a final risk four to six deviations below the usual."""
    one, rest = _singled_out(linear(draw, nodes, size))
    node, (a, b) = one.node, one.node.carry
    carried = b * a ** np.arange(node.steps)[::-1]
    usual = a**node.steps * node.initial_risk - carried @ node.linear_effort() / node.steps
    level = usual - draw.uniform(4, 6) * node.volatility * np.sqrt(np.mean(carried**2))
    return _sized(
        size, one, rest, lambda prize: replace(node, prize=prize, prize_below=level), (0, 400)
    )


def one_reviewed(draw: Draw, nodes: int, size: float) -> list[Sort]:
    """One node has credits on top, which the suggestion overlooks."""
    one, rest = _singled_out(linear(draw, nodes, size))
    node = replace(one.node, limit=one.node.initial_risk + draw.uniform(-2, 0))
    return _sized(size, one, rest, lambda credit: replace(node, credit=credit), (0, 40))


def _singled_out(sorts: list[Sort]) -> tuple[Sort, list[Sort]]:
    rest = [replace(sorts[0], members=sorts[0].members - 1), *sorts[1:]]
    return replace(sorts[0], members=1), [sort for sort in rest if sort.members]


def _sized(
    size: float,
    flawed: Sort,
    rest: list[Sort],
    with_term: Callable[[float], Node],
    ends: tuple[float, float],
) -> list[Sort]:
    """Set one term so that the gain is `size` tolerances, or as near as its range allows."""
    bill = sum(
        sort.members * sort.node.effort_cost * sort.node.weights @ sort.suggestion[:, 0, 0] ** 2 / 2
        for sort in (flawed, *rest)
    )

    def excess(term: float) -> float:
        gain = replace(flawed, node=with_term(term)).gain
        return float(np.log(max(gain, 1e-9) / (size * 1e-3 * bill)))

    if excess(ends[0]) * excess(ends[1]) < 0:
        term = brentq(excess, *ends, rtol=1e-4)
    else:
        term = max(ends, key=excess)
    return [replace(flawed, node=with_term(term)), *rest]


FLAWED = (credits, strikes, capped_liability, far_prize, one_reviewed)
SOUND = (linear, best_reply_suggested, capped_liability, far_prize, one_reviewed)
_NODES = (1, 10, 1, 50, 10, 1, 1, 1, 50, 1, 10, 1, 10, 50, 1, 10, 1, 1, 10, 1)


def drawn(number: int, *, is_flawed: bool) -> tuple[str, abm.Scenario, Clauses, float]:
    """The family's name, the scenario, the contract and its exact gain."""
    draw = np.random.default_rng([number, is_flawed])
    turn, place = divmod(number, len(FLAWED))
    family = (FLAWED if is_flawed else SOUND)[place]
    size = np.exp(draw.uniform(*np.log((2.05, 20) if is_flawed else (0.05, 0.9))))
    sorts = family(draw, _NODES[turn % len(_NODES)], size)
    contract = Clauses(sorts, draw)
    name = family.__name__.replace("_", " ")
    return name, contract.scenario(number), contract, sum(sort.gain for sort in sorts)

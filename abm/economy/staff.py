"""Several managers, each with costs of its own on nodes of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, Diagonal, dense, diagonal, static, traced
from abm.economy.costs import ManagerCosts
from abm.economy.utility import Linear


@traced
class Member:
    name: str = static()
    nodes: Array
    """(nodes, 1): 1 on its own, and else 0."""
    costs: ManagerCosts
    """They allow no effort on other nodes."""


class Shares(NamedTuple):
    """How each path ended for each manager, (managers, paths)."""

    manager_cost: Array
    pay: Array
    bill: Array
    effort: Array


def confined(costs: ManagerCosts, nodes: Array, elsewhere: float | None = None) -> ManagerCosts:
    """With no effort possible off those nodes. Its cost there then sets only the search's scales,
    so by default it is the mean of the manager's own."""
    if elsewhere is None:
        elsewhere = diagonal(costs.effort_cost)[nodes[:, 0] > 0].mean()
    cost, filler = costs.effort_cost, elsewhere * (1 - nodes)
    return replace(
        costs,
        effort_cost=Diagonal(nodes * cost.entries + filler)
        if isinstance(cost, Diagonal)
        else nodes * cost * nodes.T + np.diag(filler[:, 0]),
        linear_effort_cost=nodes * costs.linear_effort_cost,
        has_linear_cost=bool((nodes * costs.linear_effort_cost).any()),
        max_effort=np.where(nodes > 0, costs.max_effort, 0.0),
    )


def merged(members: Sequence[Member], weights: Array = None) -> ManagerCosts:
    """One risk-neutral manager with unlimited pay, whose cost is the weighted sum of theirs."""
    weights = np.ones(len(members)) if weights is None else weights
    own = [confined(one.costs, one.nodes, 0.0) for one in members]

    def total(parts: list[Array]) -> Array:
        return sum(weight * part for weight, part in zip(weights, parts, strict=True))

    costs = [one.effort_cost for one in own]
    together = replace(
        own[0],
        effort_cost=Diagonal(total([cost.entries for cost in costs]))
        if all(isinstance(cost, Diagonal) for cost in costs)
        else total([*map(dense, costs)]),
        linear_effort_cost=total([one.linear_effort_cost for one in own]),
        max_effort=sum(one.max_effort for one in own),
        utility=Linear(),
        reservation=sum(one.reservation for one in own),
        pay_floor=-np.inf,
    )
    return confined(together, sum(one.nodes for one in members))

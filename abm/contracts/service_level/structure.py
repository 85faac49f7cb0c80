"""Where a service level is one of the small problems that a bound can solve exactly."""

from dataclasses import replace
from functools import partial

import numpy as np

from abm.contracts.rules import timetable_of
from abm.contracts.service_level.clause import Clause, Tier
from abm.contracts.service_level.rules import ServiceLevel
from abm.contracts.structure import FinalReading, NodePay, ReviewedNodes
from abm.economy.arrays import Array
from abm.economy.features import has_linear_loss


def read_once(contract: ServiceLevel) -> FinalReading | None:
    """One review, at which every clause reads the same weighted sum of risk."""
    table, clauses = timetable_of(contract.rule), contract.clauses
    if contract.reviews != 1 or not table or not all(_is_linear(contract, one) for one in clauses):
        return None
    weights = [_weights(contract, clause) for clause in clauses]
    if any(
        clause.series > 1
        or clause.reads_the_mean != clauses[0].reads_the_mean
        or not np.array_equal(weight, weights[0])
        for clause, weight in zip(clauses, weights, strict=True)
    ):
        return None

    def pay_for(reading: Array) -> Array:
        account = contract.opening[:, None] + np.zeros(len(reading))
        return contract.pay_for(contract.review(account, [reading[None]] * len(clauses), 1).account)

    return FinalReading(table.effort, weights[0], pay_for, clauses[0].reads_the_mean)


def node_by_node(contract: ServiceLevel) -> ReviewedNodes | None:
    """Each series is one node's risk at a review, and no term ties two nodes together."""
    table, clauses = timetable_of(contract.rule), contract.clauses
    if not table or any(
        clause.reads_the_mean
        or clause.series < len(clause.nodes)
        or not _is_linear(contract, clause)
        for clause in clauses
    ):
        return None
    nodes = np.unique(np.concatenate([clause.nodes for clause in clauses]))
    if len(nodes) > 1 and (contract.caps_reviews or len(contract.rows) > 1):
        return None
    terms = []
    for clause in clauses:
        own = np.zeros((contract.world.nodes, 4 + len(clause.tiers)))
        limits = (clause.limit, clause.final_limit, *(tier.limit for tier in clause.tiers))
        weights = _weights(contract, clause)[clause.nodes]
        own[clause.nodes] = np.hstack([np.ones_like(weights), weights, *limits])
        terms.append(own[nodes])
    return ReviewedNodes(
        table.effort, int(contract.reviews), nodes, np.hstack(terms), partial(_pay_of, contract)
    )


def _pay_of(contract: ServiceLevel, node: int) -> NodePay:
    covering = [clause for clause in contract.clauses if node in clause.nodes]
    weights = [_weights(contract, clause)[node, 0] for clause in covering]
    alone = replace(contract, clauses=tuple(_on_node(clause, node) for clause in covering))

    def review(number: int, account: Array, risk: Array) -> Array:
        after = alone.review(account, [weight * risk[None] for weight in weights], number).account
        return np.where(alone.has_dismissed(account), account, after)

    def edges(number: int) -> Array:
        return np.array(
            [
                limit.item() / weight
                for clause, weight in zip(alone.clauses, weights, strict=True)
                for limit in (
                    clause.limit_at(number / alone.reviews),
                    *(t.limit for t in clause.tiers),
                )
                if weight
            ]
        )

    return NodePay(alone.opening, review, edges, alone.pay_for, alone.has_dismissed)


def _on_node(clause: Clause, node: int) -> Clause:
    own = clause.nodes == node
    return replace(
        clause,
        nodes=clause.nodes[own],
        limit=clause.limit[own],
        final_limit=clause.final_limit[own],
        tiers=tuple(Tier(tier.limit[own], tier.credit) for tier in clause.tiers),
    )


def _is_linear(contract: ServiceLevel, clause: Clause) -> bool:
    """In the risk of its `nodes` alone."""
    if clause.overdue is not None:
        return False
    if clause.measure == "loss":
        return has_linear_loss(contract.world)
    return clause.measure != "worst" or len(clause.nodes) == 1


def _weights(contract: ServiceLevel, clause: Clause) -> Array:
    """Of each node's risk in the clause's series, as a column."""
    weights = np.zeros((contract.world.nodes, 1))
    weights[clause.nodes] = 1.0
    return weights * contract.world.owner.loss if clause.measure == "loss" else weights

"""Warnings about terms that are allowed, but are unlikely to be what was meant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from abm.checks.ranges import OTHER_NODES
from abm.checks.wording import shown
from abm.contracts.conduct import Paths
from abm.contracts.service_level.drafting import amount_of
from abm.contracts.service_level.keys import ClauseKeys, ServiceLevelKeys, clause_key
from abm.contracts.service_level.rules import ServiceLevel
from abm.economy.arrays import Array

SELDOM = 1e-3
"""A share of reviews that counts as none."""


def idle_terms(keys: ServiceLevelKeys) -> Iterator[str]:
    if dict(keys).get("bonus"):
        yield "contract.bonus has no effect on a service level, whose bonus goes in a clause."
    for name, clause in keys.clauses.items():
        credits = [clause.credit, clause.per_unit, *(credit for _, credit in clause.tiers)]
        has_credit = any(any(amount_of(credit)) for credit in credits)
        has_bonus = any(amount_of(clause.bonus))
        if not (has_credit or has_bonus):
            # By itself, it is a contract of dismissal alone. Beside others it may be a misspelling.
            if not keys.dismiss_after or len(keys.clauses) > 1:
                effect = "counts only towards dismissal" if keys.dismiss_after else "costs nothing"
                yield f"Failing clause {shown(name)} {effect}: it has no credit and no bonus."
            continue
        needs = {"credit": ("repeat", "earn_back", "cap"), "bonus": ("strikes", "in_a_row")}
        for need, is_met in (("credit", has_credit), ("bonus", has_bonus)):
            for key in () if is_met else needs[need]:
                if getattr(clause, key) != ClauseKeys.model_fields[key].default:
                    yield f"{clause_key(name, key)} has no effect without a {need}."


def implied_orders(keys: ServiceLevelKeys) -> Iterator[str]:
    """The keys that list a value for each node, in an order that the clause does not state."""
    for name, clause in keys.clauses.items():
        limits = [("limit", clause.limit), ("final_limit", clause.final_limit)]
        for key, value in (*limits, *(("tiers", limit) for limit, _ in clause.tiers)):
            listing = value.get(OTHER_NODES) if isinstance(value, dict) else value
            if clause.nodes is None and isinstance(listing, tuple) and len(listing) > 1:
                yield clause_key(name, key)


def falling_tiers(contract: ServiceLevel) -> Iterator[str]:
    for clause in contract.clauses:
        credits = (clause.credit, *(tier.credit for tier in clause.tiers))
        if np.any(np.diff([credit.at(contract.fee / contract.reviews) for credit in credits]) < 0):
            yield (
                f"In clause {shown(clause.name)}, a worse reading can cost less. A tier's credit "
                "replaces the one below it; it is not added."
            )


def heavy_credits(contract: ServiceLevel) -> Iterator[str]:
    review_fee = contract.fee / contract.reviews
    for clause in contract.clauses:
        credit = min(clause.credit.at(review_fee), contract.review_cap.at(review_fee))
        if credit > review_fee > 0:
            yield (
                f"One failure of clause {shown(clause.name)} costs {credit / review_fee:.2g} times "
                "the fee for its period. If no supplier would sign that, set contract.review_cap "
                "and tune again."
            )


def foregone_clauses(contract: ServiceLevel, idle: Paths, worked: Paths) -> Iterator[str]:
    """From paths under no effort, and under the suggestion."""
    rates = zip(_failure_rates(contract, idle), _failure_rates(contract, worked), strict=True)
    for clause, (without_effort, with_effort) in zip(contract.clauses, rates, strict=True):
        if without_effort < SELDOM:
            yield (
                f"Clause {shown(clause.name)} never fails, even with no effort, so it gives no "
                "reason to work. Lower its limit."
            )
        elif with_effort > 1 - SELDOM:
            yield (
                f"Clause {shown(clause.name)} always fails, even with the suggested effort. Unless "
                "that is meant, raise its limit."
            )


def _failure_rates(contract: ServiceLevel, paths: Paths) -> Array:
    reviews = replace(contract, dismiss_after=np.inf).along(paths.risk, paths.dues)
    return np.mean([[entry.failed.mean() for entry in review.entries] for review in reviews], 0)

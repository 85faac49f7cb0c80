"""A service level in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from abm.checks.wording import counted, figure
from abm.contracts.service_level.clause import Amount, Clause
from abm.contracts.service_level.rules import ServiceLevel
from abm.contracts.with_a_fee import fee_in_words
from abm.economy.arrays import Array

_NAMED = 8
_MEASURES = {
    "each": "the risk of each of",
    "total": "the total risk of",
    "worst": "the highest risk among",
    "loss": "the owner's rate of loss on",
}


def sheet_of(contract: ServiceLevel, names: Sequence[str]) -> Iterator[str]:
    reviews = int(contract.reviews)
    when = "at the end"
    if reviews > 1:
        when = f"one every {contract.world.clock.horizon / reviews:.3g} units of time"
    yield (
        f"{fee_in_words(contract)} There {'is' if reviews == 1 else 'are'} "
        f"{counted(reviews, 'review')}, {when}. Credits come off the fee, without interest."
    )
    for clause in contract.clauses:
        yield " ".join(
            (*_reading(contract, clause, names), *_consequences(contract, clause, names))
        )
    if contract.caps_reviews:
        yield f"Credits at one review are at most {_of_a_review(contract, contract.review_cap)}."
    if math.isfinite(contract.credit_cap.money):
        yield f"Credits over the contract are at most {_of_the_fee(contract, contract.credit_cap)}."
    if contract.may_dismiss:
        yield (
            f"After {_in_a_row(contract.dismiss_after, 'failed review')}, by any clause, the "
            "manager is dismissed. Work stops, the fee is paid pro rata, and no bonus is paid."
        )
    measured = np.concatenate([clause.nodes for clause in contract.clauses])
    if len(others := np.setdiff1d(np.flatnonzero(contract.world.manager.max_effort), measured)):
        yield f"No clause measures {listed(others, names)}."


def listed(nodes: Array, names: Sequence[str]) -> str:
    return _joined([names[node] for node in nodes[:_NAMED]], len(nodes))


def _joined(first: list[str], count: int) -> str:
    *most, last = first if count == len(first) else [*first, f"{count - len(first):,} more"]
    return f"{', '.join(most)} and {last}" if most else last


def _reading(contract: ServiceLevel, clause: Clause, names: Sequence[str]) -> Iterator[str]:
    is_all, is_one = len(clause.nodes) == len(names), len(clause.nodes) == 1
    what = "the risk of" if is_one and clause.measure != "loss" else _MEASURES[clause.measure]
    where = f"the {counted(len(names), 'node')}" if is_all else listed(clause.nodes, names)
    when = "as a mean over each period" if clause.reads_the_mean else "at each review"
    where = "the node" if is_all and is_one else where
    yield f'Clause "{clause.name}" reads {what} {where} {when}.'
    if np.array_equal(clause.limit, clause.final_limit) or contract.reviews == 1:
        yield f"A reading above {_limits(clause, clause.final_limit, names)} fails."
        return
    first, last = (
        _limits(clause, clause.limit_at(elapsed), names) for elapsed in (1 / contract.reviews, 1)
    )
    yield (
        f"A reading above the limit fails. That is {first} at the first review, and moves in equal "
        f"steps to {last} at the last."
    )


def _consequences(contract: ServiceLevel, clause: Clause, names: Sequence[str]) -> Iterator[str]:
    each = " for each node" * (clause.series > 1)
    if any(clause.credit) or clause.tiers:
        tiers = "".join(
            f"; above {_limits(clause, tier.limit, names)} it costs "
            f"{_of_a_review(contract, tier.credit)} instead"
            for tier in clause.tiers
        )
        yield f"A failure costs {_of_a_review(contract, clause.credit)}{each}{tiers}."
    if any(clause.per_unit):
        yield f"Each unit above the limit costs {_of_a_review(contract, clause.per_unit)}."
    if "failed" in clause.rows:
        yield f"A failure straight after another costs {figure(clause.repeat)} times as much."
    if "charged" in clause.rows:
        yield f"These credits stop at {_of_the_fee(contract, clause.cap)}{each}."
    if "latest" in clause.rows:
        passes = _in_a_row(clause.earn_back, "passed review")
        yield f"After {passes}, the latest credit is refunded."
    if "strikes" in clause.rows:
        strikes = counted(int(clause.strikes), "review")
        yield (
            f"A bonus of {_of_the_fee(contract, clause.bonus)}{each} is paid at the end, unless it "
            f"failed {_in_a_row(clause.strikes, 'review') if clause.in_a_row else strikes}."
        )


def _in_a_row(count: float, noun: str) -> str:
    return counted(int(count), noun) + " in a row" * (count > 1)


def _limits(clause: Clause, limits: Array, names: Sequence[str]) -> str:
    if np.ptp(limits) == 0:
        return figure(limits[0, 0])
    pairs = zip(limits[:_NAMED, 0], clause.nodes, strict=False)
    return _joined([f"{figure(limit)} on {names[node]}" for limit, node in pairs], len(limits))


def _of_a_review(contract: ServiceLevel, amount: Amount) -> str:
    return _money(amount, contract.fee / contract.reviews, "a review's fee")


def _of_the_fee(contract: ServiceLevel, amount: Amount) -> str:
    return _money(amount, contract.fee, "the fee")


def _money(amount: Amount, whole: float, what: str) -> str:
    share = f" ({figure(100 * amount.share)}% of {what})" if amount.share else ""
    return f"{figure(amount.at(whole))}{share}"

"""A service level in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from abm.checks.durations import length_in_words
from abm.checks.wording import counted, figure
from abm.contracts.service_level.clause import Amount, Clause
from abm.contracts.service_level.rules import ServiceLevel
from abm.contracts.with_a_fee import fee_in_words
from abm.economy.arrays import Array
from abm.economy.deadlines import Stocks, without_overdue

_NAMED = 8
_MEASURES = {
    "each": "the {} of each of",
    "total": "the total {} of",
    "worst": "the highest {} among",
    "loss": "the owner's rate of loss on",
}
_NOUNS = {"risk": "open count", "overdue": "overdue count", "late": "late share"}


def sheet_of(contract: ServiceLevel, names: Sequence[str]) -> Iterator[str]:
    reviews, clock = int(contract.reviews), contract.world.clock
    when = "at the end"
    if reviews > 1:
        when = (
            f"one every {length_in_words(clock.horizon / reviews, clock.unit).removeprefix('1 ')}"
        )
    yield (
        f"{fee_in_words(contract)} There {'is' if reviews == 1 else 'are'} "
        f"{counted(reviews, 'review')}, {when}. Credits come off the fee, without interest."
    )
    if isinstance(names, Stocks):
        yield _deadlines(names, clock.unit)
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
    measured = np.concatenate([clause.stocks for clause in contract.clauses])
    if len(others := np.setdiff1d(np.flatnonzero(contract.world.manager.max_effort), measured)):
        yield f"No clause measures {listed(others, names)}."


def listed(nodes: Array, names: Sequence[str]) -> str:
    return _joined([names[node] for node in nodes[:_NAMED]], len(nodes))


def _joined(first: list[str], count: int) -> str:
    *most, last = first if count == len(first) else [*first, f"{count - len(first):,} more"]
    return f"{', '.join(most)} and {last}" if most else last


def _deadlines(names: Stocks, unit: str | None) -> str:
    by_length: dict[float, list[int]] = {}
    for node, length in names.deadlines.items():
        by_length.setdefault(length, []).append(node)
    is_one = [*map(len, by_length.values())] == [len(without_overdue(names))]
    terms = [
        length_in_words(length, unit) + f" on {listed(np.array(nodes), names)}" * (not is_one)
        for length, nodes in by_length.items()
    ]
    more = "; and so on" * (len(terms) > _NAMED)
    return f"A finding is late unless it is closed within {'; '.join(terms[:_NAMED])}{more}."


def _reading(contract: ServiceLevel, clause: Clause, names: Sequence[str]) -> Iterator[str]:
    count = len(without_overdue(names))
    is_all, is_one = len(clause.nodes) == count, len(clause.nodes) == 1
    noun = "risk" if clause.overdue is None else _NOUNS[clause.of]
    what = "the {} of" if is_one and clause.measure != "loss" else _MEASURES[clause.measure]
    what = what.format(noun) + " the overdue findings of" * (
        clause.covers is not None and clause.of != "risk"
    )
    where = f"the {counted(count, 'node')}" if is_all else listed(clause.nodes, names)
    when = "as a mean over each period" if clause.reads_the_mean else "at each review"
    if clause.of == "late":
        when += ", among the findings that fell due since the one before. With none due, it passes"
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
    if any(clause.per_unit) and clause.of == "late":
        point = Amount(*np.divide(clause.per_unit, 100))
        yield f"Each percentage point above the limit costs {_of_a_review(contract, point)}."
    elif any(clause.per_unit):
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
    written = [
        f"{figure(100 * one)}%" if clause.of == "late" else figure(one)
        for one in limits[:_NAMED, 0]
    ]
    if np.ptp(limits) == 0:
        return written[0]
    pairs = zip(written, clause.nodes, strict=False)
    return _joined([f"{limit} on {names[node]}" for limit, node in pairs], len(limits))


def _of_a_review(contract: ServiceLevel, amount: Amount) -> str:
    return _money(amount, contract.fee / contract.reviews, "a review's fee")


def _of_the_fee(contract: ServiceLevel, amount: Amount) -> str:
    return _money(amount, contract.fee, "the fee")


def _money(amount: Amount, whole: float, what: str) -> str:
    share = f" ({figure(100 * amount.share)}% of {what})" if amount.share else ""
    return f"{figure(amount.at(whole))}{share}"

"""A service level's keys, and the checks that need no network."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from abm.checks.keys import FinitePerNode, NonNegative, Section
from abm.checks.limits import MAX_STEPS
from abm.checks.ranges import FINITE, NON_NEGATIVE, NON_NEGATIVE_LIMIT, Count, PerNodeValue, Range
from abm.checks.wording import clean_name, shown
from abm.contracts.with_a_fee import FeeKeys
from abm.errors import InputError

CLAUSES = "contract.clauses"

Written = float | str
"""An amount as typed: money, or a share of the fee such as "10%"."""


def share_in(text: str) -> float | None:
    """0.1 for "10%"."""
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*[%％]\s*", text)
    return float(Decimal(found[1]).scaleb(-2)) if found else None


def _amount(value: Any, allowed: Range = NON_NEGATIVE) -> Written:
    if not isinstance(value, str):
        return allowed.number(value)
    if (share := share_in(value)) is None:
        raise ValueError(
            'must be an amount without quotes, or a share of the fee such as "2.5%", with a '
            "decimal point and no sign"
        )
    NON_NEGATIVE.number(share)
    return value


def _tiers(value: Any) -> tuple[tuple[PerNodeValue, Written], ...]:
    if not isinstance(value, list | tuple) or any(
        not isinstance(tier, list | tuple) or len(tier) != 2 for tier in value
    ):
        raise ValueError("must be a list of [limit, credit], such as [[8.0, 9.0], [10.0, 20.0]]")
    try:
        return tuple((FINITE.per_node(limit), _amount(credit)) for limit, credit in value)
    except ValueError as fault:
        raise ValueError(f"has a limit or a credit that {fault}") from None


def _node_names(value: Any) -> tuple[str, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    if not listed or any(type(name) not in (str, int) for name in listed):
        raise ValueError('must name at least one node, as in ["db"]; leave it out for all nodes')
    names = tuple(clean_name(str(name)) for name in listed)
    if len(set(names)) < len(names):
        raise ValueError("must not repeat a node")
    return names


Credit = Annotated[Written, PlainValidator(_amount)]
Cap = Annotated[Written, PlainValidator(lambda value: _amount(value, NON_NEGATIVE_LIMIT))]
Reviews = Annotated[int, PlainValidator(Count(1, MAX_STEPS).number)]


class ClauseKeys(Section):
    nodes: Annotated[tuple[str, ...], PlainValidator(_node_names)] | None = None
    of: Literal["risk", "overdue", "late"] = "risk"
    measure: Literal["each", "total", "worst", "loss"] = "each"
    reading: Literal["end", "mean"] = "end"
    limit: FinitePerNode | None = None
    final_limit: FinitePerNode | None = None
    credit: Credit = 0.0
    tiers: Annotated[tuple[tuple[PerNodeValue, Written], ...], PlainValidator(_tiers)] = ()
    per_unit: Credit = 0.0
    repeat: NonNegative = 1.0
    earn_back: Reviews | None = None
    cap: Cap = math.inf
    bonus: Credit = 0.0
    strikes: Reviews = 1
    in_a_row: bool = False

    @model_validator(mode="after")
    def _has_limits_that_suit_it(self) -> Self:
        if self.limit is None:
            raise InputError("has no limit. Add one, such as limit = 5: a reading above it fails")
        limits = [self.limit, self.final_limit, *(limit for limit, _ in self.tiers)]
        if self.measure != "each" and any(isinstance(limit, dict | tuple) for limit in limits):
            raise InputError(
                f'has a limit for each node, but measure = "{self.measure}" is one series. Give '
                'one number, or set measure = "each"'
            )
        if self.of == "late" and (self.reading == "mean" or self.measure == "loss"):
            idle = 'reading = "mean"' if self.reading == "mean" else 'measure = "loss"'
            raise InputError(
                f'has {idle}, which does not work with of = "late": that is a share of all that '
                "fell due in a period. Remove it"
            )
        return self


class ServiceLevelKeys(FeeKeys):
    reviews: Reviews = 12
    credit_cap: Cap = math.inf
    review_cap: Cap = math.inf
    dismiss_after: Reviews | None = None
    clauses: dict[str, ClauseKeys] = Field(default_factory=dict)


def clause_key(name: str, key: str = "") -> str:
    """As --set takes it."""
    quoted = f'"{name}"' if "." in name else name
    return f"{CLAUSES}.{quoted}.{key}".removesuffix(".")


def check_consistent(keys: ServiceLevelKeys) -> None:
    for key, value in _amounts(keys):
        if isinstance(value, str) and (keys.fee is None or keys.fee < 0):
            raise InputError(
                f"{key} has {shown(value)}, a share of the fee, but contract.fee is "
                f"{'not stated' if keys.fee is None else 'negative'}. State a fee of 0 or more, or "
                "give the amount in money."
            )
    counts = {"contract.dismiss_after": (keys.dismiss_after, 0)}
    for name, clause in keys.clauses.items():
        counts[clause_key(name, "strikes")] = (clause.strikes, 0)
        # The failure that is earned back takes a review too.
        counts[clause_key(name, "earn_back")] = (clause.earn_back, 1)
    for key, (count, more) in counts.items():
        if count is not None and count + more > keys.reviews:
            raise InputError(
                f"{key} = {count} can never happen with contract.reviews = {keys.reviews}: it "
                f"takes {count + more} reviews. Lower or remove it, or add reviews."
            )


def _amounts(keys: ServiceLevelKeys) -> Iterator[tuple[str, Written]]:
    yield from ((f"contract.{key}", getattr(keys, key)) for key in ("credit_cap", "review_cap"))
    for name, clause in keys.clauses.items():
        for key in ("credit", "per_unit", "cap", "bonus"):
            yield clause_key(name, key), getattr(clause, key)
        yield from ((clause_key(name, "tiers"), credit) for _, credit in clause.tiers)

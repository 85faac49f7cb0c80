"""The terms of a service level that are worth tuning, and over which ranges."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from abm.contracts.kind import Designer, Span
from abm.contracts.service_level.clause import Clause
from abm.contracts.service_level.drafting import amount_of
from abm.contracts.service_level.keys import ClauseKeys, ServiceLevelKeys, Written, clause_key
from abm.contracts.service_level.rules import ServiceLevel
from abm.contracts.with_a_fee import stake
from abm.economy.arrays import Array

_MOST_LIMITS = 3
"""Of one clause's limits by node. Each term more takes the optimiser some ten trials."""
_GAP = 0.02
"""Of a limit's range: how far it stays below the lowest tier."""


def natural_terms(
    designer: Designer, keys: ServiceLevelKeys, contract: ServiceLevel
) -> Iterator[tuple[str, Span]]:
    """Each clause's limits, and those of its amounts that are in use."""
    worked, idle = (
        list(contract.along(paths.risk, paths.dues)) for paths in map(designer.paths, (1.0, 0.0))
    )
    parts = sum(clause.series for clause in contract.clauses)
    money = stake(designer, parts) / parts
    for place, (clause, own) in enumerate(
        zip(contract.clauses, keys.clauses.values(), strict=True)
    ):
        low, high = (
            np.quantile([review.entries[place].reading for review in reviews], share, axis=(0, 2))
            for reviews, share in ((worked, 0.05), (idle, 0.95))
        )
        spans = dict(_limits(clause, own, low, high, designer.names))
        credit, review_fee = money / contract.reviews, contract.fee / contract.reviews
        caps = (clause.cap.at(contract.fee), contract.credit_cap.at(contract.fee))
        most = min(*caps, contract.review_cap.at(review_fee))
        amounts = {
            "credit": (own.credit, min(credit, most), review_fee),
            **{
                f"tiers.{number}.credit": (written, min(2 * credit, most), review_fee)
                for number, (_, written) in enumerate(own.tiers, 1)
            },
            "per_unit": (own.per_unit, 4 * credit / (np.mean(high - low) or 1.0), review_fee),
            "bonus": (own.bonus, money, contract.fee),
        }
        in_use = [key for key, (written, *_) in amounts.items() if any(amount_of(written))]
        spans.update({key: _amount_span(*amounts[key]) for key in in_use or ["credit"]})
        # A worse reading should never cost less.
        rising = [key for key in amounts if key.endswith("credit") and key in spans]
        rising.sort(key=lambda key: amount_of(amounts[key][0]).at(review_fee))
        for lower, higher in pairwise(rising):
            if spans[lower].is_share == spans[higher].is_share:
                spans[lower] = spans[lower]._replace(at_most=clause_key(clause.name, higher))
        yield from ((clause_key(clause.name, key), span) for key, span in spans.items())


def _limits(
    clause: Clause, own: ClauseKeys, low: Array, high: Array, names: Sequence[str]
) -> Iterator[tuple[str, Span]]:
    """From a reading that the suggestion seldom gets below, to one that idling seldom passes."""
    ceiling = clause.tiers[0].limit[:, 0] - _GAP * (high - low) if clause.tiers else np.inf + high
    for key in ("limit", "final_limit"):
        if isinstance(written := getattr(own, key), float):
            top = min(high.max(), ceiling.min())
            yield key, Span.between(min(low.min(), top), top)
        elif written is not None and clause.series <= _MOST_LIMITS:
            for node, least, top in zip(clause.nodes, low, np.minimum(high, ceiling), strict=True):
                yield f"{key}.{names[node]}", Span.between(min(least, top), top)


def _amount_span(written: Written, enough: float, whole: float) -> Span:
    money, share = amount_of(written)
    if isinstance(written, str) and whole > 0:
        return Span.between(0.0, max(min(enough / whole, 1.0), share), is_share=True)
    return Span.between(0.0, max(enough, money))

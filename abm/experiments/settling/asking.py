"""Doubts about an export, each priced: one that could change the amount becomes a question."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from abm.checks.wording import figure, shown
from abm.errors import InputError
from abm.histories.export import Doubt
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.histories.keys import HistoryKeys
from abm.inputs.overrides import applied

_MOST_READINGS = 32
"""Every single answer is tried. Answers to several doubts at once are, up to this many in all."""
_ROUNDING = 1e-9
Answers = tuple[tuple[Doubt, Any], ...]


class Priced(NamedTuple):
    amounts: tuple[float, float]
    """Final pay, and pay along the way."""
    warnings: Sequence[str]


def ask_where_it_matters(
    usual: Priced, keys: HistoryKeys, priced: Callable[[HistoryKeys], Priced]
) -> tuple[str, ...]:
    """The warnings, if every reading of the export that its doubts allow gives the same amount."""
    waiting = deque(_further((), usual.warnings))
    tried: set[frozenset[tuple[str, str]]] = set()
    while waiting and (len(waiting[0]) == 1 or len(tried) < _MOST_READINGS):
        answers = waiting.popleft()
        changes = {doubt.key: answer for doubt, answer in answers}
        if (name := frozenset((key, repr(one)) for key, one in changes.items())) in tried:
            continue
        tried.add(name)
        try:
            other = priced(HistoryKeys(**applied(dict(keys), changes)))
        # What cannot be settled at all is no second reading.
        except InputError:
            continue
        ask_if_unlike(usual, other, " ".join(doubt for doubt, _ in answers))
        waiting += _further(answers, other.warnings)
    return tuple(
        f"{text} The amount is the same with each." if _has_a_choice(text) else str(text)
        for text in usual.warnings
    )


def ask_if_unlike(usual: Priced, other: Priced, question: str) -> None:
    gap = np.abs(np.subtract(other.amounts, usual.amounts)).max()
    if gap > _ROUNDING * np.abs(usual.amounts).max():
        raise InputError(
            f"{question} Nothing was settled, since the answer changes the amount by {figure(gap)}."
        )


def respelt(read: History | Findings, names: Sequence[str]) -> Iterator[tuple[str, Findings]]:
    """The findings as they are if WEB is the scenario's web, with that question."""
    known, place = set(names), {name: at for at, name in enumerate(read.names)}
    meant = {name.casefold().strip("."): name for name in names if name in place}
    twins = [
        name if name in known else meant.get(name.casefold().strip("."), name) for name in place
    ]
    pairs = [(name, twin) for name, twin in zip(place, twins, strict=True) if name != twin]
    if pairs and isinstance(read, Findings):
        question = (
            f"{read.origin}: is {shown(pairs[0][0])} the scenario's {shown(pairs[0][1])}? If so, "
            "spell them alike; if not, add it to the scenario's nodes."
        )
        yield question, replace(read, nodes=np.array([place[twin] for twin in twins])[read.nodes])


def _has_a_choice(warning: str) -> bool:
    return isinstance(warning, Doubt) and len(warning.answers) > 1


def _further(given: Answers, warnings: Sequence[str]) -> Iterator[Answers]:
    for doubt in warnings:
        if isinstance(doubt, Doubt) and all(doubt.key != known.key for known, _ in given):
            yield from ((*given, (doubt, answer)) for answer in doubt.answers[1:])

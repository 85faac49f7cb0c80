"""Doubts about an export, each priced: one that could change the amount becomes a question."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from abm.checks.wording import Question, figure, look_of, shown
from abm.errors import InputError
from abm.histories.cells import NO_NAME
from abm.histories.export import Doubt
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.histories.keys import HistoryKeys
from abm.histories.reading import read_history
from abm.inputs.overrides import applied
from abm.tables.columns import Columns

_MOST_READINGS = 32
"""Every single answer is tried. Answers to several doubts at once are, up to this many in all."""
_ROUNDING = 1e-9
Answers = tuple[tuple[Doubt, Any], ...]
Read = History | Findings
Amounts = tuple[float, float]
"""Final pay, and pay along the way."""


def ask_where_it_matters(
    table: Columns,
    keys: HistoryKeys,
    names: Sequence[str],
    amounts_of: Callable[[Read], Amounts],
    warnings: list[str],
) -> Read:
    """The usual reading of an export, if no other that its doubts allow gives another amount."""
    usual = read_history(table, keys, own := list[str](), names)
    for text in (*warnings, *own):
        if isinstance(text, Question):
            raise InputError(f"{text} Nothing was settled, since that could change the amount.")
    doubts = [text for text in own if isinstance(text, Doubt) and text.answers[1:]]
    warnings += [
        f"{text} The amount is the same with each." if text in doubts else text for text in own
    ]
    expected = cache(lambda: _priced(amounts_of, usual))
    others = chain(
        _answered(table, keys, names, doubts), _respelt(usual, names), _filled_down(usual)
    )
    for question, other in others:
        # What cannot be settled at all gives no second amount.
        if isinstance(amounts := _priced(amounts_of, other), InputError):
            continue
        if isinstance(assumed := expected(), InputError):
            raise InputError(f"{question} As it was read, it could not be settled: {assumed}")
        if (gap := np.abs(np.subtract(amounts, assumed)).max()) > _ROUNDING * np.abs(assumed).max():
            raise InputError(
                f"{question} Nothing was settled, since the answer changes the amount by "
                f"{figure(gap)}."
            )
    return usual


def _priced(amounts_of: Callable[[Read], Amounts], read: Read) -> Amounts | InputError:
    try:
        return amounts_of(read)
    except InputError as fault:
        return fault


def _answered(
    table: Columns, keys: HistoryKeys, names: Sequence[str], doubts: Sequence[str]
) -> Iterator[tuple[str, Read]]:
    """The other readings, the fewest changes first, each with its question."""
    waiting, tried = deque(_further((), doubts)), list[dict[str, Any]]()
    while waiting and (len(waiting[0]) == 1 or len(tried) < _MOST_READINGS):
        answers = waiting.popleft()
        if (changes := {doubt.key: answer for doubt, answer in answers}) in tried:
            continue
        tried.append(changes)
        other = HistoryKeys(**applied({key: one for key, one in keys if one is not None}, changes))
        question, further = " ".join(doubt for doubt, _ in answers), list[str]()
        try:
            read = read_history(table, other, further, names)
        except InputError as fault:
            raise InputError(f"{question} Not every answer could be priced: {fault}") from None
        yield question, read
        waiting += _further(answers, further)


def _respelt(read: Read, names: Sequence[str]) -> Iterator[tuple[str, Findings]]:
    """The findings as they are if WEB, web.example.com, web:443 or "web, db" is the scenario's web,
    or if web is its web.example.com."""
    if not isinstance(read, Findings):
        return
    known, by_look = set(names), {look_of(name): name for name in names}
    by_host = {look.partition(".")[0]: name for look, name in by_look.items()}

    def meant(name: str) -> str:
        look = look_of(name)
        parts = [look, *re.split(r"\s*[,;|\n:(\\]\s*", look), look.partition(".")[0]]
        found = (by_look[part] for part in parts if part in by_look)
        return name if name in known else next(found, by_host.get(look, name))

    twins = [meant(name) for name in read.names]
    if pairs := [pair for pair in zip(read.names, twins, strict=True) if pair[0] != pair[1]]:
        question = (
            f"{read.origin}: is {shown(pairs[0][0])} the scenario's {shown(pairs[0][1])}? If so, "
            "spell them alike, with one node to a row; if not, add it to the scenario's nodes."
        )
        places, unique = pd.factorize(np.array(twins, object))
        yield question, replace(read, names=tuple(unique), nodes=places[read.nodes])


def _filled_down(read: Read) -> Iterator[tuple[str, Findings]]:
    """A grouped report, or a workbook's merged cells, name each node on its first row only."""
    if not isinstance(read, Findings) or NO_NAME not in read.names[1:]:
        return
    is_named = read.nodes != read.names.index(NO_NAME)
    if is_named.any() and np.bincount(read.nodes[is_named]).max() == 1 < np.sum(~is_named):
        question = (
            f"{read.origin}: does a finding without a node belong to the node above it? If so, "
            "name that on every row; if not, leave those rows out with history.without."
        )
        above = np.maximum.accumulate(np.arange(len(is_named)) * is_named)
        yield question, replace(read, nodes=read.nodes[above])


def _further(given: Answers, warnings: Sequence[str]) -> Iterator[Answers]:
    for doubt in warnings:
        if isinstance(doubt, Doubt) and all(doubt.key != known.key for known, _ in given):
            yield from ((*given, (doubt, answer)) for answer in doubt.answers[1:])

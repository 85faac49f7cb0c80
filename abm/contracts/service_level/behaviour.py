"""What a manager did under a service level: failures, credits, and the patterns that have names.

Patterns are read from played paths, period by period. Effort on a series is that on its nodes, and
is set against what was suggested for them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from abm.checks.chance import is_clearly_above, standing_out
from abm.contracts.conduct import Conduct, Paths, Pattern, Series
from abm.contracts.service_level.clause import Clause
from abm.contracts.service_level.rules import Entry, Review, ServiceLevel
from abm.contracts.service_level.term_sheet import listed
from abm.economy.arrays import Array
from abm.economy.deadlines import overdue_places

_OFTEN = 0.05
"""The share of paths, or of periods, from which a pattern is named."""
_LITTLE, _NEXT_TO_NONE = 0.5, 0.25
"""Shares of the suggested effort."""
_SPRINT = 1.25
"""Effort in a period's last step, over both that in its first and the suggestion."""


class _Record(NamedTuple):
    """One clause, each (reviews, series, paths). All is zero after a dismissal."""

    is_held: Array
    began_below: Array
    failed: Array
    credits: Array
    is_capped: Array
    """Whether a worse reading would have cost no more, because of a cap."""
    effort: Array
    first_effort: Array
    last_effort: Array
    suggested: Array


def conduct_of(contract: ServiceLevel, paths: Paths, names: Sequence[str]) -> Conduct:
    reviews = list(contract.along(paths.risk, paths.dues))
    records = [_record(contract, place, reviews, paths) for place in range(len(contract.clauses))]
    series: list[Series] = []
    labels: list[str] = []
    for clause, record in zip(contract.clauses, records, strict=True):
        is_each = clause.measure == "each"
        nodes = clause.labels(names)
        labels += (
            [f"node {node}" for node in nodes] if is_each else [f'what "{clause.name}" measures']
        )
        figures = (
            record.failed.sum(axis=(0, 2)) / record.is_held.sum(axis=(0, 2)),
            record.credits.sum(axis=0).mean(axis=1),
            *(effort.mean(axis=(0, 2)) for effort in (record.effort, record.suggested)),
        )
        for node, row in zip(nodes, np.transpose(figures).tolist(), strict=True):
            series.append(Series(clause.name, node, *row))
    whole = _Record(*(np.concatenate(parts, axis=1) for parts in zip(*records, strict=True)))
    measured = np.unique(np.concatenate([clause.stocks for clause in contract.clauses]))
    left = _left_overdue(paths, names)
    patterns = [
        *_hiding(contract, paths),
        *_leaving_what_is_late(paths, left, names),
        *_sprinting(whole),
        *_coasting(whole),
        *_abandoning(whole, labels),
        *_paying_the_cap(whole),
        *_neglecting(paths, np.append(measured, left[1]), names),
    ]
    is_dismissed = contract.has_dismissed(reviews[-1].account) if contract.may_dismiss else None
    return Conduct(
        whole.credits.sum(axis=(0, 1)), is_dismissed, ~reviews[-1].is_held, series, patterns
    )


def _record(contract: ServiceLevel, place: int, reviews: list[Review], paths: Paths) -> _Record:
    clause, period, dt = contract.clauses[place], int(contract.period), contract.world.clock.dt
    entry = Entry(*map(np.array, zip(*(review.entries[place] for review in reviews), strict=True)))
    is_held = np.broadcast_to([review.is_held[None] for review in reviews], entry.failed.shape)
    began_below = [
        clause.measured(contract.world, done * period * dt, paths.risk[done * period])
        <= clause.limit_at((done + 1) / contract.reviews)
        for done in range(len(reviews))
    ]
    if clause.of == "late":
        began_below = [np.ones_like(entry.failed[0]), *~entry.failed[:-1]]
    effort = _by_period(clause, paths.effort, period)
    return _Record(
        is_held,
        is_held & began_below,
        is_held & entry.failed,
        is_held * (entry.charged - entry.refunded),
        is_held & list(_capped(contract, place, reviews)),
        *(effort.mean(axis=1), effort[:, 0], effort[:, -1]),
        _by_period(clause, paths.suggested, period).mean(axis=1),
    )


def _by_period(clause: Clause, effort: Array, period: int) -> Array:
    """(reviews, steps of a period, series, paths)"""
    own = clause.by_node(effort.swapaxes(0, 1)).swapaxes(0, 1)
    if clause.measure != "each":
        own = own.sum(axis=1, keepdims=True)
    return own.reshape(-1, period, *own.shape[1:])


def _capped(contract: ServiceLevel, place: int, reviews: list[Review]) -> Iterator[Array]:
    clause, fee, nearly = contract.clauses[place], contract.fee, 1 - 1e-9
    before = contract.opening[:, None]
    for review in reviews:
        own, memories = contract.unpacked(before)
        charged = sum(entry.charged.sum(axis=0) for entry in review.entries)
        yield (
            (memories[place].get("charged", 0 * clause.limit) >= nearly * clause.cap.at(fee))
            | (own.get("credits", 0.0) >= nearly * contract.credit_cap.at(fee))
            | (charged >= nearly * contract.review_cap.at(fee / contract.reviews))
        )
        before = review.account


def _hiding(contract: ServiceLevel, paths: Paths) -> Iterator[Pattern]:
    period, hidden = int(contract.period), paths.hiding.sum()
    if not hidden > _OFTEN * (hidden + paths.effort.sum()):
        return
    by_place = paths.hiding.sum(axis=(1, 2)).reshape(-1, period).sum(axis=0)
    first, last = by_place[: period // 2].sum(), by_place[period - period // 2 :].sum()
    share = hidden / (hidden + paths.effort.sum())
    what = f"{share:.0%} of the risk that seems to be removed is only hidden"
    if last > _SPRINT * first:
        what += f", and {last / (first + last):.0%} of that in the later half of a period"
        yield Pattern("hiding", f"Hiding before reviews: {what}.")
    else:
        yield Pattern("hiding", f"Hiding: {what}.")


def _left_overdue(paths: Paths, names: Sequence[str]) -> Array:
    """The places of fresh stocks, and of their overdue ones, where those get far less care."""
    pairs = np.array([*overdue_places(names).items()], int).reshape(-1, 2).T
    effort, suggested = (one.sum(axis=(0, 2))[pairs] for one in (paths.effort, paths.suggested))
    fresh, overdue = effort / np.where(suggested > 0, suggested, np.nan)
    return pairs[:, overdue < _LITTLE * np.minimum(fresh, 1.0)]


def _leaving_what_is_late(paths: Paths, left: Array, names: Sequence[str]) -> Iterator[Pattern]:
    if not left.size:
        return
    fresh, overdue = (paths.effort[:, at].sum() / paths.suggested[:, at].sum() for at in left)
    first, last = paths.risk[[0, -1]][:, left[1]].sum(axis=1).mean(axis=1)
    yield Pattern(
        "leaving what is late",
        f"Leaving what is already late: on {listed(left[0], names)}, fresh findings get "
        f"{fresh:.0%} of the suggested effort, and overdue ones {overdue:.0%}. The overdue count "
        f"goes from {first:,.0f} to {last:,.0f} on average.",
    )


def _sprinting(whole: _Record) -> Iterator[Pattern]:
    """Mean effort hardly rises towards a review: the sprints are on the paths that near a limit."""
    sprints = whole.last_effort > _SPRINT * np.maximum(whole.first_effort, whole.suggested)
    if (share := sprints.sum() / whole.is_held.sum()) >= _OFTEN:
        rise = whole.last_effort[sprints].mean(), whole.first_effort[sprints].mean()
        yield Pattern(
            "sprinting",
            f"Sprinting before reviews: in {share:.0%} of periods effort on a series rises well "
            f"above the suggestion, from {rise[1]:.3g} to {rise[0]:.3g} on average.",
        )


def _coasting(whole: _Record) -> Iterator[Pattern]:
    is_safe = whole.began_below & ~whole.failed & ~whole.is_capped
    coasts = is_safe & (whole.effort < _LITTLE * whole.suggested)
    if (share := coasts.sum() / whole.is_held.sum()) >= _OFTEN:
        yield Pattern(
            "coasting",
            f"Coasting below the limit: in {share:.0%} of periods a series is below its limit, and "
            f"gets {_of_the_suggestion(whole, coasts)}.",
        )


def _abandoning(whole: _Record, labels: list[str]) -> Iterator[Pattern]:
    is_left = whole.failed & ~whole.began_below & (whole.effort < _NEXT_TO_NONE * whole.suggested)
    # Where a cap is reached, that is the reason.
    is_left &= ~whole.is_capped.any(axis=0)
    lasts = is_left[1:] & is_left[:-1] if len(is_left) > 2 else is_left
    by_series, pairs = lasts.any(axis=0).mean(axis=1), lasts.shape[-1] / 2
    by_label = dict.fromkeys(labels, 0.0)
    for label, share in zip(labels, by_series, strict=True):
        by_label[label] = max(by_label[label], share)
    names, shares = list(by_label), np.array(list(by_label.values()))
    if shares.max() < _OFTEN:
        return
    # Of series that are alike, chance must not put some above the mark and the others below it.
    least = shares[shares >= _OFTEN].min()
    left = np.flatnonzero((shares > 0) & ~is_clearly_above(least, shares, pairs))
    most = left[ahead] if len(ahead := standing_out(shares[left], pairs)) else left
    who = names[most[0]] if len(most) == 1 else f"each of {listed(most, names)}"
    if len(most) == len(names) > 1 and all(name.startswith("node") for name in names):
        who = "each measured node"
    others = np.setdiff1d(left, most)
    yield Pattern(
        "abandoning",
        f"Abandoning a system: {who} is left to fail with next to no effort on "
        f"{shares[most].mean():.0%} of paths, once above the limit."
        + (f" It also happens to {listed(others, names)}." if len(others) else ""),
    )


def _paying_the_cap(whole: _Record) -> Iterator[Pattern]:
    idles = whole.is_capped & (whole.effort < _NEXT_TO_NONE * whole.suggested)
    if (share := idles.any(axis=(0, 1)).mean()) >= _OFTEN:
        yield Pattern(
            "paying the cap",
            f"Paying the capped credits and doing nothing: on {share:.0%} of paths a cap is "
            f"reached, and what it covers then gets {_of_the_suggestion(whole, idles)}.",
        )


def _neglecting(paths: Paths, measured: Array, names: Sequence[str]) -> Iterator[Pattern]:
    effort, suggested = (values.sum(axis=(0, 2)) for values in (paths.effort, paths.suggested))
    nodes = np.setdiff1d(np.flatnonzero(effort < _LITTLE * suggested), measured)
    if len(nodes):
        nodes = nodes[np.argsort(effort[nodes] - suggested[nodes], kind="stable")]
        yield Pattern(
            "neglecting",
            f"Neglecting what no clause measures: effort on {listed(nodes, names)} is "
            f"{effort[nodes].sum() / suggested[nodes].sum():.0%} of the suggestion.",
        )


def _of_the_suggestion(whole: _Record, where: Array) -> str:
    return f"{whole.effort[where].sum() / whole.suggested[where].sum():.0%} of the suggested effort"

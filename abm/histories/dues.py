"""Findings against their deadlines: which fell due when, which were late, and which are overdue.

A finding is due at its due date, or else a deadline after its clock starts, or else after it opens.
Closed at that moment, it is in time. A date without a time of day stands for all of that day.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.economy.arrays import Array
from abm.economy.deadlines import Stocks, overdue_places, stocks_of
from abm.histories.findings import Findings
from abm.tables.dates import DAY, in_utc

_INSTANT = 1e-8
"""Of a deadline. A finding is overdue from so long after it is due."""


@dataclass(frozen=True, eq=False)
class Judged:
    stocks: Findings
    """With each finding in its node's stock until it is late, and then in the overdue one."""
    spells: pd.DataFrame
    """Those on nodes with a deadline: `node`, `weight`, `line`, `label`, `opened`, `due`, `closed`;
    `is_late`, and `overdue` from when; `counts`, of one spell of each finding that falls due; and
    `is_close`, where a time zone could decide."""

    def fell_due(self, start: float, end: float) -> pd.DataFrame:
        """From `start` until just before `end`, as far as the export can tell."""
        own = self.spells[self.spells.counts & self.spells.due.between(start, end, "left")]
        return own[np.minimum(own.due, own.closed) <= self.stocks.last]

    def overdue(self, start: float, end: float) -> pd.DataFrame:
        """At some time from `start` to `end`, or to the end of the export."""
        spells, (start, end) = self.spells, np.minimum([start, end], self.stocks.last)
        return spells[(spells.overdue <= end) & (spells.closed > np.maximum(spells.overdue, start))]


def judged(read: Findings, known: Stocks, zone: str | None) -> Judged:
    """Against the deadlines of the `known` nodes, which are matched by name."""
    assert read.dates is not None
    calendar, deadlines = read.calendar, {known[at]: one for at, one in known.deadlines.items()}
    by_place = {at: deadlines[name] for at, name in enumerate(read.names) if name in deadlines}
    names, digits = stocks_of(read.names, by_place), 3 if calendar.is_dated else 12
    own = np.flatnonzero(np.isin(read.nodes, [*by_place]))
    spells = read.dates.iloc[own].reset_index(drop=True)
    spells = spells.assign(node=read.nodes[own], weight=read.weights[own])
    spells = spells.assign(opened=read.opened[own], closed=read.closed[own])
    length = (spells.node.map(by_place) * calendar.stamps_in_a_unit).round(digits)
    # Rows that go on from another share its dates.
    stated = spells.groupby(["finding", "began"])[["clock", "clock_is_day", "due", "due_is_day"]]
    stated = stated.transform("first")
    starts_on_a_day = stated.clock_is_day.fillna(spells.began_is_day) * (length % DAY == 0)
    is_a_day = stated.due_is_day.fillna(starts_on_a_day) > 0
    due = stated.due.fillna(stated.clock.fillna(spells.began) + length).round(digits)
    late_from = (due + _INSTANT * length).mask(is_a_day, _midnight(due + DAY, is_a_day, zone))
    # A plain day of closing is late only if all of it is.
    closes_on_a_day = spells.closed_is_day > 0
    closing = _midnight(spells.closed, closes_on_a_day, zone)
    spells = spells.assign(due=due, is_late=(closing >= late_from) & (due < np.inf))
    spells["overdue"] = np.maximum(late_from, spells.opened).where(spells.is_late, np.inf)
    spells["is_close"] = closes_on_a_day & ~is_a_day & ((spells.closed - due).abs() < DAY)
    # What counts is the spell that was under way when it fell due, or else the nearest.
    order = np.where(spells.opened < late_from, -spells.opened, np.inf)
    spells["counts"] = ~spells.iloc[np.argsort(order, kind="stable")].duplicated(["finding", "due"])

    late, closed = spells[spells.closed > spells.overdue], read.closed.copy()
    closed[own[late.index]] = late.overdue
    stocks = replace(
        read,
        names=names,
        nodes=np.append(read.nodes, late.node.map(overdue_places(names))).astype(int),
        weights=np.append(read.weights, late.weight),
        opened=np.append(read.opened, late.overdue),
        closed=np.append(closed, late.closed),
        words=np.append(read.words, read.words[own[late.index]]),
        dates=None,
    )
    return Judged(stocks, spells)


def _midnight(stamps: pd.Series, is_a_day: pd.Series, zone: str | None) -> Array:
    """Plain dates at the moment at which they begin in the zone."""
    moments = stamps.to_numpy(copy=True)
    # Not on the stroke, which would pass for a plain date again.
    moments[is_a_day] = in_utc(moments[is_a_day] + 0.25, zone) - 0.25
    return moments

"""Findings against their deadlines: which fell due when, which were late, and which are overdue.

A finding is due at its due date, or else a deadline after its clock starts, or else after it opens.
Closed at that moment, it is in time. A due date without a time of day lasts all that day.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.economy.arrays import Array
from abm.economy.deadlines import overdue_places, stocks_of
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
    `overdue`, from when; and `counts`, which is true of the last spell of a finding."""

    def fell_due(self, start: float, end: float) -> pd.DataFrame:
        """From `start` until just before `end`, as far as the export can tell, with `is_late`."""
        own = self.spells[self.spells.counts & self.spells.due.between(start, end, "left")]
        own = own[np.minimum(own.due, own.closed) <= self.stocks.last]
        return own.assign(is_late=own.closed >= own.overdue)

    def overdue(self, start: float, end: float) -> pd.DataFrame:
        """At some time from `start` to `end`, or to the end of the export."""
        spells, (start, end) = self.spells, np.minimum([start, end], self.stocks.last)
        return spells[(spells.overdue <= end) & (spells.closed > np.maximum(spells.overdue, start))]


def judged(read: Findings, deadlines: Mapping[str, float], zone: str | None) -> Judged:
    """`deadlines` are by node, in the unit of time."""
    assert read.dates is not None
    calendar = read.calendar
    by_place = {at: deadlines[name] for at, name in enumerate(read.names) if name in deadlines}
    names, digits = stocks_of(read.names, by_place), 3 if calendar.is_dated else 12
    own = np.flatnonzero(np.isin(read.nodes, [*by_place]))
    spells = read.dates.iloc[own].reset_index(drop=True)
    spells = spells.assign(node=read.nodes[own], weight=read.weights[own])
    spells = spells.assign(opened=read.opened[own], closed=read.closed[own])
    length = (spells.node.map(by_place) * calendar.stamps_in_a_unit).round(digits)
    stated, start = spells.due, spells.clock.fillna(spells.began)
    spells["due"] = stated.fillna(start + length).round(digits)
    late_from = spells.due + _INSTANT * length
    if calendar.is_dated and not _are_days(spells.closed):
        is_a_day = np.where(spells.clock.isna(), _are_days(spells.began), _are_days(spells.clock))
        is_a_day = np.where(stated.isna(), is_a_day & (length % DAY == 0), _are_days(stated))
        is_a_day &= np.isfinite(spells.due)
        # Not on the stroke of midnight, which would pass for a plain date.
        midnight = spells.due.to_numpy()[is_a_day] + DAY + 0.25
        late_from[is_a_day] = in_utc(midnight, zone) - 0.25
    is_in_time = spells.closed < late_from
    spells["overdue"] = np.maximum(late_from, spells.opened).mask(is_in_time, np.inf)
    by_closing = spells.sort_values("closed", kind="stable")
    spells["counts"] = ~by_closing.duplicated(["finding", "due"], keep="last")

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


def _are_days(stamps: Array) -> bool:
    return not (stamps[np.isfinite(stamps)] % DAY).any()

"""A history as it was understood, whatever its shape in the file."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.checks.durations import DAYS
from abm.checks.limits import MAX_READINGS, check_limit
from abm.economy.arrays import Array
from abm.tables.dates import DAY, written

Tally = dict[tuple[str | None, str, str], int]
"""Numbers of rows by their node, if that is known, how they were counted, and why."""


class Calendar(NamedTuple):
    """A *stamp* is a time as the file has it: seconds since 1970 for a date, or else a number."""

    is_dated: bool
    unit: str | None
    """None for plain numbers in a unit that nobody named."""

    @property
    def stamps_in_a_unit(self) -> float:
        return DAY * DAYS[self.unit or "year"] if self.is_dated else 1.0

    @property
    def year(self) -> float | None:
        """In the unit of time."""
        return DAYS["year"] / DAYS[self.unit] if self.unit else None

    def in_words(self, stamp: float) -> str:
        return written(stamp) if self.is_dated else f"t = {stamp:.6g}"

    def for_a_frame(self, stamps: Array) -> Any:
        """Dates in UTC, or the numbers."""
        return pd.to_datetime(np.round(stamps), unit="s") if self.is_dated else stamps


@dataclass(frozen=True, eq=False)
class Source:
    origin: str
    read_as: str
    """The shape and the columns, in words."""
    calendar: Calendar
    names: tuple[str, ...]
    tally: Tally

    def with_readings(self, *arrays: Array) -> "History":
        return History(self.origin, self.read_as, self.calendar, self.names, self.tally, *arrays)


@dataclass(frozen=True, eq=False)
class History(Source):
    stamps: Array
    """(times,), increasing."""
    values: Array
    """(times, nodes), with NaN for a missing reading."""
    closings: Array = None
    """Of findings: what was closed since the time before, (times, nodes)."""

    @property
    def times(self) -> Array:
        """In the unit of time, from the first."""
        return (self.stamps - self.stamps[0]) / self.calendar.stamps_in_a_unit

    @property
    def shows_effort(self) -> bool:
        return self.closings is not None and bool(self.closings[1:].any())

    def of_nodes(self, nodes: Array) -> "History":
        """Without the times at which none of them was read."""
        rows = np.isfinite(self.values[:, nodes]).any(axis=1)
        return replace(
            self,
            names=tuple(self.names[node] for node in nodes),
            stamps=self.stamps[rows],
            values=self.values[rows][:, nodes],
            closings=None if self.closings is None else self.closings[rows][:, nodes],
        )

    def first(self, rows: int) -> "History":
        closings = None if self.closings is None else self.closings[:rows]
        return self.with_readings(self.stamps[:rows], self.values[:rows], closings)

    def latest(self) -> tuple[Array, Array]:
        """The row of each node's last reading, and that reading."""
        rows = len(self.values) - 1 - np.isfinite(self.values)[::-1].argmax(axis=0)
        return rows, self.values[rows, np.arange(len(self.names))]


def check_size(origin: str, times: int, nodes: int) -> None:
    check_limit(
        f"{times:,} times by {nodes:,} nodes in {origin}",
        times * nodes,
        MAX_READINGS,
        "Group the nodes, or take a shorter span with history.since; for a fit, history.every = "
        '"week" also helps.',
    )

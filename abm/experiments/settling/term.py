"""When a contract runs: its own time against a history's stamps."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.checks.durations import LONG_IN_YEARS
from abm.contracts.statement import Readings
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import stamp_of
from abm.histories.findings import Findings
from abm.histories.history import Calendar, History
from abm.inputs.scenario import Scenario
from abm.tables.dates import DAY, in_utc, written

ON_A_STEP = 1e-3
"""A reading within this share of a step was taken at it."""
_TIE = 1e-6
_MONTHS = {"year": 12, "month": 1}
_MOST_MONTHS = 1200
_SHORTEST_MONTH, _FIRST_MIDNIGHT = 28, 10
"""In days; and the hour in UTC at which the first time zone begins a new day."""


@dataclass(frozen=True, eq=False)
class Term:
    """Time runs evenly between some knots, and at the calendar's mean pace outside them."""

    calendar: Calendar
    times: Array
    stamps: Array
    counts_days: bool = False
    """Whether risk moves evenly by the day between readings, rather than by the month."""

    def time_of(self, stamps: Array) -> Array:
        outside = stamps - np.clip(stamps, self.stamps[0], self.stamps[-1])
        return np.interp(stamps, self.stamps, self.times) + outside / self.calendar.stamps_in_a_unit

    def stamp_at(self, times: Array) -> Array:
        outside = times - np.clip(times, 0.0, self.times[-1])
        stamps = (
            np.interp(times, self.times, self.stamps) + outside * self.calendar.stamps_in_a_unit
        )
        return stamps.round(3) if self.calendar.is_dated else stamps

    def nearest(self, times: Array, time: float, used: int | None = None) -> int:
        """The place among some rising times. Months differ in length, so it is days that count.
        Of two that tie it is the earlier, unless that one is `used`."""
        later = min(int(np.searchsorted(times, time)), len(times) - 1)
        earlier = max(later - 1, 0)
        marks = np.array([times[earlier], time, times[later]])
        before, after = np.diff(self.stamp_at(marks) if self.calendar.is_dated else marks)
        if abs(before - after) <= _TIE * (before + after):
            return later if earlier == used else earlier
        return earlier if before < after else later

    def reader_at(self, times: Array) -> Callable[[Array, Array], Array]:
        """From when a node was read and its values, those at `times`. The line between readings is
        straight, and must not bend where a longer period begins."""
        evenly = self.stamp_at if self.counts_days else np.asarray
        wanted = evenly(times)
        return lambda read_at, values: np.interp(wanted, evenly(read_at), values)

    def in_words(self, time: float) -> str:
        return self.calendar.in_words(float(self.stamp_at(np.array(time))))


def term_of(
    scenario: Scenario, read: History | Findings, start: Any, wanted: Readings, warnings: list[str]
) -> Term:
    """Reviews that are whole months apart fall on the calendar's months."""
    calendar, clock, keys = read.calendar, scenario.believed.clock, scenario.settings.history
    zone = zone_of(start, keys.time_zone) if calendar.is_dated else None
    if start is not None:
        origin = stamp_of(start, "start", calendar, keys)
    elif isinstance(read, History):
        is_from_zero = not calendar.is_dated and read.stamps[0] <= clock.horizon
        origin = 0.0 if is_from_zero else float(read.stamps[0])
        if origin and not calendar.is_dated:
            warnings.append(
                f"The contract was taken to begin with {read.origin}, at "
                f"{calendar.in_words(origin)}. If it began at another time, give --start."
            )
    elif calendar.is_dated:
        raise InputError(
            f"{read.origin} holds findings, which do not show when the contract began. Give that "
            "date with --start."
        )
    else:
        origin = 0.0
    even = Term(calendar, np.zeros(1), _in_utc(np.array([origin]), zone))
    if not (calendar.is_dated and calendar.unit in _MONTHS):
        return even
    if keys.time_unit is None and clock.horizon >= LONG_IN_YEARS:
        warnings.append(
            f"horizon = {clock.horizon:g} was taken as years. If the scenario counts in another "
            "unit, give --time-unit."
        )
    months, reviews = clock.horizon * _MONTHS[calendar.unit], wanted.reviews or 1
    if not (is_whole(months / reviews, 1e-4) and 1 <= round(months) <= _MOST_MONTHS):
        return even
    count = round(months)
    times = np.linspace(0, clock.horizon, count + 1)
    stamps = _in_utc(_months_from(origin, count, zone is None, warnings), zone)
    if isinstance(read, History):
        read_at = _stamps_that_count(read, scenario.names, wanted)
        # Readings that were taken at even steps, or at steps of a month, say that those are meant.
        for term in (even, Term(calendar, times, stamps)):
            steps = term.time_of(read_at) / clock.dt
            inside = steps[(steps > ON_A_STEP) & (steps < clock.steps + ON_A_STEP)]
            if len(inside) and is_whole(inside, ON_A_STEP):
                return term
    # Between two reviews, every day then weighs the same in a mean.
    apart = max(count // reviews, 1)
    return Term(calendar, times[::apart], stamps[::apart], counts_days=True)


def zone_of(start: Any, zone: str | None) -> str | None:
    """The history's zone is the contract's too if its start has a time of day and no offset."""
    return zone if re.search(r"(?i)[T ]\d\d?:\d\d(:\d\d)?( ?[ap]m)?$", str(start)) else None


def _in_utc(stamps: Array, zone: str | None) -> Array:
    """Midnights too, which would otherwise pass for plain dates."""
    return in_utc(stamps + 0.25, zone) - 0.25 if zone else stamps


def _stamps_that_count(read: History, names: Sequence[str], wanted: Readings) -> Array:
    """Of the nodes whose mean is taken, or else of those that are read."""
    nodes = wanted.throughout if len(wanted.throughout) else wanted.at_reviews
    columns = np.flatnonzero(np.isin(read.names, [names[node] for node in nodes]))
    return (read.of_nodes(columns) if len(columns) else read).stamps


def _months_from(origin: float, count: int, is_utc: bool, warnings: list[str]) -> Array:
    """The start, and so many monthly anniversaries. Late on a month's last day in UTC, the next
    month has begun in the east, so such a start keeps to the ends of months."""
    first = pd.Timestamp(origin, unit="s")
    ahead = pd.Timedelta(days=int(is_utc and first.is_month_end and first.hour >= _FIRST_MIDNIGHT))
    if is_utc and first.day >= _SHORTEST_MONTH and origin % DAY:
        warnings.append(
            f"The contract starts at {written(origin)} in UTC, so its months were taken to end on "
            f"{'their last day' if ahead else f'day {first.day}'} at that hour. If they end on "
            "another day where you are, give --start as a plain date."
        )
    later = (first + ahead + pd.DateOffset(months=n) - ahead for n in range(count + 1))
    return origin + np.array([(moment - first).total_seconds() for moment in later])


def is_whole(values: Array, tolerance: float) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < tolerance))

"""A history laid on a contract's time grid.

A review takes each node's nearest reading. Between readings, risk moves in a straight line.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise, product

import numpy as np

from abm.checks.durations import length_in_words
from abm.checks.wording import shown, some
from abm.contracts.statement import Readings
from abm.economy.arrays import Array
from abm.economy.dynamics import Clock
from abm.errors import InputError
from abm.experiments.settling.late import Lateness
from abm.experiments.settling.series import Series, series_of
from abm.experiments.settling.steps import findings_on_steps, readings_on_steps
from abm.experiments.settling.term import Term
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.inputs.scenario import Scenario
from abm.tables.dates import DAY

_PERIODS = 12
"""A contract without reviews is held to this many, for how near a reading must be."""
_EARLIEST = 1 / 8
"""The share of the term by which sparse readings can bring a review forward."""
_DISTANT = 1 / 4
"""A reading this share of a period from its review draws a warning."""
_QUIET = 2
"""So many periods of findings that rest on a single later date draw a warning."""
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Observed:
    scenario: Scenario
    wanted: Readings
    clock: Clock
    term: Term
    read: History | Findings
    history: History
    series: dict[int, Series]
    _starts: dict[int, Series]
    lateness: Lateness | None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        wanted: Readings,
        clock: Clock,
        term: Term,
        read: History | Findings,
        warnings: list[str],
    ) -> "Observed":
        nodes, starts = np.union1d(wanted.at_reviews, wanted.throughout), {}
        if lateness := Lateness.of(scenario, read, wanted, term, warnings):
            read = lateness.found.stocks
        if isinstance(read, Findings):
            grid, read = clock.times, findings_on_steps(read, term, clock)
            # The export's last moment is a reading too, unless it is after the end.
            stamps, steps = np.unique(np.minimum(term.stamp_at(grid), read.last), return_index=True)
            times = np.minimum(grid[steps], term.time_of(np.array(read.last)))
            history = read.at(stamps)
            if not wanted.reviews:
                ends = np.vstack([history.values[1:], history.values[-1:]])
                leading = replace(history, values=2 * read.with_means(stamps).values - ends)
                starts = series_of(leading, times, scenario.names, nodes, [])
        else:
            history, times = read, term.time_of(read.stamps)
        series = series_of(history, times, scenario.names, nodes, warnings)
        if isinstance(read, History):
            series = readings_on_steps(series, times, clock)
        seen = cls(scenario, wanted, clock, term, read, history, series, starts, lateness)
        if times[-1] < -_ROUNDING * clock.dt or times[0] > clock.horizon + seen._period / 2:
            raise InputError(
                f"The contract runs {seen._from(0, clock.horizon)}, but {read.origin} "
                f"{seen._from(times[0], times[-1])}. Give the contract's start with --start."
            )
        return seen

    @cached_property
    def done(self) -> int:
        """The steps that the history covers. A review is due once no later reading, at the
        history's own pace, would be nearer to it."""
        due = int(np.count_nonzero(self.grid[self.reviewed] <= self._last + self._slack))
        if self.wanted.reviews or due:
            return due * int(self.reviewed[0])
        common = min((one.times[-1] for one in self.series.values()), default=self._last)
        return int(np.clip(common / self.clock.dt + _ROUNDING, 0, self.clock.steps - 1))

    @cached_property
    def risk(self) -> Array:
        """(done + 1, nodes). A node that the contract does not read has its initial risk."""
        risk = np.tile(self.scenario.actual.network.initial_risk.T, (self.done + 1, 1))
        at_steps = self.term.reader_at(self.grid[: self.done + 1])
        for node in self.wanted.throughout:
            risk[:, node] = at_steps(*self.from_the_start(node))
        steps = self.reviewed[self.reviewed <= self.done]
        for node in self.wanted.at_reviews:
            risk[steps, node] = self.series[node].values[[self._nearest(node, k) for k in steps]]
        return risk

    @cached_property
    def trapezoid_starts(self) -> Array:
        """(done, nodes): the risk at each step's start with which the trapezoid rule gives its
        exact mean. It differs from `risk` for findings, whose count jumps."""
        starts = self.risk[:-1].copy()
        for node in self._starts.keys() & set(self.wanted.throughout.tolist()):
            starts[:, node] = np.interp(self.grid[: self.done], *self._starts[node])
        return starts

    def stops(self, most: int) -> set[int]:
        """The steps after which a statement without reviews has a line: some of the readings."""
        steps = np.round(self.term.time_of(self.history.stamps) / self.clock.dt)
        steps = np.union1d(steps[(steps > 0) & (steps < self.done)], [self.done]).astype(int)
        even = np.arange(1, most + 1)[:, None] * self.clock.steps / most
        return {*steps[np.abs(steps - even).argmin(axis=1)].tolist(), self.done}

    def check_readings_at(self, step: int) -> None:
        if step % self.reviewed[0]:
            return
        time, reach = self.grid[step], self._period / 2
        if not self.wanted.reviews:
            reach = max(reach, min(self._gap, self.clock.horizon) / 2)
        for node, (times, _) in self.series.items():
            needs_one = self.wanted.reviews or node in self.wanted.at_reviews or times[-1] < time
            if needs_one and np.abs(times - time).min() > reach * (1 + _ROUNDING):
                near = times[self._nearest(node, step)]
                raise InputError(
                    f"{self.history.origin} has no reading of {shown(self.scenario.names[node])} "
                    f"{self._from(time - reach, time + reach)}, for the review at "
                    f"{self.term.in_words(time)}. The nearest is at {self.term.in_words(near)}. "
                    "Add one, or check the contract's --start."
                )

    def assumptions(self) -> Iterator[str]:
        is_counted = self.history.closings is not None
        if self.lateness:
            yield (
                "A finding that is closed at the moment it is due, or on the day if that has no "
                "time, is in time. One that is due just as a review is held counts in the next."
            )
        if len(self.wanted.at_reviews) and not is_counted:
            yield f"{'A review' if self.wanted.reviews else 'The end'} takes the nearest reading."
        line = "Risk is taken to move in a straight line between readings"
        if len(self.wanted.throughout) and self.wanted.reviews:
            yield (
                "A mean counts each finding for as long as it is open."
                if is_counted
                else f"{line}."
            )
            if len(self.term.times) > self.wanted.reviews + 1:
                yield "Readings are whole months apart, so in a mean each month weighs the same."
        elif len(self.wanted.throughout):
            measured = "Findings are counted" if is_counted else f"{line}, and is measured"
            yield f"{measured} at {self.clock.steps:,} steps."

    def doubts(self, has_start: bool, complete: bool) -> Iterator[str]:
        origin, horizon, when = self.history.origin, self.clock.horizon, self.term.in_words
        reached = self.grid[self.done]
        if not has_start and self._last > horizon + self._period / 2:
            yield (
                f"The contract was taken to run {self._from(0, horizon)}, and {origin} goes on to "
                f"{when(self._last)}. If it began later, give --start."
            )
        ends = {self.scenario.names[node]: one.times[-1] for node, one in self.series.items()}
        early = {name: end for name, end in ends.items() if end < reached - 1e-3 * self._period}
        if early or self._last < reached - 1e-3 * self._period:
            whose = f" of {some(list(early), 3)}" * (len(early) < len(ends))
            yield (
                f"The last readings{whose} in {origin}, from as early as "
                f"{when(min(early.values(), default=self._last))}, stand for {when(reached)}. "
                "Later ones could change the amount."
            )
        for node, time, near in self._distant_readings():
            yield (
                f"The review at {when(time)} took {shown(self.scenario.names[node])} as it was "
                f"read at {when(near)}, since {origin} has nothing nearer."
            )
        for node, time in self._reused_readings():
            yield (
                f"The reading of {shown(self.scenario.names[node])} at {when(time)} is the nearest "
                "to two reviews, and counts in both."
            )
        is_open_ended = (
            self.history.closings is not None and self.scenario.settings.history.until is None
        )
        if is_open_ended and not complete:
            yield (
                f"{origin} was taken to end with its last date, {when(self._last)}. If it was "
                "exported later, give that date as history.until."
            )
        if is_open_ended and isinstance(self.read, Findings):
            before = self.read.events_between(-np.inf, self.read.last).max(initial=-np.inf)
            if -np.inf < (quiet := self.term.time_of(before)) < reached - _QUIET * self._period:
                yield (
                    f"Nothing opens or closes in {origin} from {when(quiet)} to its last date, "
                    f"{self.term.calendar.in_words(self.read.last)}. If that date is a stray, time "
                    "was counted that has not yet passed: give the export's date as history.until."
                )
        nodes, longest = self.wanted.throughout, 0.0
        if late := [n for n in nodes if self.series[n].times[0] > self._slack]:
            yield (
                f"There is no reading of {some([self.scenario.names[n] for n in late], 3)} at the "
                "start, so network.initial_risk stands for it."
            )
        for times, _ in map(self.from_the_start, nodes):
            is_inside = (times[1:] > 0) & (times[:-1] < reached)
            longest = max(longest, np.diff(times)[is_inside].max(initial=0.0))
        if longest > 1.5 * self._period:
            yield (
                f"Readings are up to {length_in_words(longest, self.term.calendar.unit)} apart. "
                "The contract counts the risk in between, which had to be guessed."
            )

    def _distant_readings(self) -> Iterator[tuple[int, float, float]]:
        """The first few, each with its node and its review."""
        pairs = product(self.reviewed[self.reviewed <= self.done], self.wanted.at_reviews.tolist())
        taken = (
            (node, self.grid[step], self.series[node].times[self._nearest(node, step)])
            for step, node in pairs
            if self.series[node].times[-1] > self.grid[step]
        )
        return islice((one for one in taken if abs(one[1] - one[2]) > _DISTANT * self._period), 3)

    def _reused_readings(self) -> Iterator[tuple[int, float]]:
        """The first few, each with its node."""
        reused = (
            (node, self.series[node].times[place])
            for node in self.wanted.at_reviews.tolist()
            for place, following in pairwise(self._taken[node][: self.done // self.reviewed[0]])
            if place == following
        )
        return islice(reused, 3)

    @cached_property
    def grid(self) -> Array:
        return self.clock.times

    @cached_property
    def reviewed(self) -> Array:
        """The steps that end at a review, or else the last."""
        each = self.clock.steps // (self.wanted.reviews or 1)
        return np.arange(each, self.clock.steps + 1, each)

    @property
    def _period(self) -> float:
        return self.clock.horizon / (self.wanted.reviews or _PERIODS)

    @cached_property
    def _last(self) -> float:
        ends = (one.times[-1] for one in self.series.values())
        return float(max(ends, default=self.term.time_of(self.history.stamps[-1])))

    @cached_property
    def _gap(self) -> float:
        """Between a node's readings. Findings are known at every moment."""
        if self.history.closings is not None:
            return 0.0
        gaps = [np.median(np.diff(times)) for times, _ in self.series.values() if len(times) > 1]
        return float(np.median(gaps)) if gaps else np.inf

    @cached_property
    def _slack(self) -> float:
        """A reading on the last day of a period, dated at midnight, is a day early."""
        calendar = self.term.calendar
        day = 1.1 * DAY / calendar.stamps_in_a_unit * calendar.is_dated
        slack = min(max(min(self._gap / 2, _EARLIEST * self.clock.horizon), day), self._period / 2)
        return max(slack * (1 - _ROUNDING), _ROUNDING * self.clock.dt)

    def from_the_start(self, node: int) -> Series:
        times, values = self.series[node]
        if times[0] <= self._slack:
            return self.series[node]
        opening = self.scenario.actual.network.initial_risk[node, 0]
        return Series(np.append(0.0, times), np.append(opening, values))

    @cached_property
    def _taken(self) -> dict[int, list[int]]:
        """By node, the place of the reading that each review takes."""
        taken: dict[int, list[int]] = {node: [] for node in self.series}
        for (node, places), time in product(taken.items(), self.grid[self.reviewed]):
            places.append(self.term.nearest(self.series[node].times, time, *places[-1:]))
        return taken

    def _nearest(self, node: int, step: int) -> int:
        return self._taken[node][int(step // self.reviewed[0]) - 1]

    def _from(self, start: float, end: float) -> str:
        return f"from {self.term.in_words(start)} to {self.term.in_words(end)}"

"""A history laid on a contract's time grid.

A review takes each node's nearest reading. Between readings, risk moves in a straight line.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.checks.wording import nearest, shown, some
from abm.contracts.statement import Readings
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import stamp_of
from abm.histories.findings import Findings
from abm.histories.history import Calendar, History
from abm.histories.reading import read_history
from abm.inputs.scenario import Scenario
from abm.tables.dates import DAY

_PERIODS = 12
"""A contract without reviews is held to this many, for how near a reading must be."""
_CALENDAR_SLACK = 3 * DAY
"""Months and years are not all of one length."""
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Observed:
    origin: str
    read_as: str
    calendar: Calendar
    start: float
    """The stamp of t = 0."""
    risk: Array
    """(steps so far + 1, nodes). A node that the contract does not read has its initial risk."""
    read_steps: Array
    """The steps that end nearest to a reading."""
    faults: dict[int, str]
    """Why the review at the end of a step cannot be held."""
    assumptions: tuple[str, ...]

    def stamp_at(self, time: float) -> float:
        return self.start + time * self.calendar.stamps_in_a_unit


def observed(
    scenario: Scenario, wanted: Readings, source: Any, start: Any, warnings: list[str]
) -> Observed:
    clock, names = scenario.believed.clock, scenario.names
    grid = np.arange(clock.steps + 1) * clock.dt
    history, origin = _anchored(scenario, source, start, grid, warnings)
    calendar, unit = history.calendar, history.calendar.stamps_in_a_unit
    times, period = (history.stamps - origin) / unit, clock.horizon / (wanted.reviews or _PERIODS)
    nodes = np.union1d(wanted.at_reviews, wanted.throughout)
    series = _series(scenario, history, nodes, times, warnings)

    def when(time: float) -> str:
        return calendar.in_words(origin + time * unit)

    if times[-1] < -_ROUNDING * period or times[0] > clock.horizon + period / 2:
        raise InputError(
            f"The contract runs from {when(0)} to {when(clock.horizon)}, but {history.origin} from "
            f"{when(times[0])} to {when(times[-1])}. Give the contract's start with --start."
        )
    if start is None and times[-1] > clock.horizon + period / 2:
        warnings.append(
            f"The contract was taken to run from {when(0)} to {when(clock.horizon)}, and "
            f"{history.origin} goes on to {when(times[-1])}. If it began later, give --start."
        )
    # A review is due once no later reading, at the history's own pace, would be nearer to it.
    gaps = [np.median(np.diff(own)) for own, _ in series.values() if len(own) > 1]
    gap = float(np.median(gaps)) if gaps else np.inf
    slack = max(gap / 2, calendar.is_dated * _CALENDAR_SLACK / unit)
    slack = min(slack, period / 2) * (1 - _ROUNDING)
    last = max((own[-1] for own, _ in series.values()), default=times[-1])
    each = clock.steps // (wanted.reviews or 1)
    done = each * int(np.count_nonzero(grid[each::each] <= last + slack))
    if done and last < grid[done] - 0.05 * period:
        warnings.append(
            f"{history.origin} ends at {when(last)}, and its last readings stand for "
            f"{when(grid[done])}. Later ones could change the amount."
        )
    if not wanted.reviews and not done:
        common = min((own[-1] for own, _ in series.values()), default=last)
        done = int(np.clip(common / clock.dt + 1e-6, 0, clock.steps - 1))

    risk = np.tile(scenario.actual.network.initial_risk.T, (done + 1, 1))
    faults, unopened, longest = {}, [], 0.0
    reach = period / 2 if wanted.reviews else max(period, min(gap, clock.horizon)) / 2
    for node, (own, values) in series.items():
        for step in range(each, done + 1, each):
            at = np.abs(own - grid[step]).argmin()
            is_bridged = (
                node not in wanted.at_reviews and not wanted.reviews and own[-1] > grid[step]
            )
            if abs(own[at] - grid[step]) > reach * (1 + _ROUNDING) and not is_bridged:
                faults[step] = (
                    f"{history.origin} has no reading of {shown(names[node])} from "
                    f"{when(grid[step] - reach)} to {when(grid[step] + reach)}, for the review at "
                    f"{when(grid[step])}. The nearest is at {when(own[at])}. Add one, or check the "
                    "contract's --start."
                )
            risk[step, node] = values[at]
        if node in wanted.throughout:
            if own[0] > slack:
                unopened.append(names[node])
                own, values = np.append(0.0, own), np.append(risk[0, node], values)
            is_between = np.ones(done + 1, bool)
            is_between[each::each] = node not in wanted.at_reviews
            risk[is_between, node] = np.interp(grid[: done + 1], own, values)[is_between]
            is_inside = (own[1:] > 0) & (own[:-1] < grid[done])
            longest = max(longest, np.diff(own)[is_inside].max(initial=0.0))

    assumptions = []
    if len(wanted.at_reviews):
        assumptions.append(
            f"{'A review' if wanted.reviews else 'The end'} takes the nearest reading."
        )
    if len(wanted.throughout):
        assumptions.append(
            "Risk is taken to move in a straight line between readings, and is measured at the "
            f"contract's {clock.steps:,} steps."
        )
        if longest > 1.5 * period:
            warnings.append(
                f"Readings are up to {longest:.3g} units of time apart. The contract counts the "
                "risk in between, which had to be guessed."
            )
        if gap < clock.dt / 2:
            warnings.append(
                f"The contract measures risk at {clock.steps:,} steps, so most readings do not "
                "count. To count them all, raise steps."
            )
    if unopened:
        warnings.append(
            f"There is no reading of {some(unopened, 3)} at the start, so network.initial_risk "
            "stands for it."
        )
    steps = np.unique(np.round(times / clock.dt).clip(0, done).astype(int))
    found = (risk, steps[steps > 0], faults, tuple(assumptions))
    return Observed(history.origin, history.read_as, calendar, origin, *found)


def _anchored(
    scenario: Scenario, source: Any, start: Any, grid: Array, warnings: list[str]
) -> tuple[History, float]:
    """The history, and the stamp of the contract's start."""
    keys = scenario.settings.history
    read = read_history(source, keys, warnings, scenario.names)
    origin = None if start is None else stamp_of(start, "start", read.calendar, keys)
    if not isinstance(read, Findings):
        is_from_zero = not read.calendar.is_dated and read.stamps[0] <= grid[-1]
        return read, (0.0 if is_from_zero else read.stamps[0]) if origin is None else origin
    if origin is None and read.calendar.is_dated:
        raise InputError(
            f"{read.origin} holds findings, which do not show when the contract began. Give that "
            "date with --start."
        )
    origin = origin or 0.0
    stamps = origin + grid * read.calendar.stamps_in_a_unit
    # The export's last moment is a reading too, unless it is after the end.
    return read.at(np.unique(np.minimum(stamps, read.last))), origin


def _series(
    scenario: Scenario, history: History, nodes: Array, times: Array, warnings: list[str]
) -> dict[int, tuple[Array, Array]]:
    """The times and the readings of each of these nodes."""
    names, columns = scenario.names, dict(zip(history.names, history.values.T, strict=True))
    if len(names) == len(columns) == 1:
        columns = {names[0]: history.values[:, 0]}
    strangers = sorted(columns.keys() - set(names))
    if strangers:
        warnings.append(f"{some(strangers)} of {history.origin} are no nodes of the scenario.")
    missing = [names[node] for node in nodes if np.isnan(columns.get(names[node], np.nan)).all()]
    if missing:
        match = nearest(missing[0], strangers[:1000])
        if history.closings is None or match or len(strangers) == len(columns):
            raise InputError(
                f"The contract reads {some(missing)}, of which {history.origin} has no readings. "
                + (
                    f"Is it {shown(match)} there?"
                    if match
                    else f"It was read as {history.read_as}."
                )
            )
        warnings.append(f"{history.origin} has no findings of {some(missing)}, which count as 0.")
        columns |= dict.fromkeys(missing, np.zeros(len(times)))
    chosen = ((node, columns[names[node]]) for node in nodes.tolist())
    return {node: (times[np.isfinite(own)], own[np.isfinite(own)]) for node, own in chosen}

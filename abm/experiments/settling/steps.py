"""The steps on which a history is settled."""

from dataclasses import replace

import numpy as np

from abm.contracts.kinds import kind_of
from abm.economy.arrays import Array
from abm.economy.dynamics import Clock
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.experiments.settling.series import Series
from abm.experiments.settling.term import ON_A_STEP, Term, is_whole
from abm.histories.findings import Findings
from abm.histories.history import History

_MOST_STEPS, _MOST_NODE_STEPS = 5_000, 1_000_000
_LAST_BITS = 1e-9
"""As a share of a step."""


def on_steps_that_count(
    contract: Contract, world: World, read: History | Findings, term: Term, warnings: list[str]
) -> tuple[Contract, Clock]:
    """For a contract that reads risk all the time: finer steps, if the history has more to show."""
    clock, gap = world.clock, np.inf
    if isinstance(read, History):
        times = term.time_of(read.stamps)
        times = times[(times >= 0) & (times <= clock.horizon)]
        if is_whole(times / clock.dt, ON_A_STEP):
            return contract, clock
        gap = np.diff(times).min(initial=np.inf)
    factor = max(min(_MOST_STEPS, _MOST_NODE_STEPS // world.nodes) // clock.steps, 1)
    if finer := kind_of(contract).refined(contract, factor):
        contract, clock = finer, finer.world.clock
    if not finer or gap < clock.dt:
        warnings.append(
            f"The contract measures risk at {clock.steps:,} steps, so what {read.origin} shows "
            "between them may not count."
        )
    return contract, clock


def readings_on_steps(series: dict[int, Series], times: Array, clock: Clock) -> dict[int, Series]:
    """A time that is moved for one node is moved for all, so that totals stay as they were read.
    It stays if any node that shares it has another reading that could be the nearest."""
    placed = times.copy()
    for one in series.values():
        moved = _on_steps(one.times, clock)
        is_moved = moved != one.times
        placed[np.searchsorted(times, one.times[is_moved])] = moved[is_moved]
    is_held = np.zeros(len(times), bool)
    for one in series.values():
        own = np.searchsorted(times, one.times)
        earlier, later = np.append(-np.inf, one.times[:-1]), np.append(one.times[1:], np.inf)
        others = np.minimum(np.abs(placed[own] - earlier), np.abs(placed[own] - later))
        # Twice, since `Term.nearest` counts days, and periods differ in length.
        is_held[own] |= others <= 2 * np.abs(placed[own] - one.times)
    placed = np.where(is_held, times, placed)
    return {
        node: one._replace(times=placed[np.searchsorted(times, one.times)])
        for node, one in series.items()
    }


def _on_steps(times: Array, clock: Clock) -> Array:
    """One node's times within rounding of a step are put on it. If all those of the term lie near
    one, the file rounded them."""
    steps = times / clock.dt
    inside = steps[(steps > -ON_A_STEP) & (steps < clock.steps + ON_A_STEP)]
    is_rounded = is_whole(inside, ON_A_STEP) and np.all(np.diff(inside) > 2 * ON_A_STEP)
    return _snapped(times, clock.times, (ON_A_STEP if is_rounded else _LAST_BITS) * clock.dt)


def findings_on_steps(read: Findings, term: Term, clock: Clock) -> Findings:
    """Likewise for plain times. The stamps of dated steps are rounded instead."""
    if read.calendar.is_dated:
        return read
    stamps = term.stamp_at(clock.times)
    opened, closed, last = (
        _snapped(events, stamps, _LAST_BITS * clock.dt)
        for events in (read.opened, read.closed, read.last)
    )
    return replace(read, opened=opened, closed=closed, last=float(last))


def _snapped(values: Array, marks: Array, reach: float) -> Array:
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) < reach, nearest, values)

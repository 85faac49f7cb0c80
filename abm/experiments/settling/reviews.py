"""A contract's own rules, run over what was observed: review by review, or step by step."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.checks.limits import MAX_READINGS
from abm.checks.wording import shown
from abm.contracts.kinds import kind_of
from abm.contracts.statement import Line, Measure, Period
from abm.economy.account import next_state, provisions_of
from abm.economy.arrays import Array, column
from abm.economy.protocols import Contract, Observation, State
from abm.economy.step import corrected, offer
from abm.errors import InputError
from abm.experiments.settling.observed import Observed
from abm.experiments.settling.series import series_of
from abm.histories.findings import Findings
from abm.histories.history import History

_MOST_LINES = 12
"""Of a statement for a contract without reviews."""
_Stops = Iterator[tuple[State, list[Line]]]


class Review(NamedTuple):
    time: float
    date: str | None
    credits: float
    """Net of refunds. Without reviews, how far the account fell since the line before."""
    forgone: float
    """The rest of the fee, at a dismissal."""
    accrued: float
    dismissed: bool
    clauses: tuple[Line, ...]


def played(
    contract: Contract, seen: Observed, state: State, hidden: Array | None
) -> tuple[State, list[Review]]:
    """As far as the history goes, or to a dismissal."""
    is_reviewed, clock, reviews = kind_of(contract).is_reviewed, seen.clock, []
    for after, lines in (_by_review if is_reviewed else _by_step)(contract, seen, state, hidden):
        fall, state = float(state.accrued[0] - after.accrued[0]), after
        credits = sum(line.credit - line.refund for line in lines) if is_reviewed else fall
        time = clock.horizon * state.step / clock.steps
        date = seen.term.in_words(time) if seen.term.calendar.is_dated else None
        is_dismissed = not provisions_of(contract).until_dismissed(state, 1.0)
        forgone, accrued = fall - credits if is_dismissed else 0.0, float(state.accrued[0])
        reviews.append(Review(time, date, credits, forgone, accrued, is_dismissed, tuple(lines)))
        if is_dismissed:
            break
    return state, reviews


def _by_review(contract: Contract, seen: Observed, state: State, hidden: Array | None) -> _Stops:
    each = int(seen.reviewed[0])
    for number, step in enumerate(range(each, seen.done + 1, each), 1):
        seen.check_readings_at(step)
        found = hidden if step == seen.clock.steps else None
        risk = column(seen.risk[step]) + (0.0 if found is None else found)
        dues = seen.lateness.dues(*seen.grid[[step - each, step]]) if seen.lateness else None
        period = Period(
            number, risk, partial(_mean_of, seen, range(step - each, step), found), dues
        )
        account, lines = kind_of(contract).review(
            contract, state.account, period, seen.scenario.names
        )
        state = state._replace(step=step, time=seen.grid[step], risk=risk, account=account)
        yield state, lines


def _by_step(contract: Contract, seen: Observed, state: State, hidden: Array | None) -> _Stops:
    kind, clock, stops = kind_of(contract), seen.clock, seen.stops(_MOST_LINES)
    world = replace(seen.scenario.believed, clock=clock)
    starts, midpoints = seen.risk, (seen.risk[:-1] + seen.risk[1:]) / 2
    if kind.refined(contract, 1):
        # Rules that do not depend on the steps read a step's start only for its mean.
        starts = seen.trapezoid_starts
    elif seen.done:
        midpoints = world.network.midpoints_along(seen.risk, clock.dt)
    for step, midpoint in enumerate(midpoints, 1):
        seen.check_readings_at(step)
        before = state._replace(risk=column(starts[step - 1]))
        now = Observation(column(midpoint), column(seen.risk[step]))
        terms = offer(contract, before)
        state = next_state(contract, before, terms, now, clock.dt)
        if np.isnan(midpoint).any() and np.isnan(state.account).any():
            raise _out_of_reach(seen, step, int(np.isnan(midpoint).argmax()))
        if step == clock.steps and hidden is not None:
            state = corrected(world, contract, before, now, state, hidden)
        if step in stops:
            yield state, kind.lines(contract, before, state.risk, seen.scenario.names)


def _out_of_reach(seen: Observed, step: int, node: int) -> InputError:
    start, end = seen.risk[step - 1 : step + 1, node]
    gaps = np.abs(seen.from_the_start(node).times[:, None] - seen.grid[step - 1 : step + 1])
    remedy = "Use more steps"
    if gaps.min(axis=0).max() > seen.clock.dt / 2:
        remedy = "These values lie on a straight line between readings. Give a reading at each step"
    return InputError(
        f"At {shown(seen.scenario.names[node])}, risk goes from {start:.4g} to {end:.4g} by "
        f"{seen.term.in_words(seen.grid[step])}. No effort or luck does that in a step of the "
        "believed dynamics, so this contract sets no pay for it. In an epidemic risk never falls "
        f"to zero, or below what arrives in half a step. {remedy}, or use a contract with a fee."
    )


def _mean_of(
    seen: Observed,
    steps: range,
    found: Array | None,
    measure: Measure,
    nodes: Array,
    is_linear: bool,
) -> Array:
    """Of a clause's measure over a period, whatever the scenario's steps: (series, 1). `found` is
    what an inspection adds to the last reading."""
    grid = seen.grid[steps.start : steps.stop + 1]
    if isinstance(seen.read, Findings):
        return _of_counts(seen, seen.read, grid, measure, nodes, is_linear)
    return _of_readings(seen, grid, measure, nodes, found)


def _of_readings(
    seen: Observed, grid: Array, measure: Measure, nodes: Array, found: Array | None
) -> Array:
    """The trapezoid rule on the readings and the steps, which is exact for a linear measure."""
    lines = {node: seen.from_the_start(node) for node in nodes.tolist()}
    inside = (times[(times > grid[0]) & (times < grid[-1])] for times, _ in lines.values())
    times = np.unique(np.concatenate([grid, *inside]))
    risk = np.zeros((len(seen.scenario.names), len(times)))
    at_times = seen.term.reader_at(times)
    for node, (read_at, values) in lines.items():
        if found is not None:
            last = seen.term.nearest(read_at, grid[-1])
            values = values + found[node] * (np.arange(len(values)) >= last)
        risk[node] = at_times(read_at, values)
    return np.trapezoid(measure(times, risk), times)[:, None] / (grid[-1] - grid[0])


def _of_counts(
    seen: Observed, read: Findings, grid: Array, measure: Measure, nodes: Array, is_linear: bool
) -> Array:
    """Counts are level between events, and after the export's end, so this is a sum."""
    start, end = seen.term.stamp_at(grid[[0, -1]])
    known = float(np.clip(read.last, start, end))
    events = np.zeros(0) if is_linear else read.events_between(start, known)
    stamps = np.unique([start, *events, known])
    shares = np.diff(stamps, append=end) / (end - start)

    def measured(counts: History) -> Array:
        series = series_of(counts, counts.stamps, seen.scenario.names, nodes, [])
        risk = np.zeros((len(seen.scenario.names), len(counts.stamps)))
        risk[[*series]] = [one.values for one in series.values()]
        return measure(seen.term.time_of(counts.stamps), risk)

    if is_linear:
        return measured(read.with_means(stamps)) @ shares[:, None]
    size = max(MAX_READINGS // max(len(read.names), len(seen.scenario.names)), 1)
    parts = (slice(first, first + size) for first in range(0, len(stamps), size))
    return sum(measured(read.at(stamps[part])) @ shares[part, None] for part in parts)

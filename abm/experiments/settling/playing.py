"""A contract's own rules, run over what was observed: review by review, or step by step."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from abm.contracts.kinds import kind_of
from abm.contracts.statement import Line, Period
from abm.economy.account import next_state, provisions_of
from abm.economy.arrays import Array, column
from abm.economy.protocols import Contract, Observation, State
from abm.economy.step import corrected, offer
from abm.experiments.settling.means import mean_of
from abm.experiments.settling.observed import Observed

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
    each = seen.clock.steps // (seen.wanted.reviews or 1)
    for number, step in enumerate(range(each, seen.done + 1, each), 1):
        seen.check_readings_at(step)
        found = hidden if step == seen.clock.steps else None
        risk = column(seen.risk[step]) + (0.0 if found is None else found)
        period = Period(number, risk, partial(mean_of, seen, range(step - each, step), found))
        account, lines = kind_of(contract).review(
            contract, state.account, period, seen.scenario.names
        )
        state = state._replace(step=step, time=seen.grid[step], risk=risk, account=account)
        yield state, lines


def _by_step(contract: Contract, seen: Observed, state: State, hidden: Array | None) -> _Stops:
    kind, clock, stops = kind_of(contract), seen.clock, seen.stops(_MOST_LINES)
    network = seen.scenario.believed.linear
    midpoints = network.midpoints_along(seen.risk, clock.dt) if seen.done else ()
    # Rules that do not depend on the steps read a step's start only for its mean.
    starts = seen.trapezoid_starts if kind.refined(contract, 1) else seen.risk
    for step, midpoint in enumerate(midpoints, 1):
        seen.check_readings_at(step)
        before = state._replace(risk=column(starts[step - 1]))
        now = Observation(column(midpoint), column(seen.risk[step]))
        terms = offer(contract, before)
        state = next_state(contract, before, terms, now, clock.dt)
        if step == clock.steps and hidden is not None:
            state = corrected(contract, before, now, state, hidden, clock.dt)
        if step in stops:
            yield state, kind.lines(contract, before, state.risk, seen.scenario.names)

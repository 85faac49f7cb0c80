"""From a fit to a scenario to go on with: its clock, its dynamics, its money and its draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from abm.economy.arrays import Array
from abm.economy.prices import efficient_effort
from abm.errors import InputError
from abm.experiments.fitting import money
from abm.experiments.fitting.commented_toml import DERIVED, FITTED, SUPPLY, Draft, rounded
from abm.experiments.fitting.fixed import KEYS, check_can_be_fixed, contradictions, keys_of
from abm.fitting.fitted import Fitted
from abm.fitting.model import Rates, accumulated
from abm.histories.history import History
from abm.histories.keys import MEANING, HistoryKeys
from abm.inputs.overrides import node_key
from abm.inputs.scenario import Scenario
from abm.inputs.scenario_file import inline_toml
from abm.inputs.uncertainty import DRAWS_FILE
from abm.networks.spectrum import growth_exponent
from abm.solvers.forecast import lows, overshoot

_DISCOUNT = 0.05
_MOST_GROWTH = math.log(100)
_GAPS_IN_A_HORIZON = 12
_DEFAULT_STEPS, _STEPS_TO_A_DECAY, _MOST_DECAYS = 100, 4, 500
_KEPT_DRAWS, _FEWEST_DRAWS = 1_000, 100
_MARGIN = 0.1
_KEYS = {name: key for name, key in KEYS.items() if name != "coupling"}


class Known(NamedTuple):
    """What the user said of money and effort, each by the year."""

    yearly_loss: money.Amounts
    spend: money.Amounts
    past_effort: money.Amounts


@dataclass(frozen=True, eq=False)
class Written:
    draft: Draft
    scenario: Scenario
    draws: pd.DataFrame
    rates: Rates
    """As in the scenario."""
    past_effort: Array | None


def write_scenario(
    history: History,
    fitted: Fitted,
    fixed: Rates,
    known: Known,
    keys: HistoryKeys,
    changes: Mapping[str, Any],
    warnings: list[str],
) -> Written:
    year, draft = history.calendar.year, Draft(history.names, changes)
    if year is None and any(value is not None for value in known):
        raise InputError(
            f"Amounts are by the year, but the times of {history.origin} are plain numbers. Name "
            "their unit with --time-unit."
        )
    past, links = None, fitted.sample.links
    free = fitted.given(Rates.unknown(len(history.names)))
    if history.shows_effort:
        if known.past_effort is not None:
            raise InputError("past_effort is for readings. The findings' closings show it.")
        past = history.closings[1:].sum(axis=0) / history.times[-1]
        fitted, free = (one.with_effort(history.closings) for one in (fitted.given(fixed), free))
    rates = _without_negative_coupling(fitted, history)
    draft.put("title", f"Fitted to {history.origin}")
    horizon = _put_clock(draft, history, links, rates, fitted.gap, warnings)
    _put_network(draft, history, links, rates)

    is_recent = history.times >= history.times[-1] - horizon
    recent = np.ma.masked_invalid(np.abs(history.values[is_recent])).mean(axis=0).filled(0.0)
    level = np.where(recent > 0, recent, np.nanmean(np.abs(history.values), axis=0))

    def by_node(name: str, shares: Array) -> Array | None:
        yearly = money.shared_out(getattr(known, name), name, history.names, shares, warnings)
        return None if yearly is None else yearly / (year or 1.0)

    _put_loss(draft, by_node("yearly_loss", level), level, year, _lasting(rates, year or horizon))
    stated = by_node("past_effort", level)
    past = past if stated is None else stated
    spend = by_node("spend", level if past is None else past)
    effort = money.effort_in(draft.world(), past, spend)
    bill = 0.5 * horizon * effort.cost @ effort.usual**2
    _put_effort(draft, effort, spend is not None, past is not None, bill)
    if stated is not None or (past is None and spend is not None):
        past, rates = effort.usual, rates._replace(inflow=rates.inflow + effort.usual)
        how = "the past effort that you gave" if stated is not None else "what your spend removed"
        draft.put_by_node("network.inflow", rates.inflow[0], f"{FITTED}, plus {how}")
    if keys_of(fixed):
        added = 0.0 if past is None or history.shows_effort else past
        unfixed = free.rates._replace(inflow=free.rates.inflow + added)
        warnings += contradictions(fixed, unfixed, history.names)
    if known.yearly_loss is not None and known.spend is not None:
        _end_credit_far_below_zero(draft, warnings)
    draws = _draws(history, rates)
    _put_the_rest(draft, history, keys, bill, has_draws=not draws.empty)
    return Written(draft, draft.scenario(draws), draws, rates, past)


def _without_negative_coupling(fitted: Fitted, history: History) -> Rates:
    """A scenario has none. The draws are those with none; a negative estimate gives way to 0."""
    check_can_be_fixed(fitted, history.names)
    allowed = fitted.rates.coupling >= 0
    if not allowed[0] or allowed.sum() < _FEWEST_DRAWS:
        check_can_be_fixed(fitted.without_links, history.names)
        return fitted.without_links.rates
    return Rates(*(values[allowed] for values in fitted.rates))


def _put_clock(
    draft: Draft, history: History, links: Array | None, rates: Rates, gap: float, notes: list[str]
) -> float:
    year, unit = history.calendar.year, history.calendar.unit
    is_in_years = gap < 0.5 and history.times[-1] >= 0.5
    usual = year or (1.0 if is_in_years else _GAPS_IN_A_HORIZON * gap)
    spread = sparse.diags_array(rates.growth[0]).tocsr()
    if links is not None:
        spread = sparse.csr_array(spread + rates.coupling[0] * sparse.csr_array(links))
    quickest = float(abs(spread).sum(axis=1).max())
    horizon = usual if quickest * usual <= _MOST_DECAYS else _MOST_DECAYS / quickest
    why = "changes too quickly to play for so long"
    while growth_exponent(spread, horizon, _MOST_GROWTH) > _MOST_GROWTH:
        horizon, why = horizon / 2, "would grow more than a hundredfold"
    if horizon < usual and "horizon" not in draft.changes:
        notes.append(
            f"The scenario's horizon is {horizon:.3g} and not {usual:.3g}, since the fitted risk "
            f"{why}."
        )
    length = f"{SUPPLY}: the contract's length, in {f'{unit}s' if unit else 'units of the history'}"
    draft.put("horizon", rounded(horizon, 10 if horizon == year else 3), length)
    draft.put("discount", rounded(_DISCOUNT / usual), f"{SUPPLY}: a rate per {unit or 'unit'}")
    given = draft.tables.get("horizon")
    horizon = given if isinstance(given, int | float) and 0 < given < math.inf else horizon
    if (steps := _STEPS_TO_A_DECAY * quickest * horizon) > _DEFAULT_STEPS:
        reviews = draft.changes.get("contract.reviews")
        each = reviews if isinstance(reviews, int) and reviews > 0 else 12
        draft.put("steps", each * math.ceil(steps / each), "enough for the quickest node")
    return horizon


def _put_network(draft: Draft, history: History, links: Array | None, rates: Rates) -> None:
    names, weights = history.names, sparse.coo_array((0, 0) if links is None else links.T)
    ends = zip(weights.row, weights.col, weights.data.tolist(), strict=True)
    pairs = [[names[source], names[target], weight] for source, target, weight in ends]
    draft.put("network.names", list(names))
    draft.put("network.links", pairs, "source, target and weight")
    draft.put("network.coupling", rounded(rates.coupling[0]), FITTED if pairs else "no links")
    when = history.calendar.in_words(history.stamps[-1])
    latest = dict(zip(names, history.latest()[1].tolist(), strict=True))
    draft.put("network.initial_risk", latest, f"{FITTED}: the latest readings, up to {when}")
    notes = {"inflow": "net of past effort", "growth": "net of how past effort reacted"}
    if history.shows_effort:
        notes = {"inflow": "new findings", "growth": "a finding neither breeds nor fades"}
    for name, key in _KEYS.items():
        if (values := getattr(rates, name)[0]).any() or not name.startswith("incident"):
            draft.put_by_node(key, values, f"{FITTED}: {notes[name]}" if name in notes else FITTED)


def _lasting(rates: Rates, year: float) -> Array:
    """How long a unit of risk that is left at the end goes on costing, up to a year."""
    return accumulated(np.minimum(rates.growth[0], 0.0), year)


def _put_loss(
    draft: Draft, loss: Array | None, level: Array, year: float | None, lasting: Array
) -> None:
    if loss is None:
        per_unit = np.full(len(level), 1 / (year or 1.0))
        note = f"{SUPPLY}: what a unit of risk costs in a unit of time; or fit with --yearly-loss"
    else:
        per_unit = loss / np.where(level > 0, level, 1.0)
        note = f"{DERIVED}: the loss in a unit of time, over the recent mean risk"
    draft.put_by_node("owner.loss", per_unit, note)
    if (lasting != 1).any() and not any(key.startswith("owner.loss") for key in draft.changes):
        note = f"{note.partition(':')[0]}: owner.loss, for as long as risk lasts after the end"
        draft.put_by_node("owner.terminal_loss", lasting * per_unit, note)


def _put_effort(
    draft: Draft, effort: money.Effort, has_spend: bool, has_past: bool, bill: float
) -> None:
    note = f"{SUPPLY}: effort E costs half of this times E squared; or fit with --spend"
    if has_spend:
        how = "from past effort" if has_past else "if today's spend is right at the margin"
        note = f"{DERIVED}: {how}"
    draft.put_by_node("manager.effort_cost", effort.cost, note)
    what = f"{SUPPLY}: the profit that the manager could make elsewhere"
    draft.put("manager.reservation", rounded(_MARGIN * bill, 2), what)


def _end_credit_far_below_zero(draft: Draft, warnings: list[str]) -> None:
    world = draft.world()
    if (
        overshoot(world, lows(world, efficient_effort(world)).total) > 0.5
        and "owner.negative_risk" not in draft.changes
    ):
        draft.put("owner.negative_risk", "ignore", "effort is cheap enough to clear all risk")
        warnings.append(
            "With this money, effort is so cheap beside the loss that it would drive risk far "
            'below zero. The scenario has owner.negative_risk = "ignore", so that this earns '
            "nothing. Check that loss and spending are in one unit."
        )


def _put_the_rest(
    draft: Draft, history: History, keys: HistoryKeys, bill: float, has_draws: bool
) -> None:
    draft.put("contract.kind", "optimal")
    for name in MEANING:
        value = history.calendar.unit if name == "time_unit" else getattr(keys, name)
        if value is not None:
            draft.put(f"history.{name}", value)
    draft.notes["history"] = "how `settle` reads an export"
    if has_draws:
        note = f"{FITTED}: for `stress`, which takes these in place of the values above"
        draft.put("uncertainty.draws", DRAWS_FILE, note)
    total, contract = float(history.latest()[1].sum()), draft.tables["contract"]
    backlog = {"measure": "total", "limit": rounded(total, 3), "credit": rounded(bill / 6, 2)}
    if "clauses" in contract:
        return
    if contract.get("kind") == "service-level":
        draft.put("contract.clauses.backlog", backlog, f"{SUPPLY}: or let `tune` choose")
    else:
        draft.closing += [
            'For a service level, set kind = "service-level" above and take the # off these lines.',
            "`tune` then chooses the limit and the credits.",
            "[contract.clauses.backlog]",
            *(f"{key} = {inline_toml(value)}" for key, value in backlog.items()),
        ]


def _draws(history: History, rates: Rates) -> pd.DataFrame:
    """A column for each value that varies, headed by its key."""
    columns = {KEYS["coupling"]: rates.coupling}
    for name, key in _KEYS.items():
        by_node = zip(history.names, getattr(rates, name).T, strict=True)
        columns |= {node_key(key, node): values for node, values in by_node}
    kept = {key: values[1 : _KEPT_DRAWS + 1] for key, values in columns.items()}
    return pd.DataFrame({key: values for key, values in kept.items() if np.ptp(values) > 0})

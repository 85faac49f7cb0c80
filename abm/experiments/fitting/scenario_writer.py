"""The parts of a fitted scenario that all dynamics share: clock, money, contract and draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from abm.economy.arrays import Array
from abm.economy.deadlines import homes_of, overdue_places, without_overdue
from abm.errors import InputError
from abm.experiments.fitting import money
from abm.experiments.fitting.commented_toml import DERIVED, FITTED, SUPPLY, Draft, rounded
from abm.experiments.fitting.request import Known, Model, Request
from abm.histories.history import History
from abm.histories.keys import MEANING, HistoryKeys
from abm.inputs.overrides import node_key, value_in
from abm.inputs.scenario_file import inline_toml
from abm.inputs.uncertainty import DRAWS_FILE
from abm.networks.spectrum import growth_exponent

_DISCOUNT = 0.05
_MOST_GROWTH = math.log(100)
_GAPS_IN_A_HORIZON = 12
_DEFAULT_STEPS, _STEPS_TO_A_DECAY, _MOST_DECAYS = 100, 4, 500
_KEPT_DRAWS = 1_000
_MARGIN = 0.1


def begun(history: History, request: Request) -> Draft:
    if history.calendar.year is None and any(value is not None for value in request.known):
        raise InputError(
            f"Amounts are by the year, but the times of {history.origin} are plain numbers. Name "
            "their unit with --time-unit."
        )
    if history.shows_effort and request.known.past_effort is not None:
        raise InputError("past_effort is for readings. The findings' closings show it.")
    draft = Draft(history.names, request.changes)
    draft.put("title", f"Fitted to {history.origin}")
    return draft


def put_clock(
    draft: Draft,
    history: History,
    spread: Any,
    gap: float,
    notes: list[str],
    is_limited: Array = False,
) -> float:
    """`spread` has the rates of the nodes, of which those that are `is_limited` cannot explode."""
    year, unit = history.calendar.year, history.calendar.unit
    is_in_years = gap < 0.5 and history.times[-1] >= 0.5
    usual = year or (1.0 if is_in_years else _GAPS_IN_A_HORIZON * gap)
    quickest = float(abs(spread).sum(axis=1).max())
    horizon = usual if quickest * usual <= _MOST_DECAYS else _MOST_DECAYS / quickest
    why, free = "changes too quickly to play for so long", np.ones(spread.shape[0]) - is_limited
    unchecked = sparse.csr_array(sparse.diags_array(free) @ spread)
    while growth_exponent(unchecked, horizon, _MOST_GROWTH) > _MOST_GROWTH:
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
    put_steps(draft, quickest * horizon)
    return horizon


def put_steps(draft: Draft, decays: float) -> None:
    """For a node that forgets its past so many times in the horizon."""
    reviews = draft.changes.get("contract.reviews")
    each = reviews if isinstance(reviews, int) and reviews > 0 else 12
    if (steps := _STEPS_TO_A_DECAY * min(decays, _MOST_DECAYS * 10)) > draft.values.get(
        "steps", _DEFAULT_STEPS
    ):
        draft.put("steps", each * math.ceil(steps / each), "enough for the quickest node")
    elif overdue_places(draft.names):
        draft.put("steps", each * max(2, math.ceil(24 / each)), "how often the manager decides")


def put_network(draft: Draft, history: History, links: Array | None, coupling: float) -> None:
    names, weights = history.names, sparse.coo_array((0, 0) if links is None else links.T)
    ends = zip(weights.row, weights.col, weights.data.tolist(), strict=True)
    pairs = [[names[source], names[target], weight] for source, target, weight in ends]
    draft.put("network.names", list(without_overdue(names)))
    draft.put("network.links", pairs, "source, target and weight")
    draft.put("network.coupling", rounded(coupling), FITTED if pairs else "no links")
    when = history.calendar.in_words(history.stamps[-1])
    latest = dict(zip(names, history.latest()[1].tolist(), strict=True))
    draft.put("network.initial_risk", latest, f"{FITTED}: the latest readings, up to {when}")


def recent_level(history: History, horizon: float) -> Array:
    is_recent = history.times >= history.times[-1] - horizon
    recent = np.ma.masked_invalid(np.abs(history.values[is_recent])).mean(axis=0).filled(0.0)
    return np.where(recent > 0, recent, np.nanmean(np.abs(history.values), axis=0))


def sharer(history: History, known: Known, warnings: list[str]) -> Callable[[str, Array], Any]:
    """It takes a field of `known`, and the stocks' shares of it. It gives the amount of each in a
    unit of time, or None."""
    nodes, homes = without_overdue(history.names), homes_of(history.names)

    def by_stock(name: str, shares: Array) -> Array | None:
        totals = np.bincount(homes, shares)
        if (
            yearly := money.shared_out(getattr(known, name), name, nodes, totals, warnings)
        ) is None:
            return None
        within = np.divide(shares, totals[homes], np.ones(len(homes)), where=totals[homes] > 0)
        return (
            (yearly / np.bincount(homes, within))[homes] * within / (history.calendar.year or 1.0)
        )

    return by_stock


def put_loss(
    draft: Draft, loss: Array | None, level: Array, year: float | None, lasting: Array
) -> Array:
    """Gives what a unit of risk costs. A finding costs the same whether it is overdue or not."""
    homes = homes_of(draft.names)
    if loss is None:
        per_unit = np.full(len(level), 1 / (year or 1.0))
        note = f"{SUPPLY}: what a unit of risk costs in a unit of time; or fit with --yearly-loss"
    else:
        level = np.bincount(homes, level)
        per_unit = (np.bincount(homes, loss) / np.where(level > 0, level, 1.0))[homes]
        note = f"{DERIVED}: the loss in a unit of time, over the recent mean risk"
    draft.put_by_node("owner.loss", per_unit[: len(without_overdue(draft.names))], note)
    if (lasting != 1).any() and not any(key.startswith("owner.loss") for key in draft.changes):
        note = f"{note.partition(':')[0]}: owner.loss, for as long as risk lasts after the end"
        draft.put_by_node("owner.terminal_loss", lasting * per_unit, note)
    return per_unit


def put_effort(
    draft: Draft, effort: money.Effort, has_spend: bool, has_past: bool, horizon: float
) -> float:
    """Gives what the usual effort costs over the horizon."""
    note = f"{SUPPLY}: effort E costs half of this times E squared; or fit with --spend"
    if has_spend:
        how = "from past effort" if has_past else "if today's spend is right at the margin"
        note = f"{DERIVED}: {how}"
    draft.put_by_node("manager.effort_cost", effort.cost, note)
    bill = float(0.5 * horizon * effort.cost @ effort.usual**2)
    what = f"{SUPPLY}: the profit that the manager could make elsewhere"
    draft.put("manager.reservation", rounded(_MARGIN * bill, 2), what)
    return bill


def put_today(draft: Draft, past: Array | None, spend: Array | None) -> None:
    if past is None:
        return
    draft.notes["today"] = "what `tune` sets its terms against"
    draft.put_by_node("today.effort", past, f"{FITTED}: the effort of the past")
    if spend is not None:
        draft.put("today.spend", rounded(spend.sum()), f"{DERIVED}: in a unit of time")


def put_contract(draft: Draft, history: History, bill: float, late: float | None = None) -> None:
    """With clauses at today's figures, where the share of findings that are `late` is one."""
    draft.put("contract.kind", "optimal")
    latest, contract = history.latest()[1], draft.tables["contract"]
    limit = float(latest[[*overdue_places(history.names).values()] or slice(None)].sum())
    limit = round(limit) if history.closings is not None and limit < 100 else rounded(limit, 3)
    clauses: dict[str, Any] = {
        "backlog": {"measure": "total", "limit": limit, "credit": rounded(bill / 6, 2)}
    }
    if late is not None:
        terms = {"measure": "total", "credit": rounded(bill / 24, 2)}
        clauses = {
            "late": {"of": "late", "limit": round(late, 2), **terms},
            "overdue": {"of": "overdue", "limit": limit, **terms},
        }
    if "clauses" in contract:
        return
    if contract.get("kind") == "service-level":
        for name, keys in clauses.items():
            draft.put(f"contract.clauses.{name}", keys, f"{SUPPLY}: or let `tune` choose")
        return
    draft.closing += [
        'For a service level, set kind = "service-level" above and take the # off these lines.',
        "`tune` then chooses the limit and the credits.",
    ]
    for name, keys in clauses.items():
        lines = (f"{key} = {inline_toml(value)}" for key, value in keys.items())
        draft.closing += [f"[contract.clauses.{name}]", *lines]


def finish(model: Model, keys: HistoryKeys, doubts: Sequence[str]) -> None:
    """Add what later commands need to know of the fit."""
    draft, history = model.draft, model.history
    for name in MEANING:
        value = history.calendar.unit if name == "time_unit" else getattr(keys, name)
        if value is not None:
            draft.put(f"history.{name}", value)
    draft.notes["history"] = "how `settle` reads an export"
    if not model.draws.empty:
        note = f"{FITTED}: for `stress`, which takes these in place of the values above"
        draft.put("uncertainty.draws", DRAWS_FILE, note)
    made_up = {key: value_in(draft.tables, key) for key in draft.to_supply()}
    draft.notes["fitted"] = "every command repeats these; remove what you have looked into"
    draft.put("fitted.findings", history.closings is not None)
    draft.put("fitted.doubts", [*doubts])
    draft.put("fitted.placeholders", {k: v for k, v in made_up.items() if v is not None})


def draws_of(names: Sequence[str], values: Mapping[str, Array]) -> pd.DataFrame:
    """From each key's estimates and draws: a column for each value that varies, by its key."""
    columns: dict[str, Array] = {}
    for key, drawn in values.items():
        by_node = ((node_key(key, node), drawn[:, at]) for at, node in enumerate(names))
        columns |= {key: drawn} if drawn.ndim == 1 else dict(by_node)
    kept = {key: drawn[1 : _KEPT_DRAWS + 1] for key, drawn in columns.items()}
    return pd.DataFrame({key: drawn for key, drawn in kept.items() if drawn.max() > drawn.min()})

"""A fit in words."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.checks.durations import DAYS
from abm.checks.wording import counted, figure
from abm.economy.arrays import Array
from abm.economy.deadlines import homes_of, overdue_places, without_overdue
from abm.experiments.fitting.check import BAND, Check, totalled
from abm.experiments.fitting.request import Model
from abm.experiments.text.readable import Block, Table, amount
from abm.histories.history import History

_SHOWN_NODES = 12


def fit_blocks(
    figures: Mapping[str, Any], model: Model, check: Check | None, confidence: float
) -> list[Block]:
    history, nodes = model.history, len(without_overdue(model.history.names))
    latest = totalled(history.latest()[1][None], history.names)[0, :nodes]
    largest = np.sort(np.argsort(-np.abs(latest), kind="stable")[:_SHOWN_NODES])
    names = [history.names[node] for node in largest]
    more = f" These are the {len(names)} with most risk now." * (len(names) < nodes)
    method = method_in_words(model, confidence) + more
    if figures["arrivals"]:
        blocks = [*_backlog_blocks(figures, history, largest), method]
    else:
        used = model.draft.tables["network"]["coupling"]
        blocks = [coupling_in_words(figures["coupling"], confidence, used)]
        if not history.shows_effort:
            blocks += _level_blocks(figures, names, method)
            blocks += [skill_in_words(figures)] * bool(model.linear)
        if figures["past_effort"]:
            blocks += _effort_blocks(figures, model, names)
    return [
        what_was_read(history),
        *blocks,
        *check_blocks(
            check,
            [
                history.names[at]
                for at, home in enumerate(homes_of(history.names))
                if home in largest
            ],
        ),
        cannot_show(history),
        supply_in_words(figures["to_supply"]),
    ]


def _level_blocks(figures: Mapping[str, Any], names: list[str], method: str) -> list[Block]:
    keys = ["growth", "inflow", *["recovery", "capacity"] * bool(figures["recovery"]), "volatility"]
    blocks: list[Block] = [_estimates(figures, names, dict(zip(keys, keys, strict=True))), method]
    if struck := [name for name in names if name in figures["incident_rate"]]:
        headings = {"incident_rate": "rate", "incident_size": "mean size"}
        blocks.append(_estimates(figures, struck, headings, "sudden rises at"))
    return blocks


def _backlog_blocks(figures: Mapping[str, Any], history: History, nodes: Array) -> list[Block]:
    names, overdue, unit = history.names, overdue_places(history.names), history.calendar.unit
    per = f"a {unit}" if unit else "per unit of time"
    shown = [names[node] for node in nodes]
    headings = {"arrivals": f"new findings {per}", "incident_rate": f"bursts {per}"}
    blocks: list[Block] = [_estimates(figures, shown, headings | {"incident_size": "mean burst"})]
    rows = []
    for node in nodes:
        name, rest = names[node], names[overdue.get(node, node)]
        late, now = figures["late_share"].get(name), figures["latest"]
        row = [name, figure(sum(now[one] for one in {name, rest}))]
        row += [figure(now[rest]), _percent(late)] if late else ["", ""] * bool(overdue)
        rows.append((*row, _time_to_close(figures["closing_rate"][rest], unit)))
    middle = ("overdue now", "late") * bool(overdue)
    last = f"mean {'days' if unit else 'time'} to close{' once overdue' * bool(overdue)}"
    return [*blocks, Table(rows, ("node", "open now", *middle, last))]


def _effort_blocks(figures: Mapping[str, Any], model: Model, names: list[str]) -> list[Block]:
    columns = {"risk now": figures["latest"]}
    if written := model.rates:
        arrivals = written.inflow[0] + written.incident_rate[0] * written.incident_size[0]
        by_node = {"inflow with incidents": arrivals, "volatility": written.volatility[0]}
        columns |= {k: dict(zip(model.history.names, v, strict=True)) for k, v in by_node.items()}
    columns["past effort"] = figures["past_effort"]
    rows = [(name, *(_brief(column[name]) for column in columns.values())) for name in names]
    return [effort_in_words(model.history), Table(rows, ("node", *columns))]


def check_blocks(check: Check | None, names: list[str]) -> list[Block]:
    if check is None:
        return ["The history is too short to try the model on time that it has not seen."]
    seen, shares = check.seen, check.by_series
    first, last = (seen.calendar.in_words(stamp) for stamp in (check.start, seen.stamps[-1]))
    rows = []
    for at, name in enumerate(seen.names):
        if name in names and name in shares:
            row = np.flatnonzero(np.isfinite(seen.values[:, at]))[-1]
            real, low, _, high = (_count(one[row, at]) for one in (seen.values, *check.bands))
            rows.append((name, f"{shares[name]:.0%}", real, f"{low} to {high}"))
    return [
        f"Fitted up to {_day(first)} and played at past effort to {_day(last)}, the model's "
        f"{BAND:.0%} bands hold {check.coverage:.0%} of the readings.",
        Table(rows, ("node", "inside", "at the end", "band there")),
    ]


def cannot_show(history: History) -> str:
    return "No history shows what risk costs, or what effort costs." + (
        " Readings show inflow net of past effort, and growth net of how that effort reacted."
    ) * (not history.shows_effort)


def _estimates(
    figures: Mapping[str, Any], names: list[str], headings: Mapping[str, str], first: str = "node"
) -> Table:
    def cell(key: str, name: str) -> str:
        return spanned(figures[key][name]) if name in figures[key] else "none"

    rows = [(name, *(cell(key, name) for key in headings)) for name in names]
    return Table(rows, (first, *headings.values()))


def _percent(share: Mapping[str, float]) -> str:
    return f"{share['mean']:.0%} ({share['low']:.0%} to {share['high']:.0%})"


def _time_to_close(rate: Mapping[str, float], unit: str | None) -> str:
    if not rate["low"]:
        return "never closed"
    ends = {"mean": rate["mean"], "low": rate["high"], "high": rate["low"]}
    return spanned({part: DAYS.get(unit or "day", 1.0) / one for part, one in ends.items()})


def _count(value: float) -> str:
    return figure(value) if value % 1 == 0 else _brief(value)


def _day(moment: str) -> str:
    return re.sub(r"(?<=\d{4}-\d\d-\d\d)[ T].*", "", moment)


def what_was_read(history: History) -> str:
    calendar, missing = history.calendar, int(np.isnan(history.values).sum())
    nodes = counted(len(without_overdue(history.names)), "node")
    first, last = (_day(calendar.in_words(stamp)) for stamp in history.stamps[[0, -1]])
    return (
        f"Read {history.origin} as {history.read_as}: {nodes} at "
        f"{counted(len(history.stamps), 'time')} from {first} to {last}"
        + f", with {counted(missing, 'reading')} missing" * bool(missing)
        + f". Rates are per {calendar.unit or 'unit of its time'}."
    )


def coupling_in_words(coupling: Mapping[str, float] | None, confidence: float, used: float) -> str:
    if coupling is None:
        return "No links are used, so each node is fitted by itself."
    if coupling["low"] == coupling["high"]:
        return f"Coupling is fixed at {spanned(coupling)}."
    found = f"Coupling is {spanned(coupling)}, with {figure(100 * confidence)}% confidence"
    verdict = f"{'can' if coupling['low'] > 0 else 'cannot'} be told from zero"
    instead = f" The scenario has {_brief(used) if used else 'none'}." * bool(
        not np.isclose(used, coupling["mean"], rtol=1e-5, atol=0)
    )
    return (
        f"{found}, so it {'is negative' if coupling['high'] < 0 else verdict}.{instead} Linked "
        "nodes may also move together for a lasting reason that is not the link."
    )


def method_in_words(model: Model, confidence: float) -> str:
    pooled = int(model.linear.estimated.is_pooled.sum()) if model.linear else 0
    names = [key.partition(".")[2] for key in model.fixed]
    given = f", given what you fixed of {', '.join(names).replace('_', ' ')}" * bool(names)
    return f"Intervals are at {figure(100 * confidence)}%{given}." + (
        f" The growth of {counted(pooled, 'node')} is drawn towards that of all." * bool(pooled)
    )


def skill_in_words(figures: Mapping[str, Any]) -> str:
    skill, alone = figures["forecast_skill"], figures["forecast_skill_without_links"]
    if skill is None or alone is None:
        return "The history is too short, or its end too still, to test forecasts on."
    sentence = (
        f"Fitted on the first 80% and tried on the rest, forecasts have a skill of {skill:.2f}, "
        'where "no change" has 0 and a perfect forecast 1.'
    )
    if figures["coupling"] is None:
        return sentence
    helps = "improve" if round(skill, 2) > round(alone, 2) else "do not improve"
    return f"{sentence} Without links it is {alone:.2f}, so they {helps} the forecast."


def effort_in_words(history: History) -> str:
    if not history.shows_effort:
        return "The scenario has risk without past effort, since a contract must buy that again."
    return (
        "Closings are effort, which a contract must buy again. So the scenario has the findings as "
        "they arrive, and no growth unless you fix one."
    )


def supply_in_words(keys: list[str]) -> str:
    if not keys:
        return ""
    money = {"owner.loss": "--yearly-loss", "manager.effort_cost": "--spend"}
    flags = [flag for key, flag in money.items() if key in keys]
    return f"In the scenario, these are placeholders for you to replace: {', '.join(keys)}." + (
        f" With {' and '.join(flags)}, the money is derived." * bool(flags)
    )


def spanned(estimate: Mapping[str, float]) -> str:
    size = max(map(abs, estimate.values()))
    mean, low, high = (_brief(estimate[part], size) for part in ("mean", "low", "high"))
    return mean if estimate["low"] == estimate["high"] else f"{mean} ({low} to {high})"


def _brief(value: float, like: float | None = None) -> str:
    """To three digits."""
    return amount(value, 10 * abs(value if like is None else like))

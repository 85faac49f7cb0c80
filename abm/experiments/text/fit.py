"""A fit in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.checks.wording import counted, figure
from abm.experiments.text.readable import Block, Table, amount
from abm.fitting.fitted import Fitted
from abm.fitting.model import Rates
from abm.histories.history import History

_SHOWN_NODES = 12

CANNOT_SHOW = (
    "No history shows what risk costs, or what effort costs. Readings show inflow net of past "
    "effort, and growth net of how that effort reacted."
)


def fit_blocks(
    figures: Mapping[str, Any], history: History, fitted: Fitted, written: Rates
) -> list[Block]:
    nodes = np.argsort(-np.abs(history.latest()[1]), kind="stable")[:_SHOWN_NODES]
    names = [history.names[node] for node in np.sort(nodes)]
    keys = ("growth", "inflow", "volatility")
    rows = [(name, *(spanned(figures[key][name]) for key in keys)) for name in names]
    more = f" These are the {len(names)} with most risk now." * (len(names) < len(history.names))
    blocks: list[Block] = [
        what_was_read(history),
        coupling_in_words(figures["coupling"], fitted.confidence, written.coupling[0]),
        Table(rows, ("node", *keys)),
        method_in_words(fitted) + more,
    ]
    if struck := [name for name in names if name in figures["incident_rate"]]:
        keys_of_incidents = ("incident_rate", "incident_size")
        rows = [(name, *(spanned(figures[k][name]) for k in keys_of_incidents)) for name in struck]
        blocks.append(Table(rows, ("sudden rises at", "rate", "mean size")))
    blocks.append(skill_in_words(figures))
    if figures["past_effort"]:
        arrivals = written.inflow[0] + written.incident_rate[0] * written.incident_size[0]
        by_name = dict(zip(history.names, arrivals, strict=True))
        columns = (figures["latest"], by_name, figures["past_effort"])
        rows = [(name, *(_brief(column[name]) for column in columns)) for name in names]
        blocks += [
            effort_in_words(history),
            Table(rows, ("node", "risk now", "inflow with incidents", "past effort")),
        ]
    return [*blocks, CANNOT_SHOW, supply_in_words(figures["to_supply"])]


def what_was_read(history: History) -> str:
    calendar, missing = history.calendar, int(np.isnan(history.values).sum())
    first, last = (calendar.in_words(stamp) for stamp in history.stamps[[0, -1]])
    return (
        f"Read {history.origin} as {history.read_as}: {counted(len(history.names), 'node')} at "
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
        used != coupling["mean"]
    )
    return (
        f"{found}, so it {'is negative' if coupling['high'] < 0 else verdict}.{instead} Linked "
        "nodes may also move together for a lasting reason that is not the link."
    )


def method_in_words(fitted: Fitted) -> str:
    pooled = int(fitted.estimated.is_pooled.sum())
    names = [name for name, one in fitted.fixed._asdict().items() if np.isfinite(one).any()]
    given = f", given what you fixed of {', '.join(names).replace('_', ' ')}" * bool(names)
    return f"Intervals are at {figure(100 * fitted.confidence)}%{given}." + (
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
        return "The scenario adds past effort to the inflow, since a contract must buy it again."
    return (
        "Those figures are net of closings, which are effort that a contract must buy again. So "
        "the scenario has the findings as they arrive, and no growth unless you fix one."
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

"""What the fits of an epidemic to findings and to readings share."""

from collections.abc import Mapping

import numpy as np

from abm.checks.limits import MAX_EXPONENT
from abm.economy.arrays import Array
from abm.economy.deadlines import without_overdue
from abm.errors import InputError
from abm.experiments.fitting import money
from abm.experiments.fitting import scenario_writer as writer
from abm.experiments.fitting.commented_toml import FITTED, Draft
from abm.experiments.fitting.fixed import AFTERWARDS, named
from abm.experiments.fitting.request import Request
from abm.histories.history import History

INCIDENTS = ("noise.incident_rate", "noise.incident_size")


def refuse_fixed(stated: Mapping[str, Array], allowed: Mapping[str, float]) -> None:
    for key, value in allowed.items():
        if (~np.isnan(stated[key]) & (stated[key] != value)).any():
            only = "" if np.isnan(value) else f" at anything but {value:g}"
            raise InputError(
                f"{key} cannot be fixed{only} in this fit of an epidemic. "
                f"{AFTERWARDS.replace('Or leave', 'Leave')}"
            )


def limit_noise(
    values: dict[str, Array], given: Array, horizon: float, names: tuple[str, ...]
) -> list[str]:
    """To what a scenario can play. Gives the doubt that this raises."""
    drawn, most = values["noise.volatility"], np.sqrt(MAX_EXPONENT / horizon)
    values["noise.volatility"] = np.where(np.isnan(given), np.fmin(drawn, most), drawn)
    if not (is_wild := np.isnan(given) & (drawn[0] > most)).any():
        return []
    return [
        f"So little is open at a time at {named(is_wild, names)} that its volatility comes to as "
        f"much as {drawn[0].max():.3g}. A scenario can play {most:.3g}, so it has that, and is "
        "steadier than the history."
    ]


def put_rates(draft: Draft, values: Mapping[str, Array], notes: Mapping[str, str]) -> None:
    draft.put("network.dynamics", "epidemic")
    for key, drawn in values.items():
        if key not in INCIDENTS or drawn[0].any():
            note = f"{FITTED}: {notes[key]}" if key in notes else FITTED
            is_of_stocks = key == "noise.volatility"
            draft.put_by_node(
                key, drawn[0][: None if is_of_stocks else len(without_overdue(draft.names))], note
            )


def put_money(
    draft: Draft,
    history: History,
    request: Request,
    past: Array | None,
    removed: Array,
    lasting: Array,
    horizon: float,
    warnings: list[str],
) -> tuple[money.Effort, float]:
    """The spend is shared as what was `removed` is. Gives the effort, and its bill."""
    level, by_stock = (
        writer.recent_level(history, horizon),
        writer.sharer(history, request.known, warnings),
    )
    loss = writer.put_loss(
        draft, by_stock("yearly_loss", level), level, history.calendar.year, lasting
    )
    has_past = past is not None and bool(past.any())
    spend = by_stock("spend", removed if has_past else level)
    # A unit of cure rate removes the level in a unit of time, and each unit would have lasted.
    usual = past if has_past else np.full(len(level), 1 / horizon)
    effort = money.effort_at(
        loss * level * lasting, usual if has_past or spend is None else None, spend
    )
    writer.put_today(draft, past, spend)
    return effort, writer.put_effort(draft, effort, spend is not None, has_past, horizon)


def keys_in(stated: Mapping[str, Array]) -> list[str]:
    return [key for key, values in stated.items() if not np.isnan(values).all()]


def gap_of(history: History) -> float:
    return float(np.median(np.diff(history.times)))

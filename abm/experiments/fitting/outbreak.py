"""The scenario of epidemic dynamics that readings show."""

from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_OUTBREAK_NODES, check_limit
from abm.checks.wording import shown
from abm.economy.deadlines import Stocks
from abm.errors import InputError
from abm.experiments.fitting import scenario_writer as writer
from abm.experiments.fitting.epidemic import (
    INCIDENTS,
    gap_of,
    keys_in,
    limit_noise,
    put_money,
    put_rates,
    refuse_fixed,
)
from abm.experiments.fitting.fixed import named, stated_by
from abm.experiments.fitting.request import Model, Request
from abm.experiments.fitting.warnings import FEW_READINGS
from abm.fitting.model import Rates, Sample, accumulated
from abm.fitting.outbreak import Outbreak, outbreak_of
from abm.histories.history import History


def outbreak_model(history: History, request: Request, warnings: list[str]) -> Model:
    """From readings."""
    names, stated = stated_by(request.changes, history.names, history.calendar.unit)
    if isinstance(names, Stocks):
        raise InputError(
            f"network.deadline needs findings with their dates, but {history.origin} was read as "
            f"{history.read_as}. Export the findings, or leave the deadline out."
        )
    for node in np.flatnonzero((history.values < 0).any(axis=0))[:1]:
        raise InputError(
            f"{history.origin} has a reading below zero at {shown(names[node])}, which an epidemic "
            "never has. Fit linear dynamics, or shift the readings."
        )
    check_limit("Nodes in a fit of an epidemic", len(names), MAX_OUTBREAK_NODES, "Group them.")
    refuse_fixed(stated, dict.fromkeys(INCIDENTS, 0.0))
    links, recovery = request.links_among(names), stated["network.recovery"]
    draft, mean = writer.begun(history, request), np.nanmean(history.values, axis=0)
    past = writer.sharer(history, request.known, warnings)("past_effort", mean)
    past = None if past is None else past / np.where(mean > 0, mean, np.inf)
    least = 0 * mean if past is None else past
    fixed = Outbreak(
        **{
            name: stated[f"network.{name}"] for name in ("coupling", "growth", "inflow", "capacity")
        },
        removal=recovery + least,
        volatility=stated["noise.volatility"],
    )
    sample = Sample(history.times, history.values, links, None, 0 * mean, Rates.unknown(len(names)))
    rates = outbreak_of(sample, fixed, least, request.settings.seed)
    if past is None and request.known.spend is not None and np.isnan(recovery).all():
        # What is spent must have removed something, and readings cannot say how much of it.
        past = least = rates.removal[0]
    values = {
        **{f"network.{name}": getattr(rates, name) for name in ("growth", "inflow", "capacity")},
        "network.recovery": np.where(
            np.isnan(recovery), np.fmax(rates.removal - least, 0), recovery
        ),
        "noise.volatility": rates.volatility,
    }
    is_limited = np.isfinite(rates.capacity[0])
    spread = np.diag(rates.growth[0] - rates.removal[0]) + rates.coupling[0] * (
        0 if links is None else links
    )
    horizon = writer.put_clock(
        draft, history, sparse.csr_array(spread), gap_of(history), warnings, is_limited
    )
    writer.put_steps(draft, horizon * np.max(spread.sum(axis=1) + 2 * rates.removal[0]))
    writer.put_network(draft, history, links, rates.coupling[0, 0])
    doubts = limit_noise(values, fixed.volatility, horizon, names)
    put_rates(draft, values, {"network.recovery": "with past effort"} if past is None else {})
    lasting = accumulated(-rates.removal[0], history.calendar.year or horizon)
    bill = put_money(draft, history, request, past, least * mean, lasting, horizon, warnings)[1]
    writer.put_contract(draft, history, bill)

    # A draw with no capacity at all is no world that a table can hold.
    is_drawn = np.isfinite(rates.capacity[:, is_limited]).all(axis=1)
    values = {key: one[is_drawn] for key, one in values.items()}
    figures: dict[str, Any] = {
        key.partition(".")[2]: request.estimates(
            names, one, is_limited | (key != "network.capacity")
        )
        for key, one in values.items()
    }
    figures["coupling"] = request.estimates([""], rates.coupling, links is not None).get("")
    draws = writer.draws_of(names, {"network.coupling": rates.coupling[is_drawn, 0], **values})
    if (is_open := ~is_limited & np.isnan(fixed.capacity)).any():
        warnings.append(
            f"The readings of {named(is_open, names)} show no capacity, so there is none. If you "
            "know it, or that there is no inflow, fix that with --set."
        )
    if (np.isnan(fixed.growth) & np.isnan(recovery)).any():
        warnings.append(
            "Levels show growth less recovery, and seldom each by itself. They are the least that "
            "fit, and any capacity and all intervals rest on that. If you know one, fix it."
        )
    readings = int(np.median(sample.is_read.sum(axis=0)))
    if readings < FEW_READINGS:
        doubts.append(f"With {readings} readings a node, even the intervals are rough.")
    return Model(history, draft, draws, past, figures, keys_in(stated), doubts)

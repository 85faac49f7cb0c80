"""The scenario of epidemic dynamics that findings or readings show."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_OUTBREAK_NODES, MAX_READINGS, check_limit
from abm.checks.wording import shown
from abm.economy.arrays import Array
from abm.economy.deadlines import Stocks, homes_of, overdue_places
from abm.errors import InputError
from abm.experiments.fitting import money
from abm.experiments.fitting import scenario_writer as writer
from abm.experiments.fitting.commented_toml import FITTED, Draft
from abm.experiments.fitting.fixed import AFTERWARDS, named, stated_by
from abm.experiments.fitting.request import Model, Request
from abm.fitting.backlog import Windows, backlog_of
from abm.fitting.model import Rates, Sample, accumulated
from abm.fitting.outbreak import Outbreak, outbreak_of
from abm.histories.dues import Judged, judged
from abm.histories.findings import Findings
from abm.histories.history import History

_FEW_FINDINGS, _FEW_READINGS = 20, 20
_PARTS_OF_A_WINDOW = 7
_INCIDENTS = ("noise.incident_rate", "noise.incident_size")


def backlog_model(read: Findings, stamps: Array, request: Request, warnings: list[str]) -> Model:
    """From findings, which are counted at `stamps`."""
    if request.links is not None:
        raise InputError(
            "With epidemic dynamics, findings are fitted node by node, since they do not show "
            "which bred which. Leave out --network, and add links to the scenario afterwards."
        )
    names, stated = stated_by(request.changes, read.names, read.calendar.unit)
    nothing = dict.fromkeys(("network.growth", "network.coupling", *_INCIDENTS), 0.0)
    _refuse_fixed(stated, nothing | {"network.inflow": np.nan, "network.capacity": np.inf})
    found, deadline = None, np.zeros(len(names))
    if isinstance(names, Stocks):
        deadline[[*names.deadlines]] = [*names.deadlines.values()]
        by_name = {names[node]: length for node, length in names.deadlines.items()}
        found = judged(read, by_name, request.settings.history.time_zone)
    stocks, homes = found.stocks if found else read, np.array(homes_of(names))
    history, is_overdue = stocks.at(stamps), homes != np.arange(len(homes))
    windows = _windows(stocks, found, len(stamps) - 1)
    may_burst = np.isnan([stated[key] for key in _INCIDENTS]).all(axis=0)
    rates = backlog_of(windows, deadline, is_overdue, may_burst, request.settings.seed)
    # Where nothing was ever overdue, it is taken to be closed as the rest is.
    closing = np.where(windows.stayed.any(axis=0), rates.closing_rate, rates.closing_rate[:, homes])
    recovery, given = np.nan_to_num(stated["network.recovery"]), stated["noise.volatility"]
    for stock in np.flatnonzero(recovery > closing[0])[:1]:
        raise InputError(
            f"network.recovery = {recovery[stock]:g} at {shown(names[stock])}, where findings "
            f"close at a rate of only {closing[0, stock]:.3g}. Lower it."
        )
    values = {
        "network.inflow": rates.inflow,
        "noise.volatility": np.where(np.isnan(given), rates.volatility, given),
        **dict(zip(_INCIDENTS, (rates.incident_rate, rates.incident_size), strict=True)),
    }

    draft, nothing_spreads = writer.begun(history, request), sparse.csr_array((len(homes),) * 2)
    horizon = writer.put_clock(draft, history, nothing_spreads, _gap(history), warnings)
    writer.put_steps(draft, 0.0 if found else horizon * closing[0].max())
    writer.put_network(draft, history, None, 0.0)
    draft.put("network.growth", 0.0, "a finding does not breed")
    _put(draft, values, {"network.inflow": "findings that do not come in bursts"})
    ageing = np.divide(1, deadline, np.zeros(len(homes)), where=deadline > 0)
    lasting = accumulated(-(closing[0] + ageing), history.calendar.year or horizon)
    for node, overdue in overdue_places(names).items():
        lasting[node] *= 1 + ageing[node] * lasting[overdue]
    past, closed = closing[0] - recovery, windows.closed.sum(axis=0)
    effort, bill = _put_money(draft, history, request, past, closed, lasting, horizon, warnings)
    late, due = windows.late.sum(), np.sum(windows.late + windows.in_time)
    writer.put_contract(draft, history, bill, late / (due or 1.0) if found else None)
    if request.known.spend is not None:
        # The same spend may have bought more or less than was seen.
        drawn = closing - recovery
        factor = np.divide(past, drawn, np.ones_like(drawn), where=(past > 0) & (drawn > 0))
        values["manager.effort_cost"] = effort.cost * factor**2

    is_struck, is_new = rates.incident_size[0] > 0, ~is_overdue
    shown_where = {
        "inflow": is_new,
        "volatility": True,
        "incident_rate": is_struck,
        "incident_size": is_struck,
    }
    figures = {
        name: request.estimates(names, values[key], where)
        for (name, where), key in zip(shown_where.items(), values, strict=False)
    } | {
        "arrivals": request.estimates(names, rates.arrivals, is_new),
        "closing_rate": request.estimates(names, closing),
        "late_share": request.estimates(names, 1 / (1 + closing * deadline), deadline > 0),
    }
    draws = _unfixed(writer.draws_of(names, values), request)
    doubts = [*_doubts_about_counts(windows, deadline, is_overdue, names)]
    return Model(history, draft, draws, past, figures, _keys_in(stated), doubts)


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
    _refuse_fixed(stated, dict.fromkeys(_INCIDENTS, 0.0))
    links, recovery = request.links_among(names), stated["network.recovery"]
    draft, mean = writer.begun(history, request), np.nanmean(history.values, axis=0)
    past = writer.sharer(history, request.known, [])("past_effort", mean)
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
        draft, history, sparse.csr_array(spread), _gap(history), warnings, is_limited
    )
    writer.put_steps(draft, horizon * np.max(spread.sum(axis=1) + 2 * rates.removal[0]))
    writer.put_network(draft, history, links, rates.coupling[0, 0])
    _put(draft, values, {"network.recovery": "with past effort"} if past is None else {})
    lasting = accumulated(-rates.removal[0], history.calendar.year or horizon)
    bill = _put_money(draft, history, request, past, least * mean, lasting, horizon, warnings)[1]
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
    doubts = [f"With {readings} readings a node, the estimates and even their intervals are rough."]
    return Model(
        history, draft, draws, past, figures, _keys_in(stated), doubts * (readings < _FEW_READINGS)
    )


def _windows(stocks: Findings, found: Judged | None, count: int) -> Windows:
    """Of equal length, over all the time that the export speaks for."""
    size, edges = len(stocks.names), np.linspace(stocks.first, stocks.last, count + 1)
    length = np.diff(edges)[:, None] / stocks.calendar.stamps_in_a_unit + np.zeros(size)

    def tally(stamps: Array, nodes: Array, weights: Array) -> Array:
        cells = np.searchsorted(edges, stamps) * size + np.asarray(nodes, int)
        return np.bincount(cells, weights, (count + 2) * size).reshape(-1, size)[1:-1] + 0.0

    arrived, noise = (tally(stocks.opened, stocks.nodes, stocks.weights**n) for n in (1, 2))
    closed, late, in_time = (
        tally(stocks.closed, stocks.nodes, stocks.weights),
        0 * length,
        0 * length,
    )
    if found:
        due = found.fell_due(-np.inf, np.inf)
        late, in_time = (
            tally(due.due, due.node, due.weight * (due.is_late == one)) for one in (1, 0)
        )
        fresh, overdue = np.transpose([*overdue_places(stocks.names).items()])
        closed[:, fresh] = np.fmax(closed[:, fresh] - arrived[:, overdue], 0.0).round(7)
    parts = int(np.clip(MAX_READINGS // (size * (count + 1)), 1, _PARTS_OF_A_WINDOW))
    finer = np.linspace(stocks.first, stocks.last, count * parts + 1)
    means = np.fmax(stocks.with_means(finer).values[:-1], 0.0).reshape(count, parts, size).round(9)
    stayed, squared = (length * (means**power).mean(axis=1) for power in (1, 2))
    return Windows(length, arrived, noise, closed, stayed, squared, late, in_time)


def _put(draft: Draft, values: Mapping[str, Array], notes: Mapping[str, str]) -> None:
    draft.put("network.dynamics", "epidemic")
    for key, drawn in values.items():
        if key == "network.inflow" or key not in _INCIDENTS or drawn[0].any():
            note = f"{FITTED}: {notes[key]}" if key in notes else FITTED
            is_of_stocks = key == "noise.volatility"
            draft.put_by_node(
                key, drawn[0][: None if is_of_stocks else len({*homes_of(draft.names)})], note
            )


def _put_money(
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


def _doubts_about_counts(
    windows: Windows, deadline: Array, is_overdue: Array, names: tuple[str, ...]
) -> Iterator[str]:
    if (is_thin := ~is_overdue & (windows.arrived.sum(axis=0) < _FEW_FINDINGS)).any():
        yield (
            f"Fewer than {_FEW_FINDINGS} findings arrived at {named(is_thin, names)}, so the rates "
            "there are rough."
        )
    if (is_prompt := (deadline > 0) & ~windows.late.any(axis=0)).any():
        yield (
            f"No finding was late at {named(is_prompt, names)}, so its closing rates are guesses: "
            "they are as if half a finding had been."
        )


def _refuse_fixed(stated: Mapping[str, Array], allowed: Mapping[str, float]) -> None:
    for key, value in allowed.items():
        if (~np.isnan(stated[key]) & (stated[key] != value)).any():
            only = "" if np.isnan(value) else f" at anything but {value:g}"
            raise InputError(
                f"{key} cannot be fixed{only} in this fit of an epidemic. "
                f"{AFTERWARDS.replace('Or leave', 'Leave')}"
            )


def _unfixed(draws: Any, request: Request) -> Any:
    """Without those of a cost that the user gave."""
    given = tuple(key for key in request.changes if key.startswith("manager.effort_cost"))
    return draws.drop(
        columns=[key for key in draws if f"{key}.".startswith(tuple(f"{k}." for k in given))]
    )


def _keys_in(stated: Mapping[str, Array]) -> list[str]:
    return [key for key, values in stated.items() if not np.isnan(values).all()]


def _gap(history: History) -> float:
    return float(np.median(np.diff(history.times)))

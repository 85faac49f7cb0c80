"""The scenario of epidemic dynamics that findings show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.limits import MAX_READINGS
from abm.checks.wording import shown
from abm.economy.arrays import Array
from abm.economy.deadlines import Stocks, homes_of, overdue_places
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
from abm.fitting.backlog import Backlog, Windows, backlog_of
from abm.fitting.model import accumulated
from abm.histories.dues import Judged, judged
from abm.histories.findings import Findings
from abm.tables.dates import DAY

_FEW_FINDINGS, _PARTS_OF_A_WINDOW, _MISMATCH = 20, 7, 3


def backlog_model(read: Findings, stamps: Array, request: Request, warnings: list[str]) -> Model:
    """From findings, which are counted at `stamps`."""
    if request.links is not None:
        raise InputError(
            "With epidemic dynamics, findings are fitted node by node, since they do not show "
            "which bred which. Leave out --network, and add links to the scenario afterwards."
        )
    names, stated = stated_by(request.changes, read.names, read.calendar.unit)
    nothing = dict.fromkeys(("network.growth", "network.coupling", *INCIDENTS), 0.0)
    refuse_fixed(stated, nothing | {"network.inflow": np.nan, "network.capacity": np.inf})
    found, deadline = None, np.zeros(len(names))
    if isinstance(names, Stocks):
        deadline[[*names.deadlines]] = [*names.deadlines.values()]
        found = judged(read, names, request.settings.history.time_zone)
    stocks, homes = found.stocks if found else read, np.array(homes_of(names))
    history, is_overdue = stocks.at(stamps), homes != np.arange(len(homes))
    windows = _windows(stocks, found, len(stamps) - 1)
    may_burst = np.isnan([stated[key] for key in INCIDENTS]).all(axis=0)
    rates = backlog_of(windows, deadline, is_overdue, may_burst, request.settings.seed)
    # Where nothing was ever overdue, it is taken to be closed as the rest is.
    closing = np.where(windows.stayed.any(axis=0), rates.closing_rate, rates.seen_closing[:, homes])
    recovery, given = np.nan_to_num(stated["network.recovery"]), stated["noise.volatility"]
    for stock in np.flatnonzero(recovery > closing[0])[:1]:
        raise InputError(
            f"network.recovery = {recovery[stock]:g} at {shown(names[stock])}, where findings "
            f"close at a rate of only {closing[0, stock]:.3g}. Lower it."
        )
    values = {
        "network.inflow": rates.inflow,
        "noise.volatility": np.where(np.isnan(given), rates.volatility, given),
        **dict(zip(INCIDENTS, (rates.incident_rate, rates.incident_size), strict=True)),
    }

    draft, nothing_spreads = writer.begun(history, request), sparse.csr_array((len(homes),) * 2)
    horizon = writer.put_clock(draft, history, nothing_spreads, gap_of(history), warnings)
    writer.put_steps(draft, 0.0 if found else horizon * closing[0].max())
    writer.put_network(draft, history, None, 0.0)
    draft.put("network.growth", 0.0, "a finding does not breed")
    doubts = limit_noise(values, given, horizon, names)
    put_rates(draft, values, {"network.inflow": "findings that do not come in bursts"})
    ageing = np.divide(1, deadline, np.zeros(len(homes)), where=deadline > 0)
    lasting = accumulated(-(closing[0] + ageing), history.calendar.year or horizon)
    for node, overdue in overdue_places(names).items():
        lasting[node] *= 1 + ageing[node] * lasting[overdue]
    past, closed = closing[0] - recovery, windows.closed.sum(axis=0)
    effort, bill = put_money(draft, history, request, past, closed, lasting, horizon, warnings)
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
    doubts += _doubts_about_counts(windows, rates, deadline, is_overdue, names)
    return Model(history, draft, draws, past, figures, keys_in(stated), doubts)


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
    # Findings that all close on the day that they open were still open for some of it.
    brief = closed * ~stayed.any(axis=0) * stocks.calendar.is_dated * DAY / 2
    stayed, squared = (one + brief / stocks.calendar.stamps_in_a_unit for one in (stayed, squared))
    return Windows(length, arrived, noise, closed, stayed, squared, late, in_time)


def _doubts_about_counts(
    windows: Windows, rates: Backlog, deadline: Array, is_overdue: Array, names: tuple[str, ...]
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
    if (is_odd := rates.closing_rate[0] > _MISMATCH * rates.seen_closing[0]).any():
        yield (
            f"So few findings are late at {named(is_odd, names)} that the model must close "
            f"fresh ones over {_MISMATCH} times as fast as they were. It understates how many "
            "are open."
        )


def _unfixed(draws: Any, request: Request) -> Any:
    """Without those of a cost that the user gave."""
    given = tuple(key for key in request.changes if key.startswith("manager.effort_cost"))
    return draws.drop(
        columns=[key for key in draws if f"{key}.".startswith(tuple(f"{k}." for k in given))]
    )

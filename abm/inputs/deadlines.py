"""`network.deadline`: which nodes have one, and the network of stocks that it makes of them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from abm.checks.durations import DAYS, LONG_IN_YEARS, days_in, length_in_words
from abm.checks.wording import shown, some
from abm.economy.arrays import Array, column
from abm.economy.deadlines import Deadlines, Stocks, called, homes_of, stocks_of
from abm.economy.dynamics import Clock
from abm.economy.sparse import Sparse
from abm.errors import InputError
from abm.inputs.per_node import Layer, PerNode
from abm.inputs.settings import DEADLINE, Settings
from abm.inputs.topology import Topology
from abm.networks.spectrum import rough_radius

_LONGEST_STEP = 0.5
"""A step's length times the rate of spread, at which it errs by 1%."""


def unit_of(settings: Settings, topology: Topology) -> str | None:
    """That of time, if it is known. Beside a deadline in words it is the year, as for dates."""
    written = [settings.network.deadline, topology.values.get(DEADLINE)]
    is_in_words = _in_units(written, "year") != _in_units(written, "day")
    return settings.history.time_unit or ("year" if is_in_words else None)


def with_overdue(settings: Settings, topology: Topology, warnings: list[str]) -> tuple[str, ...]:
    """The names of the nodes, and of an overdue stock for each that has a deadline."""
    nodes, unit = topology.names, unit_of(settings, topology)
    given, listed = _in_units([settings.network.deadline, topology.values.get(DEADLINE)], unit)
    if isinstance(given, dict):
        given = _by_node(given, nodes)
    parts = ({} if one is None else {DEADLINE: one} for one in (given, listed))
    per_node = PerNode(nodes, (Layer("", *parts),), settings.network.source == "file", warnings)
    lengths = per_node.resolve(DEADLINE, math.inf, may_lack=True)
    places = np.flatnonzero(np.isfinite(lengths)).tolist()
    names = stocks_of(nodes, {node: float(lengths[node]) for node in places})
    for name in sorted({*names[len(nodes) :]} & {*nodes}):
        raise InputError(
            f"{DEADLINE} makes a stock named {shown(name)}, but a node has that name. Rename the "
            f'node. The stock gets its own values by key, as in initial_risk = {{ "{name}" = 3 }}.'
        )
    if unit and not settings.history.time_unit and settings.horizon >= LONG_IN_YEARS:
        warnings.append(
            f"Beside a deadline in words, horizon = {settings.horizon:g} was taken as years. If "
            "the scenario counts in another unit, name it with history.time_unit."
        )
    if long := [node for node in places if lengths[node] > settings.horizon]:
        warnings.append(
            f"{DEADLINE} at {some([nodes[node] for node in long], 3)} is "
            f"{length_in_words(lengths[long[0]], unit)}, which is longer than the contract. A "
            'number counts in the unit of the horizon; for days, write it as "15 days".'
        )
    return names


def _in_units(value: Any, unit: str | None) -> Any:
    if isinstance(value, dict):
        return {name: _in_units(one, unit) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return tuple(_in_units(one, unit) for one in value)
    return (days_in(value) or 0.0) / DAYS[unit or "year"] if isinstance(value, str) else value


def _by_node(given: dict[str, Any], nodes: tuple[str, ...]) -> dict[str, Any]:
    """A node's own entry wins over one for a part of its name."""
    shared: dict[str, Any] = {}
    known = set(nodes)
    for part in given.keys() - known:
        for node in sorted({*called(part, nodes)} - given.keys()):
            if shared.setdefault(node, given[part]) != given[part]:
                raise InputError(
                    f"{DEADLINE} has an entry for two parts of {shown(node)}. Give that node an "
                    "entry of its own."
                )
    return shared | {n: one for n, one in given.items() if n in known or not called(n, nodes)}


def on_stocks(links: Any, growth: Array, names: Stocks) -> Any:
    """A node's stocks both spread, and what they breed arrives fresh."""
    homes, size = homes_of(names), len(names)
    of_nodes = sparse.csr_array((np.ones(size), (homes, range(size))))
    spread = sparse.csr_array(links @ of_nodes + of_nodes @ sparse.diags_array(growth))
    spread.resize((size, size))
    return spread


def law_with_deadlines(
    network: Mapping[str, Any], spread: Any, variance: Array, clock: Clock, names: Stocks, key: str
) -> Deadlines:
    """`key` is "network", or that under [reality]."""
    fresh, overdue = np.transpose([*names.overdue.items()])
    for node in (node for node in (*fresh, *overdue) if network["capacity"][node] < math.inf):
        raise InputError(
            f"{key}.capacity does not work at {shown(names[node])}, which has a deadline: two "
            "stocks cannot share one. Leave it at inf there."
        )
    rate = rough_radius(spread)
    if (least := math.ceil(rate * clock.horizon / _LONGEST_STEP)) > clock.steps:
        raise InputError(
            f"steps = {clock.steps} is too few for [{key}], where risk spreads at a rate of "
            f"{rate:.3g}. Use at least {least:,} steps, or a shorter horizon."
        )
    ageing = np.zeros(len(names))
    ageing[fresh] = np.reciprocal([*names.deadlines.values()])
    rates = spread + sparse.csr_array((ageing[fresh], (overdue, fresh)), shape=spread.shape)
    rates.sort_indices()
    return Deadlines(
        *(column(network["initial_risk"]), column(network["inflow"]), Sparse.of(rates)),
        *(column(network["capacity"]), column(network["recovery"] + ageing), variance),
        parts=1,
        ageing=column(ageing),
        passes=3 if spread.nnz else 2,
    )

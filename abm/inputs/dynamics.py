"""The law of motion that [network] describes, and what an epidemic asks of the other keys."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from abm.checks.wording import shown, some
from abm.economy.arrays import column
from abm.economy.deadlines import Stocks
from abm.economy.dynamics import Clock, Dynamics
from abm.economy.epidemic import Epidemic
from abm.economy.linear_dynamics import LinearDynamics
from abm.economy.sparse import Sparse
from abm.errors import InputError
from abm.inputs.deadlines import law_with_deadlines
from abm.networks.spectrum import rough_radius

_LONGEST_SUBSTEP, _MOST_PARTS = 0.25, 8
"""A substep's length times the fastest rate, at which a pair of them errs by 0.5%; and how many
half a step may have. Each is compiled apart."""


def law_of(
    tables: Mapping[str, Any],
    spread: Any,
    clock: Clock,
    names: Sequence[str],
    prefix: str,
    warnings: list[str],
) -> Dynamics:
    """`tables` hold the scenario's keys, with each per-node value as an array."""
    network = tables["network"]
    start = column(network["initial_risk"]), column(network["inflow"]), Sparse.of(spread)
    if network["dynamics"] == "linear":
        return LinearDynamics(*start)
    _refuse_what_is_negative(network, spread, names, prefix)
    if (full := np.flatnonzero(network["initial_risk"] > network["capacity"])).size:
        warnings.append(
            f"{prefix}network.initial_risk is above {prefix}network.capacity at "
            f"{some([names[node] for node in full.tolist()], 3)}, so spread lowers risk there."
        )
    volatility = tables["noise"]["volatility"]
    variance = column(np.square(volatility).reshape(len(names), -1).sum(axis=1))
    if isinstance(names, Stocks):
        return law_with_deadlines(network, spread, variance, clock, names, f"{prefix}network")
    rate = max(rough_radius(spread), network["recovery"].max())
    parts = max(math.ceil(rate * clock.dt / (2 * _LONGEST_SUBSTEP) - 1e-9), 1)
    if parts > _MOST_PARTS:
        least = math.ceil(rate * clock.horizon / (2 * _LONGEST_SUBSTEP * _MOST_PARTS))
        raise InputError(
            f"steps = {clock.steps} is too few for [{prefix}network], where risk spreads or "
            f"recovers at a rate of {rate:.3g}. Use at least {least:,} steps, or a shorter horizon."
        )
    capacity, recovery = column(network["capacity"]), column(network["recovery"])
    return Epidemic(*start, capacity, recovery, variance, parts)


def _refuse_what_is_negative(
    network: Mapping[str, Any], spread: Any, names: Sequence[str], prefix: str
) -> None:
    in_an_epidemic = 'cannot be negative with network.dynamics = "epidemic"'
    leaves = "Put what leaves unaided in network.recovery, as a share."
    for key, remedy in (("initial_risk", "Start it at 0 or more."), ("inflow", leaves)):
        for node in np.flatnonzero(network[key] < 0)[:1]:
            raise InputError(
                f"{prefix}network.{key} = {network[key][node]:g} at {shown(names[node])} "
                f"{in_an_epidemic}, where risk never is. {remedy}"
            )
    cells = spread.tocoo()
    for at in np.flatnonzero(cells.data < 0)[:1]:
        source, target = (shown(names[node[at]]) for node in (cells.col, cells.row))
        key = "matrix" if network["matrix"] is not None else "growth"
        raise InputError(
            f"{prefix}network.{key} gives a rate of {cells.data[at]:g} from {source} to {target}. "
            f"It {in_an_epidemic}, where it is a rate of infection, and could take risk below "
            f"zero. {leaves}"
        )

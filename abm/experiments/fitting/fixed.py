"""The values of the dynamics that the user fixes, and that the rest is estimated given."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from abm.checks.wording import some
from abm.economy.arrays import Array
from abm.economy.deadlines import stocks_of
from abm.errors import InputError
from abm.experiments.fitting.money import Amounts, shared_out
from abm.fitting.estimation import range_of_growth
from abm.fitting.fitted import Fitted
from abm.fitting.model import Rates
from abm.histories.history import History
from abm.inputs.deadlines import with_overdue
from abm.inputs.faults import validated
from abm.inputs.overrides import applied, node_key
from abm.inputs.per_node import AMOUNTS, Layer, PerNode
from abm.inputs.settings import DEADLINE, Settings
from abm.inputs.topology import Topology, read_topology

KEYS = {
    **{name: f"network.{name}" for name in ("coupling", "growth", "inflow")},
    **{name: f"noise.{name}" for name in ("volatility", "incident_rate", "incident_size")},
}
"""The scenario's key for each field of `Rates`."""
_FIXABLE = (*KEYS.values(), "network.capacity", "network.recovery")
_ALSO = ("network.nodes", "network.attributes", "noise.kind", "network.dynamics")
"""Keys that hold such values, or that say what they mean."""
AFTERWARDS = "Or leave it out of the fit, and change the scenario afterwards."


def by_single_nodes(changes: Mapping[str, Any]) -> dict[str, Any]:
    """With a key for each entry of a table by node, so that the other nodes stay fitted."""
    spelled: dict[str, Any] = {}
    for key, value in changes.items():
        if value is None and (key in ("network", "noise") or _of_the_dynamics(key)):
            raise InputError(f"{key} cannot be removed from a fit. Give it a value to fix it.")
        is_table = key in _FIXABLE and key != KEYS["coupling"] and isinstance(value, dict)
        spelled |= {node_key(key, n): v for n, v in value.items()} if is_table else {key: value}
    return spelled


def stated_by(
    changes: Mapping[str, Any], nodes: Sequence[str], unit: str | None
) -> tuple[tuple[str, ...], dict[str, Array]]:
    """The stocks of those nodes; and each key of the dynamics by stock, or NaN if it is free."""
    own = {key: one for key, one in changes.items() if _of_the_dynamics(key) or key in _ALSO}
    bare = {"network": {"links": [], "names": [*nodes]}, "history": {"time_unit": unit}}
    settings = validated(Settings, applied(bare, own))
    # The scenario that is made from the same keys gives their warnings.
    topology, given = read_topology(settings.network, settings.seed, []), _given(settings)
    every = with_overdue(settings, topology, [])
    place, lengths = {name: at for at, name in enumerate(every)}, getattr(every, "deadlines", {})
    dated = {at: lengths[place[name]] for at, name in enumerate(nodes) if place[name] in lengths}
    names, per_node = (
        stocks_of(nodes, dated),
        PerNode(every, (Layer("", given, topology.values),), False, []),
    )
    stated: dict[str, Array] = {KEYS["coupling"]: np.float64(given.get(KEYS["coupling"], np.nan))}
    for key in _FIXABLE[1:]:
        values = per_node.resolve(key, np.nan)[[place[name] for name in names]]
        stated[key] = np.linalg.norm(values, axis=1) if values.ndim == 2 else values
        if key.endswith(AMOUNTS):
            stated[key][len(nodes) :] = np.where(
                values[len(nodes) :] == 0, np.nan, values[len(nodes) :]
            )
    return names, stated


def fixed_by(changes: Mapping[str, Any], history: History) -> Rates:
    stated = stated_by(changes, history.names, history.calendar.unit)[1]
    fixed = Rates(*(stated[key] for key in KEYS.values()))
    if changes.get("noise.kind", "additive") == "additive":
        return fixed
    if np.isnan(fixed.volatility).any():
        raise InputError(
            'noise.kind = "proportional": only additive noise can be fitted. Set '
            "noise.volatility too, as a share of risk at every node."
        )
    # The additive noise with the same mean variance over the history.
    return fixed._replace(volatility=fixed.volatility * np.nanmean(history.values**2, 0) ** 0.5)


def stated_in(settings: Settings, topology: Topology) -> list[str]:
    """The keys of the dynamics that a scenario or its nodes give."""
    return [key for key in _FIXABLE if key in _given(settings) or key in topology.values]


def keys_of(fixed: Rates) -> list[str]:
    return [key for name, key in KEYS.items() if np.isfinite(getattr(fixed, name)).any()]


def net_of_effort(fixed: Rates, history: History, past_effort: Amounts, spend: Amounts) -> Rates:
    """A scenario's inflow is before effort, and a history shows what past effort left of it."""
    if np.isnan(fixed.inflow).all():
        return fixed
    past: Any = 0.0
    if history.shows_effort:
        past = history.closings[1:].sum(axis=0) / history.times[-1]
    elif hasattr(past_effort, "items") or (past_effort is not None and len(history.names) == 1):
        past = shared_out(past_effort, "past_effort", history.names, np.ones(1), [])
        past = past / (history.calendar.year or 1.0)
    elif past_effort or (past_effort is None and spend is not None):
        raise InputError(
            "network.inflow is before past effort, so to fix it, that must be known at each node. "
            f"Give --past-effort NODE=AMOUNT for each. {AFTERWARDS}"
        )
    return fixed._replace(inflow=fixed.inflow - past)


def check_can_be_fixed(fitted: Fitted, names: Sequence[str]) -> None:
    """Refuse values that the rest cannot be estimated given."""
    fixed, (low, high) = fitted.fixed, np.divide(range_of_growth(fitted.sample), fitted.gap)
    if (beyond := (fixed.growth < low) | (fixed.growth > high)).any():
        raise InputError(
            f"network.growth at {named(beyond, names)} is beyond what readings so far apart can "
            f"be fitted with. Keep it between {low:.3g} and {high:.3g}. {AFTERWARDS}"
        )
    if not (keys := keys_of(fixed)):
        return
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            rates = fitted.rates
    except (FloatingPointError, np.linalg.LinAlgError):
        raise InputError(
            f"No finite estimates fit the history given {' and '.join(keys)}. Check the unit of "
            f"time, and give a value nearer to what a free fit finds. {AFTERWARDS}"
        ) from None
    both = "Fix both noise.incident_rate and noise.incident_size there, or the rate at 0"
    if (unknown := np.isnan(rates[-3:]).any(axis=(0, 1))).any():
        raise InputError(
            f"The history of {named(unknown, names)} cannot give the rest of its noise, given "
            f"{' and '.join(key for key in keys if key.startswith('noise'))}. {both}; for frequent "
            f"incidents or few readings, fix noise.volatility too. {AFTERWARDS}"
        )
    has_incidents = np.ptp(rates.incident_rate * rates.incident_size, axis=0) > 0
    if (unknown := np.isfinite(fixed.inflow) & has_incidents).any():
        raise InputError(
            f"network.inflow cannot be fixed alone at {named(unknown, names)}, where incidents "
            f"add to it. {both}."
        )


def contradictions(fixed: Rates, free: Rates, names: Sequence[str]) -> Iterator[str]:
    """Fixed values that lie beyond every draw of a fit without them."""
    for name, key in KEYS.items():
        given, draws = np.atleast_1d(getattr(fixed, name)), getattr(free, name)
        low, high = np.atleast_1d(draws.min(axis=0), draws.max(axis=0))
        if (is_far := (high > low) & ((given < low) | (given > high))).any():
            first, where = is_far.argmax(), f" at {named(is_far, names)}" * (name != "coupling")
            yield (
                f"The history speaks against {key}{where}: it is fixed at {given[first]:.3g}, and "
                f"a free fit has {np.ravel(draws[0])[first]:.3g}"
                f"{' at the first' * bool(is_far.sum() > 1)}."
            )


def _of_the_dynamics(key: str) -> bool:
    return ".".join(key.split(".")[:2]) in (*_FIXABLE, DEADLINE)


def _given(settings: Settings) -> dict[str, Any]:
    parts = ((key, *key.split(".")) for key in _FIXABLE)
    tables = ((key, getattr(settings, table), name) for key, table, name in parts)
    return {
        key: getattr(table, name) for key, table, name in tables if name in table.model_fields_set
    }


def named(is_meant: Array, names: Sequence[str]) -> str:
    return some([names[node] for node in np.flatnonzero(is_meant).tolist()], 3)

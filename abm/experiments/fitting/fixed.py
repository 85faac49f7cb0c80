"""The values of the dynamics that the user fixes, and that the rest is estimated given."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from abm.checks.wording import some
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.experiments.fitting.money import Amounts, shared_out
from abm.fitting.estimation import range_of_growth
from abm.fitting.fitted import Fitted
from abm.fitting.model import Rates
from abm.histories.history import History
from abm.inputs.faults import validated
from abm.inputs.overrides import applied, node_key
from abm.inputs.per_node import Layer, PerNode
from abm.inputs.settings import Settings
from abm.inputs.topology import Topology, read_topology

KEYS = {
    **{name: f"network.{name}" for name in ("coupling", "growth", "inflow")},
    **{name: f"noise.{name}" for name in ("volatility", "incident_rate", "incident_size")},
}
"""The scenario's key for each field of `Rates`."""
_ALSO = ("network.names", "network.nodes", "network.attributes", "noise.kind")
"""Keys that hold such values, or that say what they mean."""
_AFTERWARDS = "Or leave it out of the fit, and change the scenario afterwards."


def by_single_nodes(changes: Mapping[str, Any]) -> dict[str, Any]:
    """With a key for each entry of a table by node, so that the other nodes stay fitted."""
    spelled: dict[str, Any] = {}
    for key, value in changes.items():
        if value is None and (key in ("network", "noise") or _of_the_dynamics(key)):
            raise InputError(f"{key} cannot be removed from a fit. Give it a value to fix it.")
        is_table = key in KEYS.values() and key != KEYS["coupling"] and isinstance(value, dict)
        spelled |= {node_key(key, n): v for n, v in value.items()} if is_table else {key: value}
    return spelled


def fixed_by(changes: Mapping[str, Any], history: History) -> Rates:
    own = {key: value for key, value in changes.items() if _of_the_dynamics(key) or key in _ALSO}
    bare = {"network": {"links": [], "names": [*history.names]}}
    settings = validated(Settings, applied(bare, own))
    # The scenario that is made from the same keys gives their warnings.
    topology, given = read_topology(settings.network, settings.seed, []), _given(settings)
    place = {name: at for at, name in enumerate(topology.names)}
    if missing := [name for name in history.names if name not in place]:
        raise InputError(f"network.names lacks {some(missing, 3)}. List every node of the history.")
    per_node = PerNode(topology.names, (Layer("", given, topology.values),), False, [])
    coupling, *keys = KEYS.values()
    values = (per_node.resolve(key, np.nan)[[place[n] for n in history.names]] for key in keys)
    fixed = Rates(
        np.float64(given.get(coupling, np.nan)),
        *(np.linalg.norm(one, axis=1) if one.ndim == 2 else one for one in values),
    )
    if settings.noise.kind == "additive":
        return fixed
    if np.isnan(fixed.volatility).any():
        raise InputError(
            f'noise.kind = "{settings.noise.kind}": only additive noise can be fitted. Set '
            "noise.volatility too, as a share of risk at every node."
        )
    # The additive noise with the same mean variance over the history.
    return fixed._replace(volatility=fixed.volatility * np.nanmean(history.values**2, 0) ** 0.5)


def stated_in(settings: Settings, topology: Topology) -> list[str]:
    """The keys of the dynamics that a scenario or its nodes give."""
    return [key for key in KEYS.values() if key in _given(settings) or key in topology.values]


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
            f"Give --past-effort NODE=AMOUNT for each. {_AFTERWARDS}"
        )
    return fixed._replace(inflow=fixed.inflow - past)


def check_can_be_fixed(fitted: Fitted, names: Sequence[str]) -> None:
    """Refuse values that the rest cannot be estimated given."""
    fixed, (low, high) = fitted.fixed, np.divide(range_of_growth(fitted.sample), fitted.gap)
    if (beyond := (fixed.growth < low) | (fixed.growth > high)).any():
        raise InputError(
            f"network.growth at {_named(beyond, names)} is beyond what readings so far apart can "
            f"be fitted with. Keep it between {low:.3g} and {high:.3g}. {_AFTERWARDS}"
        )
    if not (keys := keys_of(fixed)):
        return
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            rates = fitted.rates
    except (FloatingPointError, np.linalg.LinAlgError):
        raise InputError(
            f"No finite estimates fit the history given {' and '.join(keys)}. Check the unit of "
            f"time, and give a value nearer to what a free fit finds. {_AFTERWARDS}"
        ) from None
    both = "Fix both noise.incident_rate and noise.incident_size there, or the rate at 0"
    if (unknown := np.isnan(rates[-3:]).any(axis=(0, 1))).any():
        raise InputError(
            f"The history of {_named(unknown, names)} cannot give the rest of its noise, given "
            f"{' and '.join(key for key in keys if key.startswith('noise'))}. {both}; for frequent "
            f"incidents or few readings, fix noise.volatility too. {_AFTERWARDS}"
        )
    has_incidents = np.ptp(rates.incident_rate * rates.incident_size, axis=0) > 0
    if (unknown := np.isfinite(fixed.inflow) & has_incidents).any():
        raise InputError(
            f"network.inflow cannot be fixed alone at {_named(unknown, names)}, where incidents "
            f"add to it. {both}."
        )


def contradictions(fixed: Rates, free: Rates, names: Sequence[str]) -> Iterator[str]:
    """Fixed values that lie beyond every draw of a fit without them."""
    for name, key in KEYS.items():
        given, draws = np.atleast_1d(getattr(fixed, name)), getattr(free, name)
        low, high = np.atleast_1d(draws.min(axis=0), draws.max(axis=0))
        if (is_far := (high > low) & ((given < low) | (given > high))).any():
            first, where = is_far.argmax(), f" at {_named(is_far, names)}" * (name != "coupling")
            yield (
                f"The history speaks against {key}{where}: it is fixed at {given[first]:.3g}, and "
                f"a free fit has {np.ravel(draws[0])[first]:.3g}"
                f"{' at the first' * bool(is_far.sum() > 1)}."
            )


def _of_the_dynamics(key: str) -> bool:
    return ".".join(key.split(".")[:2]) in KEYS.values()


def _given(settings: Settings) -> dict[str, Any]:
    tables = {name: getattr(settings, key.partition(".")[0]) for name, key in KEYS.items()}
    return {
        KEYS[n]: getattr(table, n) for n, table in tables.items() if n in table.model_fields_set
    }


def _named(is_meant: Array, names: Sequence[str]) -> str:
    return some([names[node] for node in np.flatnonzero(is_meant).tolist()], 3)

"""What a world has beyond the base game, so that a solver or a proof can list what it covers.

The base game has linear dynamics, constant inflow, linear loss, quadratic effort cost within a box,
additive Gaussian noise, flow pay, and a risk-neutral manager whose pay has no limits and who cannot
hide risk.

Every field of a `World` is named below, as part of that game or as a feature. A field, a utility or
a law of motion that is not named counts as a feature that nothing covers: no bound is claimed and
no contract is designed until someone places it.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from enum import StrEnum
from math import isfinite
from typing import Any

from abm.economy.arrays import same
from abm.economy.custom import OwnUtility
from abm.economy.deadlines import Deadlines
from abm.economy.epidemic import Epidemic
from abm.economy.linear_dynamics import LinearDynamics
from abm.economy.own_drift import OwnDrift
from abm.economy.team import OthersPlans, OthersPolicies
from abm.economy.utility import Cara, Crra, HolmstromMilgrom, Linear
from abm.economy.world import World


class Feature(StrEnum):
    """Most are spelled as the scenario key, or the user's function, that brings them."""

    EPIDEMIC = 'network.dynamics = "epidemic"'
    DEADLINES = "network.deadline"
    OWN_DRIFT = "with_drift"
    PROPORTIONAL_NOISE = 'noise.kind = "proportional"'
    INCIDENTS = "noise.incident_rate"
    QUADRATIC_LOSS = "owner.quadratic_loss"
    NO_CREDIT = 'owner.negative_risk = "ignore"'
    PAY_CAP = "owner.pay_cap"
    PAY_FLOOR = "manager.pay_floor"
    LINEAR_EFFORT_COST = "manager.linear_effort_cost"
    HIDING = "manager.hiding_cost"
    CARA = 'manager.utility = "cara"'
    CRRA = 'manager.utility = "crra"'
    HOLMSTROM_MILGROM = 'manager.utility = "holmstrom-milgrom"'
    OWN_RUNNING_LOSS = "owner_running"
    OWN_FINAL_LOSS = "owner_final"
    OWN_EFFORT_COST = "manager_running"
    OWN_UTILITY = "manager_final"
    OTHERS_PLANS = "other managers' plans"
    OTHERS_POLICIES = "other managers' reactions"


NONLINEAR_LOSS = frozenset(
    {Feature.QUADRATIC_LOSS, Feature.NO_CREDIT, Feature.OWN_RUNNING_LOSS, Feature.OWN_FINAL_LOSS}
)
OTHER_LAWS = frozenset({Feature.EPIDEMIC, Feature.DEADLINES, Feature.OWN_DRIFT})
OTHER_NOISE = frozenset({Feature.PROPORTIONAL_NOISE, Feature.INCIDENTS})
PAY_LIMITS = frozenset({Feature.PAY_FLOOR, Feature.PAY_CAP})
UTILITY_OF_PAY = frozenset({Feature.CARA, Feature.CRRA})
OTHERS = frozenset({Feature.OTHERS_PLANS, Feature.OTHERS_POLICIES})

_BASE_GAME = {
    *("clock.horizon", "clock.steps", "network.spread", "network.initial_risk", "network.inflow"),
    *("noise.volatility", "owner.loss", "owner.terminal_loss", "owner.flow_cost"),
    *("owner.discount", "manager.effort_cost", "manager.max_effort", "manager.flow_value"),
    *("manager.flow_exponent", "manager.reservation", "manager.discount"),
    # These have no effect unless a switch below is on.
    *("noise.incident_rate", "noise.incident_size", "owner.softness", "manager.linear_effort_cost"),
    *("owner.inspection", "owner.hiding_penalty"),
    # These come with the epidemic.
    *("network.capacity", "network.recovery", "network.variance", "network.parts", "noise.in_logs"),
    # These come with deadlines, and the last is only for words.
    *("network.ageing", "network.passes", "clock.unit"),
}
_SWITCHES: dict[str, tuple[Feature, Callable[[Any], bool]]] = {
    "network.own_drift": (Feature.OWN_DRIFT, bool),
    "noise.proportional": (Feature.PROPORTIONAL_NOISE, bool),
    "noise.has_incidents": (Feature.INCIDENTS, bool),
    "owner.quadratic_loss": (Feature.QUADRATIC_LOSS, lambda weights: weights is not None),
    "owner.ignores_negative_risk": (Feature.NO_CREDIT, bool),
    "owner.pay_cap": (Feature.PAY_CAP, isfinite),
    "owner.own_running": (Feature.OWN_RUNNING_LOSS, bool),
    "owner.own_final": (Feature.OWN_FINAL_LOSS, bool),
    "manager.pay_floor": (Feature.PAY_FLOOR, isfinite),
    "manager.has_linear_cost": (Feature.LINEAR_EFFORT_COST, bool),
    "manager.hiding_cost": (Feature.HIDING, lambda cost: cost is not None),
    "manager.own_running": (Feature.OWN_EFFORT_COST, bool),
}
_LAWS = {
    LinearDynamics: None,
    OwnDrift: Feature.OWN_DRIFT,
    Epidemic: Feature.EPIDEMIC,
    Deadlines: Feature.DEADLINES,
}
_OTHERS = {
    type(None): None,
    OthersPlans: Feature.OTHERS_PLANS,
    OthersPolicies: Feature.OTHERS_POLICIES,
}
_UTILITIES = {
    Linear: None,
    Cara: Feature.CARA,
    Crra: Feature.CRRA,
    HolmstromMilgrom: Feature.HOLMSTROM_MILGROM,
    OwnUtility: Feature.OWN_UTILITY,
}


def features_of(world: World, within: str = "") -> frozenset[str]:
    """Of the whole world, or `within` one part such as "owner"."""
    found = (_feature(path, value) for path, value in _fields(world) if path.startswith(within))
    return frozenset(filter(None, found))


def has_linear_loss(world: World) -> bool:
    return features_of(world, within="owner") <= {Feature.PAY_CAP}


def differences(one: World, other: World) -> frozenset[str]:
    """The fields in which two worlds differ, such as "manager.pay_floor"."""
    left, right = dict(_fields(one)), dict(_fields(other))
    return frozenset(path for path in left | right if not same(left.get(path), right.get(path)))


def _feature(path: str, value: Any) -> str | None:
    if path == "manager.utility":
        return _UTILITIES.get(type(value), path)
    if path == "network.dynamics":
        return _LAWS.get(value, path)
    if path == "others":
        return _OTHERS.get(type(value), path)
    if path == "staff":
        # Solvers and proofs take one decision maker at a time, so nothing covers this.
        return "[managers]" if value else None
    if path in _SWITCHES:
        feature, is_on = _SWITCHES[path]
        return feature if is_on(value) else None
    return None if path in _BASE_GAME else path


def _fields(world: World) -> Iterator[tuple[str, Any]]:
    yield "network.dynamics", type(world.network)
    for outer in fields(world):
        part = getattr(world, outer.name)
        if is_dataclass(part) and outer.name != "others":
            yield from ((f"{outer.name}.{f.name}", getattr(part, f.name)) for f in fields(part))
        else:
            yield outer.name, part

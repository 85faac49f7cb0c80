"""A world: everything about the game apart from the contract and the manager's policy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from abm.economy.arrays import Array, column, namespace, square, traced
from abm.economy.costs import ManagerCosts, OwnerCosts
from abm.economy.custom import CostFunctions, OwnFunction, OwnUtility
from abm.economy.dynamics import Clock, Dynamics
from abm.economy.epidemic import Epidemic
from abm.economy.linear_dynamics import LinearDynamics
from abm.economy.own_drift import OwnDrift
from abm.economy.protocols import State
from abm.economy.shocks import Noise
from abm.economy.staff import Member, merged
from abm.economy.utility import Cara, Crra, HolmstromMilgrom, Linear, Utility
from abm.errors import InputError


@traced
class World:
    clock: Clock
    network: Dynamics
    noise: Noise
    owner: OwnerCosts
    manager: ManagerCosts
    staff: tuple[Member, ...] = ()
    """Several managers. `manager` then holds only what their effort can do and costs in all."""
    others: Callable[[State], Array] | None = None
    """While one side of several decides: the effort of the rest, as part of how risk moves."""

    @property
    def nodes(self) -> int:
        return int(self.network.initial_risk.shape[0])

    @property
    def is_linear(self) -> bool:
        return type(self.network) is LinearDynamics

    @property
    def linear(self) -> LinearDynamics:
        """For code that is right under this law alone. The coverage tables send it no other."""
        if type(self.network) is not LinearDynamics:
            raise InputError(f"This needs linear dynamics, not {type(self.network).__name__}.")
        return self.network

    @property
    def drift(self) -> Array:
        """What inflow and incidents are expected to push per unit of time."""
        return self.network.push(0.0, self.noise.pushed_drift, 1.0)

    @property
    def incident_unit(self) -> Array:
        """The risk that a search counts as a unit of push, to set incidents beside noise."""
        if not self.noise.in_logs:
            return 1.0
        usual = self.network.initial_risk + self.noise.incident_size
        return namespace(usual).where(usual > 0, usual, 1.0)

    @property
    def incident_variance(self) -> Array:
        """Per unit of time, in that unit."""
        return self.noise.incident_variance / self.incident_unit**2

    @property
    def limits_pay(self) -> bool:
        return bool(np.isfinite([self.manager.pay_floor, self.owner.pay_cap]).any())

    @property
    def own_drift(self) -> OwnFunction | None:
        return getattr(self.network, "own_drift", None)

    @property
    def has_own_costs(self) -> bool:
        return self.owner.has_own_functions or self.manager.has_own_functions

    @property
    def has_own_functions(self) -> bool:
        return self.has_own_costs or self.own_drift is not None

    @property
    def allows_hiding(self) -> bool:
        return self.manager.hiding_cost is not None

    @property
    def caps_a_chance_penalty(self) -> bool:
        """Whether a manager who hides may escape inspection, and can lose only so much if not."""
        is_capped = np.isfinite(self.manager.lowest_pay) or isinstance(
            self.manager.utility, OwnUtility
        )
        return bool(self.allows_hiding and 0 < self.owner.inspection < 1 and is_capped)

    @property
    def each(self) -> list["World"]:
        """That of each manager, on its own nodes and without the others."""
        return [replace(self, manager=one.costs, staff=()) for one in self.staff] or [self]

    def as_one(self) -> "World":
        """With any staff as one risk-neutral manager."""
        return replace(self, staff=()).without_pay_limits() if self.staff else self

    def with_staff(self, staff: tuple[Member, ...]) -> "World":
        return replace(self, manager=merged(staff), staff=staff)

    def without_hiding(self) -> "World":
        return replace(self, manager=replace(self.manager, hiding_cost=None))

    def without_pay_limits(self) -> "World":
        manager, owner = (
            replace(self.manager, pay_floor=-np.inf),
            replace(self.owner, pay_cap=np.inf),
        )
        staff = (replace(one, costs=replace(one.costs, pay_floor=-np.inf)) for one in self.staff)
        return replace(self, manager=manager, owner=owner, staff=(*staff,))

    def with_drift(self, drift: OwnFunction) -> "World":
        law = self.network
        if isinstance(law, Epidemic):
            return replace(self, network=replace(law, own_drift=drift))
        return replace(self, network=OwnDrift(law.initial_risk, 0 * law.inflow, law.rates, drift))

    def with_costs(self, costs: CostFunctions) -> "World":
        owner, manager = self.owner, self.manager
        if costs.owner_running:
            owner = replace(owner, own_running=OwnFunction(costs.owner_running))
        if costs.owner_final:
            owner = replace(owner, own_final=OwnFunction(costs.owner_final))
        if costs.manager_running:
            manager = replace(manager, own_running=OwnFunction(costs.manager_running))
        if costs.manager_final:
            manager = replace(manager, utility=OwnUtility(OwnFunction(costs.manager_final)))
        return replace(self, owner=owner, manager=manager)


def build_world(
    *,
    clock: Clock,
    discount: float,
    network: Dynamics,
    noise: dict[str, Any],
    owner: dict[str, Any],
    manager: ManagerCosts,
) -> World:
    """Assemble a world from checked values.

    The two tables hold the scenario's keys, with each per-node value as a (nodes,) array and
    each matrix as a (nodes, nodes) array.
    """
    rate, size = column(noise["incident_rate"]), column(noise["incident_size"])
    quadratic, in_logs = column(owner["quadratic_loss"]), isinstance(network, Epidemic)
    return World(
        clock,
        network,
        Noise(
            square(noise["volatility"]),
            rate,
            size,
            proportional=noise["kind"] == "proportional" and not in_logs,
            has_incidents=bool((rate * size).any()),
            in_logs=in_logs,
        ),
        OwnerCosts(
            loss=column(owner["loss"]),
            terminal_loss=column(owner["terminal_loss"]),
            quadratic_loss=quadratic if quadratic.any() else None,
            flow_cost=float(owner["flow_cost"]),
            pay_cap=float(owner["pay_cap"]),
            discount=float(discount),
            ignores_negative_risk=owner["negative_risk"] == "ignore" and not in_logs,
            inspection=float(owner["inspection"]),
            hiding_penalty=float(owner["hiding_penalty"]),
        ),
        manager,
    )


def manager_costs(table: dict[str, Any]) -> ManagerCosts:
    """From the keys of [manager], as for `build_world`, and its `discount`."""
    hiding_cost = column(table["hiding_cost"])
    return ManagerCosts(
        effort_cost=square(table["effort_cost"]),
        linear_effort_cost=column(table["linear_effort_cost"]),
        max_effort=column(table["max_effort"]),
        flow_value=float(table["flow_value"]),
        flow_exponent=float(table["flow_exponent"]),
        utility=_utility(table["utility"], float(table["risk_aversion"])),
        reservation=float(table["reservation"]),
        pay_floor=float(table["pay_floor"]),
        discount=float(table["discount"]),
        has_linear_cost=bool(np.any(table["linear_effort_cost"])),
        hiding_cost=hiding_cost if np.isfinite(hiding_cost).any() else None,
    )


def _utility(name: str, aversion: float) -> Utility:
    if name == "linear" or aversion == 0:
        return Linear()
    if name == "crra":
        return Crra(aversion)
    return {"cara": Cara, "holmstrom-milgrom": HolmstromMilgrom}[name](aversion)

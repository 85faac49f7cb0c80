"""Epidemic scenarios, and one node's control problem solved apart from the package."""

from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter1d

import abm

KEYS = {
    "network.dynamics": "epidemic",
    "network.capacity": 100,
    "network.recovery": 0.5,
    "network.initial_risk": 20,
    "noise.volatility": 0.4,
    "owner.loss": 1,
    "manager.effort_cost": 2,
    "manager.reservation": 0,
    "discount": 0.05,
    "steps": 4,
}
REVIEWED = {
    "contract.kind": "service-level",
    "contract.target_effort": 2,
    "contract.fee": 50,
    "contract.clauses.own": {"limit": 20, "credit": 3},
}
BACKLOG = {
    "network.capacity": np.inf,
    "network.inflow": 120,
    "network.recovery": 0,
    "network.initial_risk": 40,
    "manager.effort_cost": 3,
}


def epidemic(matrix=((3.0,),), **keys):
    return abm.Scenario(np.array(matrix, float), {**KEYS, **keys})


def outbreak(graph, **keys):
    return abm.Scenario(nx.to_numpy_array(graph, weight=None), {**KEYS, **keys})


class Unpaid:
    """Asks for a steady effort, so that nothing need be designed."""

    opening = 0.0

    def __init__(self, effort):
        self.effort = effort

    def terms(self, state):
        return abm.Terms(self.effort)

    def accrue(self, state, terms, seen):
        return state.account

    def settle(self, state):
        return state.account


def course(scenario, effort=0.0, paths=1, model=abm.ContractModel):
    """True risk under a steady effort, (steps + 1, nodes, paths)."""
    played = model(scenario, Unpaid(effort), paths=paths, may_decline=False, collect_nodes=False)
    risks = [played.risk]
    while played.running:
        played.step()
        risks.append(played.risk)
    return np.array(risks)


class Solved(NamedTuple):
    gain: float
    """Of the best response, over a steady effort of 2."""
    cost: float
    """Its loss and effort cost."""


def by_brute_force(steps, share=0.0, reviews=0, growth=3.0, **keys):
    """One node, for a manager who bears a `share` of the loss and the credits of `REVIEWED`. The
    spread is integrated exactly, and every effort on a grid is tried at every risk on another."""
    keys = {"network.inflow": 0, **KEYS, **keys}
    capacity, recovery, inflow, start = (
        keys[f"network.{key}"] for key in ("capacity", "recovery", "inflow", "initial_risk")
    )
    sigma, price, rate = keys["noise.volatility"], keys["manager.effort_cost"], keys["discount"]
    dt, points = 1 / steps, 24
    gap = sigma * dt**0.5 / points
    logs = np.log(20) + gap * (np.arange(-int(6 / gap), int(4 / gap)) + 0.5)
    risk, efforts = np.exp(logs), np.linspace(0, 20, 401)[:, None]

    def slope(_, y):
        return (1 - y / capacity) * (growth * y + inflow) - recovery * y

    spread = np.log(solve_ivp(slope, (0, dt / 2), risk, rtol=1e-9, atol=1e-12).y[:, -1])

    def before(value, effort, step):
        blurred = gaussian_filter1d(np.interp(spread, logs, value), points, mode="nearest")
        bill = dt * np.exp(-rate * (step + 0.5) * dt) * price * effort**2 / 2
        return np.interp(spread - dt * (effort + sigma**2 / 2), logs, blurred) + bill

    whole = np.exp(-rate) * risk
    best = steady = share * whole
    for step in reversed(range(steps)):
        early, late = (0.5 * dt * np.exp(-rate * at * dt) * risk for at in (step, step + 1))
        is_review = reviews and (step + 1) % (steps // reviews) == 0
        borne = share * late + is_review * 3 * np.exp(-rate) * (risk > 20)
        costs = before(best + borne, efforts, step)
        best = costs.min(axis=0) + share * early
        steady = before(steady + borne, 2.0, step) + share * early
        whole = before(whole + late, efforts[costs.argmin(axis=0), 0], step) + early
    return Solved(*(np.interp(np.log(start), logs, table) for table in (steady - best, whole)))

"""What hiding is worth where pay is linear in reported risk, and what would make it worthless.

Effort and hiding then add up separately in pay. A unit of the rate of hiding in step k adds a_k to
the final account, and b_k if there is an inspection. Both come from automatic differentiation of
the rollout. With the penalty it is worth, in pay at T,

    v_k = (1 - q) a_k + q (b_k - π dt).

A risk-neutral manager hides max(L, 0) / c, with L_k = e^(-rT) v_k / w_k, which gives the exact
gain. Hiding is worthless once no v_k is above 0, which is linear in π and in q.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.contracts.kinds import kind_of
from abm.contracts.structure import FinalReading
from abm.economy.arrays import Array, dot
from abm.economy.features import PAY_LIMITS, features_of
from abm.economy.payoffs import step_weights
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine.noise import Stream
from abm.engine.probes import History
from abm.engine.simulator import Simulator
from abm.engine.slopes import direct_slopes

_ROUNDING = 1e-12


class Deterrent(NamedTuple):
    inspection: float
    hiding_penalty: float


class _Worth(NamedTuple):
    """a and b for each unit hidden, (nodes, steps); zero where nothing can be."""

    passed: Array
    caught: Array

    def under(self, inspection: float, penalty: float) -> Array:
        return (1 - inspection) * self.passed + inspection * (self.caught - penalty)


def linear_hiding_gain(simulator: Simulator) -> float:
    """Over hiding what the contract foresees."""
    world, owner, manager = simulator.world, simulator.world.owner, simulator.world.manager
    weights, clock = step_weights(world), world.clock
    in_pay = _worth(simulator).under(owner.inspection, owner.hiding_penalty)
    worth = np.exp(-manager.discount * clock.horizon) * clock.dt * in_pay / weights
    asked = simulator.record(Plan.comply(world), History(), Stream.TRAINING, 2)[2].hiding.T
    best = manager.best_hiding(worth)
    # The same as the difference of the two payoffs, in terms that are never negative.
    excess = manager.concealment(best - asked) + dot(np.maximum(-worth, 0.0), asked)
    return float(weights @ excess)


def deterrents(world: World, contract: Contract, seed: int) -> list[Deterrent]:
    """Pairs that leave hiding worthless, and in which neither part can be less: with certain
    inspection, with today's chance, and with today's penalty. None are known for other pay."""
    pay = kind_of(contract).linear_pay(contract)
    if isinstance(pay, FinalReading):
        return [] if pay.is_mean else [Deterrent(1.0, 0.0)]
    if pay is None or not world.is_linear:
        return []
    worth, owner = _worth(Simulator(world, contract, seed)), world.owner

    def least_penalty(chance: float) -> float:
        return max(float(worth.under(chance, 0.0).max()) / chance, 0.0)

    def least_chance(penalty: float) -> float:
        at_stake = worth.passed - worth.caught + penalty
        pays = (worth.passed > 0) & (at_stake > 0)
        return float(np.max(worth.passed[pays] / at_stake[pays], initial=0.0))

    found = [Deterrent(1.0, least_penalty(1.0))]
    # If certain, an inspection lowers pay on every path. If not, only its mean is known to fall.
    if world.manager.is_risk_neutral and not features_of(world) & PAY_LIMITS:
        if found[0].hiding_penalty == 0:
            found = [Deterrent(least_chance(0.0), 0.0)]
        if 0 < owner.inspection < found[0].inspection:
            found.append(Deterrent(owner.inspection, least_penalty(owner.inspection)))
        if owner.hiding_penalty > found[0].hiding_penalty:
            found.append(Deterrent(least_chance(owner.hiding_penalty), owner.hiding_penalty))
    allowed = _ROUNDING * np.abs(worth).max()
    return [pair for pair in found if worth.under(*pair).max() <= allowed]


def _worth(simulator: Simulator) -> _Worth:
    world, comply = simulator.world, Plan.comply(simulator.world)

    def under(inspection: float) -> Array:
        inspecting = replace(world, owner=replace(world.owner, inspection=inspection))
        slopes = direct_slopes(simulator.within(inspecting), comply, 2, of_accrued=True).plan.hiding
        return np.where(world.manager.max_hiding > 0, slopes.T / world.clock.dt, 0.0)

    return _Worth(under(0.0), under(1.0))

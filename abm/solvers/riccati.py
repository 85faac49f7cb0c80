"""Quadratic loss and a risk-neutral manager. The owner's value is ½YᵀSY + KᵀY + m, with

    S' + SA + AᵀS - rS - SR⁻¹S + Q + Diag(DᵀSD) = 0        S_T = Q   (last term: proportional noise)
    K' + (A - rI)ᵀK - SR⁻¹(K - b) + Sμ + ρ = 0             K_T = ρ_T
    m' - rm - ½(K - b)ᵀR⁻¹(K - b) + Kᵀμ + ½ tr(SC) = 0     m_T = 0

where μ is inflow and the incidents' drift, and C the constant part of the noise's covariance.
Effort is R⁻¹(SY + K - b): the linear-quadratic regulator. These Riccati equations are integrated
backwards by DOP853, and the value gives the first best. The contract's cost comes apart from it, by
integrating the mean and the covariance of Y forwards.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import always_implementing, implementing
from abm.economy.arrays import Array, at_step, dense, dot, traced
from abm.economy.payoffs import step_weights
from abm.economy.policies import Plan
from abm.economy.protocols import State, Terms
from abm.economy.world import World
from abm.engine.noise import Stream, affordable_paths
from abm.engine.simulator import Simulator
from abm.solvers.costate import ERROR_GROWTH, TOLERANCE, integrate
from abm.solvers.flow import cheapest_flow, flow_balance

_MOST_NODES, _MOST_ENTRIES = 300, 2e7
"""S is dense, and the contract keeps one for each step."""
_NEGLIGIBLE_CLIPPING = 1e-4
"""The share of the effort bill that clipping effort to its box may waste: a tenth of an
audit's tolerance."""


@always_implementing
@traced
class LinearRule:
    """Effort linear in risk, within its box: gain is (steps, nodes, nodes)."""

    gain: Array
    level: Array
    flow: Array

    def wanted(self, state: State) -> Array:
        return state.xp.asarray(self.gain)[state.step] @ state.risk + at_step(
            self.level, state.step
        )

    def __call__(self, world: World, state: State) -> Terms:
        effort = world.manager.feasible(self.wanted(state))
        return implementing(world, state.time, effort, state.xp.asarray(self.flow)[state.step])


def solve_riccati(world: World, max_flow: float, seed: int) -> tuple[Solution, Solution] | None:
    """The optimum and the first best; None for a large network, or where the effort box binds."""
    if world.nodes > _MOST_NODES or world.clock.steps * world.nodes**2 > _MOST_ENTRIES:
        return None
    system, clock, manager = _System(world), world.clock, world.manager
    gains, levels = zip(*(system.policy(time) for time in clock.midpoints), strict=True)
    rule = LinearRule(
        np.array(gains), np.array(levels), cheapest_flow(world, clock.midpoints, 1.0, max_flow)
    )
    contract = PromiseContract(world, rule, manager.reservation)
    final_risk, loss, bill = system.expectations()
    waste, mean_effort, negative_pay_share = _played(contract, rule, seed)
    if waste > _NEGLIGIBLE_CLIPPING * abs(bill):
        return None

    flow_cost, relief = flow_balance(world, max_flow)
    pay = manager.reservation + bill - relief
    gain, level = system.policy(0.0)
    effort = manager.feasible(gain @ world.network.initial_risk + level[:, None])
    optimum = Solution(
        contract=contract,
        method="Riccati equation",
        owner_cost=loss + flow_cost + pay,
        error=waste + ERROR_GROWTH * TOLERANCE * (abs(loss) + abs(bill)),
        mean_pay=float(pay * np.exp(world.owner.discount * clock.horizon)),
        initial_effort=effort[:, 0],
        initial_sensitivity=manager.marginal_cost(0.0, 0.0, effort)[:, 0],
        final_risk=final_risk,
        mean_effort=mean_effort,
        negative_pay_share=negative_pay_share,
    )
    team_cost = system.value() + manager.reservation + flow_cost - relief
    observing = replace(contract, observes_effort=True)
    return optimum, replace(
        optimum,
        contract=observing,
        method="full information",
        owner_cost=team_cost,
        negative_pay_share=float(pay < 0),
    )


class _System:
    def __init__(self, world: World) -> None:
        owner, noise = world.owner, world.noise
        assert owner.quadratic_loss is not None
        self.world, self.nodes = world, world.nodes
        self.spread, self.volatility = world.linear.spread.csr.toarray(), dense(noise.volatility)
        self.cost = dense(world.manager.effort_cost)
        self.ease, self.linear = np.linalg.inv(self.cost), world.manager.linear_effort_cost[:, 0]
        self.weight, self.drift = np.diagflat(owner.quadratic_loss), world.drift[:, 0]
        self.covariance = np.diagflat(2 * noise.drift * noise.incident_size)
        if not noise.proportional:
            self.covariance += self.volatility @ self.volatility.T
        self.initial = world.network.initial_risk[:, 0]
        arrivals = min(world.clock.horizon, 1.0) * world.network.inflow
        sizes = (self.initial, np.sqrt(self.covariance.max()), arrivals)
        self.risk_size = max(np.abs(size).max() for size in sizes) or 1.0
        price_size = (
            self.weight.max() * self.risk_size + owner.loss.max() + owner.terminal_loss.max()
        )
        self.money_size = price_size * self.risk_size
        sizes = self._pack(
            np.full_like(self.weight, self.weight.max()),
            np.full(self.nodes, price_size),
            self.money_size,
        )
        final = self._pack(self.weight, owner.terminal_loss[:, 0], 0.0)
        self.solved = integrate(
            self._value_slope, (world.clock.horizon, 0.0), final, sizes, dense_output=True
        )

    def policy(self, time: float) -> tuple[Array, Array]:
        curvature, price, _ = self._unpack(self.solved.sol(time))
        return self.ease @ curvature, self.ease @ (price - self.linear)

    def value(self) -> float:
        curvature, price, constant = self._unpack(self.solved.y[:, -1])
        return float((0.5 * curvature @ self.initial + price) @ self.initial + constant[0])

    def expectations(self) -> tuple[Array, float, float]:
        """Final risk, and the present values of loss and of effort cost."""
        owner, horizon = self.world.owner, self.world.clock.horizon
        start = self._pack(np.zeros_like(self.weight), self.initial, 0.0, 0.0)
        sizes = self._pack(
            np.full_like(self.weight, self.risk_size**2),
            np.full(self.nodes, self.risk_size),
            self.money_size,
            self.money_size,
        )
        end = integrate(self._moment_slope, (0.0, horizon), start, sizes, t_eval=[horizon]).y[:, 0]
        variance, mean, (loss, bill) = self._unpack(end)
        final = owner.final(mean[:, None])[0] + 0.5 * np.sum(self.weight * variance)
        return mean, float(loss + np.exp(-owner.discount * horizon) * final), float(bill)

    def _value_slope(self, time: float, unknowns: Array) -> Array:
        curvature, price, _ = self._unpack(unknowns)
        owner, effort = self.world.owner, self.ease @ (price - self.linear)
        growth = curvature @ self.spread
        of_curvature = growth + growth.T - curvature @ self.ease @ curvature + self.weight
        if self.world.noise.proportional:
            of_curvature += np.diag(np.sum(self.volatility * (curvature @ self.volatility), axis=0))
        of_price = self.spread.T @ price + curvature @ (self.drift - effort) + owner.loss[:, 0]
        of_constant = price @ self.drift - 0.5 * (price - self.linear) @ effort
        of_constant += 0.5 * np.sum(curvature * self.covariance)
        return owner.discount * unknowns - self._pack(of_curvature, of_price, of_constant)

    def _moment_slope(self, time: float, unknowns: Array) -> Array:
        variance, mean, _ = self._unpack(unknowns)
        (gain, level), owner = self.policy(time), self.world.owner
        effort, growth = gain @ mean + level, (self.spread - gain) @ variance
        of_variance = growth + growth.T + self.covariance
        if self.world.noise.proportional:
            of_variance += (self.volatility * (variance.diagonal() + mean**2)) @ self.volatility.T
        loss = owner.running(time, mean[:, None], 0.0)[0] + 0.5 * np.sum(self.weight * variance)
        bill = self.world.manager.exertion(effort[:, None])[0] + 0.5 * np.sum(
            (self.cost @ gain) * (gain @ variance)
        )
        discount = np.exp(-owner.discount * time)
        return self._pack(
            of_variance, self.spread @ mean - effort + self.drift, discount * loss, discount * bill
        )

    def _pack(self, matrix: Array, vector: Array, *numbers: float) -> Array:
        return np.concatenate([matrix.ravel(), vector, numbers])

    def _unpack(self, unknowns: Array) -> tuple[Array, Array, Array]:
        matrix, vector, numbers = np.split(unknowns, [self.nodes**2, self.nodes * (self.nodes + 1)])
        return matrix.reshape(self.nodes, self.nodes), vector, numbers


@traced
class _ClippingProbe:
    world: World
    rule: LinearRule

    def __call__(self, moment: Any) -> tuple[Array, Array]:
        cut = self.rule.wanted(moment.state) - moment.effort
        return 0.5 * dot(self.world.manager.effort_cost @ cut, cut), moment.effort.mean(axis=1)


def _played(contract: PromiseContract, rule: LinearRule, seed: int) -> tuple[float, Array, float]:
    """What the effort box adds to the cost, E ∫ e^(-rt) ½ |E - wanted|²_R dt; mean effort; and
    the share of paths with negative pay."""
    world = contract.world
    paths = affordable_paths(world, 2e6, 128, 8192)
    outcome, waste, effort = Simulator(world, contract, seed).record(
        Plan.comply(world), _ClippingProbe(world, rule), Stream.DESIGN_ESTIMATE, paths
    )
    return float(step_weights(world) @ waste.mean(axis=1)), effort, float(np.mean(outcome.pay < 0))

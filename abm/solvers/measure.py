"""The figures of a contract that has no formula for them, by Monte Carlo on fresh paths.

A kept promise fixes the manager's mean cost, so the *windfall* W = promised J_A - J_A has mean
zero, and is a control variate for pay:

    pay - b W,     b = cov(pay, W) / var(W)

If the sample shows that W's mean is not zero, plain means are used, and a warning says so.
"""

import numpy as np

from abm.contracts.kind import Solution
from abm.contracts.kinds import kind_of
from abm.economy.account import opening_state
from abm.economy.arrays import Array
from abm.economy.payoffs import Outcome, unstacked
from abm.economy.policies import Plan
from abm.economy.protocols import Contract, Policy
from abm.economy.staff import Shares
from abm.economy.step import offer
from abm.economy.world import World
from abm.engine.noise import Stream, affordable_paths
from abm.engine.probes import History, MeanCourse
from abm.engine.simulator import Simulator
from abm.engine.statistics import estimate
from abm.solvers.forecast import mean_risk

_MOST_PATHS = 2**17
_SURE = 0.9999
"""The confidence needed to call a promise broken, since nearly all are kept."""


class Measurement:
    """A contract under compliance. Paths are played once, and a rougher figure takes the first."""

    def __init__(self, world: World, contract: Contract, seed: int) -> None:
        self.contract, self._simulator = contract, Simulator(world, contract, seed)
        self._comply, self._played = Plan.comply(world), np.empty((0, 0))

    def solution(self, method: str, most_paths: int = _MOST_PATHS) -> Solution:
        simulator, contract, comply = self._simulator, self.contract, self._comply
        world = simulator.world
        if world.noise.is_silent and not world.allows_hiding:
            most_paths = 256
        outcome = self._ends(affordable_paths(world, 1e8, 256, most_paths))[0]
        cost, pay = outcome.owner_cost, outcome.pay
        warnings: tuple[str, ...] = ()
        if (opening := kind_of(contract).opening_promise(contract)) is not None:
            # The manager's mean cost is known, since the promise is kept: a control variate.
            windfall = promised_cost(world, opening) - outcome.manager_cost
            check = estimate(windfall, _SURE)
            is_kept = check.low <= 0 <= check.high
            rate = pay_per_windfall(outcome) if is_kept else 0.0
            if not is_kept and abs(check.mean) > _least_breach(outcome):
                warnings = (
                    f"The promise is not kept: in simulation, a manager who complies gets "
                    f"{abs(check.mean):.3g} {'more' if check.mean > 0 else 'less'} than it opens "
                    "at. A scaled incentive or an incident does that where a limit on pay or "
                    "utility cuts it off. The owner's cost is as played.",
                )
            pay = pay - rate * windfall
            cost = cost - rate * windfall * np.exp(-world.owner.discount * world.clock.horizon)
        effort, risk = mean_course(simulator, comply, Stream.DESIGN_ESTIMATE, most_paths // 8)
        terms = offer(contract, opening_state(world, contract, 1))
        sensitivity = (
            np.zeros_like(terms.effort) if terms.sensitivity is None else terms.sensitivity
        )
        measured = estimate(cost, 0.95)
        return Solution(
            contract=contract,
            method=method,
            owner_cost=measured.mean,
            error=measured.margin,
            mean_pay=float(pay.mean()),
            initial_effort=terms.effort[:, 0],
            initial_sensitivity=sensitivity[:, 0],
            final_risk=risk[-1],
            mean_effort=effort,
            negative_pay_share=float(np.mean(outcome.pay < 0)),
            warnings=warnings,
            is_simulated=True,
            mean_risk=None if world.is_linear else risk,
            samples=cost,
        )

    def shares(self, paths: int) -> Shares:
        return self._ends(paths)[1]

    def _ends(self, paths: int) -> tuple[Outcome, Shares]:
        if paths > self._played.shape[1]:
            comply, stage = self._comply, "Measuring the contract"
            self._played = self._simulator.figures(
                comply, Stream.DESIGN_ESTIMATE, paths, stage, comply.schedule
            )
        return unstacked(self._played[:, :paths])


def mean_course(
    simulator: Simulator, policy: Policy, stream: Stream, most_paths: int
) -> tuple[Array, Array]:
    """Mean effort, (steps, nodes), and mean true risk, (steps + 1, nodes). Under linear dynamics
    the one gives the other with no further noise."""
    world = simulator.world
    paths = affordable_paths(world, 2e7, 64, most_paths)
    if world.is_linear:
        effort = simulator.record(policy, History(), stream, paths)[2].effort
        return effort, mean_risk(world, effort)
    effort, risk = simulator.record(policy, MeanCourse(), stream, paths)[2]
    return effort, np.vstack([world.network.initial_risk.T, risk])


def _least_breach(outcome: Outcome) -> float:
    """A thousandth of the bill, as in an audit, and more than rounding."""
    return float(1e-3 * outcome.bill.mean() + 1e-9 * np.abs(outcome.manager_cost).max())


def promised_cost(world: World, opening: Array) -> Array:
    """The J_A of a manager who complies with a promise contract that opens at `opening`."""
    if world.manager.nets_effort_from_pay:
        return world.manager.acceptable_cost(world.clock.horizon)
    return -opening


def pay_per_windfall(outcome: Outcome) -> float:
    """The regression slope of final pay on what luck adds to the manager's utility."""
    windfall = outcome.manager_cost.mean() - outcome.manager_cost
    size = np.abs(outcome.manager_cost).max() + np.abs(outcome.running_cost).max()
    if not np.abs(windfall).max() > 1e-9 * size:
        return 0.0
    return float(windfall @ outcome.pay / (windfall @ windfall))

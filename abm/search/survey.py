"""What the manager learns of a contract from simulated outcomes and their gradients alone.

    hedge_k = E ∂J_A / ∂shock_k   under compliance,          luck = Σ_k hedge_kᵀ shock_k

Luck has mean zero under any policy, so J_A - luck has the mean of J_A and less noise: a control
variate. If it has no noise at all, J_A is linear in the shocks, and reacting to them gains nothing.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from abm.economy.arrays import Array, Diagonal
from abm.economy.payoffs import Outcome, marginal_utility, step_weights
from abm.economy.policies import Plan
from abm.economy.protocols import Policy
from abm.economy.shocks import Draws
from abm.engine.noise import Stream, affordable_paths, paired
from abm.engine.probes import History
from abm.engine.simulator import Costs, Simulator
from abm.engine.slopes import differentiate, direct_slopes
from abm.engine.statistics import Moments, finite
from abm.engine.tilt import Tilt, untilted
from abm.search.adjoint import Adjoint

T = TypeVar("T")

TOLERATED_SHARE = 1e-3
"""The default tolerance, as a share of the compliant effort bill. It is what straying from
the best effort by about 3% costs, which no owner would notice."""
_CLEAR, _INDIFFERENT = 0.99, 0.97
"""A gain that looks enough is taken to be, once it is this sure to be this share of enough."""
_LARGE = 1e5
"""Nodes times steps, from which playing a block of paths takes longer than compiling for fewer."""


class Survey:
    """A first look at the contract, under compliance: the scales and aids that each search uses."""

    def __init__(self, simulator: Simulator, ceiling: float | None = None) -> None:
        """`ceiling` is a proved bound on the gain."""
        self.simulator = simulator
        self.world = world = simulator.world
        self.comply = Plan.comply(world)
        paths = affordable_paths(world, 2.5e6, 16, 4096)
        outcome, _, means = simulator.record(self.comply, History(), Stream.TRAINING, paths)
        self.has_rows = simulator.opening.ndim > 0
        """Whether the account is more than one number."""
        self.usual_suggestion, self.usual_effort = means.suggested, means.effort
        self.usual_risk = means.risk if means.reported is None else means.reported
        """As reported, at the start of each step."""
        self.usual_hiding = means.hiding
        """What the contract foresees; None in a world without hiding."""
        spread = np.maximum(means.squared_suggestion - means.suggested**2, 0.0)
        self.suggestion_variance = np.where(spread > 1e-10 * means.squared_suggestion, spread, 0.0)

        risk = np.abs(means.risk).mean(axis=0)[:, None]
        self.volatility = world.noise.node_volatility(risk)
        scale = world.network.push_scale(risk, world.clock.horizon) + world.clock.horizon * (
            means.effort.mean(axis=0)[:, None] + np.abs(world.drift)
        )
        scale += np.sqrt(world.clock.horizon) * self.volatility
        self.risk_scale = np.where(scale > 0, scale, scale.max() or 1.0)
        """(nodes, 1): about as much risk as effort could ever be wanted to remove, as a push."""
        self.adjoint = Adjoint(simulator, means.risk, means.effort)

        self.marginal_utility = rate = marginal_utility(world, outcome.manager_cost.mean())
        self.weights = rate * step_weights(world)[:, None]
        """What a unit of running cost in each step adds to J_A."""
        self.stiffness = world.manager.stiffness(world.clock.horizon / 2, means.effort)
        self.bill = rate * float(outcome.bill.mean())
        size = (
            np.abs(outcome.manager_cost).mean()
            + rate * (np.abs(outcome.running_cost) + 1e-3 * np.abs(outcome.loss)).mean()
        )
        self.money = self.bill or float(size) or 1.0
        self.resolution = float(max(1e-10 * size, 1e-300))
        """A gain smaller than this could be rounding."""
        self.tolerance = max(TOLERATED_SHARE * self.bill, self.resolution)
        self._is_proved = ceiling is not None and ceiling <= self.resolution

        self.hedge = direct_slopes(simulator, self.comply, paths, of_accrued=False).shock
        """How the manager's cost moves with each shock. Taking that out cuts the noise."""
        self.lost_slopes = False
        """Whether some gradient was not finite, which stops a descent where it stands."""
        self.tilt: Tilt | None = None
        """Where rare luck matters to pay, the noise on which all costs are estimated."""
        self._is_certain, self._many_paths = True, paths
        plans = [self.comply.scaled(factor) for factor in (1.0, 0.0, 2.0)]
        if world.allows_hiding:
            steady = self.comply.hiding + self.risk_scale.T / world.clock.horizon
            plans.append(replace(self.comply, hiding=0.25 * steady))
        self.check_certainty(plans)

    def of(self, simulator: Simulator) -> "Survey":
        """The same scales and aids, for a contract that differs little."""
        other = copy.copy(self)
        other.simulator = simulator
        return other

    @property
    def is_certain(self) -> bool:
        """Whether the hedge has left no noise so far, so that there is nothing to react to."""
        return self._is_certain and self.tilt is None

    def expect_noise(self) -> None:
        """For a search that has met pay which is not linear in the shocks."""
        self._is_certain = False

    @property
    def paths(self) -> int:
        return 2 if self.is_certain else self._many_paths

    def check_certainty(self, policies: Sequence[Policy]) -> None:
        """A step in pay can lie far from the plans tried before, so try each new one."""
        paths = affordable_paths(self.world, 1e7, 32, 8192)
        costs = self.costs(policies, Stream.TRAINING, paths).manager
        self._is_certain &= bool(np.all(costs.std(axis=1) <= 1e-3 * self.tolerance))

    def costs(
        self, policies: Sequence[Policy], stream: Stream, paths: int, first: int = 0
    ) -> Costs:
        """By path, and weighted so that their plain means count rare luck."""
        if self.tilt is None:
            return self.simulator.costs(policies, self.hedge, stream, paths, first)
        costs, weight, _ = self.tilted_costs(self.tilt, policies, stream, paths, first)
        return Costs(*untilted(finite(costs), weight))

    def tilted_costs(
        self, tilt: Tilt, policies: Sequence[Policy], stream: Stream, paths: int, first: int = 0
    ) -> tuple[Array, Array, Array]:
        """The fields of `Costs` as they fell, with each path's weight and direction."""
        labels: dict[int, Array] = {}

        def noise(block: int) -> Draws:
            draws, *labels[block] = tilt.block(stream, block)
            return draws

        costs = self.simulator.costs_on(noise, policies, self.hedge, paths, first)
        weight, direction = paired([labels[block] for block in sorted(labels)])
        return costs, weight, direction.astype(int)

    def slopes(self, plan: Plan) -> tuple[float, Plan]:
        """The manager's mean cost on the training paths, and its gradient in the plan."""
        cost, slopes = differentiate(self.simulator, plan, self.hedge, self.paths, 0.0, 0.0)
        self.lost_slopes |= not np.isfinite(slopes.plan.schedule).all()
        return cost, slopes.plan

    def mean_costs(self, policies: Sequence[Policy]) -> Array:
        """A block may meet a step in pay that a pair would miss, unless a proof rules that out."""
        is_large = self.world.nodes * self.world.clock.steps >= _LARGE
        if self._is_proved and self.is_certain and is_large:
            costs = self.simulator.costs_on_a_pair(policies, self.hedge, Stream.TRAINING)
            return costs.manager.mean(axis=1)
        return self.costs(policies, Stream.TRAINING, self.paths).manager.mean(axis=1)

    def gains_by_path(self, policies: Sequence[Policy], paths: int, first: int = 0) -> Array:
        """Over complying, on paths that no policy was trained on: (policies, paths)."""
        costs = self.costs([self.comply, *policies], Stream.SELECTION, paths, first).manager
        return costs[0] - costs[1:]

    def gains(self, policies: Sequence[Policy], node_steps: float = 1e7) -> Array:
        paths = affordable_paths(self.world, node_steps, 32, 2**16)
        return self.gains_by_path(policies, paths).mean(axis=1)

    def reaches(self, policy: Policy, enough: float) -> bool:
        """Whether its gain does. Paths double until that is clear (a sequential test)."""
        if not np.isfinite(enough):
            return False
        most = affordable_paths(self.world, 0 if self.is_certain else 6e7, 32, 2**20)
        gain, paths = Moments(), min(affordable_paths(self.world, 2e6, 256, 2**14), most)
        while paths:
            gain.add_pairs(self.gains_by_path([policy], paths, 2 * gain.count)[0])
            found, played = gain.estimate(_CLEAR), 2 * gain.count
            is_near_enough = found.mean >= enough and found.low >= _INDIFFERENT * enough
            paths = 0 if is_near_enough or found.high < enough else min(played, most - played)
        return gain.mean >= enough

    def cheapest(self, options: Sequence[T], key: Callable[[Any], Policy] = lambda plan: plan) -> T:
        return options[int(self.mean_costs([key(option) for option in options]).argmin())]

    def plan_around(self, level: Array, follow: float = 0.0, like: Plan | None = None) -> Plan:
        """Effort of mean `level`, with `follow` times the suggestion's ups and downs. The rest of
        the action is that of `like`, or else as asked."""
        schedule = level - follow * self.usual_suggestion
        return Plan.fixed(schedule, follow, (like or self.comply).hiding)

    def level_and_follow(self, plan: Plan) -> tuple[Array, float]:
        share = plan.by_step[:, None] * plan.by_node.T
        return plan.schedule + share * self.usual_suggestion, float(share.mean())

    def additive_cost(self, hedged: Outcome) -> Array:
        """The manager's cost less luck, in a form to which running cost simply adds."""
        manager, horizon = self.world.manager, self.world.clock.horizon
        if not manager.nets_effort_from_pay:
            return hedged.manager_cost
        pay = hedged.pay + hedged.flow_paid
        luck = manager.total(hedged.running_cost, pay, horizon) - hedged.manager_cost
        return self.marginal_utility * manager.in_money(hedged.running_cost, pay, horizon) - luck

    def effort_worth(self, value: Array) -> Array:
        """The extra effort, (steps, nodes), whose marginal cost in J_A equals `value`."""
        cost = self.world.manager.effort_cost
        if self.world.manager.own_running or isinstance(cost, Diagonal):
            return value / (self.weights * self.stiffness)
        return np.linalg.solve(cost, (value / self.weights).T).T

"""Any costs and any noise: tune a feedback rule through the differentiable simulation.

    minimise over the rule's weights, under compliance:   E[ J_P - b · (promised J_A - J_A) ]

The second term has mean zero and is a control variate. This is direct policy search with pathwise
gradients. The rule chooses effort, and ζ is that effort's marginal cost, so the contract is
incentive compatible however rough the optimum. L-BFGS-B finds the best fixed schedule on fixed
paths (sample average approximation); Adam then adds feedback, on fresh paths at every step.

Under a law that is not linear, the start is the best effort for mean luck, from `open_loop`.

The settings below trade time against cost. None bears on whether the stated cost is true, since
that is measured afterwards on other paths.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import Array, diagonal
from abm.economy.features import features_of, has_linear_loss
from abm.economy.payoffs import step_weights
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.shocks import Draws
from abm.economy.users_code import double_precision
from abm.economy.world import World
from abm.engine import progress
from abm.engine.compiling import on_device
from abm.engine.noise import Stream, affordable_paths
from abm.engine.optimise import descend, usable
from abm.engine.probes import History
from abm.engine.rollout import rollout
from abm.engine.simulator import Simulator
from abm.solvers.coverage import NOISE_IS_FREE
from abm.solvers.feedback_rules import FIRST_LOADINGS, LearnedRule, Weights
from abm.solvers.first_best import first_best_rule
from abm.solvers.linearise import linearised, typical_risk
from abm.solvers.measure import pay_per_windfall, promised_cost
from abm.solvers.open_loop import best_open_loop
from abm.solvers.promise_range import corridor_for, first_best_span, least_opening

_STAGE = "Tuning the contract"
_SOFTNESS = (0.1, 0.02, 0.004)
"""Widths, in typical risk, over which the kink of max(Y, 0) is rounded in successive rounds."""
_ADAM_STEPS, _ADAM_RATE = 200, 0.04
_GUIDED_STEPS = 50
"""From a good guide. On the epidemics tried, four times as many saved under 0.01% of the bill."""
_TRAVEL = 0.5 * _ADAM_STEPS * _ADAM_RATE
"""How far a weight, which is of order 1, can move in all as the rate decays."""
_NOTHING = 1e-4
"""As a share of the effort bill: a tenth of what an audit tolerates."""
_TRACE = 1e-3
"""Of a node's highest mean risk in an epidemic."""
_MOST_RENT = 2.0
"""In deviations of the promise. From there the floor is seldom met, so more would buy little."""


class _Setting(NamedTuple):
    comply: Plan
    softness: Array
    windfall_price: Array
    rent_unit: Array


def tune(world: World, max_flow: float, seed: int, *, observes_effort: bool) -> PromiseContract:
    return _Tuning(world, max_flow, seed, observes_effort).run()


def _with_weights(contract: Any, weights: Weights, rent_unit: Array) -> Any:
    opening = contract.opening + rent_unit * weights.rent
    return replace(contract, rule=replace(contract.rule, weights=weights), opening=opening)


def _owner_cost(
    weights: Weights, world: World, contract: Contract, draws: Draws, setting: _Setting
) -> Array:
    tuned = _with_weights(contract, weights, setting.rent_unit)
    softened = replace(world, owner=replace(world.owner, softness=setting.softness))
    outcome = rollout(softened, tuned, setting.comply, draws).outcome
    # The manager's windfall has mean zero, and taking it out removes most of the noise in pay.
    promised = 0.0 if world.manager.nets_effort_from_pay else promised_cost(world, tuned.opening)
    return (outcome.owner_cost - setting.windfall_price * (promised - outcome.manager_cost)).mean()


class _Tuning:
    def __init__(self, world: World, max_flow: float, seed: int, observes_effort: bool) -> None:
        self._world, self._risk_size = world, typical_risk(world)
        nearby = linearised(world)
        guide = first_best_rule(nearby, max_flow)
        self._effort_cost = diagonal(nearby.manager.effort_cost)
        if not world.is_linear:
            progress.report(_STAGE, 0.0)
            effort, middle = best_open_loop(world), world.clock.horizon / 2
            self._effort_cost = world.manager.stiffness(middle, effort)
            slopes = world.manager.marginal_cost(middle, 0.0, effort.T).T
            guide = Timetable(effort, guide.flow, slopes)
        self._guide = guide
        self._is_guided = not (world.is_linear or max_flow) and features_of(world) <= NOISE_IS_FREE
        """Whether the guide is already the best schedule, but for noise."""
        clearing = 1.0 if world.noise.in_logs else self._risk_size
        # The unit of effort is nowhere zero, so that every node can be given some.
        least = 0.05 * guide.effort.mean() or 1e-3 * clearing / world.clock.horizon
        self._rule = LearnedRule(
            Weights.flat(world, level=1.0, flow=0.1),
            knot_times=_knot_times(world),
            effort_unit=np.maximum(guide.effort, least),
            risk_unit=np.full((world.nodes, 1), self._risk_size),
            max_flow=max_flow,
        )
        corridor = corridor_for(world, guide, max_flow)
        self._shell = PromiseContract(
            world, self._rule, least_opening(world), 1.0, corridor, observes_effort
        )
        self._simulator = Simulator(world, self._shell, seed)
        _, bill, deviation = first_best_span(world, guide)
        self._bill = bill
        has_floor = np.isfinite(world.manager.lowest_pay)
        self._discount = np.exp(-world.owner.discount * world.clock.horizon)
        rent_unit = (
            self._discount * min(bill, deviation) if has_floor and not observes_effort else 0.0
        )
        self._setting = _Setting(Plan.comply(world), _SOFTNESS[0] * self._risk_size, 0.0, rent_unit)
        self._paths = affordable_paths(world, 0 if world.noise.is_silent else 1e6, 2, 1024)

    def run(self) -> PromiseContract:
        world, weights = self._world, self._rule.weights
        if self._is_guided and not world.owner.ignores_negative_risk:
            weights = weights._replace(level=self._guides_level(len(weights.level)))
            if world.noise.is_silent and not world.manager.own_running:
                return replace(self._shell, rule=self._guide)
        else:
            weights = self._best_schedule_in_rounds(weights)
        if not world.noise.is_silent:
            self._watch_states(weights)
            if not self._is_stationary(weights):
                weights = self._best_of(weights, self._add_feedback(self._primed(weights)))
        tuned: PromiseContract = self._tuned(weights)
        return replace(tuned, opening=float(tuned.opening))

    def _best_schedule_in_rounds(self, weights: Weights) -> Weights:
        self._rescale_effort()
        rounds = _SOFTNESS if self._world.owner.ignores_negative_risk else _SOFTNESS[-1:]
        for done, softness in enumerate(rounds):
            progress.report(_STAGE, 0.3 * done / len(rounds))
            self._setting = self._setting._replace(softness=softness * self._risk_size)
            weights = self._best_schedule(weights)
        return weights

    def _guides_level(self, knots: int) -> Array:
        near = self._nearness(knots)
        return near @ (self._guide.effort / self._rule.effort_unit) / near.sum(axis=1)[:, None]

    def _primed(self, weights: Weights) -> Weights:
        """With the feedback that an epidemic is known to call for."""
        if not self._world.noise.in_logs:
            return weights
        loadings = FIRST_LOADINGS[:, None] * weights.level.mean(axis=0)
        return weights._replace(on_risk=weights.on_risk + loadings)

    def _nearness(self, knots: int) -> Array:
        """The weight of each knot in each step, (knots, steps)."""
        places = self._rule.knot_times * (knots - 1)
        return np.maximum(1 - np.abs(places - np.arange(knots)[:, None]), 0)

    def _tuned(self, weights: Weights) -> Any:
        return _with_weights(
            replace(self._shell, rule=self._rule), weights, self._setting.rent_unit
        )

    def _objective(self) -> Any:
        """(weights, first path) -> the mean cost and its gradient."""
        simulator = self._simulator.offering(replace(self._shell, rule=self._rule))
        return lambda weights, first=0: simulator.gradient(
            _owner_cost, weights, self._setting, Stream.DESIGN_TRAINING, self._paths, first
        )

    def _rescale_effort(self) -> None:
        """A nonlinear loss can put the guide's effort far off, so try multiples of it."""
        objective, flat, multiples = self._objective(), self._rule.weights, 2.0 ** np.arange(-8, 2)
        costs = [objective(flat._replace(level=multiple * flat.level))[0] for multiple in multiples]
        best = multiples[np.nan_to_num(costs, nan=np.inf).argmin()]
        self._rule = replace(self._rule, effort_unit=best * self._rule.effort_unit)

    def _best_schedule(self, weights: Weights) -> Weights:
        objective, (knots, nodes) = self._objective(), weights.level.shape

        def unpack(point: Array) -> Weights:
            level, flow, rent = np.split(point, [knots * nodes, len(point) - 1])
            return weights._replace(level=level.reshape(knots, nodes), flow=flow, rent=rent[0])

        def pack(level: Array, flow: Array, rent: Array) -> Array:
            return np.concatenate([np.resize(level, knots * nodes), np.resize(flow, knots), [rent]])

        def flat_objective(point: Array) -> tuple[float, Array]:
            value, slope = objective(unpack(point))
            return value, pack(slope.level, slope.flow, slope.rent)

        # What doubling the effort near each knot costs: roughly the diagonal of the Hessian.
        near = self._nearness(knots) * step_weights(self._world)
        stiffness = near @ self._rule.effort_unit**2 * self._effort_cost
        money = float(stiffness.sum())
        units = pack(np.sqrt(money / np.maximum(stiffness, 1e-6 * stiffness.max())), knots, 1.0)
        limits = (pack(0.0, 0.0, 0.0), pack(np.inf, 1.0, _MOST_RENT))
        start = pack(weights.level, weights.flow, weights.rent)
        evaluations = 200 if self._world.noise.is_silent else 25
        return unpack(descend(flat_objective, start, units, limits, money, evaluations))

    def _watch_states(self, weights: Weights) -> None:
        """Let the rule read risk and promise, measured from the paths of the best schedule."""
        world = self._world
        simulator = self._simulator.offering(self._tuned(weights))
        paths = affordable_paths(world, 4e6, 64, 4096)
        outcome, totals, means = simulator.record(
            self._setting.comply, History(), Stream.DESIGN_TRAINING, paths
        )
        self._setting = self._setting._replace(
            windfall_price=self._discount * pay_per_windfall(outcome)
        )
        if world.noise.proportional or not (world.is_linear and has_linear_loss(world)):
            self._rule = replace(self._rule, usual_risk=means.risk)
        if world.noise.in_logs:
            highest = means.risk.max(axis=0)[:, None]
            trace = _TRACE * np.where(highest > 1e-9 * highest.max(), highest, highest.max() or 1.0)
            self._rule = replace(self._rule, risk_unit=trace)
        if self._shell.corridor is not None:
            mean, spread = totals.accrued.mean(axis=1), totals.accrued.std(axis=1)
            least = (
                max(0.5 * spread[len(spread) // 2], 0.02 * np.ptp(mean), 1e-9 * np.abs(mean).max())
                or 1.0
            )
            self._rule = replace(
                self._rule, usual_promise=np.column_stack([mean, np.maximum(spread, least)])
            )

    def _is_stationary(self, weights: Weights) -> bool:
        """Whether feedback has nothing to gain, to first order, however far Adam could move it."""
        objective = self._objective()
        slopes = (objective(weights, batch * self._paths)[1] for batch in range(8))
        return all(
            _TRAVEL * sum(np.abs(part).sum() for part in slope) < _NOTHING * self._bill
            for slope in slopes
        )

    def _add_feedback(self, weights: Weights) -> Weights:
        objective, steps = self._objective(), _ADAM_STEPS
        if self._is_guided and self._world.noise.in_logs and not self._world.noise.has_incidents:
            steps = _GUIDED_STEPS
        with double_precision():
            state = _adam(steps).init(on_device(weights))
        for done in range(steps):
            progress.report(_STAGE, 0.3 + 0.7 * done / steps)
            _, slope = objective(weights, done * self._paths)
            with double_precision():
                weights, state = _adam_step(weights, slope, state, steps)
        tuned: Weights = jax.device_get(weights)
        return tuned

    def _best_of(self, fixed: Weights, reacting: Weights) -> Weights:
        """Near a floor gradients are heavy-tailed and mislead, so settle the rest without them."""
        options = [reacting, fixed]
        if self._setting.rent_unit:
            options = [
                weights._replace(level=factor * weights.level, rent=weights.rent + rent)
                for weights in options
                for factor in (1.0, 0.9)
                for rent in (0.0, 0.1)
            ]
        objective, first = self._objective(), _ADAM_STEPS * self._paths
        return min(
            options,
            key=lambda weights: sum(
                objective(weights, first + batch * self._paths)[0] for batch in range(8)
            ),
        )


def _adam(steps: int) -> Any:
    rate = optax.warmup_cosine_decay_schedule(0.0, _ADAM_RATE, steps // 20, steps)
    # With next to no epsilon only ratios of gradients count, so the unit of money does not.
    return optax.adam(rate, b1=0.8, b2=0.98, eps=1e-30)


@partial(jax.jit, static_argnums=3)
def _adam_step(weights: Weights, slope: Weights, state: Any, steps: int) -> tuple[Weights, Any]:
    change, state = _adam(steps).update(jax.tree.map(usable, slope), state)
    # A node's own weights are learned from less data than the shared ones, so they move less.
    moved = optax.apply_updates(
        weights, change._replace(level=0.3 * change.level, on_risk=0.5 * change.on_risk)
    )
    limited = {"level": moved.level.clip(0), "flow": moved.flow.clip(0, 1)}
    return moved._replace(rent=moved.rent.clip(0, _MOST_RENT), **limited), state


def _knot_times(world: World) -> Array:
    """Knots are evenly spaced in a blend of time and discounted time."""
    even = np.linspace(0, 1, world.clock.steps)
    discounted = np.cumsum(step_weights(world)) - step_weights(world)[0]
    return 0.4 * even + 0.6 * discounted / (discounted[-1] or 1.0)

"""Any costs and any noise: tune a feedback rule through the differentiable simulation.

    minimise over the rule's weights:   the owner's mean cost when the manager complies

The rule chooses effort, and ζ is that effort's marginal cost, so the contract is incentive
compatible however rough the optimum. L-BFGS-B finds the best fixed schedule on fixed paths;
Adam then adds feedback, on fresh paths at every step.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from abm.economy.arrays import Array, diagonal
from abm.economy.dynamics import Draws
from abm.economy.game import step_weights
from abm.economy.policies import Plan
from abm.economy.promise import PromiseContract
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine import progress
from abm.engine.compiling import double_precision, on_device
from abm.engine.noise import Stream, affordable_paths, block_paths
from abm.engine.optimise import descend
from abm.engine.probes import History
from abm.engine.rollout import rollout
from abm.engine.simulator import Simulator
from abm.solvers.first_best import first_best_rule
from abm.solvers.learned import LearnedRule, Weights
from abm.solvers.linearise import linearised, typical_risk
from abm.solvers.measure import pay_per_windfall, promised_cost
from abm.solvers.promise_range import corridor_for, first_best_span, least_opening

_STAGE = "Tuning the contract"
_SOFTNESS = (0.1, 0.02, 0.004)
"""Widths, in typical risk, over which the kink of max(Y, 0) is rounded in successive rounds."""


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
        self.world, self.seed, self.risk_size = world, seed, typical_risk(world)
        nearby = linearised(world)
        guide = first_best_rule(nearby, max_flow)
        self.effort_cost = diagonal(nearby.manager.effort_cost)
        corridor = corridor_for(world, guide, max_flow)
        steps = world.clock.steps
        rule = LearnedRule(
            Weights.flat(world, 1.0, 0.1),
            knot_times=_knot_times(world),
            effort_unit=_with_floor(guide.effort, world, self.risk_size),
            usual_risk=np.zeros((steps, world.nodes)),
            risk_unit=np.full((world.nodes, 1), self.risk_size),
            usual_promise=np.zeros(steps),
            promise_unit=np.full(steps, np.inf),
            max_flow=max_flow,
        )
        self.rule = rule
        self.contract = PromiseContract(
            world, rule, least_opening(world), corridor=corridor, observes_effort=observes_effort
        )
        self.is_noisy = not world.noise.is_silent
        _, bill, deviation = first_best_span(world, guide)
        has_floor = np.isfinite(world.manager.pay_floor) or np.isfinite(
            world.manager.utility.lowest_pay
        )
        discount = np.exp(-world.manager.discount * world.clock.horizon)
        rent_unit = discount * min(bill, deviation) if has_floor and not observes_effort else 0.0
        self.setting = _Setting(Plan.comply(world), _SOFTNESS[0] * self.risk_size, 0.0, rent_unit)
        self.paths = affordable_paths(world, 1e6 if self.is_noisy else 0, 2, 2048)

    def run(self) -> PromiseContract:
        weights = self._best_multiple()
        rounds = _SOFTNESS if self.world.owner.ignores_negative_risk else _SOFTNESS[-1:]
        for done, softness in enumerate(rounds):
            progress.report(_STAGE, 0.3 * done / len(rounds))
            self.setting = self.setting._replace(softness=softness * self.risk_size)
            weights = self._best_schedule(weights)
        if self.is_noisy:
            self._recentre(weights)
            weights = self._add_feedback(weights)
        tuned: PromiseContract = self._tuned(weights)
        return replace(tuned, opening=float(tuned.opening))

    def _tuned(self, weights: Weights) -> Any:
        return _with_weights(
            replace(self.contract, rule=self.rule), weights, self.setting.rent_unit
        )

    def _simulator(self) -> Simulator:
        return Simulator(self.world, replace(self.contract, rule=self.rule), self.seed)

    def _best_multiple(self) -> Weights:
        """Rescale the guide's effort, which a nonlinear loss can put far off."""
        simulator, flat = self._simulator(), self.rule.weights
        multiples = 2.0 ** np.arange(-8, 2)
        costs = [
            simulator.gradient(
                _owner_cost,
                flat._replace(level=multiple * flat.level),
                self.setting,
                Stream.DESIGN_TRAINING,
                self.paths,
            )[0]
            for multiple in multiples
        ]
        self.rule = replace(
            self.rule,
            effort_unit=multiples[np.nan_to_num(costs, nan=np.inf).argmin()]
            * self.rule.effort_unit,
        )
        return flat

    def _best_schedule(self, weights: Weights) -> Weights:
        simulator, shape = self._simulator(), weights.level.shape

        def unpack(point: Array) -> Weights:
            level, flow, rent = np.split(point, [weights.level.size, len(point) - 1])
            return weights._replace(level=level.reshape(shape), flow=flow, rent=rent[0])

        def pack(part: Weights) -> Array:
            return np.concatenate([np.ravel(part.level), part.flow, [part.rent]])

        def objective(point: Array) -> tuple[float, Array]:
            value, slope = simulator.gradient(
                _owner_cost, unpack(point), self.setting, Stream.DESIGN_TRAINING, self.paths
            )
            return value, pack(slope)

        # What doubling the effort near each knot costs: the diagonal of the Hessian, roughly.
        near = np.maximum(
            1 - np.abs(self.rule.knot_times * (shape[0] - 1) - np.arange(shape[0])[:, None]), 0
        )
        stiffness = (near * step_weights(self.world)) @ self.rule.effort_unit**2 * self.effort_cost
        money = float(stiffness.sum())
        stiffness = np.maximum(stiffness, 1e-6 * stiffness.max())
        units = weights._replace(
            level=np.sqrt(money / stiffness), flow=np.full(shape[0], float(shape[0])), rent=1.0
        )
        most = weights._replace(level=np.full(shape, np.inf), flow=np.ones(shape[0]), rent=2.0)
        evaluations = 40 if self.is_noisy else 250
        return unpack(
            descend(
                objective,
                pack(weights),
                pack(units),
                (0 * pack(weights), pack(most)),
                money,
                evaluations,
            )
        )

    def _recentre(self, weights: Weights) -> None:
        """Measure risk and promise from the paths that the best schedule gives."""
        world = self.world
        simulator = Simulator(world, self._tuned(weights), self.seed)
        paths = affordable_paths(world, 4e6, 64, 4096)
        outcome, totals, means = simulator.record(
            self.setting.comply, History(), Stream.DESIGN_TRAINING, paths
        )
        discount = np.exp(-world.owner.discount * world.clock.horizon)
        self.setting = self.setting._replace(windfall_price=discount * pay_per_windfall(outcome))
        unit = self.rule.promise_unit
        spread = totals.accrued.std(axis=1)
        if (
            self.contract.corridor is not None
            and spread.max() > 1e-9 * np.abs(totals.accrued).max()
        ):
            unit = np.maximum(spread, 0.5 * spread[len(spread) // 2] + 1e-3 * spread.max())
        self.rule = replace(
            self.rule,
            usual_risk=means.risk,
            usual_promise=totals.accrued.mean(axis=1),
            promise_unit=unit,
        )

    def _add_feedback(self, weights: Weights) -> Weights:
        simulator, rounds = self._simulator(), 400
        paths = max(self.paths, block_paths(self.world))
        with double_precision():
            state = _adam(rounds).init(on_device(weights))
        for done in range(rounds):
            progress.report(_STAGE, 0.3 + 0.7 * done / rounds)
            _, slope = simulator.gradient(
                _owner_cost,
                weights,
                self.setting,
                Stream.DESIGN_TRAINING,
                paths,
                first=done * paths,
            )
            with double_precision():
                weights, state = _adam_step(weights, slope, state, rounds)
        tuned: Weights = jax.device_get(weights)
        return tuned


def _adam(rounds: int) -> Any:
    rate = optax.warmup_cosine_decay_schedule(0.0, 0.03, rounds // 20, rounds)
    # Only gradients' signs and ratios count, so the result does not depend on the unit of money.
    return optax.chain(optax.zero_nans(), optax.adam(rate, b2=0.99, eps=1e-30))


@jax.jit(static_argnames="rounds")
def _adam_step(weights: Weights, slope: Weights, state: Any, rounds: int) -> tuple[Weights, Any]:
    change, state = _adam(rounds).update(slope, state)
    moved = optax.apply_updates(weights, change._replace(on_risk=0.5 * change.on_risk))
    return moved._replace(
        rent=moved.rent.clip(0, 2), flow=moved.flow.clip(0, 1), level=moved.level.clip(0)
    ), state


def _knot_times(world: World) -> Array:
    """Knots are evenly spaced in a blend of time and discounted time."""
    even = np.linspace(0, 1, world.clock.steps)
    discounted = np.cumsum(step_weights(world)) - step_weights(world)[0]
    return 0.4 * even + 0.6 * discounted / (discounted[-1] or 1.0)


def _with_floor(effort: Array, world: World, risk_size: float) -> Array:
    """A unit of effort that is nowhere zero, so that every node can be given some."""
    return np.maximum(effort, 0.05 * effort.mean() or 1e-3 * risk_size / world.clock.horizon)

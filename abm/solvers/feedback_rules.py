"""The family of feedback rules that the general solver tunes: a parametric policy.

    E_i = unit_i(t) · (level_i(t) + Σ_j loading_ij(t) (φ_j(Y)_i - φ_j(usual Y)_i)) · exp g(t, z)

cut to its box, where z is the promise's distance from its usual path in deviations, and φ are the
bounded features of `LearnedRule._features`, or in an epidemic its `_ratios`. Each function of t or
z is a linear spline.
"""

from typing import NamedTuple

import numpy as np

from abm.contracts.rules import always_implementing, implementing
from abm.economy.arrays import Array, at_step, clip, static, traced
from abm.economy.interpolation import along_knots
from abm.economy.protocols import State, Terms
from abm.economy.world import World

FINE_KNOTS, COARSE_KNOTS = 25, 6
"""In time. The level is fitted on fixed paths and can bear detail; feedback is fitted in noise."""
RISK_FEATURES = 5
"""As many as `LearnedRule._features` returns."""
FIRST_LOADINGS = np.array([0.2, 0.6, 0.2])
"""On the `_ratios`. Effort is then zero without risk, and rises by 0.6% for each 1% near the usual.
The best rises by 1% where risk is slight, and by 0.5% where it is dear."""
_HALF_FULL = (0.3, 2.0, 20.0)
"""Multiples of the usual risk at which those features have come half of their way."""
PROMISE_KNOTS = np.array([-3.0, -2.0, -1.4, -1.0, -0.6, -0.2, 0.3, 0.8, 1.4, 2.0, 3.0])
"""In deviations of the promise from its usual path; closer below it, where a floor is near."""


class Weights(NamedTuple):
    """What is tuned. Each is piecewise linear in time, between knots on its first axis."""

    level: Array
    """(fine knots, nodes)"""
    on_risk: Array
    """(coarse knots, features, nodes)"""
    shared_on_risk: Array
    """(coarse knots, features, 1): common to all nodes, so it is learned from all of them."""
    on_promise: Array
    """(coarse knots, promise knots): the logarithm of a factor on effort."""
    flow: Array
    """(fine knots,): a share of the greatest flow pay."""
    flow_on_promise: Array
    """(coarse knots, promise knots)"""
    rent: Array
    """How far the promise opens above the reservation, in deviations."""

    @classmethod
    def flat(cls, world: World, level: float, flow: float) -> "Weights":
        fine, coarse = (min(world.clock.steps, knots) for knots in (FINE_KNOTS, COARSE_KNOTS))
        features = len(_HALF_FULL) if world.noise.in_logs else RISK_FEATURES
        return cls(
            np.full((fine, world.nodes), level),
            np.zeros((coarse, features, world.nodes)),
            np.zeros((coarse, features, 1)),
            np.zeros((coarse, len(PROMISE_KNOTS))),
            np.full(fine, flow),
            np.zeros((coarse, len(PROMISE_KNOTS))),
            np.zeros(()),
        )


@always_implementing
@traced
class LearnedRule:
    """Effort = unit · (level + features of risk) · factor(promise), within its box."""

    weights: Weights
    knot_times: Array
    """(steps,): each step's place in [0, 1] among the knots."""
    effort_unit: Array
    """(steps, nodes)"""
    risk_unit: Array
    """(nodes, 1). In an epidemic, a trace of risk that keeps ratios finite."""
    max_flow: float = static()
    usual_risk: Array | None = None
    """(steps, nodes); None where risk has no bearing on the best terms."""
    usual_promise: Array | None = None
    """(steps, 2): its mean and deviation; None where it has no bearing on the best terms."""

    def __call__(self, world: World, state: State) -> Terms:
        xp, step, weights = state.xp, state.step, self.weights

        def now(table: Array) -> Array:
            place = xp.asarray(self.knot_times)[step] * (len(table) - 1)
            return xp.tensordot(xp.maximum(1 - xp.abs(place - xp.arange(len(table))), 0), table, 1)

        effort, flow = now(weights.level)[:, None], now(weights.flow)
        if self.usual_risk is not None:
            usual_risk = at_step(self.usual_risk, step)
            loadings = now(weights.on_risk + weights.shared_on_risk)[:, :, None]
            read = self._ratios if world.noise.in_logs else self._features
            features, centres = (read(world, risk, usual_risk) for risk in (state.risk, usual_risk))
            for index, (feature, centre) in enumerate(zip(features, centres, strict=True)):
                effort = effort + loadings[index] * (feature - centre)
        if self.usual_promise is not None:
            mean, deviation = xp.asarray(self.usual_promise)[step]
            standing = (state.accrued - mean) / deviation
            effort = effort * xp.exp(along_knots(standing, PROMISE_KNOTS, now(weights.on_promise)))
            if self.max_flow:
                flow = flow + along_knots(standing, PROMISE_KNOTS, now(weights.flow_on_promise))
        effort = world.manager.feasible(at_step(self.effort_unit, step) * effort)
        return implementing(
            world,
            state.time,
            effort,
            self.max_flow * clip(flow, 0.0, 1.0) if self.max_flow else 0.0,
        )

    def _features(self, world: World, risk: Array, usual_risk: Array) -> tuple[Array, ...]:
        """Bounded, so that a rare path cannot ask for absurd effort."""
        scaled = risk / self.risk_unit
        unusual = scaled - usual_risk / self.risk_unit
        sign = scaled / (0.15 + abs(scaled))
        spread = world.network.rates.T
        downstream = (spread @ sign) / (1e-12 + abs(spread @ (1.0 + 0.0 * self.risk_unit)))
        return (
            unusual / (1 + 0.1 * abs(unusual)),
            unusual / (0.3 + abs(unusual)),
            sign,
            1 / (1 + scaled**2),
            downstream,
        )

    def _ratios(self, world: World, risk: Array, usual_risk: Array) -> tuple[Array, ...]:
        """Each is about 0 without risk, and 1 at the usual. Reading the neighbours too saved only
        0.03% of the effort bill on the networks tried."""
        risk, usual = risk + self.risk_unit, usual_risk + self.risk_unit
        return tuple((1 + half) * risk / (risk + half * usual) for half in _HALF_FULL)

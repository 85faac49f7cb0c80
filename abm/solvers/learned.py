"""The family of feedback rules that the general solver tunes."""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, at_step, clip, traced
from abm.economy.promise import implementing
from abm.economy.protocols import State, Terms
from abm.economy.world import World

FINE_KNOTS, COARSE_KNOTS = 25, 6
RISK_FEATURES = 5
PROMISE_KNOTS = np.array([-3.0, -2.0, -1.4, -1.0, -0.6, -0.2, 0.3, 0.8, 1.4, 2.0, 3.0])
"""In deviations of the promise from its usual path."""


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
        return cls(
            np.full((fine, world.nodes), level),
            np.zeros((coarse, RISK_FEATURES, world.nodes)),
            np.zeros((coarse, RISK_FEATURES, 1)),
            np.zeros((coarse, len(PROMISE_KNOTS))),
            np.full(fine, flow),
            np.zeros((coarse, len(PROMISE_KNOTS))),
            np.zeros(()),
        )


@traced
class LearnedRule:
    """Effort = unit · (level + features of risk) · factor(promise), within its box."""

    weights: Weights
    knot_times: Array
    """(steps,): each step's place in [0, 1] among the knots."""
    effort_unit: Array
    """(steps, nodes)"""
    usual_risk: Array
    """(steps, nodes)"""
    risk_unit: Array
    """(nodes, 1)"""
    usual_promise: Array
    """(steps,)"""
    promise_unit: Array
    """(steps,); infinite where the promise has no bearing on the best terms."""
    max_flow: float

    def __call__(self, world: World, state: State) -> Terms:
        xp, step, weights = state.xp, state.step, self.weights

        def now(table: Array) -> Array:
            place = xp.asarray(self.knot_times)[step] * (len(table) - 1)
            return xp.tensordot(xp.maximum(1 - xp.abs(place - xp.arange(len(table))), 0), table, 1)

        def by_promise(table: Array) -> Array:
            return xp.interp(standing, PROMISE_KNOTS, now(table))

        standing = (state.accrued - xp.asarray(self.usual_promise)[step]) / xp.asarray(
            self.promise_unit
        )[step]
        effort = now(weights.level)[:, None]
        loadings = now(weights.on_risk + weights.shared_on_risk)
        features = self._features(world, state.risk, step)
        usual = self._features(world, at_step(self.usual_risk, step), step)
        for index, (feature, centre) in enumerate(zip(features, usual, strict=True)):
            effort = effort + loadings[index][:, None] * (feature - centre)
        effort = at_step(self.effort_unit, step) * effort * xp.exp(by_promise(weights.on_promise))
        flow = self.max_flow * clip(
            now(weights.flow) + by_promise(weights.flow_on_promise), 0.0, 1.0
        )
        return implementing(world, state.time, world.manager.feasible(effort), flow)

    def _features(self, world: World, risk: Array, step: Array) -> tuple[Array, ...]:
        """Bounded, so that a rare path cannot ask for absurd effort."""
        scaled = risk / self.risk_unit
        unusual = scaled - at_step(self.usual_risk, step) / self.risk_unit
        sign = scaled / (0.15 + abs(scaled))
        spread = world.network.spread.T
        downstream = (spread @ sign) / (1e-12 + abs(spread @ (1.0 + 0.0 * self.risk_unit)))
        return (
            unusual / (1 + 0.1 * abs(unusual)),
            unusual / (0.3 + abs(unusual)),
            sign,
            1 / (1 + scaled**2),
            downstream,
        )

"""The paper's law: dY = (A Y + inflow - E) dt + luck.

A step is the midpoint rule, with half of its push landing before the middle. Means are then
second-order accurate with two sparse products.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from abm.economy.arrays import Array, dot, traced
from abm.economy.dynamics import Clock, Dynamics, Moved
from abm.economy.sparse import Cuts, Severed, Sparse


@traced
class LinearDynamics(Dynamics):
    spread: Sparse
    """A: entry (i, j) is the influence of node j on node i."""

    def advance(self, risk: Array, push: Array, time: Array, dt: float) -> Moved:
        midpoint = risk + 0.5 * (dt * (self.spread @ risk) + push)
        return Moved(risk, midpoint, risk + (dt * (self.spread @ midpoint) + push))

    def invert(self, moved: Moved, time: Array, dt: float) -> Array:
        return moved.end - moved.start - dt * (self.spread @ moved.midpoint)

    @property
    def rates(self) -> Sparse:
        return self.spread

    def cut(self, cuts: Cuts) -> "LinearDynamics":
        return replace(self, spread=cast(Sparse, Severed(self.spread, cuts)))

    def surprise(
        self, weight: Array, moved: Moved, effort: Array, incidents: Array, time: Array, dt: float
    ) -> Array:
        """The same, with A on the weight, which is often one column for all paths."""
        spread = dot(self.spread.T @ weight, moved.midpoint)
        expected = dot(weight, self.inflow + incidents - effort)
        return dot(weight, moved.end - moved.start) - dt * (spread + expected)

    def midpoints_along(self, risk: Array, dt: float) -> Array:
        """Those of `advance` on a path, (steps + 1, nodes), whatever the pushes that made it:

        (I + ½ dt A) midpoint = ½ (start + end) + ½ dt A start
        """
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        half, start, end = 0.5 * dt * self.spread.csr, risk[:-1].T, risk[1:].T
        solver = splu((eye_array(len(start)) + half).tocsc())
        return solver.solve(0.5 * (start + end) + half @ start).T

    def pull_back(self, weight: Array, dt: float) -> tuple[Array, Array]:
        """Turn a weight on end-of-step risk into weights on the starting risk and on the push: the
        adjoint of `advance`."""
        on_push = weight + 0.5 * dt * (self.spread.T @ weight)
        return weight + dt * (self.spread.T @ on_push), on_push

    def forecast_weights(self, final: Array, clock: Clock) -> tuple[Array, Array]:
        """How finalᵀY_T depends on the risk before each step and on its push, (steps, nodes)."""
        on_risk, on_push = np.empty((2, clock.steps, len(final)))
        weight = np.ravel(final)
        for step in reversed(range(clock.steps)):
            weight, on_push[step] = self.pull_back(weight, clock.dt)
            on_risk[step] = weight
        return on_risk, on_push

"""The effort worth asking for, when both the promise and its variance cost the owner money.

    minimise over E:   -KᵀE + slope · f(E) + ½ curvature · |Σᵀζ|²,   ζ = ∇f(E)

Slope and curvature are the first two derivatives of the owner's cost in the promise. With
f = ½EᵀRE + bᵀE, the first-order condition is

    ζ = (slope · R⁻¹ + curvature · ΣΣᵀ)⁻¹ R⁻¹ K,     E = R⁻¹(ζ - b)

One generalised eigendecomposition of (RΣΣᵀR, R) diagonalises it for every slope and curvature.
"""

import numpy as np

from abm.economy.arrays import Array, Diagonal, dense, dot, namespace, traced
from abm.economy.world import World


@traced
class Tradeoff:
    variance: Array
    """Per node, or per mode: the diagonal of ΣΣᵀ."""
    modes: Array | None
    """Columns in which both R and RΣΣᵀR are diagonal, unless the nodes themselves will do."""

    @classmethod
    def of(cls, world: World) -> "Tradeoff":
        cost, volatility = world.manager.effort_cost, world.noise.volatility
        if isinstance(cost, Diagonal) and isinstance(volatility, Diagonal):
            return cls(volatility.entries**2, None)
        from scipy.linalg import eigh

        # A node that allows no effort, such as another manager's, has no mode.
        is_free = world.manager.max_effort[:, 0] > 0
        free = np.flatnonzero(is_free | ~is_free.any())
        own = dense(cost)[np.ix_(free, free)]
        exposure, modes = dense(volatility)[free].T @ own, np.zeros((world.nodes, len(free)))
        variance, modes[free] = eigh(exposure.T @ exposure, own)
        return cls(np.where(variance > 1e-12 * variance.max(), variance, 0.0)[:, None], modes)

    def effort(self, world: World, price: Array, slope: Array, curvature: Array) -> Array:
        """The minimiser, (nodes, states). It is exact in the nodes' own basis; in modes, it is
        exact wherever `unlimited_effort` lies within the box."""
        manager, xp = world.manager, namespace(price, slope)
        effort = xp.clip(
            self.unlimited_effort(world, price, slope, curvature), 0.0, manager.max_effort
        )
        if self.modes is not None or not manager.has_linear_cost:
            return effort
        # With a linear cost the first unit of effort needs a finite ζ, so none may be cheaper.
        cost, linear = manager.effort_cost.entries, manager.linear_effort_cost
        net = (slope * (0.5 * cost * effort + linear) - price) * effort
        return xp.where(
            net + 0.5 * curvature * self.variance * (cost * effort + linear) ** 2 < 0, effort, 0.0
        )

    def unlimited_effort(self, world: World, price: Array, slope: Array, curvature: Array) -> Array:
        manager, xp = world.manager, namespace(price, slope)
        linear = manager.linear_effort_cost
        if self.modes is None:
            cost = manager.effort_cost.entries
            weight = xp.maximum(
                slope + curvature * (self.variance * cost), _LEAST_WEIGHT * xp.abs(slope) + _TINY
            )
            return (price / cost) / weight - linear / cost
        weight = xp.maximum(
            slope + curvature * self.variance, _LEAST_WEIGHT * xp.abs(slope) + _TINY
        )
        return self.modes @ ((self.modes.T @ price) / weight - self.modes.T @ linear)

    def misses_box(self, world: World, price: Array, slope: Array, curvature: Array) -> Array:
        """For each state, whether clipping to the box has made `effort` less than optimal."""
        if self.modes is None:
            return np.zeros(np.shape(slope), dtype=bool)
        wanted = self.unlimited_effort(world, price, slope, curvature)
        excess = wanted - world.manager.feasible(wanted)
        return dot(excess, excess) > 1e-6 * dot(wanted, wanted)


# Where a rough value function is not convex enough, effort is kept finite: at most 100 times what
# the slope alone would ask. The effort so chosen is costed as it is.
_LEAST_WEIGHT, _TINY = 1e-2, 1e-12

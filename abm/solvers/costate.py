"""The costate under linear loss: K' + (A - rI)ᵀK + ρ = 0, K_T = ρ_T.

K is what one more unit of risk at a node costs the owner from now on, wherever it spreads: its
shadow price, and the adjoint of the dynamics. It is integrated backwards by an adaptive Runge-Kutta
method (DOP853), which needs only sparse products.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from abm.economy.arrays import Array
from abm.economy.prices import Prices
from abm.economy.world import World
from abm.errors import InputError

TOLERANCE = 1e-10
"""Of one step of the integrator. It leaves eight digits of a cost, in milliseconds."""
ERROR_GROWTH = 100
"""What the stated error allows for the steps' errors adding up: there are seldom more steps."""


class Costate:
    """K in continuous time. Call it with a time or an array of times for a column each."""

    def __init__(self, world: World) -> None:
        self._world = world
        owner, reach = world.owner, world.linear.spread.T
        loss, final = owner.loss[:, 0], owner.terminal_loss[:, 0]
        self._size = size = max(loss.max() * min(world.clock.horizon, 1.0), final.max())
        self._solved = integrate(
            lambda _, price: owner.discount * price - reach @ price - loss,
            (world.clock.horizon, 0.0),
            final,
            size,
            dense_output=True,
        )

    def __call__(self, times: Array) -> Array:
        return self._solved.sol(np.atleast_1d(times))

    def quadrature(self, panels: int) -> tuple[Array, Array]:
        """Gauss-Legendre times and present-value weights that resolve both K and the discount."""
        horizon, discount = self._world.clock.horizon, self._world.owner.discount
        edges = np.union1d(np.linspace(0, horizon, panels + 1), self._solved.t)
        if discount * horizon > 1:
            edges = np.union1d(edges, np.arange(min(discount * horizon, 40)) / discount)
        points, weights = np.polynomial.legendre.leggauss(4)
        half = 0.5 * np.diff(edges)[:, None]
        times = (edges[:-1, None] + half * (1 + points)).ravel()
        return times, (half * weights).ravel() * np.exp(-discount * times)

    def tabulated(self, panels: int) -> Prices:
        times, weights = self.quadrature(panels)
        return Prices(times, weights, self(times))

    def idle_loss(self) -> float:
        """The owner's loss if no effort is made."""
        loss = float(self(0.0)[:, 0] @ self._world.network.initial_risk[:, 0])
        if self._world.drift.any():
            _, weights, values = self.tabulated(8)
            loss += float(self._world.drift[:, 0] @ values @ weights)
        return loss

    def idle_loss_error(self) -> float:
        """The part that does not shrink with K, when discounting takes K far below its size."""
        world = self._world
        risk = np.abs(world.network.initial_risk) + min(world.clock.horizon, 1.0) * np.abs(
            world.drift
        )
        return float(ERROR_GROWTH * TOLERANCE * self._size * risk.sum())


def integrate(
    slope: Callable[[float, Array], Array],
    span: tuple[float, float],
    start: Array,
    size: Array,
    tolerance: float = TOLERANCE,
    **options: Any,
) -> Any:
    """Solve an ODE whose unknowns have about the given sizes, so that units do not matter."""
    floor = tolerance * np.where(size > 0, size, 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        solved = solve_ivp(slope, span, start, "DOP853", rtol=tolerance, atol=floor, **options)
    if not (solved.success and np.isfinite(solved.y).all()):
        raise InputError(
            "Risk or its cost grows past what can be computed. Shorten the horizon, lower "
            "network.growth or network.coupling, or set network.normalize."
        )
    return solved

"""How risk moves: dY = (A Y + inflow - E) dt + Σ(Y) dB + incidents, on a grid of equal steps.

A step is the midpoint rule. Inflow, effort and noise make up the step's *push*, half of which
lands before its middle. Means are then second-order accurate with two sparse products.
"""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, Diagonal, Matrix, dot, namespace, static, traced
from abm.economy.sparse import Sparse


@traced
class Clock:
    horizon: float
    steps: int = static()

    @property
    def dt(self) -> float:
        return self.horizon / self.steps

    @property
    def midpoints(self) -> Array:
        return (np.arange(self.steps) + 0.5) * self.dt


def move(risk: Array, spread: Array, pushed: Array, dt: float, fraction: float = 1.0) -> Array:
    """Risk after a fraction of a step, for one node or for all. `spread` is A Y."""
    change = dt * spread + pushed
    return risk + (change if fraction == 1.0 else fraction * change)


@traced
class Network:
    """`spread[i, j]` is the influence of node j on node i."""

    spread: Sparse
    initial_risk: Array
    inflow: Array

    @property
    def has_links(self) -> bool:
        matrix = self.spread.csr
        return bool(matrix.count_nonzero() > np.count_nonzero(matrix.diagonal()))

    def push(self, effort: Array, shock: Array, dt: float) -> Array:
        """All that moves risk in one step, apart from its spread."""
        return shock - dt * (effort - self.inflow)

    def advance(self, risk: Array, pushed: Array, dt: float) -> tuple[Array, Array]:
        """Risk in the middle and at the end of a step."""
        midpoint = move(risk, self.spread @ risk, pushed, dt, 0.5)
        return midpoint, move(risk, self.spread @ midpoint, pushed, dt)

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
        """Turn a weight on end-of-step risk into weights on the starting risk and on the push."""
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


class Draws(NamedTuple):
    """One step's randomness, each (nodes, paths): standard normals and total incident sizes."""

    normal: Array
    incidents: Array | None = None
    hidden: Array | None = None
    """Added to hidden risk, but only while a policy is trained."""


@traced
class Noise:
    """Σ = D, or D diag(Y) if proportional; incidents are Poisson with exponential sizes."""

    volatility: Matrix
    incident_rate: Array
    incident_size: Array
    proportional: bool = static()
    has_incidents: bool = static()

    @property
    def drift(self) -> Array:
        """The risk that incidents are expected to add per unit of time."""
        return self.incident_rate * self.incident_size

    @property
    def incident_variance(self) -> Array:
        """The variance that they add per unit of time."""
        return 2 * self.drift * self.incident_size

    @property
    def is_silent(self) -> bool:
        entries: Array = getattr(self.volatility, "entries", self.volatility)
        return not (entries.any() or self.has_incidents)

    def shock(self, risk: Array, draws: Draws, dt: float) -> Array:
        sources = risk * draws.normal if self.proportional else draws.normal
        diffusion = dt**0.5 * (self.volatility @ sources)
        return diffusion if draws.incidents is None else diffusion + draws.incidents

    def node_volatility(self, risk: Array) -> Array:
        """Each node's Gaussian deviation over a unit of time, at a column of risks."""
        sources = risk**2 if self.proportional else np.ones_like(risk)
        if isinstance(self.volatility, Diagonal):
            return np.sqrt(self.volatility.entries**2 * sources)
        return np.sqrt(self.volatility**2 @ sources)

    def diffusion_variance(self, weight: Array, risk: Array) -> Array:
        """Variance per unit of time of weightᵀ Σ(Y) dB."""
        exposure = self.volatility.T @ weight
        if self.proportional:
            exposure = exposure * risk
        return dot(exposure, exposure)

    def variance(self, weight: Array, risk: Array) -> Array:
        """Variance per unit of time of weightᵀ dY."""
        total = self.diffusion_variance(weight, risk)
        if self.has_incidents:
            total = total + dot(self.incident_variance, weight**2)
        return total

    def cumulant(self, weight: Array, risk: Array) -> Array:
        """log E exp(weightᵀ centred shock) per unit of time; needs weight · incident size < 1."""
        total = 0.5 * self.diffusion_variance(weight, risk)
        if self.has_incidents:
            tilt = weight * self.incident_size
            xp = namespace(tilt)
            total = total + dot(self.incident_rate, tilt**2 / xp.maximum(1 - tilt, 1e-9))
        return total

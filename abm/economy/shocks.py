"""The luck in a step: Σ(Y) dB + incidents."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.economy.actions import Action
from abm.economy.arrays import Array, Diagonal, Matrix, dot, namespace, static, traced


class Draws(NamedTuple):
    """One step's randomness, each (nodes, paths): standard normals and total incident sizes."""

    normal: Array
    incidents: Array | None = None
    hidden: Array | None = None
    """Added to hidden risk, but only while a policy is trained."""
    extra: Array | None = None
    """Added to the push by a search, to try paths that the world's own noise does not make."""

    def jittered(self, action: Action, dt: float) -> Action:
        """As the report sees it. The manager bears no cost for the jitter."""
        if self.hidden is None:
            return action
        return action._replace(hiding=action.hiding + self.hidden / dt)

    def each(self, change: Callable[[Array], Array]) -> "Draws":
        return Draws(*(None if part is None else change(part) for part in self))


class Luck(NamedTuple):
    shock: Array
    """Its part of the push."""
    jumps: Array | None = None
    """Risk that lands apart from the push, as incidents do in logs."""


@traced
class Noise:
    """Σ = D, or D diag(Y) if proportional; incidents are Poisson with exponential sizes."""

    volatility: Matrix
    incident_rate: Array
    incident_size: Array
    proportional: bool = static()
    has_incidents: bool = static()
    in_logs: bool = static(default=False)
    """Whether the push adds to log Y. Σ is then D, and incidents are no part of a shock."""

    @property
    def pushes_incidents(self) -> bool:
        return self.has_incidents and not self.in_logs

    @property
    def pushed_drift(self) -> Array:
        """The mean of a shock, per unit of time."""
        return 0.0 * self.drift if self.in_logs else self.drift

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
        more = (draws.extra, None if self.in_logs else draws.incidents)
        given = [part for part in more if part is not None]
        return diffusion + sum(given[1:], given[0]) if given else diffusion

    def luck(self, risk: Array, draws: Draws, dt: float) -> Luck:
        return Luck(self.shock(risk, draws, dt), draws.incidents if self.in_logs else None)

    def mean_luck(self, dt: float) -> Luck:
        has_jumps = self.in_logs and self.has_incidents
        return Luck(dt * self.pushed_drift, dt * self.drift if has_jumps else None)

    def pushing(self, pushes: Array, dt: float) -> Draws:
        """Draws of (steps, nodes, paths) with these `pushes`, and all luck at its mean."""
        nothing = namespace(pushes).zeros_like(pushes)
        incidents = dt * self.drift + nothing if self.has_incidents else None
        return Draws(nothing, incidents, extra=pushes)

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
        """Variance per unit of time of weightᵀ shock."""
        total = self.diffusion_variance(weight, risk)
        if self.pushes_incidents:
            total = total + dot(self.incident_variance, weight**2)
        return total

    def cumulant(self, weight: Array, risk: Array) -> Array:
        """log E exp(weightᵀ centred shock) per unit of time; needs weight · incident size < 1."""
        total = 0.5 * self.diffusion_variance(weight, risk)
        if self.pushes_incidents:
            tilt = weight * self.incident_size
            xp = namespace(tilt)
            total = total + dot(self.incident_rate, tilt**2 / xp.maximum(1 - tilt, 1e-9))
        return total

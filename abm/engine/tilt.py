"""Noise in which rare luck is common, with the weights that undo that: importance sampling.

A *direction* u weighs each step's shock on each node, so that uᵀshock has variance one. Luck along
it is made likely by exponential tilting (Esscher's transform),

    L_t = exp(t uᵀshock - Λ(t)),        Λ(t) = log E exp(t uᵀshock).

That shifts the normals, and divides the rate and the mean size of incidents by 1 - t u size. Each t
is set so that the relative entropy of the change is ½ r², for a ladder of radii r. Without
incidents t = r. Incidents too rare to be expected once along u are first made that common.

The second path of a pair has the opposite tilt, which keeps the normals antithetic. Half of the
pairs are left plain (a defensive mixture), so with shares α the weight of a path,

    w = 1 / (½ + ½ Σ α (L_t + L_-t) / 2),

is at most 2, and  E J = m + E_mixture w (J - m)  for any m.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from abm.economy.arrays import Array
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.kept_noise import NOISE_BUDGET
from abm.engine.noise import BlockSource, Stream, block_paths, incident_counts

OUTLYING = 10.0
"""Usual deviations. A figure further than this from its median belongs to the tail."""
_NEAR_POLE = 0.95
"""The most that t u size may be. At 1 the mean size of an incident is infinite."""
_BEARS = 0.1
"""Where u is above this share of its largest entry, an incident counts as one along u."""


class Directions(NamedTuple):
    """Each is (steps, nodes, directions)."""

    on_shock: Array
    on_normal: Array
    """The same weights, on the normals behind the shocks. On the mean path one deviation along u,
    these are the normals."""
    by_incidents: Array
    """What incidents add to each shock on that path, beyond their mean."""

    @classmethod
    def of(cls, world: World, risk: Array, weights: Array) -> "Directions":
        """From weights of any size. Proportional noise is taken at `risk`, (steps, nodes). Weights
        that no noise moves become zero."""
        noise, dt = world.noise, world.clock.dt
        on_normal = np.sqrt(dt) * (noise.volatility.T @ weights)
        if noise.proportional:
            on_normal = on_normal * risk[..., None]
        by_incidents = dt * world.incident_variance * weights
        deviation = np.sqrt(np.sum(on_normal**2 + weights * by_incidents, axis=(0, 1)))
        scale = np.divide(1.0, deviation, out=np.zeros_like(deviation), where=deviation > 0)
        return cls(scale * weights, scale * on_normal, scale * by_incidents)

    def picked(self, places: Array) -> "Directions":
        return Directions(*(part[..., places] for part in self))

    def correlations(self) -> Array:
        return _along(self.on_normal, self.on_normal) + _along(self.on_shock, self.by_incidents)


class Tilted(NamedTuple):
    """A block of noise. The last two are by path, in the order of `mirrored`."""

    draws: Draws
    weight: Array
    direction: Array
    """The one that the path's pair was tilted along, or -1."""


class Tilt:
    def __init__(
        self, world: World, seed: int, directions: Directions, radii: Array, shares: Array
    ) -> None:
        """`shares` is by direction, and sums to 1. Each of its radii gets an equal part."""
        self._world, self._seed, self._directions = world, seed, directions
        self._on_incident = directions.on_shock / world.incident_unit
        self._shares = np.outer(shares, np.full(len(radii), 1 / len(radii)))
        self._training: dict[int, Tilted] = {}
        self._scales = np.tile(radii, (len(shares), 1))
        """t, by direction and radius."""
        self._of_normals = np.sum(directions.on_normal**2, axis=(0, 1))[:, None]
        of_incidents = np.zeros((2, *self._scales.shape))
        if world.noise.has_incidents:
            on_shock, self._rate = directions.on_shock, world.clock.dt * world.noise.incident_rate
            bears = on_shock > _BEARS * np.abs(on_shock).max(axis=(0, 1))
            expected = np.sum(self._rate * bears, axis=(0, 1))
            self._log_boost = (
                -np.log(np.where((expected > 0) & (expected < 1), expected, 1)) * bears
            )
            self._scales = np.column_stack([self._scale_at(radius) for radius in radii])
            for side, radius in np.ndindex(2, len(radii)):
                rate, _ = self._incidents(side, slice(None), self._scales[:, radius])
                of_incidents[side, :, radius] = np.sum(rate - self._rate, axis=(0, 1))
        self._cumulants = 0.5 * self._scales**2 * self._of_normals + of_incidents
        """Λ, by side of the pair, direction and radius."""

    def block(self, stream: Stream, number: int) -> Tilted:
        world = self._world
        # Up to three values for each pair of paths: a normal, and two totals of incidents.
        size = 8 * 3 * world.nodes * world.clock.steps * block_paths(world) // 2
        if stream != Stream.TRAINING or (number + 1) * size > NOISE_BUDGET:
            return self._drawn(stream, number)
        if number not in self._training:
            self._training[number] = self._drawn(stream, number)
        return self._training[number]

    def _drawn(self, stream: Stream, number: int) -> Tilted:
        world, on_normal = self._world, self._directions.on_normal
        source, pairs = BlockSource(world, self._seed, stream, number), block_paths(world) // 2
        generator = source.tilting()
        chosen = generator.choice(self._shares.size, pairs, p=self._shares.ravel())
        is_tilted, along = generator.random(pairs) < 0.5, chosen // self._shares.shape[1]
        scale = is_tilted * self._scales.ravel()[chosen]
        normal = source.normals(world.clock.steps)
        normal += scale * on_normal[..., along]
        reading = _along(on_normal, normal)
        reading, boosted, incidents = np.hstack([reading, -reading]), 0.0, None
        if world.noise.has_incidents:
            sides = [self._incidents(side, along, scale, is_tilted) for side in range(2)]
            rate, size = (np.concatenate(parts, axis=-1) for parts in zip(*sides, strict=True))
            counts = incident_counts(rate, rate.shape, generator)
            incidents = size * generator.standard_gamma(counts)
            reading = reading + _along(self._on_incident, incidents)
            boosted = _along(self._log_boost, counts)[:, None]
        exponent = self._scales[..., None] * reading[:, None]
        log_ratios = np.stack([exponent + boosted, -exponent]) - self._cumulants[..., None]
        mixed = logsumexp(log_ratios + np.log(self._shares / 2)[..., None], axis=(0, 1, 2))
        weight = 2 * np.exp(-np.logaddexp(0.0, mixed))
        return Tilted(Draws(normal, incidents), weight, np.tile(np.where(is_tilted, along, -1), 2))

    def _incidents(
        self, side: int, along: Array, scale: Array, is_tilted: Array = True
    ) -> tuple[Array, Array]:
        """Their rate in a step and their mean size, on the first or second path of a pair."""
        size = self._world.noise.incident_size * (self._rate > 0)
        room = 1 - (1 - 2 * side) * scale * self._on_incident[..., along] * size
        boost = np.exp((1 - side) * is_tilted * self._log_boost[..., along])
        return boost * self._rate / room, size / room

    def _scale_at(self, radius: float) -> Array:
        """By bisection. With a = t u size, incidents add Σ rate (a / (1 - a))² to the entropy."""
        exposure = self._on_incident * self._world.noise.incident_size * (self._rate > 0)
        rate, largest = self._rate * np.exp(self._log_boost), np.abs(exposure).max(axis=(0, 1))
        low, high = 0 * largest, _NEAR_POLE / np.maximum(largest, _NEAR_POLE / (4 * radius))
        for _ in range(16):
            middle = (low + high) / 2
            of_incidents = np.sum(rate * (1 / (1 - middle * exposure) - 1) ** 2, axis=(0, 1))
            is_short = middle**2 * self._of_normals[:, 0] + 2 * of_incidents < radius**2
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high


def _along(weights: Array, values: Array) -> Array:
    """(directions, paths), from two arrays that begin with steps and nodes."""
    return np.tensordot(weights, values, axes=((0, 1), (0, 1)))


def untilted(values: Array, weight: Array) -> Array:
    """Figures by path whose plain mean is the true one. With the median for m, a figure that is
    the same on nearly all paths gets no noise from the weights."""
    middle = np.median(values, axis=-1, keepdims=True)
    return middle + weight * (values - middle)


def usual_spread(values: Array) -> float:
    """About the median of a plain sample, without its few most extreme paths."""
    moves = np.sort(np.abs(values - np.median(values)))
    return float(np.sqrt(np.mean(moves[: -(1 + len(moves) // 500)] ** 2)))

"""Directions of luck in which the manager's cost leaves its usual range, however unlikely that is.

A *ray* is the likeliest way for noise to move one reading: a node's risk or a sum of risks at the
end of some step. Its weights on earlier shocks are the adjoint of the dynamics. Sightings on far
paths give further rays. A compliant manager is played along each ray, both ways, with no other
noise, at distances that grow geometrically. With s the usual deviation of the hedged cost, there is
a *cliff* where that cost has moved by more than

    30 (s + tolerance) max(1, distance / 4),

and bisection then places it. A cliff that lies behind a nearer one of like height is dropped.
Only where a first look shows a loss is each node tried at each step, as far as a budget allows.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.shocks import Draws
from abm.engine.noise import Stream, affordable_paths, block_paths
from abm.engine.tilt import Directions, usual_spread
from abm.search.far_paths import NEAR
from abm.search.survey import Survey

_STEEP = 30.0
_RUNGS, _HALVINGS = 16, 6
_FURTHEST, _OF_RISK, _OF_INCIDENT = 32.0, 4.0, 30.0
"""A ray ends at the greatest of so many deviations, units of each node's risk, and incidents."""
_FIRST_LOOK, _CLOSE_LOOK, _EVERY_NODE = 4e6, 1e8, 2e9
"""Node-steps: before any cliff is known; for all steps; and for the steps that showed one."""
_BEHIND, _LIKE_HEIGHT, _ROUGH = 0.97, 10.0, 0.05
"""The share of a cliff's distance from which another is behind it; the factor within which heights
are alike; and the share by which a sighting must be nearer than a reading's ray to come first."""
_MOST, _MOST_VALUES = 512, 1e7
"""Cliffs that are kept, and entries in their directions."""


class Cliffs(NamedTuple):
    directions: Directions
    distance: Array
    """In deviations."""
    height: Array
    """The greatest move in cost within twice that distance: above zero for a loss."""
    is_sighted: Array
    """Whether the ray came from a sighting, and so may be one of many that are as near."""

    def picked(self, places: Array) -> "Cliffs":
        return Cliffs(self.directions.picked(places), *(part[places] for part in self[1:]))


def cliffs_of(survey: Survey, sighted: Sequence[Array], tolerance: float) -> tuple[Cliffs, bool]:
    """The nearest first; and whether there may be losses among cliffs that had to be left out.
    `sighted` holds weights on the shocks, each (steps, nodes)."""
    rays, (steps, nodes) = _Rays(survey, tolerance), survey.hedge.shape
    per_ray = 2 * _RUNGS * steps * nodes
    most = int(np.clip(_MOST_VALUES / (steps * nodes), 1, _MOST))

    def ends(node_steps: float, readings: int) -> Array:
        """As many steps as the budget buys, evenly spread, with the last among them."""
        count = int(np.clip(node_steps / (per_ray * readings), 1, steps))
        return np.unique(np.linspace(steps - 1, 0, count).round().astype(int))

    extra = [rays.along(survey.hedge[..., None])]
    extra += [rays.along(np.stack(sighted, axis=-1), is_sighted=True)] if sighted else []
    first = [*extra, *rays.of_total(ends(_FIRST_LOOK, 1))]
    if 1 < nodes <= _FIRST_LOOK / per_ray:
        first += rays.of_nodes(ends(_FIRST_LOOK, nodes), nodes)
    if not ((found := _foremost(first, most + 1)).height > 0).any():
        return found.picked(slice(most)), False

    total = _foremost(rays.of_total(ends(_CLOSE_LOOK / 4, 1)), most)
    last_steps = [np.flatnonzero(ray.any(axis=0))[-1] for ray in total.directions.on_shock.T]
    telling = np.unique([*last_steps[:3], *ends(_CLOSE_LOOK, nodes)])
    is_by_node = nodes > 1 and any(len(some.height) for some in rays.apart(ends(_FIRST_LOOK, 2)))
    count = int(min(_EVERY_NODE / (per_ray * len(telling)), nodes)) * is_by_node
    found = _foremost(chain([found, total], rays.of_nodes(telling, count)), most + 1)
    is_cut_short = (is_by_node and count < nodes) or len(found.height) > most
    return found.picked(slice(most)), is_cut_short


class _Rays:
    def __init__(self, survey: Survey, tolerance: float) -> None:
        self._survey, world = survey, survey.world
        paths = affordable_paths(world, 1e6, 32, 1024)
        usual = survey.simulator.costs([survey.comply], survey.hedge, Stream.TRAINING, paths)
        self._steep = _STEEP * (usual_spread(usual.manager[0]) + tolerance)
        nowhere = Directions(*np.zeros((3, *survey.hedge.shape, 1)))
        self._unmoved = 0.0
        self._unmoved = self._moves(nowhere, np.zeros((1, 1))).item(0)

    def of_total(self, ends: Array) -> Iterator[Cliffs]:
        return self._of_readings(np.ones((self._survey.world.nodes, 1)), ends)

    def of_nodes(self, ends: Array, count: int) -> Iterator[Cliffs]:
        nodes = self._survey.world.nodes
        at_once = max(int(1e6 / self._survey.hedge.size), 1)
        for first in range(0, count, at_once):
            yield from self._of_readings(np.eye(nodes, min(at_once, count - first), -first), ends)

    def apart(self, ends: Array) -> Iterator[Cliffs]:
        """Every node moves, up or down, and luck as the hedge weighs it does not. So these meet a
        cliff of any one node's, and none of pay that rests on a single sum."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (self._survey.world.nodes, 2))
        signs[:2] = [[1, -1], [-1, 1]]
        return self._of_readings(signs, ends, is_across=True)

    def _of_readings(
        self, weights: Array, ends: Array, *, is_across: bool = False
    ) -> Iterator[Cliffs]:
        """Of weightsᵀY at the end of each of those steps."""
        for rays in self._survey.adjoint.of_readings(weights, ends):
            yield self.along(self._across_the_hedge(rays) if is_across else rays)

    def _across_the_hedge(self, weights: Array) -> Array:
        survey = self._survey
        weights = np.concatenate([survey.hedge[..., None], weights], axis=-1)
        rays = Directions.of(survey.world, survey.usual_risk, weights)
        return (rays.on_shock - rays.correlations()[0] * rays.on_shock[..., :1])[..., 1:]

    def along(self, weights: Array, *, is_sighted: bool = False) -> Cliffs:
        survey, noise = self._survey, self._survey.world.noise
        rays = Directions.of(survey.world, survey.usual_risk, weights)
        incident = noise.incident_size * (noise.drift > 0) / survey.world.incident_unit
        size = np.maximum(_OF_RISK * survey.risk_scale, _OF_INCIDENT * incident)
        furthest = np.maximum(np.sum(np.abs(rays.on_shock).max(axis=0) * size, axis=0), _FURTHEST)
        rungs = np.geomspace(NEAR, furthest, _RUNGS, axis=1)
        moves = self._moves(rays, rungs)
        is_beyond = self._is_beyond(moves, rungs)
        side, ray = np.nonzero(is_beyond.any(axis=2))
        rays = Directions(*(part * (1 - 2 * side) for part in rays.picked(ray)))
        moves, rungs, first = moves[side, ray], rungs[ray], is_beyond[side, ray].argmax(axis=1)
        high = rungs[np.arange(len(ray)), first]
        low = np.where(first > 0, rungs[np.arange(len(ray)), first - 1], high)
        near = np.where(rungs <= 2 * high[:, None], moves, 0.0)
        height = near[np.arange(len(ray)), np.abs(near).argmax(axis=1)]
        for _ in range(_HALVINGS if len(ray) else 0):
            middle = (low + high) / 2
            is_over = self._is_beyond(self._moves(rays, middle[:, None])[0, :, 0], middle)
            low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
        return Cliffs(rays, high, height, np.full(len(ray), is_sighted))

    def _is_beyond(self, moves: Array, distance: Array) -> Array:
        return np.abs(moves) > self._steep * np.maximum(distance / 4, 1.0)

    def _moves(self, rays: Directions, distances: Array) -> Array:
        """In cost, by side, ray and distance. Where it is not a number, none is supposed."""
        survey, world = self._survey, self._survey.world
        pairs, (ray, _) = block_paths(world) // 2, np.indices(distances.shape).reshape(2, -1)

        def noise(block: int) -> Draws:
            places = np.minimum(block * pairs + np.arange(pairs), distances.size - 1)
            distance, played = distances.ravel()[places], rays.picked(ray[places])
            if not world.noise.has_incidents:
                return Draws(distance * played.on_normal)
            more = distance * played.by_incidents * world.incident_unit
            totals = world.clock.dt * world.noise.drift + np.concatenate([more, -more], axis=-1)
            return Draws(distance * played.on_normal, np.maximum(totals, 0.0))

        paths = 2 * distances.size
        costs = survey.simulator.costs_on(noise, [survey.comply], survey.hedge, paths)[0, 0, :paths]
        moves = np.nan_to_num(costs - self._unmoved, posinf=1e300, neginf=-1e300)
        return moves.reshape(-1, 2).T.reshape(2, *distances.shape)


def _foremost(batches: Iterable[Cliffs], most: int) -> Cliffs:
    kept: Cliffs | None = None
    for batch in batches:
        if kept is not None:
            on_each = zip(kept.directions, batch.directions, strict=True)
            batch = Cliffs(
                Directions(*(np.concatenate(pair, axis=-1) for pair in on_each)),
                *map(np.append, kept[1:], batch[1:]),
            )
        kept = _unshaded(batch).picked(slice(most))
    assert kept is not None
    return kept


def _unshaded(cliffs: Cliffs) -> Cliffs:
    """Without those whose edge lies in the half-space beyond a nearer one."""
    # A sighting gives way to the ray of a reading that is as near.
    edge = cliffs.distance * (1 + _ROUGH * cliffs.is_sighted)
    correlations, height = cliffs.directions.correlations(), cliffs.height
    kept: list[int] = []
    for place in np.argsort(edge, kind="stable"):
        is_behind = edge[place] * correlations[place, kept] >= _BEHIND * cliffs.distance[kept]
        # Where many like patterns meet a loss, a sum of risks leads to more of them than one does.
        is_behind &= cliffs.is_sighted[kept] <= cliffs.is_sighted[place]
        is_alike = np.sign(height[place]) * height[kept] >= abs(height[place]) / _LIKE_HEIGHT
        if not (is_behind & is_alike).any():
            kept.append(place)
    return cliffs.picked(np.array(kept, int))

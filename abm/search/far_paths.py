"""Pay on paths far from the usual ones, whether or not any policy would make them.

Pay is a function of the path, so it can be tried on any. A compliant manager's risk is given a
*push*, (steps, nodes), in place of noise. What that is worth beyond the part linear in it,

    g = Σ_k (hedge_k + (w_k / dt) (ζ_k - usual ζ_k))ᵀ push_k - J_A,    less g without a push,

is zero for linear pay, and for any contract under which complying is best. Here ζ is the marginal
cost of the suggested effort.

Pushes are drawn at random: on some nodes or all, in up to four phases, and of sizes that span the
decades. Half are cut back to what effort could supply. A few of those that show most are then
shrunk by a greedy random search, until little is left but what pay answers to. With d² the sum of a
push's squares in deviations, the search maximises

    for a reward:   log g - log (the effort cost of the push) - ½ d² of what effort cannot supply
    for a loss:     log -g - 3 log d²
"""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, at_step, dot, square
from abm.economy.payoffs import additive_cost, step_weight
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths, block_paths
from abm.engine.rollout import Moment, rollout
from abm.search.survey import Survey

NEAR = 2.0
"""Deviations. Ordinary paths meet what is nearer."""
MISPLACED = 0.7
"""What only a random path showed may be as near as this share of its distance, or as likely as that
through the many like ways to it."""
_PHASES = 4
_DEVIATIONS, _OF_RISK = (1.0, 16.0), (1 / 64, 2.0)
"""The least and greatest size of a phase: in deviations over the horizon, or in units of a node's
risk, whichever is more."""
_DRAWING, _SHRINKING = 1e7, 1.5e7
"""Node-steps."""
_STARTS = (
    *((1, power, False) for power in (1.0, 0.0)),
    *((1, power, True) for power in (1.0, 0.5, 0.0)),
    *((-1, power, False) for power in (3.0, 1.0, 0.0)),
)
"""How to choose each push to shrink: the sign of g, the power of d² to divide it by, and whether
effort must be able to supply it. With one rule alone, one term of pay could hide another."""
_ROUNDS, _MOVES = 48, 6
"""Of shrinking; and the sorts of change that `_varied` makes."""


class Sighting(NamedTuple):
    push: Array
    worth: float
    """g: above zero for a reward."""
    distance: float
    """d"""


class Gauge:
    """Measures pushes, which lie side by side on the last axis."""

    def __init__(self, survey: Survey) -> None:
        self.survey, world = survey, survey.world
        dt, horizon = world.clock.dt, world.clock.horizon
        variance = survey.volatility**2 + world.incident_variance
        self.deviation = np.sqrt(
            dt * np.maximum(variance, (1e-3 * survey.risk_scale) ** 2 / horizon)
        )
        """Of a step's shock, (nodes, 1). A little is supposed where there is none."""
        manager = world.manager
        self._curvature = square(survey.stiffness) if manager.own_running else manager.effort_cost
        self._highest = dt * survey.usual_effort[..., None]
        self._lowest = self._highest - dt * manager.max_effort
        """The pushes that effort can supply."""
        fixed = (survey.comply, survey.hedge, survey.usual_effort, survey.weights[:, 0])
        self._play, self._unpushed = survey.simulator.experiment(_worth, fixed), 0.0
        self._unpushed = float(self(np.zeros(self._highest.shape))[0])

    def __call__(self, pushes: Array) -> Array:
        """g, taken as none where it is not a finite number."""
        count, width = pushes.shape[-1], block_paths(self.survey.world)
        blocks = self._play(
            lambda first: pushes.take(range(first, first + width), axis=-1, mode="clip"),
            range(0, count, width),
        )
        worth = np.concatenate(blocks)[:count] - self._unpushed
        return np.where(np.isfinite(worth), worth, 0.0)

    def strain(self, pushes: Array) -> Array:
        """What it would cost to supply them, beyond the linear part."""
        return 0.5 * np.sum(pushes * self.marginal_strain(pushes), axis=(0, 1))

    def marginal_strain(self, pushes: Array) -> Array:
        weights = self.survey.weights[..., None] / self.survey.world.clock.dt**2
        return weights * (self._curvature @ pushes)

    def squared_distance(self, pushes: Array) -> Array:
        return np.sum((pushes / self.deviation) ** 2, axis=(0, 1))

    def feasible(self, pushes: Array) -> Array:
        return np.clip(pushes, self._lowest, self._highest)

    def beyond_effort(self, pushes: Array) -> Array:
        """d² of what luck would have to supply."""
        return self.squared_distance(pushes - self.feasible(pushes))


class FarPaths(NamedTuple):
    gauge: Gauge
    sightings: list[Sighting]
    paths: int
    reach: float
    """The greatest size of a phase, in risk, on the node where that is least."""


def far_paths(survey: Survey, tolerance: float) -> FarPaths:
    progress.report("Trying pay on far paths")
    world, gauge = survey.world, Gauge(survey)
    generator = np.random.default_rng([survey.simulator.seed, Stream.FAR_PATHS])
    over_horizon = gauge.deviation * np.sqrt(world.clock.steps)
    least, most = (
        np.maximum(deviations * over_horizon, share * survey.risk_scale)
        for deviations, share in zip(_DEVIATIONS, _OF_RISK, strict=True)
    )
    signs, powers, must_be_feasible = np.array(_STARTS).T
    starts, best = np.zeros((*survey.hedge.shape, len(signs))), np.full(len(signs), -np.inf)
    paths, at_once = affordable_paths(world, _DRAWING, 256, 2**16), 4 * block_paths(world)
    for first in range(0, paths, at_once):
        pushes = _drawn(generator, world, least, most, min(at_once, paths - first))
        pushes[..., ::2] = gauge.feasible(pushes[..., ::2])
        if np.abs(worth := gauge(pushes)).max() <= tolerance:
            continue
        merit = _log_above(signs[:, None] * worth, tolerance)
        merit -= powers[:, None] * np.log(gauge.squared_distance(pushes) + NEAR**2)
        merit[must_be_feasible > 0, 1::2] = -np.inf
        merit += 0.25 * generator.gumbel(size=merit.shape)
        starts = np.where(merit.max(axis=1) > best, pushes[..., merit.argmax(axis=1)], starts)
        best = np.maximum(best, merit.max(axis=1))
    sightings = []
    if (is_seen := np.isfinite(best)).any():
        shrunk = _shrunk(gauge, generator, starts[..., is_seen], signs[is_seen], tolerance)
        figures = zip(gauge(shrunk), np.sqrt(gauge.squared_distance(shrunk)), strict=True)
        sightings = [Sighting(shrunk[..., place], *pair) for place, pair in enumerate(figures)]
    return FarPaths(gauge, sightings, paths, float(most.min()))


def _drawn(
    generator: np.random.Generator, world: World, least: Array, most: Array, count: int
) -> Array:
    steps, nodes, paths = world.clock.steps, world.nodes, np.arange(count)
    ends = generator.integers(1, steps + 1, (_PHASES - 1, count))
    ends[generator.random(ends.shape) < 0.5] = steps
    phase = np.sum(np.arange(steps)[:, None] >= ends[:, None], axis=0)
    lengths = np.sum(phase == np.arange(_PHASES)[:, None, None], axis=1)
    levels = generator.standard_normal((_PHASES, nodes, count), np.float32)
    levels = np.where(generator.random(count) < 0.15, levels[:, :1], levels)
    # Half of the paths push every node, and the rest a share that spans the decades.
    share = float(nodes) ** np.minimum(generator.uniform(-1.2, 1.2, count), 0.0)
    is_pushed = generator.random((nodes, count)) < share
    is_pushed[generator.integers(nodes, size=count), paths] = True
    sizes = is_pushed * least * (most / least) ** generator.random(count)
    by_step = levels * (sizes / np.maximum(lengths, 1)[:, None])
    return by_step[phase, :, paths].swapaxes(1, 2)


def _shrunk(
    gauge: Gauge, generator: np.random.Generator, pushes: Array, signs: Array, tolerance: float
) -> Array:
    def merit(pushes: Array, signs: Array) -> Array:
        squared = np.maximum(gauge.squared_distance(pushes), 1e-300)
        beyond_effort = gauge.beyond_effort(pushes)
        # Nothing is gained by coming nearer than ordinary paths go.
        strain = np.maximum(gauge.strain(pushes), 1e-300) * (1 + NEAR**2 / squared)
        price = np.where(
            signs > 0, np.log(strain) + beyond_effort / 2, 3 * np.log(squared + NEAR**2)
        )
        return _log_above(signs * gauge(pushes), tolerance) - price

    tries = _MOVES * int(np.clip(_SHRINKING / (_ROUNDS * _MOVES * pushes.size), 1, 16))
    best, starts = merit(pushes, signs), np.arange(len(signs))
    for _ in range(_ROUNDS):
        tried = _varied(gauge, generator, np.tile(pushes, tries))
        merits = merit(tried, np.tile(signs, tries)).reshape(tries, -1)
        winners = merits.argmax(axis=0) * len(signs) + starts
        pushes = np.where(merits.max(axis=0) > best, tried[..., winners], pushes)
        best = np.maximum(best, merits.max(axis=0))
    return pushes


def _varied(gauge: Gauge, generator: np.random.Generator, pushes: Array) -> Array:
    """Each push, changed in one way on some of its nodes during a window of steps."""
    steps, nodes, count = pushes.shape
    is_pushed = pushes.any(axis=0)
    share = np.maximum(is_pushed.sum(axis=0), 2.0) ** -generator.random(count) * 1.1
    start, end = np.sort(generator.integers(-(steps // 2), steps + steps // 2, (2, count)), axis=0)
    during = (np.arange(steps)[:, None] >= start) & (np.arange(steps)[:, None] <= end)
    during |= generator.random(count) < 0.3
    changed = during[:, None] & is_pushed & (generator.random((nodes, count)) < share)

    # In order: remove, scale, flatten, lift and tip, move in time, keep to what effort can supply.
    targets = np.zeros_like(pushes)
    _, scaled, flat, tipped, moved, kept = np.split(targets, _MOVES, axis=-1)
    given, each = np.split(pushes, _MOVES, axis=-1), count // _MOVES
    scaled += given[1] * np.exp(generator.normal(-0.5, 1, each) * 0.4 * generator.random(each) ** 2)
    window = np.split(during[:, None], _MOVES, axis=-1)[2]
    level = np.sum(given[2] * window, axis=0) / np.maximum(window.sum(axis=0), 1)
    flat += level * generator.uniform(0.9, 1.1, each)
    lift, tip = 0.3 * generator.random(each) * generator.standard_normal((2, nodes, each))
    ramp = np.linspace(-1, 1, steps)[:, None, None]
    tipped += given[3] + np.abs(given[3]).mean(axis=0) * (lift + tip * ramp)
    earlier, later = (np.roll(given[4], by, axis=0) for by in (-1, 1))
    moved += (given[4] + np.where(generator.random(each) < 0.5, earlier, later)) / 2
    kept += gauge.feasible(given[5])
    return np.where(changed, targets, pushes)


def _log_above(values: Array, least: float) -> Array:
    return np.log(values, out=np.full(values.shape, -np.inf), where=values > least)


def _worth(
    world: World, contract: Contract, fixed: tuple[Plan, Array, Array, Array], pushes: Array
) -> Array:
    comply, hedge, usual_effort, weights = fixed
    manager, dt = world.manager, world.clock.dt

    def answered(moment: Moment) -> Array:
        step, middle = moment.state.step, moment.state.time + 0.5 * dt
        now, usually = (
            manager.supporting_sensitivity(middle, moment.flow, effort, 0.0)
            for effort in (moment.effort, at_step(usual_effort, step))
        )
        return weights[step] / dt * dot(now - usually, moment.shock)

    draws = world.noise.pushing(pushes, dt)
    played = rollout(world, contract, comply, draws, hedge, answered, in_pairs=False)
    # The weights hold the marginal utility of a manager whose effort counts inside the utility.
    cost = weights[0] / step_weight(world, 0.0) * additive_cost(world, played.outcome)
    return played.luck + played.record.sum(axis=0) - cost

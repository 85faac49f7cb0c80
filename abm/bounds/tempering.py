"""log E exp(score) over the noise of a path, where few paths would carry the plain mean.

A sequential Monte Carlo sampler (Del Moral, Doucet and Jasra) passes through the laws
p_β ∝ p · exp(β score), from β = 0 to 1:

    E exp(score) = Π over stages of  E_β exp((β' - β) score)

Each stage goes as far as keeps most of the sample effective, resamples, and then moves the paths by
Metropolis steps that redraw the noise of some nodes. On less than a whole node, a move mixes old
and new noise (preconditioned Crank-Nicolson). Islands are resampled apart, so their spread is the
error.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from abm.economy.arrays import Array
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.noise import incident_totals

ISLANDS = 8
_EFFECTIVE = 0.6
"""The share of the sample that a stage keeps effective."""
_RENEWED = 1.2
"""How often each bit of a path's noise should be redrawn, on average, after each resampling. With
half of this, log means of a known sum of 60 steps in pay came out several times as far too low."""
_ACCEPTED = 0.5
"""The share of moves to aim for. With bolder moves the heaviest paths stay stuck."""
MOVES_PER_VARIANCE = 5
"""About what these settings take, for each unit of variance in the scores."""
_MOST_MOVES = 60
"""In one stage. A narrow peak needs small moves, and these then suffice to spread the copies."""


def fresh(world: World, generator: np.random.Generator, paths: int, nodes: Array) -> Draws:
    """Noise as (paths, nodes, steps), in which order paths are quick to pick."""
    shape, noise = (paths, len(nodes), world.clock.steps), world.noise
    normal = generator.standard_normal(shape, np.float32)
    if not noise.has_incidents:
        return Draws(normal)
    rate, size = world.clock.dt * noise.incident_rate[nodes], noise.incident_size[nodes]
    return Draws(normal, incident_totals(rate, size, shape, generator, generator))


def picked(draws: Draws, paths: Array) -> Draws:
    return draws.each(lambda part: part[paths])


class Sampler:
    def __init__(self, world: World, generator: np.random.Generator, paths: int, moves: int):
        """It keeps so many `paths`, and makes at most so many `moves` in all of its work."""
        self._world, self._generator, self._paths, self._moves = world, generator, paths, moves

    def log_means(self, score: Callable[[Draws], Array], draws: Draws, scores: Array) -> Array:
        """For each island, starting from a plain sample. None if the moves run out."""
        total, power, reach = np.zeros(ISLANDS), 0.0, 1.0
        while True:
            rise = _rise(scores, 1 - power)
            by_island = rise * scores.reshape(ISLANDS, -1)
            total += logsumexp(by_island, axis=1) - np.log(by_island.shape[1])
            if rise == 1 - power:
                return total
            power += rise
            chosen = self._resampled(by_island)
            draws, scores, renewed = picked(draws, chosen), scores[chosen], 0.0
            for _ in range(_MOST_MOVES):
                if self._moves <= 0:
                    return None
                self._moves -= 1
                accepted = self._move(score, draws, scores, power, reach)
                renewed += accepted * reach
                reach = min(reach * np.exp(3 * (accepted - _ACCEPTED)), 1.0)
                if renewed >= _RENEWED:
                    break

    def _resampled(self, log_weights: Array) -> Array:
        """Systematic resampling within each island."""
        count, before = self._paths // ISLANDS, log_weights.shape[1]
        chosen = []
        for island, weights in enumerate(softmax(log_weights, axis=1)):
            marks = (np.arange(count) + self._generator.random()) / count
            chosen.append(island * before + np.searchsorted(np.cumsum(weights)[:-1], marks))
        return np.concatenate(chosen)

    def _move(
        self,
        score: Callable[[Draws], Array],
        draws: Draws,
        scores: Array,
        power: float,
        reach: float,
    ) -> float:
        """Redraw a share `reach` of the noise, in place. Gives the share of paths that accepted."""
        world, generator = self._world, self._generator
        count = int(np.ceil(reach * world.nodes))
        nodes, share = generator.permutation(world.nodes)[:count], reach * world.nodes / count
        new, tried = (
            fresh(world, generator, len(scores), nodes),
            picked(draws, np.arange(len(scores))),
        )
        tried.normal[:, nodes] = (1 - share) ** 0.5 * tried.normal[
            :, nodes
        ] + share**0.5 * new.normal
        if tried.incidents is not None:
            is_redrawn = generator.random(new.normal.shape) < share
            tried.incidents[:, nodes] = np.where(
                is_redrawn, new.incidents, tried.incidents[:, nodes]
            )
        proposed = score(tried)
        accepted = -generator.standard_exponential(len(scores)) < power * (proposed - scores)
        for kept, part in zip((*draws, scores), (*tried, proposed), strict=True):
            if kept is not None:
                kept[accepted] = part[accepted]
        return float(accepted.mean())


def _rise(scores: Array, left: float) -> float:
    """The step in β at which the effective share of the sample falls to `_EFFECTIVE`."""

    def spare(log_rise: float) -> float:
        weights = softmax(np.exp(log_rise) * scores)
        return float(1 / (len(weights) * np.sum(weights**2)) - _EFFECTIVE)

    if spare(np.log(left)) >= 0:
        return left
    # With all weights within a factor √e of each other, over 90% are effective.
    return float(np.exp(brentq(spare, -np.log(2 * np.ptp(scores)), np.log(left), xtol=0.01)))

"""A bound for any contract that sees only risk, from the relative-entropy inequality.

Take a reference policy π, and a ζ against which its effort is best. On any path, whoever made it,

    G = worth of pay - Σ_k w_k f(π_k) + Σ_k (w_k / dt) ζ_kᵀ (the shock that π would have needed).

Another policy, δ away from π, changes only the path's law, to Q. With λ the least w_k / dt times
the least eigenvalue of ΣᵀRΣ, it earns at most

    E_Q [G - Σ_k w_k ½ δᵀRδ]  ≤  E_Q G - λ KL(Q ‖ P_π).

So by the Gibbs variational principle (Donsker and Varadhan) it beats π by at most

    excess = λ log E_π exp((G - E_π G) / λ).

Incidents keep their law under any policy, so they add nothing to KL. To see rewards that π hardly
ever reaches, paths are also played with far plans j, in parts α_j, and weighted by the balance
heuristic of multiple importance sampling, L_j = α_j p_π / Σ_i α_i p_i. With g the exponent above,
and since Σ_j E_j L_j = 1,

    E_π exp(g) = 1 + Σ_j E_j (exp(g) - 1) L_j,

which is exact, with no noise, where G is constant. A term that rests on few paths is `tempered`.

A rare loss hardly moves E exp(G / λ), but lowers E G. Where there is one, G is split at a level c
below its usual values, E G = E max(G, c) - E max(c - G, 0), and the last term is drawn from noise
with a `tilt` towards the loss. A few paths carry it, so its margin is set beyond chance.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from abm.bounds.importance_weights import REFERENCE_PART, Weigher
from abm.bounds.tempering import ISLANDS, MOVES_PER_VARIANCE, Sampler, fresh
from abm.economy.arrays import Array, Diagonal, dense
from abm.economy.payoffs import step_weights
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths, block_count, mirrored, paired
from abm.engine.statistics import BEYOND_CHANCE, Estimate, Moments, estimate
from abm.engine.tilt import OUTLYING, Tilt, usual_spread

_HEAVIEST = 0.01
"""The share of the whole mean that one path may carry before its term is tempered."""
_DISAGREEMENT = 30.0
"""The most that an island's mean may be, over the median's. If they are lognormal, the bias of
their mean is then still within its margin of error."""
_BUDGET, _MOST_MOVES = 3e8, 1000
"""Node-steps for tempering, which is about half a minute with a learned policy; and moves."""
_SINGULAR = 1e-12


class Excess(NamedTuple):
    mean: float
    margin: float
    is_trusted: bool
    """If not, the weights degenerated, and `mean` is likely to be too low."""


def entropy_price(world: World) -> float:
    """λ, or 0 where some combination of nodes has no Gaussian noise."""
    cost, volatility = world.manager.effort_cost, world.noise.volatility
    if isinstance(cost, Diagonal) and isinstance(volatility, Diagonal):
        prices = cost.entries * volatility.entries**2
    else:
        prices = np.linalg.eigvalsh(dense(volatility).T @ dense(cost) @ dense(volatility))
    if prices.min() <= _SINGULAR * prices.max():
        return 0.0
    return float(prices.min() * step_weights(world).min() / world.clock.dt)


def excess_over(
    weigher: Weigher,
    reference: int,
    tolerance: float,
    confidence: float,
    is_broken: bool = False,
    tilt: Tilt | None = None,
) -> Excess:
    """With `is_broken` no verdict rests on it, so tempering that may not end is spared."""
    world, price = weigher.world, entropy_price(weigher.world)

    def generator(purpose: int) -> np.random.Generator:
        return np.random.default_rng([weigher.seed, Stream.BOUND, purpose])

    def plain_draws(term: int) -> Draws:
        part = REFERENCE_PART if term == reference else 1
        paths = _paths(world, part * 5e5, part * 8, part * 2**13)
        return fresh(world, generator(term), paths, np.arange(world.nodes))

    progress.report("Sampling a bound")
    plain = [weigher(reference, term, plain_draws(term)) for term in range(weigher.terms)]
    usual, tail = plain[reference][0], Estimate(0.0, 0.0, 0.0)
    if tilt:
        level = np.median(usual) - OUTLYING * usual_spread(usual) - tolerance
        usual, tail = np.maximum(usual, level), _below(level, weigher, reference, tilt)
    centres = usual.reshape(ISLANDS, -1).mean(axis=1)

    def log_weights(worth: Array, log_share: Array) -> Array:
        return (worth - centres.mean()) / price + log_share

    def score(term: int, draws: Draws) -> Array:
        return log_weights(*weigher(reference, term, draws))

    # By term and island: log E exp(g) L, and E L.
    tilted = np.array([_log_means(log_weights(*figures)) for figures in plain])
    shares = np.exp([_log_means(log_share) for _, log_share in plain])

    def excess(is_trusted: bool) -> Excess:
        top = max(tilted.max(), 0.0)
        means = np.exp(tilted - top).sum(axis=0) + np.exp(-top) * (1 - shares.sum(axis=0))
        if not np.median(means) > 0 < means.mean():
            return Excess(price * top + tail.mean, 0.0, False)
        # The delta method, with each island's own error in the centre.
        influence = price * means / means.mean() - centres
        return Excess(
            float(price * (top + np.log(means.mean()))) + tail.mean,
            float(np.hypot(Moments().add(influence).estimate(confidence).margin, tail.margin)),
            is_trusted and bool(means.max() <= _DISAGREEMENT * np.median(means)),
        )

    # The variance of the scores, from their upper half, which is the one that carries the mean.
    middle, upper = np.quantile(log_weights(*plain[reference]), [0.5, 0.84])
    needed = MOVES_PER_VARIANCE * (upper - middle) ** 2
    paths = _paths(world, min(6e5, _BUDGET / (3 * needed + 1)), 256, 4096)
    moves = int(min(_BUDGET / (paths * world.nodes * world.clock.steps), _MOST_MOVES))
    sampler = Sampler(world, generator(weigher.terms), paths, moves)
    for term in sorted(range(weigher.terms), key=lambda term: term != reference):
        progress.report("Sampling a bound", term / weigher.terms)
        scores, so_far = log_weights(*plain[term]), excess(True).mean
        is_heavy = scores.max() - max(so_far / price, 0.0) > np.log(max(_HEAVIEST * len(scores), 2))
        # A detour can overshoot a reward, so that all its paths weigh little and yet their mean is
        # large. Tempering that is dear, so it is done only if the contract would otherwise hold.
        has_windfall = log_weights(plain[term][0], 0.0).max() > np.log(len(scores))
        if is_heavy or (has_windfall and term != reference and so_far <= tolerance):
            if (term == reference or is_broken) and needed > moves:
                return excess(False)
            found = sampler.log_means(partial(score, term), plain_draws(term), scores)
            if found is None:
                return excess(False)
            tilted[term] = found
    return excess(True)


def _below(level: float, weigher: Weigher, reference: int, tilt: Tilt) -> Estimate:
    """E max(level - G, 0) under the reference."""
    world = weigher.world
    shortfalls = []
    for number in range(block_count(world, affordable_paths(world, 1e7, 1024, 2**17))):
        block = tilt.block(Stream.BOUND, number)
        draws = mirrored(block.draws).each(np.transpose)
        # In the form of `fresh`, so that the same compiled code serves.
        draws = draws._replace(normal=draws.normal.astype(np.float32))
        worth = weigher(reference, reference, draws)[0]
        shortfalls.append(block.weight * np.maximum(level - worth, 0.0))
    return estimate(paired(shortfalls), BEYOND_CHANCE)


def _paths(world: World, node_steps: float, fewest: int, most: int) -> int:
    return -(-affordable_paths(world, node_steps, fewest, most) // ISLANDS) * ISLANDS


def _log_means(values: Array) -> Array:
    return logsumexp(values.reshape(ISLANDS, -1), axis=1) - np.log(len(values) // ISLANDS)

"""A bound for any contract that sees only risk, from the relative-entropy inequality.

Take a reference policy π, and a ζ against which its effort is best. On any path, whoever made it,

    G = worth of pay - Σ_k w_k f(π_k) + Σ_k (w_k / dt) ζ_kᵀ (the shock that π would have needed).

Another policy, δ away from π, changes only the path's law, to Q. It earns at most
E_Q G - Σ w_k ½ δᵀRδ ≤ E_Q G - λ KL(Q ‖ P_π), with λ the least w_k / dt times the least eigenvalue of
ΣᵀRΣ. So by the Gibbs variational principle (Donsker and Varadhan) it beats π by at most

    excess = λ log E_π exp((G - E_π G) / λ).

Incidents keep their law under any policy, so they add nothing to KL. To see rewards that π hardly
ever reaches, paths are also played with far plans j, and weighted by the balance heuristic of
multiple importance sampling, L = p_π / Σ_j p_j. With g the exponent above, and since Σ_j E_j L = 1,

    E_π exp(g) = 1 + Σ_j E_j (exp(g) - 1) L,

which is exact, with no noise, where G is constant. A term that rests on few paths is `tempered`.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from abm.bounds.tempering import ISLANDS, Sampler, fresh, picked
from abm.economy.arrays import Array, Diagonal, Matrix, at_step, dense, diagonal, dot, traced
from abm.economy.dynamics import Draws
from abm.economy.game import exert, step_weight, step_weights, wanted_effort
from abm.economy.policies import Detour
from abm.economy.protocols import Contract, Policy, State
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths, block_paths
from abm.engine.rollout import Moment, rollout
from abm.engine.simulator import Simulator
from abm.engine.statistics import Moments

_HEAVIEST = 0.01
"""The share of the whole mean that one path may carry before its term is tempered."""
_DISAGREEMENT = 30.0
"""The most that an island's mean may be, over the median's. If they are lognormal, the bias of
their mean is then still within its margin of error."""
_BUDGET, _MOST_MOVES = 3e8, 500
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


@traced
class _Mixture:
    reference: Policy
    detours: tuple[Detour, ...]
    hedge: Array
    stiffness: Array
    whitening: Matrix
    """Σ⁻¹"""


class _NotFinite(Exception):
    pass


def excess_over(
    simulator: Simulator,
    reference: Policy,
    detours: Sequence[Detour],
    hedge: Array,
    confidence: float,
) -> Excess | None:
    """None if pay is not a finite number on some path."""
    try:
        return _Estimator(simulator, reference, detours, hedge).excess(confidence)
    except _NotFinite:
        return None


class _Estimator:
    def __init__(
        self, simulator: Simulator, reference: Policy, detours: Sequence[Detour], hedge: Array
    ) -> None:
        self._world = world = simulator.world
        self._seed, self._price, self._terms = (
            simulator.seed,
            entropy_price(world),
            len(detours) + 1,
        )
        volatility = world.noise.volatility
        is_diagonal = isinstance(volatility, Diagonal)
        whitening = Diagonal(1 / volatility.entries) if is_diagonal else np.linalg.inv(volatility)
        stiffness = diagonal(world.manager.effort_cost)[:, None]
        mixture = _Mixture(reference, tuple(detours), hedge, stiffness, whitening)
        self._play = simulator.experiment(_weigh, mixture)

    def excess(self, confidence: float) -> Excess:
        progress.report("Sampling a bound")
        plain = [self._weighed(term, self._plain_draws(term)) for term in range(self._terms)]
        self._centre = plain[0][0].mean()
        # By term and island: log E exp(g) L, and E L.
        tilted = np.array([_log_means(self._log_weights(*figures)) for figures in plain])
        shares = np.exp([_log_means(log_share) for _, log_share in plain])

        paths = self._paths(1.2e6, 256, 8192)
        moves = int(
            min(_BUDGET / (paths * self._world.nodes * self._world.clock.steps), _MOST_MOVES)
        )
        sampler, is_trusted = Sampler(self._world, self._generator(self._terms), paths, moves), True
        for term, figures in enumerate(plain):
            progress.report("Sampling a bound", term / self._terms)
            scores = self._log_weights(*figures)
            whole = max(logsumexp(tilted) - np.log(ISLANDS), 0.0)
            if is_trusted and scores.max() - whole > np.log(max(_HEAVIEST * len(scores), 2)):
                found = sampler.log_means(
                    partial(self._score, term), self._plain_draws(term), scores
                )
                is_trusted = found is not None
                tilted[term] = found if is_trusted else tilted[term]

        top = max(tilted.max(), 0.0)
        means = np.exp(tilted - top).sum(axis=0) + np.exp(-top) * (1 - shares.sum(axis=0))
        if not means.mean() > 0:
            return Excess(np.inf, np.inf, False)
        # The delta method, with each island's own error in the centre.
        centres = plain[0][0].reshape(ISLANDS, -1).mean(axis=1)
        influence = self._price * means / means.mean() - centres
        return Excess(
            float(self._price * (top + np.log(means.mean()))),
            Moments().add(influence).estimate(confidence).margin,
            is_trusted and bool(means.max() <= _DISAGREEMENT * np.median(means)),
        )

    def _paths(self, node_steps: float, fewest: int, most: int) -> int:
        return -(-affordable_paths(self._world, node_steps, fewest, most) // ISLANDS) * ISLANDS

    def _generator(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, Stream.BOUND, purpose])

    def _plain_draws(self, term: int) -> Draws:
        paths = self._paths(1e6, 16, 2**13) if term else self._paths(6e6, 64, 2**16)
        return fresh(self._world, self._generator(term), paths, np.arange(self._world.nodes))

    def _weighed(self, term: int, draws: Draws) -> Array:
        """G and log L of each path, when played with the reference or with a detour."""
        paths, width = len(draws.normal), block_paths(self._world)
        blocks = self._play(
            lambda first: (term, picked(draws, slice(first, first + width))), range(0, paths, width)
        )
        figures = np.concatenate(blocks, axis=1)
        if not np.isfinite(figures).all():
            raise _NotFinite
        return figures

    def _log_weights(self, worth: Array, log_share: Array) -> Array:
        return (worth - self._centre) / self._price + log_share

    def _score(self, term: int, draws: Draws) -> Array:
        return self._log_weights(*self._weighed(term, draws))


def _log_means(values: Array) -> Array:
    return logsumexp(values.reshape(ISLANDS, -1), axis=1) - np.log(len(values) // ISLANDS)


def _weigh(world: World, contract: Contract, mixture: _Mixture, given: tuple[int, Draws]) -> Array:
    term, stored = given
    draws = Draws(*(None if part is None else part.T.astype(float) for part in stored))
    manager, dt = world.manager, world.clock.dt

    def efforts(state: State, suggested: Array) -> Array:
        own = exert(world, mixture.reference, state, suggested) + jnp.zeros_like(state.risk)
        others = (
            jnp.where(detour.nodes, exert(world, detour.policy, state, suggested), own)
            for detour in mixture.detours
        )
        return jnp.stack([own, *others])

    def probe(moment: Moment) -> tuple[Array, Array]:
        state, made = moment.state, moment.effort
        time, options = state.time + 0.5 * dt, efforts(state, moment.suggested)
        own, weight = options[0], step_weight(world, state.time)
        zeta = _sensitivity(world, mixture, moment, time, weight / dt)
        saved = manager.exertion(made) - manager.exertion(own)
        adjustment = weight * (saved + dot(zeta, moment.shock / dt + own - made))
        shifts = (jnp.sqrt(dt) * (mixture.whitening @ (option - made)) for option in options)
        return adjustment, jnp.stack([-dot(d, moment.normal + 0.5 * d) for d in shifts])

    played = rollout(
        world, contract, lambda *seen: efforts(*seen)[term], draws, probe=probe, in_pairs=False
    )
    adjustment, log_densities = (part.sum(axis=0) for part in played.record)
    log_share = log_densities[0] - jnp.logaddexp.reduce(log_densities, axis=0)
    return jnp.stack([adjustment - played.outcome.manager_cost, log_share])


def _sensitivity(
    world: World, mixture: _Mixture, moment: Moment, time: Array, discount: Array
) -> Array:
    """On the box's edge any ζ beyond the marginal cost supports the reference. A policy that wants
    to go further says which; else the mean slope of the cost is the best guess."""
    manager, state = world.manager, moment.state
    wanted = wanted_effort(mixture.reference, state, moment.suggested)
    effort = manager.feasible(wanted)
    marginal = manager.supporting_sensitivity(time, moment.flow, effort, 0.0)
    stated = manager.supporting_sensitivity(time, moment.flow, wanted, mixture.stiffness)
    guess = jnp.where(wanted == effort, at_step(mixture.hedge, state.step) / discount, stated)
    lowest = jnp.where(effort <= 0, -jnp.inf, marginal)
    return jnp.clip(guess, lowest, jnp.where(effort >= manager.max_effort, jnp.inf, marginal))

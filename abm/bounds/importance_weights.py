"""G and L of the relative-entropy bound, path by path. `entropy` defines them."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp

from abm.bounds.tempering import picked
from abm.economy.account import provisions_of
from abm.economy.actions import wanted_effort
from abm.economy.arrays import Array, Diagonal, Matrix, at_step, diagonal, dot, traced
from abm.economy.payoffs import step_weight
from abm.economy.policies import Detour
from abm.economy.protocols import Contract, Policy, State
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.noise import block_paths
from abm.engine.rollout import Moment, rollout
from abm.engine.simulator import Simulator

REFERENCE_PART = 8
"""The reference gets about so many times the paths of each other term, and as much weight."""


@traced
class _Mixture:
    references: tuple[Policy, ...]
    detours: tuple[Detour, ...]
    hedge: Array
    stiffness: Array
    whitening: Matrix
    """Σ⁻¹"""


class NotFinite(Exception):
    """Pay is not a finite number on some path."""


class Weigher:
    """Plays paths with any of some references, or with a detour from one."""

    def __init__(
        self,
        simulator: Simulator,
        references: Sequence[Policy],
        detours: Sequence[Detour],
        hedge: Array,
    ) -> None:
        self.world, self.seed = simulator.world, simulator.seed
        self.terms = len(references) + len(detours)
        volatility = self.world.noise.volatility
        is_diagonal = isinstance(volatility, Diagonal)
        whitening = Diagonal(1 / volatility.entries) if is_diagonal else np.linalg.inv(volatility)
        stiffness = diagonal(self.world.manager.effort_cost)[:, None]
        mixture = _Mixture(tuple(references), tuple(detours), hedge, stiffness, whitening)
        self._play = simulator.experiment(_weigh, mixture)

    def __call__(self, reference: int, term: int, draws: Draws) -> Array:
        """G and log L of each path. The terms are the references and then the detours."""
        paths, width = len(draws.normal), block_paths(self.world)
        blocks = self._play(
            lambda first: (reference, term, picked(draws, slice(first, first + width))),
            range(0, paths, width),
        )
        figures = np.concatenate(blocks, axis=1)
        if not np.isfinite(figures).all():
            raise NotFinite
        return figures


def _weigh(
    world: World, contract: Contract, mixture: _Mixture, given: tuple[int, int, Draws]
) -> Array:
    reference, term, stored = given
    draws = stored.each(lambda part: part.T.astype(float))
    manager, dt = world.manager, world.clock.dt

    def wishes(state: State, suggested: Array) -> Array:
        """Each term's effort, before it is kept within the box."""
        nothing = jnp.zeros_like(state.risk)
        own = [wanted_effort(policy, state, suggested) + nothing for policy in mixture.references]
        usual = jnp.stack(own)[reference]
        others = (
            jnp.where(detour.nodes, wanted_effort(detour.policy, state, suggested), usual)
            for detour in mixture.detours
        )
        return provisions_of(contract).until_dismissed(state, jnp.stack([*own, *others]))

    def probe(moment: Moment) -> tuple[Array, Array]:
        state, made = moment.state, moment.effort
        wanted, weight = wishes(state, moment.suggested), step_weight(world, state.time)
        own = manager.feasible(wanted[reference])
        zeta = _sensitivity(world, mixture, moment, wanted[reference], weight / dt)
        zeta = provisions_of(contract).until_dismissed(state, zeta)
        saved = manager.exertion(made) - manager.exertion(own)
        adjustment = weight * (saved + dot(zeta, moment.shock / dt + own - made))
        # The change in the standard normals by which each term would have made the same path.
        shifts = jnp.sqrt(dt) * (mixture.whitening @ (manager.feasible(wanted) - made))
        return adjustment, -jnp.sum(shifts * (moment.normal + 0.5 * shifts), axis=1)

    played = rollout(
        world, contract, lambda *seen: wishes(*seen)[term], draws, probe=probe, in_pairs=False
    )
    adjustment, log_densities = (part.sum(axis=0) for part in played.record)
    log_parts = np.log(REFERENCE_PART) * (jnp.arange(len(log_densities)) == reference)
    mixed = logsumexp(log_parts[:, None] + log_densities, axis=0)
    log_share = log_parts[term] + log_densities[reference] - mixed
    return jnp.stack([adjustment - played.outcome.manager_cost, log_share])


def _sensitivity(
    world: World, mixture: _Mixture, moment: Moment, wanted: Array, discount: Array
) -> Array:
    """On the box's edge any ζ beyond the marginal cost supports the reference. A policy that wants
    to go further says which; else the mean slope of the cost is the best guess."""
    manager, state = world.manager, moment.state
    effort, time = manager.feasible(wanted), state.time + 0.5 * world.clock.dt
    marginal = manager.supporting_sensitivity(time, moment.flow, effort, 0.0)
    stated = manager.supporting_sensitivity(time, moment.flow, wanted, mixture.stiffness)
    guess = jnp.where(wanted == effort, at_step(mixture.hedge, state.step) / discount, stated)
    lowest = jnp.where(effort <= 0, -jnp.inf, marginal)
    return jnp.clip(guess, lowest, jnp.where(effort >= manager.max_effort, jnp.inf, marginal))

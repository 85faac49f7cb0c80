"""One block of paths played from start to settlement, as a function that JAX can compile."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from abm.economy import game
from abm.economy.arrays import Array, at_step, dot
from abm.economy.dynamics import Draws, push
from abm.economy.protocols import Contract, Policy, State
from abm.economy.world import World
from abm.engine.noise import mirrored


class Moment(NamedTuple):
    """One step, as the manager lived it."""

    state: State
    suggested: Array
    effort: Array
    shock: Array
    """Noise and incidents, less their expectation."""
    flow: Array = None
    normal: Array = None
    """The standard normals behind the shock."""


Probe = Callable[[Moment], Any]
"""Chooses what to keep of each step."""


class Nudge(NamedTuple):
    """Zeros added to each step, so that outcomes can be differentiated in them."""

    shock: Array
    risk: Array
    accrued: Array
    holds_shocks: Array
    """Whether to treat later shocks as given, though proportional noise ties them to risk."""


class Played(NamedTuple):
    outcome: game.Outcome
    luck: Array
    """Σ hedgeᵀ shock, which has mean zero under any policy: a control variate."""
    final_risk: Array
    record: Any


def rollout(
    world: World,
    contract: Contract,
    policy: Policy,
    draws: Draws,
    hedge: Array | None = None,
    probe: Probe | None = None,
    nudge: Nudge | None = None,
    *,
    in_pairs: bool = True,
) -> Played:
    """With `in_pairs`, each normal draw is also played with its sign changed."""
    dt = world.clock.dt

    def one_step(carried: Any, given: Draws) -> tuple[Any, Any]:
        state, loss, labour, luck = carried
        noise_source = state.risk
        if nudge is not None:
            state = _nudged(state, nudge)
            held = jax.lax.stop_gradient(state.risk)
            noise_source = jnp.where(nudge.holds_shocks, held, state.risk)
        terms = game.stated_terms(contract, state)
        effort = game.exert(world, contract, policy, state, terms.effort)
        drawn = mirrored(given) if in_pairs else given
        shock = world.noise.shock(noise_source, drawn, dt)
        centred = shock - dt * world.noise.drift if world.noise.has_incidents else shock
        if nudge is not None:
            shock = shock + at_step(nudge.shock, state.step)
        midpoint, risk = world.network.advance(state.risk, push(effort, shock, dt), dt)
        seen = game.observe(contract, midpoint, risk, effort)
        carried = (
            game.next_state(contract, state, terms, seen, dt),
            loss + world.owner.over_step(state.time, dt, state.risk, risk, terms.flow),
            game.book_labour(world, labour, state.time, terms.flow, effort),
            luck if hedge is None else luck + dot(at_step(hedge, state.step), centred),
        )
        moment = Moment(state, terms.effort, effort, centred, terms.flow, drawn.normal)
        return carried, probe and probe(moment)

    start = game.opening_state(world, contract, (1 + in_pairs) * draws.normal.shape[-1])
    start = start._replace(step=jnp.zeros((), int), time=jnp.zeros(()))
    nothing = start.flow_paid
    opening = (start, nothing, game.Labour(nothing, nothing, nothing), nothing)
    # Gradients recompute each step from its start, so they keep one risk array a step.
    step = jax.checkpoint(one_step, prevent_cse=False)
    (state, loss, labour, luck), record = jax.lax.scan(step, opening, draws)
    return Played(
        game.conclude(world, state, game.owed(contract, state), loss, labour),
        luck,
        state.risk,
        record,
    )


def _nudged(state: State, nudge: Nudge) -> State:
    extra = nudge.accrued[state.step]
    account = state.account + extra if state.account.ndim == 1 else state.account.at[0].add(extra)
    return state._replace(risk=state.risk + at_step(nudge.risk, state.step), account=account)

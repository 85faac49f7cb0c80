"""One block of paths played from start to settlement, as a function that JAX can compile."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from abm.economy import game, hiding
from abm.economy.arrays import Array, at_step, dot
from abm.economy.dynamics import Draws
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
    hidden: Array = None
    """At the start of the step. Like `hiding`, it is None in a world without any."""
    hiding: Array = None

    @property
    def true_risk(self) -> Array:
        return hiding.true_risk(self.state.risk, self.hidden)

    def landing(self, world: World, shock: Array = 0.0) -> Array:
        """The risk reported at the end of the step, after a shock of mean zero."""
        dt = world.clock.dt
        pushed = world.network.push(self.effort, shock + dt * world.noise.drift, dt)
        moved = world.network.advance(self.true_risk, pushed, dt)
        return hiding.report(*moved, self.hidden, self.hiding, dt)[1]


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
    """As reported, before any inspection."""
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
    inspected: Array | None = None,
) -> Played:
    """With `in_pairs`, each normal draw is also played with its sign changed.

    `inspected` is 1 or 0 by path. Without it, each figure of the outcome is its expectation over
    the inspection, which leaves the means as they are and takes that noise out.
    """
    dt = world.clock.dt

    def one_step(carried: Any, given: Draws) -> tuple[Any, Any]:
        state, loss, labour, luck, hidden, _ = carried
        state = state if nudge is None else _nudged(state, nudge)
        noise_source = start = hiding.true_risk(state.risk, hidden)
        if nudge is not None:
            noise_source = jnp.where(nudge.holds_shocks, jax.lax.stop_gradient(start), start)
        terms = game.stated_terms(contract, state)
        effort, hides = hiding.act(world, contract, policy, state, terms.effort, hidden)
        drawn = mirrored(given) if in_pairs else given
        shock = world.noise.shock(noise_source, drawn, dt)
        centred = shock - dt * world.noise.drift if world.noise.has_incidents else shock
        if nudge is not None:
            shock = shock + at_step(nudge.shock, state.step)
        midpoint, end = world.network.advance(start, world.network.push(effort, shock, dt), dt)
        jittered = hides if drawn.hidden is None else hides + drawn.hidden / dt
        shown_midpoint, shown_end, now_hidden = hiding.report(midpoint, end, hidden, jittered, dt)
        seen = game.observe(contract, shown_midpoint, shown_end, effort)
        carried = (
            game.next_state(contract, state, terms, seen, dt),
            loss + world.owner.over_step(state.time, dt, start, end, terms.flow),
            game.book_labour(world, labour, state.time, terms.flow, effort, hides),
            luck if hedge is None else luck + dot(at_step(hedge, state.step), centred),
            now_hidden,
            None if hidden is None else (state, jax.tree.map(lambda part: part + 0 * end, seen)),
        )
        moment = Moment(
            state, terms.effort, effort, centred, terms.flow, drawn.normal, hidden, hides
        )
        return carried, probe and probe(moment)

    first = game.opening_state(world, contract, (1 + in_pairs) * draws.normal.shape[-1])
    first = first._replace(step=jnp.zeros((), int), time=jnp.zeros(()))
    nothing, hidden = first.flow_paid, hiding.nothing_hidden(world, first)
    last = None if hidden is None else (first, game.observe(contract, hidden, hidden, hidden))
    opening = (first, nothing, game.Labour(nothing, nothing, nothing), nothing, hidden, last)
    # Gradients recompute each step from its start, so they keep one risk array a step.
    step = jax.checkpoint(one_step, prevent_cse=False)
    (state, loss, labour, luck, hidden, last), record = jax.lax.scan(step, opening, draws)

    ending = (loss, labour, hiding.true_risk(state.risk, hidden), hidden)
    outcome = game.conclude(world, state, game.owed(contract, state), *ending)
    if last is not None:
        checked = hiding.corrected(contract, last[0], last[1], state, hidden, dt)
        owed = game.owed(contract, checked) - hiding.penalty(world, hidden)
        chance = world.owner.inspection if inspected is None else inspected
        outcome = jax.tree.map(
            lambda passed, caught: (1 - chance) * passed + chance * caught,
            outcome,
            game.conclude(world, checked, owed, *ending),
        )
    return Played(outcome, luck, state.risk, record)


def _nudged(state: State, nudge: Nudge) -> State:
    extra = nudge.accrued[state.step]
    account = state.account + extra if state.account.ndim == 1 else state.account.at[0].add(extra)
    return state._replace(risk=state.risk + at_step(nudge.risk, state.step), account=account)

"""One block of paths played from start to settlement, as a function that JAX can compile."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from abm.economy import step
from abm.economy.account import opening_state
from abm.economy.actions import Action, Private
from abm.economy.arrays import Array, at_step, dot
from abm.economy.payoffs import Outcome
from abm.economy.protocols import Contract, Policy, State
from abm.economy.shocks import Draws, Luck
from abm.economy.staff import Shares
from abm.economy.world import World
from abm.engine.noise import mirrored


class Moment(NamedTuple):
    """One step, as the manager lived it. `state` and `private` are those at its start."""

    state: State
    private: Private
    suggested: Array
    action: Action
    shock: Array = None
    """Luck's part of the push, less its expectation."""
    flow: Array = None
    normal: Array = None
    """The standard normals behind the shock."""
    reported: step.Report | None = None

    @property
    def effort(self) -> Array:
        return self.action.effort

    @property
    def true_risk(self) -> Array:
        return self.private.true_risk(self.state)

    @property
    def ending(self) -> tuple[Array, Array]:
        """The risk that is reported at the end of the step, and that which is hidden then."""
        assert self.reported is not None
        seen, hidden = self.reported
        return seen.risk, 0.0 if hidden is None else hidden

    def landing(self, world: World) -> Array:
        """The risk that would be reported at the end of the step, with luck at its mean."""
        state, luck = self.state, world.noise.mean_luck(world.clock.dt)
        moved = step.move(world, state, self.true_risk, self.effort, luck)
        return step.report(world, None, state, moved, self.action, self.private).seen.risk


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
    outcome: Outcome
    luck: Array
    """Σ hedgeᵀ shock, which has mean zero under any policy: a control variate."""
    final_risk: Array
    """As reported, before any inspection."""
    record: Any
    shares: Shares | None
    """Of several managers."""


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
    """With `in_pairs`, each normal draw is also played with its sign changed. `inspected` is as
    in `step.close`."""
    dt = world.clock.dt

    def one_step(carried: tuple[step.Books, Array], given: Draws) -> tuple[Any, Any]:
        books, luck = carried
        books = books if nudge is None else books._replace(state=_nudged(books.state, nudge))
        state, private = books.state, books.private
        drawn, risk = mirrored(given) if in_pairs else given, private.true_risk(state)
        if world.noise.in_logs:
            drawn = drawn._replace(normal=_unfused(drawn.normal))
        landed, centred = _shocks(world, state, risk, drawn, nudge)

        terms = step.offer(contract, state)
        action = step.act(world, contract, policy, state, terms.effort, private)
        moved = step.move(world, state, risk, action.effort, landed)
        reported = step.report(world, contract, state, moved, drawn.jittered(action, dt), private)
        books = step.book(world, contract, books, terms, action, moved, reported)

        luck = luck if hedge is None else luck + dot(at_step(hedge, state.step), centred)
        moment = Moment(
            state, private, terms.effort, action, centred, terms.flow, drawn.normal, reported
        )
        return (books, luck), probe and probe(moment)

    first = opening_state(world, contract, (1 + in_pairs) * draws.normal.shape[-1])
    first = first._replace(step=jnp.zeros((), int), time=jnp.zeros(()))
    opening = step.open_books(world, contract, first), first.flow_paid
    # Gradients recompute each step from its start, so they keep one risk array a step.
    (books, luck), record = jax.lax.scan(
        jax.checkpoint(one_step, prevent_cse=False), opening, draws
    )
    outcome = step.close(world, contract, books, books.private.true_risk(books.state), inspected)
    shares = step.shares(world, contract, books) if world.staff else None
    return Played(outcome, luck, books.state.risk, record, shares)


def _shocks(
    world: World, state: State, risk: Array, drawn: Draws, nudge: Nudge | None
) -> tuple[Luck, Array]:
    """The luck that lands; and its shock without the nudge, less its mean."""
    dt = world.clock.dt
    if nudge is not None:
        risk = jnp.where(nudge.holds_shocks, jax.lax.stop_gradient(risk), risk)
    shock, jumps = world.noise.luck(risk, drawn, dt)
    centred = shock - dt * world.noise.drift if world.noise.pushes_incidents else shock
    nudged = shock if nudge is None else shock + at_step(nudge.shock, state.step)
    return Luck(nudged, jumps), centred


def _unfused(normal: Array) -> Array:
    """XLA does not vectorise an exponential that it fuses with the joining of a pair's halves, and
    it then takes four times as long. This branch is always taken, and keeps the two apart."""
    return jax.lax.cond(jnp.isfinite(normal[0, 0]), lambda: normal, lambda: jnp.zeros_like(normal))


def _nudged(state: State, nudge: Nudge) -> State:
    extra = nudge.accrued[state.step]
    account = state.account + extra if state.account.ndim == 1 else state.account.at[0].add(extra)
    return state._replace(risk=state.risk + at_step(nudge.risk, state.step), account=account)

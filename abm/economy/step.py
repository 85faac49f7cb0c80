"""One step of the game in named stages. The Mesa model and the compiled rollout call them in order.

    offer    the contract states its terms
    act      the manager chooses an action
    move     the dynamics take true risk through the step
    report   the owner sees it, less what is hidden
    book     the account, the loss and the manager's costs are carried on

After the last step, `close` inspects and pays.
"""

from typing import NamedTuple

import numpy as np

from abm.economy.account import next_state, observes_effort, owed, provisions_of
from abm.economy.actions import Action, Private, per_node, wanted
from abm.economy.arrays import Array, clip
from abm.economy.dynamics import Moved
from abm.economy.payoffs import Outcome, step_weight, within_limits
from abm.economy.protocols import Contract, Observation, Policy, State, Terms, WithDues
from abm.economy.shocks import Luck
from abm.economy.staff import Shares
from abm.economy.users_code import call
from abm.economy.world import World


class Books(NamedTuple):
    """All that is carried from one step to the next."""

    state: State
    private: Private
    loss: Array
    """Present value of the owner's running loss and flow pay, (paths,)."""
    last_step: tuple[State, Observation] | None
    """Kept where an inspection could correct it."""


class Report(NamedTuple):
    seen: Observation
    hidden: Array | None
    """What it leaves out, at the end of the step."""


def open_books(world: World, contract: Contract, first: State) -> Books:
    nothing = first.flow_paid
    private = Private(nothing, nothing, nothing)
    if world.staff:
        private = private._replace(by_manager=np.zeros((2, len(world.staff), 1)) + nothing)
    if not world.allows_hiding:
        return Books(first, private, nothing, None)
    zeros = first.xp.zeros_like(first.risk)
    seen = _observed(contract, zeros, zeros, zeros)
    return Books(first, private._replace(hidden=zeros), nothing, (first, seen))


def offer(contract: Contract, state: State) -> Terms:
    return stated(call(state.xp, contract.terms, state), state)


def stated(terms: Terms, state: State) -> Terms:
    """In the shapes that the other stages take."""
    effort = per_node(terms.effort, state, "contract's suggested effort")
    is_jax_array = state.xp is np and hasattr(terms.flow, "devices")
    return terms._replace(
        effort=effort, flow=np.asarray(terms.flow) if is_jax_array else terms.flow
    )


def asked(contract: Contract, state: State, suggested: Array) -> Action:
    """The action that counts as complying."""
    return Action(suggested, provisions_of(contract).foreseen_hiding(state))


def act(
    world: World,
    contract: Contract,
    policy: Policy,
    state: State,
    suggested: Array,
    private: Private,
) -> Action:
    """What a policy chooses, within what the manager can really do."""
    chosen = wanted(policy, state, asked(contract, state, suggested), private)
    return feasible(world, contract, state, chosen)


def feasible(world: World, contract: Contract, state: State, chosen: Action) -> Action:
    until_dismissed = provisions_of(contract).until_dismissed
    effort = until_dismissed(state, world.manager.feasible(chosen.effort))
    if not world.allows_hiding:
        return Action(effort, None)
    hiding = clip(per_node(chosen.hiding, state, "policy's hiding"), 0.0, world.manager.max_hiding)
    return Action(effort, until_dismissed(state, hiding))


def move(world: World, state: State, risk: Array, effort: Array, luck: Luck) -> Moved:
    """`risk` is the true one."""
    effort = _with_others(world, state, effort)
    return world.network.move(risk, effort, luck, state.time, world.clock.dt)


def _with_others(world: World, state: State, effort: Array) -> Array:
    return effort if world.others is None else effort + world.others(state)


def report(
    world: World,
    contract: Contract | None,
    state: State,
    moved: Moved,
    action: Action,
    private: Private,
) -> Report:
    _, midpoint, end, dues = moved
    if private.hidden is None:
        effort = _with_others(world, state, action.effort) if observes_effort(contract) else None
        seen = Observation(midpoint, end, effort)
        return Report(seen if dues is None else WithDues.of(seen, dues), None)
    more = world.clock.dt * action.hiding
    _, midpoint, end, _ = world.network.concealed(moved, state.risk, private.hidden, more)
    hidden = moved.end - end if world.noise.in_logs else private.hidden + more
    # In one shape whatever the policy's, since compiled code carries it to the next step.
    return Report(_observed(contract, midpoint, end, action.effort + 0 * end), hidden)


def book(
    world: World,
    contract: Contract,
    books: Books,
    terms: Terms,
    action: Action,
    moved: Moved,
    reported: Report,
) -> Books:
    """The account moves by what was reported alone, and the loss by true risk."""
    state, private, manager, dt = books.state, books.private, world.manager, world.clock.dt
    middle, weight = state.time + 0.5 * dt, step_weight(world, state.time)
    running = manager.running(middle, terms.flow, action.effort)
    idle = manager.running(middle, terms.flow, np.zeros((world.nodes, 1)))
    if action.hiding is not None:
        running = running + manager.concealment(action.hiding)
    by_manager = private.by_manager
    if world.staff:
        whose = state.xp.concatenate([one.nodes for one in world.staff], axis=1).T
        by_node = weight * manager.exertion_by_node(action.effort), dt * action.effort
        by_manager = by_manager + state.xp.stack([whose @ one for one in by_node])
    return Books(
        next_state(contract, state, terms, reported.seen, dt),
        Private(
            private.running_cost + weight * running,
            private.bill + weight * (running - idle),
            private.effort + dt * action.effort.sum(axis=0),
            reported.hidden,
            by_manager,
        ),
        books.loss + world.owner.over_step(state.time, dt, moved.start, moved.end, terms.flow),
        None if books.last_step is None else (state, reported.seen),
    )


def close(
    world: World, contract: Contract, books: Books, risk: Array, inspected: Array | None = None
) -> Outcome:
    """How each path ends, at a true final `risk`. `inspected` is 1 or 0 by path. Without it, each
    figure is its expectation over the inspection, which takes that noise out of the means."""
    if world.staff:
        cost, pay, *_ = shares(world, contract, books)
        together = _outcome(world.as_one(), books, pay.sum(axis=0), risk)
        return together._replace(manager_cost=cost.sum(axis=0))
    passed = _outcome(world, books, owed(contract, books.state), risk)
    if books.last_step is None:
        return passed
    checked = inspect(world, contract, books)
    pay = owed(contract, checked.state) - penalty(world, books.private.hidden)
    caught = _outcome(world, checked, pay, risk)
    chance = world.owner.inspection if inspected is None else inspected
    return Outcome(*((1 - chance) * a + chance * b for a, b in zip(passed, caught, strict=True)))


def shares(world: World, contract: Contract, books: Books) -> Shares:
    """How each path ends for each of several managers."""
    (bill, effort), ends = books.private.by_manager, []
    dues = provisions_of(contract).dues(books.state)
    for place, own in enumerate(world.each):
        pay = within_limits(own, dues[place])
        ends.append([own.manager.total(bill[place], pay, world.clock.horizon), pay])
    cost, pay = books.state.xp.asarray(ends).swapaxes(0, 1)
    return Shares(cost, pay, bill, effort)


def inspect(world: World, contract: Contract, books: Books, on: Array | None = None) -> Books:
    """With the final state corrected, on all paths or `on` those that have a 1."""
    if books.last_step is None:
        return books
    found = books.private.hidden if on is None else on * books.private.hidden
    state = corrected(world, contract, *books.last_step, books.state, found)
    return books._replace(state=state)


def corrected(
    world: World, contract: Contract, before: State, seen: Observation, after: State, found: Array
) -> State:
    """The final state, once an inspection has `found` hidden risk. The rest is of the last step."""
    risk = after.risk + found
    if (charge := provisions_of(contract).correction(after.risk, found)) is not None:
        return after._replace(risk=risk, account=after.account - charge)
    midpoint = world.network.midpoint_after_finding(seen.midpoint, after.risk, found)
    seen = seen._replace(midpoint=midpoint, risk=risk)
    return next_state(contract, before, offer(contract, before), seen, world.clock.dt)


def penalty(world: World, found: Array) -> Array:
    return world.owner.hiding_penalty * found.sum(axis=0)


def _observed(contract: Contract | None, midpoint: Array, end: Array, effort: Array) -> Observation:
    return Observation(midpoint, end, effort if observes_effort(contract) else None)


def _outcome(world: World, books: Books, pay_owed: Array, risk: Array) -> Outcome:
    state, private = books.state, books.private
    xp, horizon = state.xp, world.clock.horizon
    pay = within_limits(world, pay_owed) + xp.zeros_like(state.flow_paid)
    discount = xp.exp(-world.owner.discount * horizon)
    final_loss = world.owner.final(risk)
    loss = books.loss + discount * final_loss
    return Outcome(
        owner_cost=loss + discount * pay,
        manager_cost=world.manager.total(private.running_cost, pay + state.flow_paid, horizon),
        pay=pay,
        loss=loss,
        bill=private.bill,
        effort=private.effort,
        running_cost=private.running_cost,
        accrued=state.accrued,
        flow_paid=state.flow_paid,
        final_loss=final_loss,
        hidden_risk=xp.zeros_like(pay) if private.hidden is None else private.hidden.sum(axis=0),
    )

"""The rules of one step and of settlement, shared by the Mesa agents and the compiled rollout."""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, clip, dot, namespace
from abm.economy.protocols import Contract, Observation, Policy, State, Terms
from abm.economy.users_code import call
from abm.economy.world import World
from abm.errors import InputError


class Labour(NamedTuple):
    """The manager's private ledger, per path."""

    running_cost: Array
    """Present value of f_A, and of the cost of hiding."""
    bill: Array
    """Present value of the part of that which effort and hiding cause."""
    effort: Array
    """Effort, summed over nodes and time."""


class Outcome(NamedTuple):
    """How each path ended."""

    owner_cost: Array
    manager_cost: Array
    pay: Array
    loss: Array
    """The owner's cost less the present value of final pay."""
    bill: Array
    effort: Array
    running_cost: Array
    accrued: Array
    flow_paid: Array
    final_loss: Array
    hidden_risk: Array
    """In all, at the end."""


def opening_state(world: World, contract: Contract, paths: int) -> State:
    xp = namespace(world.network.initial_risk)
    nothing = xp.zeros(paths)
    account = xp.asarray(call(xp, lambda: contract.opening), dtype=float)[..., None] + nothing
    return State(0, 0.0, world.network.initial_risk + nothing, account, nothing)


def stated_terms(contract: Contract, state: State) -> Terms:
    terms: Terms = call(state.xp, contract.terms, state)
    effort = per_node(terms.effort, state, "contract's suggested effort")
    is_jax_array = state.xp is np and hasattr(terms.flow, "devices")
    return terms._replace(
        effort=effort, flow=np.asarray(terms.flow) if is_jax_array else terms.flow
    )


def until_dismissed(contract: Contract, state: State, values: Array) -> Array:
    """Zero on the paths where the contract has ended early, since no work can be done there."""
    # A private name, so that it cannot meet one of a user's own contract.
    has_dismissed = getattr(contract, "_dismissal", None)
    return state.xp.where(has_dismissed(state.account), 0.0, values) if has_dismissed else values


def wanted_effort(policy: Policy, state: State, suggested: Array) -> Array:
    return per_node(call(state.xp, policy, state, suggested), state, "policy's effort")


def observe(contract: Contract, midpoint: Array, risk: Array, effort: Array) -> Observation:
    return Observation(midpoint, risk, effort if observes_effort(contract) else None)


def observes_effort(contract: Contract) -> bool:
    return bool(getattr(contract, "observes_effort", False))


def surprise(world: World, weight: Array, state: State, terms: Terms, seen: Observation) -> Array:
    """weightᵀ(dY - (A Y + drift - E*) dt): what `world` and the suggestion do not explain."""
    dt = world.clock.dt
    expected_push = world.drift - terms.effort
    spread = dot(world.network.spread.T @ weight, seen.midpoint)
    return dot(weight, seen.risk - state.risk) - dt * (spread + dot(weight, expected_push))


def next_state(
    contract: Contract, state: State, terms: Terms, seen: Observation, dt: float
) -> State:
    accrued = call(state.xp, contract.accrue, state, terms, seen)
    account = state.xp.asarray(accrued, dtype=float) + state.xp.zeros_like(state.account)
    step = state.step + 1
    return State(step, step * dt, seen.risk, account, state.flow_paid + dt * terms.flow)


def owed(contract: Contract, state: State) -> Array:
    return state.xp.asarray(call(state.xp, contract.settle, state), dtype=float)


def step_weight(world: World, time: Array) -> Array:
    """The manager's present value of a unit running cost over the step that starts at `time`."""
    dt = world.clock.dt
    return dt * namespace(time, dt).exp(-world.manager.discount * (time + 0.5 * dt))


def step_weights(world: World) -> Array:
    return step_weight(world, np.arange(world.clock.steps) * world.clock.dt)


def book_labour(
    world: World, labour: Labour, time: Array, flow: Array, effort: Array, hiding: Array | None
) -> Labour:
    dt, weight = world.clock.dt, step_weight(world, time)
    running = world.manager.running(time + 0.5 * dt, flow, effort)
    idle = world.manager.running(time + 0.5 * dt, flow, np.zeros((world.nodes, 1)))
    if hiding is not None:
        running = running + world.manager.concealment(hiding)
    return Labour(
        labour.running_cost + weight * running,
        labour.bill + weight * (running - idle),
        labour.effort + dt * effort.sum(axis=0),
    )


def within_limits(world: World, pay: Array) -> Array:
    return clip(pay, world.manager.pay_floor, world.owner.pay_cap)


def conclude(
    world: World,
    state: State,
    pay_owed: Array,
    running_loss: Array,
    labour: Labour,
    risk: Array,
    hidden: Array | None,
) -> Outcome:
    """Both parties' costs, once the contract has said what is owed. `risk` is the true one."""
    xp, horizon = state.xp, world.clock.horizon
    pay = within_limits(world, pay_owed) + xp.zeros_like(state.flow_paid)
    discount = xp.exp(-world.owner.discount * horizon)
    final_loss = world.owner.final(risk)
    loss = running_loss + discount * final_loss
    return Outcome(
        owner_cost=loss + discount * pay,
        manager_cost=world.manager.total(labour.running_cost, pay + state.flow_paid, horizon),
        pay=pay,
        loss=loss,
        bill=labour.bill,
        effort=labour.effort,
        running_cost=labour.running_cost,
        accrued=state.accrued,
        flow_paid=state.flow_paid,
        final_loss=final_loss,
        hidden_risk=xp.zeros_like(pay) if hidden is None else hidden.sum(axis=0),
    )


def additive_cost(world: World, outcome: Outcome) -> Array:
    """The manager's cost in a form to which running cost simply adds: in money, if effort counts
    inside the utility."""
    if not world.manager.nets_effort_from_pay:
        return outcome.manager_cost
    pay = outcome.pay + outcome.flow_paid
    return world.manager.in_money(outcome.running_cost, pay, world.clock.horizon)


def per_node(effort: Array, state: State, what: str) -> Array:
    nodes, paths = state.risk.shape
    given = state.xp.asarray(effort, dtype=float)
    shaped = given if given.ndim >= 2 else given.reshape(-1, 1)
    if shaped.ndim != 2 or shaped.shape[0] not in (1, nodes) or shaped.shape[1] not in (1, paths):
        raise InputError(
            f"The {what} has shape {given.shape}, with {nodes} nodes and {paths} paths. Return a "
            "number, (nodes,) or (nodes, paths); for one value a path, return values[None, :]."
        )
    return state.xp.broadcast_to(shaped, (nodes, shaped.shape[1]))

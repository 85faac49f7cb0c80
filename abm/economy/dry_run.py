"""Trial steps of a user's contract, policy, costs or drift, to name a slip before long work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from abm.economy import step
from abm.economy.account import opening_state
from abm.economy.actions import Action, Private, Strategy
from abm.economy.arrays import TRACED_TYPES, Array, same
from abm.economy.contents import contents
from abm.economy.protocols import Contract, Policy, State, Terms
from abm.economy.purity import check_pure, refuse_if_changed
from abm.economy.shocks import Luck
from abm.economy.team import Profile, Team, own_contracts
from abm.economy.users_code import call
from abm.economy.world import World
from abm.errors import InputError

_MOST_STEPS, _MOST_STEPS_OF_COSTS = 256, 16
"""Tried for memory. Each call of a cost function goes through JAX, and so is slower."""
_SHAPES = (
    "Risk and effort are (nodes, paths), money is (paths,), and seen.effort is None unless the "
    "contract sets observes_effort = True."
)
_OF_A_DRIFT = "It takes a time and risk, (nodes, paths). Give values by node the shape (nodes, 1)."
_is_trusted = ContextVar("is_trusted", default=False)


@contextmanager
def trusting() -> Iterator[None]:
    """For models that are made of what has been tried already."""
    token = _is_trusted.set(True)
    try:
        yield
    finally:
        _is_trusted.reset(token)


def try_costs(world: World) -> None:
    """For memory alone. The check of the paper's assumptions names any other slip."""
    if _is_trusted.get() or not world.has_own_costs:
        return
    owner, manager = world.owner, world.manager
    flow, sizes = np.array([0.5, 1.0]), np.abs(world.network.initial_risk) + 1

    def values(at: int) -> list[Array]:
        time, level = at * world.clock.dt, sizes * flow * (1 + at / world.clock.steps)
        try:
            with np.errstate(all="ignore"):
                running = owner.running(time, level, flow), manager.running(time, flow, level)
                return [*running, owner.final(level), manager.utility.value(level[0])]
        except (TypeError, ValueError, IndexError):
            return []

    own = (owner.own_running, owner.own_final, manager.own_running, manager.utility)
    check_pure("cost function", own, values, world.clock.steps, _MOST_STEPS_OF_COSTS)


def try_drift(world: World) -> None:
    if (drift := world.own_drift) is None:
        return
    usual = np.abs(world.network.initial_risk) + 0.1

    def values(paths: int, at: int) -> list[Array]:
        time = (at + 0.5) * world.clock.dt
        risk = usual * np.array([1 + 0.5 * np.sin(at), 0.0, *range(2, paths)])
        given = drift(time, risk)
        if given.shape not in (risk.shape, usual.shape, ()):
            raise InputError(
                f"The drift gives shape {given.shape} for risk of shape {risk.shape}. Return "
                "(nodes, paths), or a column of shape (nodes, 1) for what is the same on all paths."
            )
        if world.noise.in_logs and (given < 0).any():
            raise InputError(
                f"The drift is {given.min():.3g} at t = {time:.3g}. In an epidemic it is the risk "
                "that arrives, so it cannot be negative. Put what leaves in network.recovery."
            )
        return [given + 0 * risk]

    _try(world, values, "drift", drift.function, _MOST_STEPS_OF_COSTS)


def try_contract(world: World, contract: Contract) -> None:
    name = getattr(contract, "__name__", type(contract).__name__)
    if isinstance(contract, type):
        raise InputError(f"The contract is the class {name}. Pass an instance: {name}().")
    parts = ("opening", "terms", "accrue", "settle")
    if missing := [part for part in parts if not hasattr(contract, part)]:
        raise InputError(
            f"The contract, a {name}, lacks {', '.join(missing)}. A contract needs opening, "
            "terms, accrue and settle; a Design has one in .contract."
        )
    _check_signatories(world, contract)
    made_for = getattr(own_contracts(contract)[0], "world", None)
    if isinstance(made_for, World) and _grid(made_for) != _grid(world):
        raise InputError(
            "The contract was made for another number of nodes, steps or horizon. Design it for "
            "this scenario."
        )

    def one_step(paths: int, at: int) -> list[Array]:
        state = _scattered(world, contract, paths, at)
        if not isinstance(stated := call(np, contract.terms, state), Terms):
            raise InputError(
                f"The contract's terms returned a {type(stated).__name__}. Return "
                "abm.Terms(effort=...)."
            )
        terms = step.offer(contract, state)
        moved = step.move(world, state, state.risk, terms.effort, Luck(0.0))
        seen = step.report(world, contract, state, moved, Action(terms.effort), Private()).seen
        return [
            terms.effort + np.zeros(paths),
            _shaped(terms.flow, (paths,), "flow pay"),
            _shaped(call(np, contract.accrue, state, terms, seen), state.account.shape, "accrue"),
            _shaped(call(np, contract.settle, state), (paths,), "settle"),
        ]

    try_costs(world)
    try_drift(world)
    _try(world, one_step, "contract", None if type(contract) in TRACED_TYPES else contract)


def _check_signatories(world: World, contract: Contract) -> None:
    if not (world.staff or isinstance(contract, Team)):
        return
    if not isinstance(contract, Team):
        raise InputError(
            "A contract of your own does not work with several managers, since it does not say "
            "whose pay is whose. Give each manager's contract as keys, or pass that of a design."
        )
    names, nodes = (tuple(getattr(one, part) for one in world.staff) for part in ("name", "nodes"))
    if names != contract.names or not np.array_equal(nodes, contract.seating.nodes):
        raise InputError(
            "The contract was made for other managers, or another division of the nodes. Design it "
            "for this scenario."
        )


def try_policy(world: World, contract: Contract, policy: Policy) -> None:
    if isinstance(policy, type):
        raise InputError(
            f"The policy is the class {policy.__name__}. Pass an instance of it. Only simulate, "
            "audit, sweep and ContractModel take a class, which must be an abm.Manager."
        )
    if isinstance(policy, Profile) and not same(policy.seating, getattr(contract, "seating", None)):
        raise InputError(
            "The policy was found for other managers, or for other kinds of contract. Audit this "
            "scenario, and play the policy of that audit."
        )
    if not callable(policy):
        raise InputError(
            f"policy = {policy!r}: must be a function of (state, suggested), or a class of "
            "abm.Manager. Only simulate and sweep take a policy's name."
        )

    def one_step(paths: int, at: int) -> list[Array]:
        state = _scattered(world, contract, paths, at)
        suggested = step.offer(contract, state).effort
        private = Private(hidden=0.1 * state.risk if world.allows_hiding else None)
        action = step.act(world, contract, policy, state, suggested, private)
        return [part + np.zeros(paths) for part in action if part is not None]

    _try(world, one_step, "policy", None if isinstance(policy, Strategy) else policy)


def _try(
    world: World,
    run: Callable[[int, int], list[Array]],
    what: str,
    own: Any,
    most: int = _MOST_STEPS,
) -> None:
    """Run on two numbers of paths. Neither is the number of nodes, which could hide a slip. `own`
    is the object itself, unless it is the package's."""
    if _is_trusted.get():
        return
    few, many = [paths for paths in (2, 3, 7) if paths != world.nodes][:2]
    held = contents(own)

    def attempt(paths: int, at: int) -> list[Array]:
        try:
            with np.errstate(all="ignore"):
                return run(paths, at)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            if (paths, at) != (few, 0):
                refuse_if_changed(what, own, held)
            raise InputError(
                f"The {what} fails on a trial step with {type(error).__name__}: {error}. "
                f"{_OF_A_DRIFT if what == 'drift' else _SHAPES}"
            ) from error

    if own is not None:
        check_pure(what, own, partial(attempt, few), world.clock.steps, most)
    for first, second in zip(attempt(few, 0), attempt(many, 0), strict=True):
        size = np.abs(np.nan_to_num(first)).max()
        if not np.allclose(first, second[..., :few], rtol=1e-5, atol=1e-6 * size, equal_nan=True):
            raise InputError(
                f"The {what} gives one path a result that depends on other paths. Sum over nodes "
                "with axis=0."
            )


def _scattered(world: World, contract: Contract, paths: int, at: int) -> State:
    """The opening account at a step, with risk that differs from path to path and step to step."""
    state = opening_state(world, contract, paths)
    risk = (state.risk + 0.1) * (1 + 0.1 * np.arange(paths) + np.sin(at))
    return state._replace(step=at, time=at * world.clock.dt, risk=risk)


def _shaped(value: Any, shape: tuple[int, ...], what: str) -> Array:
    if value is None or np.shape(value) not in (shape, shape[-1:], (1,), ()):
        given = "None" if value is None else f"shape {np.shape(value)}"
        raise InputError(
            f"The contract's {what} gives {given} where {shape} is needed, with {shape[-1]} "
            "paths. Return one value a path; sum over nodes with axis=0."
        )
    return np.asarray(value) + np.zeros(shape)


def _grid(world: World) -> tuple[int, int, float]:
    return world.nodes, world.clock.steps, world.clock.horizon

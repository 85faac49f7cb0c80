"""A trial step of a user's contract or policy, so that a slip is named before any long work."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abm.economy import step
from abm.economy.account import opening_state
from abm.economy.actions import Action, Private
from abm.economy.arrays import Array
from abm.economy.protocols import Contract, Policy, State, Terms
from abm.economy.users_code import call
from abm.economy.world import World
from abm.errors import InputError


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
    made_for = getattr(contract, "world", None)
    if isinstance(made_for, World) and _grid(made_for) != _grid(world):
        raise InputError(
            "The contract was made for another number of nodes, steps or horizon. Design it for "
            "this scenario."
        )

    def one_step(paths: int) -> list[Array]:
        state = _scattered(world, contract, paths)
        if not isinstance(stated := call(np, contract.terms, state), Terms):
            raise InputError(
                f"The contract's terms returned a {type(stated).__name__}. Return "
                "abm.Terms(effort=...)."
            )
        terms, dt = step.offer(contract, state), world.clock.dt
        moved = step.move(world, state, state.risk, world.network.push(terms.effort, 0.0, dt))
        seen = step.report(world, contract, moved, Action(terms.effort), Private()).seen
        return [
            terms.effort + np.zeros(paths),
            _shaped(terms.flow, (paths,), "flow pay"),
            _shaped(call(np, contract.accrue, state, terms, seen), state.account.shape, "accrue"),
            _shaped(call(np, contract.settle, state), (paths,), "settle"),
        ]

    _try(world, one_step, "contract")


def try_policy(world: World, contract: Contract, policy: Policy) -> None:
    if not callable(policy):
        raise InputError(
            f"policy = {policy!r}: must be a function of (state, suggested). Only simulate takes "
            "a policy's name."
        )

    def one_step(paths: int) -> list[Array]:
        state = _scattered(world, contract, paths)
        suggested = step.offer(contract, state).effort
        private = Private(hidden=0.1 * state.risk if world.allows_hiding else None)
        action = step.act(world, contract, policy, state, suggested, private)
        return [part + np.zeros(paths) for part in action if part is not None]

    _try(world, one_step, "policy")


def _try(world: World, run: Callable[[int], list[Array]], what: str) -> None:
    """Run on two numbers of paths. Neither is the number of nodes, which could hide a slip."""
    few, many = [paths for paths in (2, 3, 7) if paths != world.nodes][:2]
    try:
        with np.errstate(all="ignore"):
            alone, together = run(few), run(many)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The {what} fails on a trial step with {type(error).__name__}: {error}. Risk and "
            "effort are (nodes, paths), money is (paths,), and seen.effort is None unless the "
            "contract sets observes_effort = True."
        ) from error
    for first, second in zip(alone, together, strict=True):
        size = np.abs(np.nan_to_num(first)).max()
        if not np.allclose(first, second[..., :few], rtol=1e-5, atol=1e-6 * size, equal_nan=True):
            raise InputError(
                f"The {what} gives one path a result that depends on other paths, or on earlier "
                "calls. Sum over nodes with axis=0, and keep nothing between calls."
            )


def _scattered(world: World, contract: Contract, paths: int) -> State:
    """The opening state, with risk that differs from path to path."""
    state = opening_state(world, contract, paths)
    return state._replace(risk=(state.risk + 0.1) * (1 + 0.1 * np.arange(paths)))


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

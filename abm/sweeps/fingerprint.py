"""Recognising a user's cost functions and drift, so that runs made with others are never reused.

Their source would not do, since it may read any value. What JAX traces does: it is every operation
and every constant that the runs will use. But it may change with JAX's version, so sampled values
are recorded too.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from abm.economy.arrays import Array
from abm.economy.custom import CostFunctions, OwnFunction
from abm.economy.own_drift import Drift
from abm.inputs.recipe import Recipe
from abm.inputs.scenario import Scenario


def sampled_digest(recipe: Recipe) -> str:
    """Of values at fixed points. Stored folders hold it, so neither may ever change."""
    import jax

    world, random = Scenario(recipe).believed, np.random.default_rng(0)
    sizes = np.logspace(-3, 6, 64)
    risk = sizes * random.normal(size=(world.nodes, sizes.size))
    pay = sizes * random.normal(size=sizes.size)
    values = []
    with jax.enable_x64(True):
        for costs in recipe.functions:
            for time in np.linspace(0, world.clock.horizon, 9):
                for name, function, arguments in _calls(costs, time, risk, pay):
                    # Compiled, since that decides the last bit.
                    values.append((name, np.asarray(jax.jit(function)(*arguments)).tolist()))
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def program_digest(layers: Sequence[CostFunctions | Drift], nodes: int) -> str:
    """Of the traced programs of the functions and their derivatives, on a network of this size."""
    import jax

    from abm.engine.compiling import traced_anew

    digest, paths = hashlib.sha256(), 3 if nodes == 2 else 2
    for costs in layers:
        for name, function, given in _calls(costs, 0.0, np.ones((nodes, paths)), np.ones(paths)):
            for traced in (function, function.slope_in_last):
                try:
                    with jax.enable_x64(True):
                        parts = list(_described(jax.make_jaxpr(traced_anew(traced))(*given), {}))
                # The function is the user's, and may raise anything. Its runs will say what.
                except Exception as error:
                    parts = [type(error).__name__]
                digest.update(json.dumps([name, parts]).encode())
    return digest.hexdigest()


def _calls(
    costs: CostFunctions | Drift, time: float, risk: Array, pay: Array
) -> Iterator[tuple[str, OwnFunction, tuple[Array, ...]]]:
    if isinstance(costs, Drift):
        yield f"{'' if costs.believed else 'true '}drift", OwnFunction(costs.function), (time, risk)
        return
    calls = {
        "manager_running": (time, abs(pay), abs(risk)),
        "manager_final": (pay,),
        "owner_running": (time, risk, abs(pay)),
        "owner_final": (risk,),
    }
    for name, arguments in calls.items():
        if function := getattr(costs, name):
            yield name, OwnFunction(function), arguments


def _described(part: Any, variables: dict[Any, int]) -> Iterator[str]:
    """A jaxpr in full. Its printed form leaves out arrays, and holds names and addresses."""
    from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, Var

    if isinstance(part, ClosedJaxpr | Jaxpr):
        program: Any = getattr(part, "jaxpr", part)
        inner: list[Any] = [*getattr(part, "consts", ()), *program.constvars, *program.invars]
        for step in program.eqns:
            settings = sorted(item for item in step.params.items() if item[0] != "name")
            inner += [step.primitive.name, step.invars, settings, step.outvars]
        yield from _described([*inner, *program.outvars], {})
    elif isinstance(part, list | tuple):
        for entry in ("[", *part, "]"):
            yield from _described(entry, variables)
    elif isinstance(part, Var):
        yield f"{variables.setdefault(part, len(variables))}: {part.aval}"
    elif isinstance(part, Literal):
        yield from _described(np.asarray(part.val), variables)
    elif hasattr(part, "__array__") and not isinstance(part, type):
        values = np.asarray(part)
        yield f"{values.dtype}{values.shape} {hashlib.sha256(values.tobytes()).hexdigest()}"
    elif not callable(part) and not hasattr(part, "call_wrapped"):
        yield re.sub("0x[0-9a-f]+", "", repr(part))

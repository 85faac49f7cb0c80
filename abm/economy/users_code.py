"""Calling a contract, a policy or a function that a user may have written with JAX."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

import numpy as np

from abm.errors import InputError

fresh_traces: ContextVar[Callable[[], AbstractContextManager[Any]]] = ContextVar(
    "fresh_traces", default=nullcontext
)
"""While compiling: a context in which a user's `jit` or `cond` does not reuse an earlier trace.
It is entered for users' code alone, since JAX keeps what is traced in each such context."""


def call(xp: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """`xp` is the caller's namespace. For NumPy, any JAX inside runs in float64 and uncompiled.

    JAX would otherwise round to float32, go on using what a `jit` or a `cond` read the first time,
    and keep a new program for each `cond` at each step.
    """
    jax = sys.modules.get("jax")
    if jax is None or xp is not np:
        return function(*arguments)
    with jax.enable_x64(True), jax.disable_jit():
        try:
            return function(*arguments)
        except AttributeError as error:
            if error.name != "at":
                raise
            # NumPy's arrays have no `.at`. The function is pure, so it may be called again.
            return function(*jax.tree.map(_for_jax, arguments))


@contextmanager
def double_precision() -> Iterator[None]:
    """Run JAX in float64 in this thread only, and explain code that it cannot trace."""
    import jax

    try:
        with jax.enable_x64(True):
            yield
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            "A contract, policy, cost function or drift cannot be compiled: "
            f"{str(error).splitlines()[0]} Use state.xp (or jax.numpy) in place of numpy, "
            "xp.where in place of if, and xp.asarray(table)[state.step] to read a table."
        ) from error


def _for_jax(value: Any) -> Any:
    return sys.modules["jax"].numpy.asarray(value) if isinstance(value, np.ndarray) else value


class Foreign:
    """A user's contract or policy, compiled as a constant."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        if name in ("terms", "accrue", "settle", "act"):
            return Foreign(getattr(self._inner, name))
        return getattr(self._inner, name)

    def __call__(self, *arguments: Any) -> Any:
        with fresh_traces.get()():
            return self._inner(*arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Foreign) and self._inner is other._inner

    def __hash__(self) -> int:
        return id(self._inner)


def unwrapped(value: Any) -> Any:
    """The object as it was given, so that both engines see the same class."""
    return value._inner if isinstance(value, Foreign) else value

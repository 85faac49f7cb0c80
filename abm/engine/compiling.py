"""Handing the economy's objects, and users' own, to JAX."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from abm.economy.arrays import TRACED_TYPES
from abm.errors import InputError

_registered: set[type] = set()


@jax.tree_util.register_static
class Foreign:
    """A user's contract or policy, compiled as a constant.

    Each wrapper is compiled anew, so an object that was changed since its last use is never
    played from stale code.
    """

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def __call__(self, *arguments: Any) -> Any:
        return self._inner(*arguments)


def on_device(value: Any) -> Any:
    """Move the arrays of a value to JAX once, rather than at every call."""
    for cls in TRACED_TYPES:
        if cls not in _registered:
            _registered.add(cls)
            jax.tree_util.register_dataclass(cls)

    def prepared(leaf: Any) -> Any:
        if isinstance(leaf, int | float):
            return float(leaf)
        return leaf if hasattr(leaf, "dtype") else Foreign(leaf)

    with jax.enable_x64(True):
        return jax.device_put(jax.tree_util.tree_map(prepared, value, is_leaf=_is_foreign_tuple))


def _is_foreign_tuple(value: Any) -> bool:
    """A user's named tuple may hold text or choose by its numbers, so it is kept whole."""
    return isinstance(value, tuple) and (callable(value) or hasattr(value, "accrue"))


@contextmanager
def double_precision() -> Iterator[None]:
    """Run JAX in float64 in this thread only, and explain code that it cannot trace."""
    try:
        with jax.enable_x64(True):
            yield
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            "A contract, policy or cost function cannot be compiled: "
            f"{str(error).splitlines()[0]} Use state.xp (or jax.numpy) in place of numpy, "
            "xp.where in place of if, and xp.asarray(table)[state.step] to read a table."
        ) from error

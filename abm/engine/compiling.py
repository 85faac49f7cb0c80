"""Handing the economy's objects, and users' own, to JAX."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import jax

from abm.economy.arrays import TRACED_TYPES
from abm.economy.custom import OwnFunction
from abm.economy.users_code import Foreign, fresh_traces
from abm.engine.kept_programs import with_kept_programs

jax.tree_util.register_static(Foreign)
_registered: list[type] = []
_registering = threading.Lock()

_edition = jax.make_user_context()  # type: ignore[no-untyped-call]
"""Part of the key of each of JAX's caches."""
_editions = itertools.count()

_MOST_PRIVATE = 3
"""Simulators whose private code is kept. No task uses more at once, and each holds about 25 MB
and 500 memory maps, of which Linux allows a process 65,530."""
_MOST_MAPS = 32_000
"""Shared code is kept for each shape of game, until a process has used this many of them."""
_XLA_OPTIONS = {
    # Each core already has its own paths, so threads within one operation only wait on each other.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}


class Compiler:
    """Compiles for one simulator.

    The package's own objects are inputs of compiled code, which the whole process shares. Users'
    code is a constant in it, with whatever values it read at the time. So that code is private to
    this compiler: the next one reads the values anew, and the code of all but the latest few is
    freed, whoever still holds them.
    """

    _latest: ClassVar[list["Compiler"]] = []
    _lock = threading.Lock()

    def __init__(self) -> None:
        self._private: dict[Callable[..., Any], Any] = {}
        self._edition = next(_editions)
        if _memory_maps() > _MOST_MAPS:
            jax.clear_caches()  # type: ignore[no-untyped-call]

    def compiled(self, function: Callable[..., Any], *inputs: Any) -> Callable[..., Any]:
        """`function`, for these inputs from `on_device`."""
        if not _holds_users_code(jax.tree.structure(inputs)):
            return _shared(function)
        with self._lock:
            self._latest[:] = [*(other for other in self._latest if other is not self), self]
            while len(self._latest) > _MOST_PRIVATE:
                self._latest.pop(0)._free()
            if function not in self._private:
                self._private[function] = _jit(traced_anew(function, self._edition))
            private: Callable[..., Any] = self._private[function]
            return private

    def _free(self) -> None:
        while self._private:
            self._private.popitem()[1].clear_cache()


def traced_anew(function: Callable[..., Any], edition: int | None = None) -> Callable[..., Any]:
    """A copy whose users' code shares no trace with another edition, even of a `jit` in it."""
    number = next(_editions) if edition is None else edition

    def copy(*given: Any) -> Any:
        token = fresh_traces.set(lambda: _edition(number))
        try:
            return function(*given)
        finally:
            fresh_traces.reset(token)

    return copy


def _memory_maps() -> int:
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0


@cache
def _shared(function: Callable[..., Any]) -> Callable[..., Any]:
    return _jit(with_kept_programs(function))


def _jit(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function, compiler_options=_XLA_OPTIONS)


def _holds_users_code(structure: Any) -> bool:
    _, constants = structure.node_data() or (None, None)
    listed = constants if isinstance(constants, tuple) else (constants,)
    return any(isinstance(constant, Foreign | OwnFunction) for constant in listed) or any(
        map(_holds_users_code, structure.children())
    )


def on_device(value: Any) -> Any:
    """Move the arrays of a value to JAX once, rather than at every call."""
    with _registering:
        for cls in TRACED_TYPES[len(_registered) :]:
            _register(cls)

    def prepared(leaf: Any) -> Any:
        if isinstance(leaf, int | float):
            return float(leaf)
        return leaf if hasattr(leaf, "dtype") else Foreign(leaf)

    with jax.enable_x64(True):
        return jax.device_put(jax.tree_util.tree_map(prepared, value, is_leaf=_is_foreign_tuple))


def _register(cls: type) -> None:
    """With the class among the constants. Under JAX's `register_dataclass`, two classes with like
    fields compare equal, so its caches now and then run the code of one for the other."""
    fixed = [part.name for part in fields(cls) if part.metadata.get("static")]
    free = [part.name for part in fields(cls) if part.name not in fixed]

    def flatten(value: Any) -> tuple[list[Any], tuple[Any, ...]]:
        constants = [getattr(value, name) for name in fixed]
        return [getattr(value, name) for name in free], (cls, *constants)

    def unflatten(constants: tuple[Any, ...], parts: Any) -> Any:
        return cls(**dict(zip(fixed + free, (*constants[1:], *parts), strict=True)))

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)
    _registered.append(cls)


def _is_foreign_tuple(value: Any) -> bool:
    """A user's named tuple may hold text or choose by its numbers, so it is kept whole."""
    return isinstance(value, tuple) and (callable(value) or hasattr(value, "accrue"))

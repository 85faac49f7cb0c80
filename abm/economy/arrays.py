"""Array conventions shared by NumPy and JAX.

Nodes run down and paths run across: risk is (nodes, paths), a per-node constant is a
(nodes, 1) column, and a per-path amount of money is (paths,). All three broadcast together.
"""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar, dataclass_transform

import numpy as np

Array: TypeAlias = Any
"""A NumPy array, a JAX array or a JAX tracer."""

Matrix: TypeAlias = Any
"""Anything square with `@`: an array or a `Diagonal`."""

T = TypeVar("T")

TRACED_TYPES: list[type] = []


def static(**options: Any) -> Any:
    """Mark a field that selects a formula, so that compiled code may branch on it."""
    return field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def traced(cls: type[T]) -> type[T]:
    """Make a frozen dataclass whose numbers are inputs of compiled code, not constants in it."""
    TRACED_TYPES.append(cls)
    return dataclass(frozen=True, eq=False)(cls)


def same(left: Any, right: Any) -> bool:
    """Equality through nested dataclasses, tuples and arrays."""
    if left is right:
        return True
    if is_dataclass(left) and not isinstance(left, type):
        return type(left) is type(right) and all(
            same(getattr(left, part.name), getattr(right, part.name)) for part in fields(left)
        )
    if isinstance(left, tuple):
        return isinstance(right, tuple) and len(left) == len(right) and all(map(same, left, right))
    return bool(np.array_equal(left, right))


def namespace(*values: Any) -> Any:
    """Return `jax.numpy` if any value belongs to JAX, and `numpy` otherwise."""
    for value in values:
        if not isinstance(value, np.ndarray | np.generic | int | float):
            return value.__array_namespace__()
    return np


def column(values: Any) -> Array:
    return np.asarray(values, dtype=float).reshape(-1, 1)


def read_only(values: Array) -> Array:
    if isinstance(values, np.ndarray):
        values.setflags(write=False)
    return values


def sealed(value: Any) -> Any:
    """A copy with read-only views of its arrays, through nested dataclasses and tuples."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: sealed(getattr(value, f.name)) for f in fields(value)})
    if type(value) is tuple:
        return tuple(map(sealed, value))
    return read_only(value.view()) if isinstance(value, np.ndarray) else value


def at_step(table: Array, step: Array) -> Array:
    """Row `step` of a (steps, nodes) table, as a column."""
    return namespace(step).asarray(table)[step][:, None]


def dot(left: Array, right: Array) -> Array:
    """The inner product over nodes, path by path."""
    if left.shape[1] == 1:
        return left[:, 0] @ right
    return (left * right).sum(axis=0)


def clip(value: Array, low: Array, high: Array) -> Array:
    """Clip with slope one on the limits themselves, so that a search can leave zero effort."""
    xp = namespace(value, low, high)
    return xp.where(value < low, low, xp.where(value > high, high, value))


def is_above(reading: Array, limit: Array) -> Array:
    """A reading that equals its limit must pass, whatever its last bits."""
    return reading > limit + 1e-12 * abs(limit)


def power(base: Array, exponent: Array) -> Array:
    """max(base, 0) ** exponent, with a finite slope at zero."""
    xp = namespace(base, exponent)
    return xp.where(base > 0, xp.where(base > 0, base, 1.0) ** exponent, 0.0)


def root(value: Array) -> Array:
    """`power(value, 0.5)`, several times as quick."""
    xp = namespace(value)
    return xp.where(value > 0, xp.sqrt(xp.where(value > 0, value, 1.0)), 0.0)


@traced
class Diagonal:
    """A diagonal matrix, stored as a column."""

    entries: Array

    def __matmul__(self, other: Array) -> Array:
        return self.entries * other

    @property
    def T(self) -> "Diagonal":
        return self


def square(values: Any) -> Matrix:
    """A matrix from its diagonal or from all its entries."""
    entries = np.asarray(values, dtype=float)
    if entries.ndim == 1:
        return Diagonal(column(entries))
    if np.count_nonzero(entries) == np.count_nonzero(entries.diagonal()):
        return Diagonal(column(entries.diagonal()))
    return entries


def diagonal(matrix: Matrix) -> Array:
    return matrix.entries[:, 0] if isinstance(matrix, Diagonal) else matrix.diagonal()


def dense(matrix: Matrix) -> Array:
    return np.diag(matrix.entries[:, 0]) if isinstance(matrix, Diagonal) else matrix

"""A user's own cost functions, made to work in NumPy and in JAX alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.economy.arrays import Array, namespace, static, traced
from abm.economy.users_code import call, fresh_traces
from abm.errors import InputError


@dataclass(frozen=True)
class CostFunctions:
    """Replacements for any of the paper's four cost functions, for `Scenario.with_costs`.

    Effort and risk are (nodes, paths); time is a number; flow and pay are (paths,). Each function
    returns (paths,) and is written with arithmetic and `jax.numpy`.

    Args:
        manager_running: f_A(time, flow, effort)
        manager_final: h_A(total pay)
        owner_running: f_P(time, risk, flow)
        owner_final: h_P(risk)

    Example:
        >>> cubic = abm.CostFunctions(manager_running=lambda t, flow, e: (e**3).sum(axis=0) / 12)
        >>> scenario = abm.load("one-node").with_costs(cubic)
    """

    manager_running: Callable[[Array, Array, Array], Array] | None = None
    manager_final: Callable[[Array], Array] | None = None
    owner_running: Callable[[Array, Array, Array], Array] | None = None
    owner_final: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not (function is None or callable(function)):
                raise InputError(
                    f"{name} is a {type(function).__name__}. Give a function, or None."
                )


class OwnFunction:
    """A user's function, run by JAX in double precision whoever calls it.

    Nothing is compiled or kept here, so a value that the function closes over is never stale.
    """

    def __init__(self, function: Callable[..., Array]) -> None:
        self.function = function

    def __call__(self, *arguments: Array) -> Array:
        return self._run(self.function, arguments)

    def slope_in_last(self, *arguments: Array) -> Array:
        """The derivative in the last argument, path by path."""
        import jax

        total = jax.grad(lambda *given: self.function(*given).sum(), len(arguments) - 1)
        return self._run(total, arguments)

    def _run(self, function: Callable[..., Array], arguments: tuple[Array, ...]) -> Array:
        import jax

        xp = namespace(*arguments)
        # Only the first of several arguments, time, is the same on every path.
        first = int(len(arguments) > 1)
        per_path = [xp.asarray(value, dtype=float) for value in arguments[first:]]
        paths = np.broadcast_shapes(*(value.shape[-1:] for value in per_path))
        spread = [xp.broadcast_to(value, value.shape[:-1] + paths) for value in per_path]
        with jax.enable_x64(True), fresh_traces.get()():
            return xp.asarray(
                call(xp, function, *map(jax.numpy.asarray, (*arguments[:first], *spread)))
            )


@traced
class OwnUtility:
    """u = -h_A for a user's h_A, inverted by bisection between two amounts of pay."""

    final_cost: OwnFunction = static()
    bracket: tuple[float, float] = (-1e12, 1e12)

    @property
    def lowest_pay(self) -> float:
        return float(self._lowest_pay(np)[0])

    def value(self, pay: Array) -> Array:
        xp = namespace(pay)
        return -self.final_cost(xp.maximum(pay, self._lowest_pay(xp)))

    def _lowest_pay(self, xp: Any) -> Array:
        """0 for a function that is not defined for the least debt."""
        return xp.where(xp.isfinite(self.final_cost(xp.full(1, -1e-9))), -xp.inf, 0.0)

    def inverse(self, value: Array) -> Array:
        xp = namespace(value)
        low = xp.maximum(self.bracket[0], self._lowest_pay(xp)) + xp.zeros_like(value)
        width = self.bracket[1] - low

        def halve(halving: Array, below: Array) -> Array:
            middle = below + width * 0.5 ** (halving + 1.0)
            return xp.where(-self.final_cost(middle) < value, middle, below)

        if xp is np:
            for halving in range(_HALVINGS):
                low = halve(halving, low)
            return low
        import jax

        pay = jax.lax.stop_gradient(jax.lax.fori_loop(0, _HALVINGS, halve, low))
        slope = -self.final_cost.slope_in_last(pay)
        # Bisection has no derivative; the inverse function theorem supplies it.
        return pay + (value - jax.lax.stop_gradient(value)) / xp.where(slope > 0, slope, xp.inf)


_HALVINGS = 100
"""Enough to narrow the bracket to 2e-18."""

"""What a law of motion for risk must state. The game knows it through this interface alone.

Inflow, effort and luck make up a step's *push*, and a law sees only that sum. So effort is a
negative shock under any law, on which the promise, the search and the sampled bound all rest.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from abm.economy.arrays import Array, dot, static, traced
from abm.economy.sparse import Cuts, Sparse, off_diagonal
from abm.errors import InputError


@traced
class Clock:
    horizon: float
    steps: int = static()

    @property
    def dt(self) -> float:
        return self.horizon / self.steps

    @property
    def times(self) -> Array:
        """The start, and the end of each step."""
        return np.linspace(0, self.horizon, self.steps + 1)

    @property
    def midpoints(self) -> Array:
        return (np.arange(self.steps) + 0.5) * self.dt


class Moved(NamedTuple):
    """Risk through one step, each (nodes, paths)."""

    start: Array
    midpoint: Array
    end: Array


@traced
class Dynamics(ABC):
    """A subclass is `traced` too, and its first two methods run in NumPy and in JAX alike."""

    initial_risk: Array
    inflow: Array
    """What is pushed on each node in a unit of time, whatever the state."""

    @abstractmethod
    def advance(self, risk: Array, push: Array, time: Array, dt: float) -> Moved:
        """Take risk through the step that starts at `time`."""

    @abstractmethod
    def invert(self, moved: Moved, time: Array, dt: float) -> Array:
        """The push with which `advance` makes that step."""

    @property
    @abstractmethod
    def rates(self) -> Sparse:
        """The Jacobian of the drift at a usual risk: entry (i, j) is how fast j adds to i. It
        describes the network, and tells the search where to look. No gain or bound rests on it."""

    @property
    def links(self) -> Any:
        """The rates between nodes, as a SciPy array."""
        return off_diagonal(self.rates.csr)

    @property
    def growth(self) -> Array:
        """Each node's own rate, (nodes,)."""
        return self.rates.csr.diagonal()

    def cut(self, cuts: Cuts) -> "Dynamics":
        """The law without some links on some paths. It need only `advance`, in NumPy."""
        raise InputError(f"No link can be cut under {type(self).__name__}.")

    def push(self, effort: Array, shock: Array, dt: float) -> Array:
        return shock - dt * (effort - self.inflow)

    def surprise(
        self, weight: Array, moved: Moved, effort: Array, incidents: Array, time: Array, dt: float
    ) -> Array:
        """weightᵀ (the shock that `effort` would have needed), less its mean: the paper's
        estimator. `incidents` is what they are expected to add in a unit of time."""
        return dot(weight, self.invert(moved, time, dt) - self.push(effort, dt * incidents, dt))

    def pull_back(self, weight: Array, dt: float) -> tuple[Array, Array]:
        """Turn a weight on end-of-step risk into weights on the starting risk and on the push. It
        is the adjoint of a midpoint step at those rates, and so is exact for the linear law."""
        on_push = weight + 0.5 * dt * (self.rates.T @ weight)
        return weight + dt * (self.rates.T @ on_push), on_push

    def forecast_weights(self, final: Array, clock: Clock) -> tuple[Array, Array]:
        """How finalᵀY_T depends on the risk before each step and on its push, (steps, nodes)."""
        on_risk, on_push = np.empty((2, clock.steps, len(final)))
        weight = np.ravel(final)
        for step in reversed(range(clock.steps)):
            weight, on_push[step] = self.pull_back(weight, clock.dt)
            on_risk[step] = weight
        return on_risk, on_push

"""What a law of motion for risk must state. The game knows it through this interface alone.

Effort and noise make up a step's *push*, and a law sees only that sum. So effort is a negative
shock under any law, on which the promise, the search and the sampled bound all rest. The defaults
here are for a law whose push adds to risk, and holds inflow and incidents too.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from abm.economy.arrays import Array, dot, static, traced
from abm.economy.protocols import Dues
from abm.economy.shocks import Luck
from abm.economy.sparse import Cuts, Sparse, off_diagonal
from abm.errors import InputError


@traced
class Clock:
    horizon: float
    steps: int = static()
    unit: str | None = static(default=None)
    """Such as "year", if it is known. It is only for words."""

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
    dues: Dues | None = None
    """Only under a law with deadlines."""


@traced
class Dynamics(ABC):
    """A subclass is `traced` too, and its first two methods run in NumPy and in JAX alike."""

    initial_risk: Array
    inflow: Array
    """What arrives at each node in a unit of time, whatever the state."""

    @abstractmethod
    def advance(self, risk: Array, push: Array, time: Array, dt: float) -> Moved:
        """Take risk through the step that starts at `time`."""

    @abstractmethod
    def invert(self, moved: Moved, time: Array, dt: float) -> Array:
        """The push with which `advance` makes that step."""

    @property
    @abstractmethod
    def rates(self) -> Sparse:
        """Entry (i, j) is how fast j adds to i. It describes the network, and tells the search
        which nodes are neighbours."""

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

    def move(self, risk: Array, effort: Array, luck: Luck, time: Array, dt: float) -> Moved:
        return self.advance(risk, self.push(effort, luck.shock, dt), time, dt)

    def surprise(
        self, weight: Array, moved: Moved, effort: Array, incidents: Array, time: Array, dt: float
    ) -> Array:
        """weightᵀ (the shock that `effort` would have needed), less its mean: the paper's
        estimator. `incidents` is what they are expected to push in a unit of time."""
        return dot(weight, self.invert(moved, time, dt) - self.push(effort, dt * incidents, dt))

    def verifiable(self, risk: Array, time: Array, dt: float) -> Array | None:
        """The most effort that `invert` can tell in the step from `risk`. None if it tells any."""
        return None

    def concealed(self, moved: Moved, reported: Array, hidden: Array, more: Array) -> Moved:
        """The step as it is reported. At its start risk is `reported` plus `hidden`, and `more` is
        the push that is hidden in it."""
        after = hidden + more
        return Moved(reported, moved.midpoint - 0.5 * (hidden + after), moved.end - after)

    def midpoint_after_finding(self, midpoint: Array, end: Array, found: Array) -> Array:
        """One with which `invert` counts the risk that is `found` at the end as pushed."""
        return midpoint

    def midpoint_between(self, start: Array, end: Array, time: float, dt: float) -> Array:
        """That of `advance` between two columns, whatever the push."""
        raise InputError(f"No history can be read under {type(self).__name__}.")

    def midpoints_along(self, risk: Array, dt: float) -> Array:
        """The same for each step of a path, (steps + 1, nodes)."""
        steps = zip(
            dt * np.arange(len(risk) - 1), risk[:-1, :, None], risk[1:, :, None], strict=True
        )
        return np.array([self.midpoint_between(a, b, time, dt)[:, 0] for time, a, b in steps])

    def push_scale(self, risk: Array, horizon: float) -> Array:
        """About the push that would clear a column of usual `risk`."""
        return risk

    def memory(self, effort: Array, clock: Clock) -> Array:
        """For how long a search should take a push to count, at a column of usual `effort`."""
        return clock.horizon

    @property
    def sorts(self) -> dict[str, Array]:
        """Nodes whose efforts are of one order of size, each sort as a column of booleans."""
        return {"nodes": np.ones(self.initial_risk.shape, bool)}


def root_near(guess: Array, size: Array, miss: Callable[[Array], Array]) -> Array:
    """For a `miss` that rises about as its argument does, by the spectral residual method. Not a
    number if there is none."""
    from scipy.optimize import root

    with np.errstate(all="ignore"):
        found = root(
            lambda scaled: miss(size * scaled) / size,
            guess / size,
            method="df-sane",
            options={"ftol": 0.0, "fatol": 1e-13 * len(guess) ** 0.5},
        )
    return size * found.x * (1.0 if found.success else np.nan)

"""The score of a node that nothing spreads to: a scale for its risk, on which effort and noise add.

Under the linear law a step is y' = a y + b (shock + dt (inflow - E)). The score is how far risk
lies below its mean ȳ under compliance, net of growth, x_k = (ȳ_k - y_k) / a^k, so that

    x_(k+1) = x_k + b (dt (E - E*) - shock) / a^(k+1)

In an epidemic the score is x = log(y_0 / y), and dt (E - E*) - shock adds to it between the two
halves of the spread. Each half bends the scale, so tables are carried through it by interpolation.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from abm.bounds.bellman import DEVIATIONS
from abm.economy.arrays import Array
from abm.economy.epidemic import Epidemic
from abm.economy.sparse import Sparse
from abm.economy.world import World

Carry = Callable[[Array], Array]
_BESIDE_INFLOW = 1e-3
"""Of the lowest limit: risk that can grow to no more than this is as good as none, though inflow
may yet take it past that limit."""


def score_for(world: World, node: int, asked: Array) -> "LinearScore | LogScore":
    """`asked` is the node's suggested effort in each step."""
    if isinstance(world.network, Epidemic):
        return LogScore(world, world.network, node, asked)
    return LinearScore(world, node, asked)


def traits_of(world: World) -> tuple[Array, ...]:
    """Columns in which two nodes must agree to have the same score."""
    law = world.network
    more = (law.capacity, law.recovery) if isinstance(law, Epidemic) else ()
    return law.growth[:, None], law.initial_risk, law.inflow, _volatility(world), *more


def _volatility(world: World) -> Array:
    """Noise may be shared: no node's past says anything of another's future."""
    return world.noise.node_volatility(world.network.initial_risk)


class LinearScore:
    def __init__(self, world: World, node: int, asked: Array) -> None:
        law, dt, one = world.linear, world.clock.dt, np.ones((world.nodes, 1))
        a, b = (law.advance(y * one, (1 - y) * one, 0.0, dt).end[node, 0] for y in (1, 0))
        self._growth = a ** np.arange(world.clock.steps + 1)
        self.on_effort = b * dt / self._growth[1:]
        self.deviations = self.on_effort * _volatility(world)[node, 0] / np.sqrt(dt)
        """Both are by step."""
        self._worked = np.append(0.0, np.cumsum(self.on_effort * asked))
        arrived = law.inflow[node, 0] * np.append(0.0, np.cumsum(self.on_effort))
        self._usual = self._growth * (law.initial_risk[node, 0] + arrived - self._worked)

    def of(self, risk: Array, step: int) -> Array:
        return (self._usual[step] - risk) / self._growth[step]

    def risk_at(self, score: Array, step: int) -> Array:
        return self._usual[step] - self._growth[step] * score

    def span(self, edges: Mapping[int, Array]) -> tuple[float, float] | None:
        """The scores that a grid must cover, given the risks at which pay steps, by step. Above the
        last no review can fail, even with all work stopped, so value is level."""
        farthest = max(self.of(risk, step).max(initial=0.0) for step, risk in edges.items())
        reach = self._worked[-1] + DEVIATIONS * np.sqrt(np.sum(self.deviations**2))
        return -reach, farthest + reach

    def pull_backs(self, step: int, scores: Array) -> tuple[Carry, Carry]:
        """For a table of scores: from the step's end to just after its push, and from just before
        that, with the suggested effort counted in, to its start."""
        return (lambda table: table), (lambda table: table)

    def extremes(self, steps: Array, levels: Array) -> tuple[Array, Array]:
        """Of a compliant manager's risk at those steps, if luck is within so many deviations."""
        spread = self._growth[steps] * np.sqrt(np.cumsum(self.deviations**2)[steps - 1])
        usual, reach = self._usual[steps, None], np.outer(spread, levels)
        return usual - reach, usual + reach

    def tails(self, reviews: int) -> int:
        """Luck passes a level z with a chance of at most so many times Φ(-z): the union bound."""
        return 2 * reviews


class LogScore:
    """Its methods are those of `LinearScore`."""

    def __init__(self, world: World, law: Epidemic, node: int, asked: Array) -> None:
        own = ("initial_risk", "inflow", "capacity", "recovery", "variance")
        growth, self._clock = law.growth[node], world.clock
        rows = {name: getattr(law, name)[[node]] for name in own}
        self._law = replace(law, spread=Sparse.of([[growth]]), **rows)
        start, inflow, capacity, _, variance = (row.item() for row in rows.values())
        dt, horizon = world.clock.dt, world.clock.horizon
        self.on_effort = np.full(len(asked), dt)
        self.deviations = np.full(len(asked), np.sqrt(variance * dt))
        self._pushed, self._luck = dt * (asked + variance / 2), np.sqrt(variance * horizon)
        self._rise = growth * horizon + np.log(1 / _BESIDE_INFLOW if inflow else 1.0)
        with np.errstate(over="ignore"):
            unchecked = (
                (start + inflow * horizon) * np.exp(growth * horizon) if start + inflow else 0
            )
        self._ceiling = min(unchecked, max(capacity, start))
        """Risk never passes this, times what luck has multiplied it by over some stretch."""
        self._origin = start

    def of(self, risk: Array, step: int) -> Array:
        return np.log(self._origin / np.maximum(risk, 1e-300 * self._origin))

    def risk_at(self, score: Array, step: int) -> Array:
        return self._origin * np.exp(-score)

    def span(self, edges: Mapping[int, Array]) -> tuple[float, float] | None:
        """A node that starts below the grid starts at its end. None if a limit is not above zero,
        since pay is then level nowhere."""
        lowest = min(risk.min(initial=self._ceiling or 1.0) for risk in edges.values())
        reach = DEVIATIONS * self._luck
        # Pay may rise with risk, whose mean comes from luck of one deviation squared.
        above, below = reach + self._luck**2, reach + self._rise + self._pushed.max()
        if not (lowest > 0 and np.isfinite(self._ceiling) and above + below < 500):
            return None
        least = lowest * np.exp(-below)
        self._origin = max(self._origin, least)
        return float(self.of(max(self._ceiling, lowest), 0) - above), float(self.of(least, 0))

    def pull_backs(self, step: int, scores: Array) -> tuple[Carry, Carry]:
        risk, dt = self.risk_at(scores, step)[None], self._clock.dt
        first, second = (self.of(self._law.spreading(risk, 0.0, dt, half)[0], 0) for half in (0, 1))
        return (
            lambda table: np.interp(second, scores, table),
            lambda table: np.interp(first + self._pushed[step], scores, table),
        )

    def extremes(self, steps: Array, levels: Array) -> tuple[Array, Array]:
        """Luck is the furthest that Brownian motion strays, so any stretch has twice that."""
        with np.errstate(over="ignore"):
            highest = self._ceiling * np.exp(2 * self._luck * levels) + np.zeros((len(steps), 1))
        return np.zeros_like(highest), highest

    def tails(self, reviews: int) -> int:
        """By the reflection principle."""
        return 4

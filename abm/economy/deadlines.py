"""An epidemic in which a node with a deadline d has two stocks of findings, fresh and overdue.

    dF = [p - (1 / d + recovery + E_F) F] dt + σ_F F dB + incidents
    dO = [F / d - (recovery + E_O) O] dt + σ_O O dB

Each stock is a node of the world, and a link of rate 1 / d joins the two. A finding is settled when
it leaves F, late if it ages and in time if not. At a steady E_F the late share is 1 / (1 + E_F d).
Noise raises its mean by about σ² / (period (E_F + 1 / d)²) of itself, or lowers it where there is
next to no effort. The true law counts what falls due and hands that to the contract, since a share
worked out from risk alone would be wrong wherever beliefs are.

Meeting a deadline takes a closing rate far above 1 / dt, for which the epidemic's split step would
be useless: no finding could close in less than half a step. So this step is an exponential
integrator (Cox and Matthews, 2002). With a = p dt + incidents arriving evenly, v = σ² dt, and
x = (recovery + p / C) dt + v / 2 - push,

    end = Y e^(-x) + a φ₁(x)       mean = Y φ₁(x) + a φ₂(x)
    φ₁ = (1 - e^(-x)) / x          φ₂ = (1 - φ₁) / x

Without noise or links that is exact for F at any rate. The pressure p is that of the step's mean,
by fixed-point iteration. Noise that is spread evenly lowers the mean of what stays for a share u of
the step by u (1 - u) v / 2. Both φ are raised by that, with 1 / √(36 + x²) for the mean u (1 - u).
"""

from collections.abc import Mapping, Sequence

import numpy as np

from abm.economy.arrays import Array, namespace, static, traced
from abm.economy.dynamics import Clock, Dynamics, Moved
from abm.economy.epidemic import Epidemic
from abm.economy.protocols import Dues
from abm.economy.sparse import Cuts
from abm.errors import InputError

CROSSED = " / "
"""Between the parts of a node's name, where it has one from each of several columns."""
_SMALL = 1e-2
"""Below it, φ₂ comes from its series."""


class Stocks(tuple[str, ...]):
    """The names of a world with deadlines: the nodes, and then the overdue stocks."""

    deadlines: dict[int, float]
    """By the place of each node that has one."""
    overdue: dict[int, int]
    """Likewise, the place of its overdue stock."""


def stocks_of(nodes: Sequence[str], deadlines: Mapping[int, float]) -> tuple[str, ...]:
    if not deadlines:
        return tuple(nodes)
    names = Stocks([*nodes, *(f"{nodes[node]} (overdue)" for node in deadlines)])
    names.deadlines = dict(deadlines)
    names.overdue = {node: len(nodes) + rank for rank, node in enumerate(deadlines)}
    return names


def overdue_places(names: Sequence[str]) -> dict[int, int]:
    return names.overdue if isinstance(names, Stocks) else {}


def without_overdue(names: Sequence[str]) -> Sequence[str]:
    return names[: len(names) - len(overdue_places(names))]


def homes_of(names: Sequence[str]) -> list[int]:
    """For each stock, the place of its node."""
    return [*range(len(without_overdue(names))), *overdue_places(names)]


def called(name: str, nodes: Sequence[str]) -> list[str]:
    """The node of that name, or else those of which it names a part, as High does of web / High."""
    return [name] if name in nodes else [one for one in nodes if name in one.split(CROSSED)]


@traced
class Deadlines(Epidemic):
    """Ageing is part of `recovery` and of `spread`. The midpoint is the epidemic's, which tells the
    push; it is not the risk at that time."""

    ageing: Array = None
    """1 / d on each fresh stock, and 0 elsewhere."""
    passes: int = static(default=2)
    """Two carry fresh findings to overdue. Other links take a third, for second order."""

    def advance(
        self, risk: Array, push: Array, time: Array, dt: float, jumps: Array = None
    ) -> Moved:
        xp, mean, variance = namespace(risk, push), risk, dt * self.variance
        for _ in range(self.passes):
            arriving = dt * self._pressure(time, mean)
            x = arriving / self.capacity + dt * self.recovery + 0.5 * variance - push
            arriving = arriving if jumps is None else arriving + jumps
            # A negative shock takes what is there.
            start = xp.maximum(risk + xp.minimum(arriving, 0.0), 0.0)
            arriving, (kept, first, second) = xp.maximum(arriving, 0.0), _weights(x, variance)
            mean = start * first + arriving * second
        end = start * kept + arriving * first
        half = xp.exp(0.5 * push - 0.25 * variance)
        dues = Dues(dt * self.ageing * mean, (self.ageing > 0) * (start + arriving - end))
        return Moved(risk, self.spreading(risk, time, dt, 0) * half, end, dues)

    def memory(self, effort: Array, clock: Clock) -> Array:
        return np.maximum(1 / np.maximum(effort + self.recovery, 1 / clock.horizon), clock.dt)

    @property
    def sorts(self) -> dict[str, Array]:
        return {"fresh findings": self.ageing > 0, "the rest": self.ageing == 0}

    def cut(self, cuts: Cuts) -> Dynamics:
        raise InputError(
            "No link can be cut in a model with network.deadline, where each leaves two stocks. "
            "Leave it out from the start, with network.cut."
        )

    def midpoint_between(self, start: Array, end: Array, time: float, dt: float) -> Array:
        raise InputError(
            "With network.deadline, counts of findings do not show the luck that this contract "
            "pays on. Settle a contract with a fee, such as a service level."
        )


def _weights(x: Array, variance: Array) -> tuple[Array, Array, Array]:
    xp, is_small = namespace(x), abs(x) < _SMALL
    kept, inverse = xp.exp(-x), 1 / xp.where(is_small, 1.0, x)
    series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x / 720)))
    first = xp.where(is_small, 1 - x * series, (1 - kept) * inverse)
    second = xp.where(is_small, series, (1 - first) * inverse)
    lift = 1 + 0.5 * variance / xp.sqrt(36 + x * x)
    return kept, lift * first, lift * second

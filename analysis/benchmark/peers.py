"""dY = (A Y - E) dt + dB in other libraries, in float64, each set up for speed.

All take Euler steps unless told otherwise, with a given effort, and keep no account of pay or cost.
Each builder returns a function that draws noise and gives final risk, (nodes, paths).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import mesa
import numpy as np
import sdeint
from jax.experimental.sparse import BCSR

Run = Callable[[], Any]


class Equation(NamedTuple):
    spread: Any
    """A, as a SciPy CSR array."""
    start: Any
    effort: Any
    """(steps, nodes), over a horizon of one."""


class Outbreak(NamedTuple):
    """dY = [(1 - Y / capacity) A Y - (recovery + E) Y] dt + volatility Y dB, in its place."""

    capacity: float
    recovery: float
    volatility: float


class PlainNode(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: mesa.Model, risk: float, effort: list[float]) -> None:
        super().__init__(model)
        self.risk, self.effort = risk, effort
        self.sources: list[tuple[PlainNode, float]] = []

    def decide(self, step: int, dt: float) -> None:
        inflow = sum(weight * source.risk for source, weight in self.sources)
        self.change = dt * (inflow - self.effort[step]) + self.random.gauss(0.0, dt**0.5)

    def move(self) -> None:
        self.risk += self.change


def plain_mesa(equation: Equation) -> Run:
    """One path, with one agent and one number for each node."""
    spread, start, effort = equation
    model = mesa.Model(rng=0)
    nodes = [PlainNode(model, *own) for own in zip(start.tolist(), effort.T.tolist(), strict=True)]
    entries = spread.tocoo()
    for target, source, weight in zip(*entries.coords, entries.data.tolist(), strict=True):
        nodes[target].sources.append((nodes[source], weight))

    def run() -> Any:
        for node, risk in zip(nodes, start.tolist(), strict=True):
            node.risk = risk
        for step in range(len(effort)):
            model.agents.do("decide", step, 1 / len(effort))
            model.agents.do("move")
        return np.array([[node.risk] for node in nodes])

    return run


def with_sdeint(equation: Equation) -> Run:
    """One path. sdeint takes the noise as a dense matrix, even where it is diagonal."""
    spread, start, effort = equation
    steps, identity, random = len(effort), np.eye(len(start)), np.random.default_rng(0)
    times = np.linspace(0, 1, steps + 1)

    def drift(risk: Any, time: float) -> Any:
        return spread @ risk - effort[round(time * steps)]

    def run() -> Any:
        path = sdeint.itoEuler(drift, lambda *_: identity, start, times, generator=random)
        return path[-1][:, None]

    return run


class _Increments(diffrax.AbstractTerm):  # type: ignore[type-arg]
    """Diagonal noise, without the overhead of a general control term."""

    path: diffrax.UnsafeBrownianPath
    outbreak: Outbreak | None

    def vf(self, t: Any, y: Any, args: Any) -> Any:
        return self.outbreak.volatility * y if self.outbreak else 1.0

    def contr(self, t0: Any, t1: Any, **kwargs: Any) -> Any:
        return self.path.evaluate(t0, t1)

    def prod(self, vf: Any, control: Any) -> Any:
        return vf * control


def with_diffrax(
    equation: Equation, paths: int, outbreak: Outbreak | None = None, *, midpoint: bool = False
) -> Run:
    """All paths in one state, a sparse product, and the quickest Brownian path and adjoint. The
    `midpoint` rule is riskpact's own scheme for linear risk, and so is as accurate."""
    steps, solver = len(equation.effort), diffrax.Midpoint() if midpoint else diffrax.Euler()

    @jax.jit
    def solve(spread: BCSR, start: Any, effort: Any, key: Any) -> Any:
        def drift(time: Any, risk: Any, _: Any) -> Any:
            made = effort[(time * steps + 0.25).astype(int)][:, None]
            if outbreak is None:
                return spread @ risk - made
            room = 1 - risk / outbreak.capacity
            return room * (spread @ risk) - (outbreak.recovery + made) * risk

        risk = start[:, None] + jnp.zeros(paths)
        noise = _Increments(diffrax.UnsafeBrownianPath(risk.shape, key), outbreak)
        terms: Any = diffrax.MultiTerm(diffrax.ODETerm(drift), noise)
        return diffrax.diffeqsolve(
            terms, solver, 0.0, 1.0, 1 / steps, risk, adjoint=diffrax.ForwardMode()
        ).ys[0]

    with jax.enable_x64(True):
        spread = BCSR.from_scipy_sparse(equation.spread)  # type: ignore[no-untyped-call]
        inputs = (spread, jnp.asarray(equation.start), jnp.asarray(equation.effort))

    def run() -> Any:
        with jax.enable_x64(True):
            return np.asarray(solve(*inputs, jax.random.key(0)))

    return run

"""Linear loss and constant noise, with risk aversion or limits on pay: one state for any N.

The owner's value is KᵀY + v(t, w), where w is the promise and v(T, w) the pay that keeps it:

    r v = v_t + min over E, p of { -KᵀE + price · p + (r w + f_A) v_w + ½ |Σᵀζ|² v_ww }

The mesh is fixed in the promise's position between the two sides of its corridor. Each implicit
time step improves the policy and evaluates it on a monotone stencil: central differences, with
just enough added diffusion that no weight is negative. Two meshes give the error estimate.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from abm.contracts.corridor import Corridor
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import always_implementing, implementing
from abm.contracts.solution import Solution
from abm.economy.arrays import Array, at_step, dot, root, traced
from abm.economy.dynamics import Clock
from abm.economy.game import within_limits
from abm.economy.interpolation import along_even_grid
from abm.economy.protocols import State, Terms
from abm.economy.world import World
from abm.engine import progress
from abm.solvers.first_best import first_best_rule
from abm.solvers.flow import cheapest_flow, flow_price, flow_relief
from abm.solvers.forecast import mean_risk
from abm.solvers.promise_range import corridor_for, first_best_span, least_opening, pay_for
from abm.solvers.shadow import ShadowPrice, grid_prices
from abm.solvers.tradeoff import Tradeoff

_TABLE_ENTRIES = 1024
_PROHIBITIVE = 1e30
"""A slope or curvature at which no effort, or no effort that carries risk, is worth asking for."""


@always_implementing
@traced
class ValueRule:
    """Terms from the tabulated slope and curvature of v, and the tabulated flow pay."""

    tradeoff: Tradeoff
    corridor: Corridor
    prices: Array
    tables: Array
    """(rows in time, entries, 3), evenly spaced in `_stretched` position."""

    def __call__(self, world: World, state: State) -> Terms:
        row = state.xp.asarray(self.tables)[_rows(state.step, world.clock.steps, len(self.tables))]
        slope, curvature, flow = along_even_grid(_stretched(self.corridor.position(state)), row)
        effort = self.tradeoff.effort(world, at_step(self.prices, state.step), slope, curvature)
        return implementing(world, state.time, effort, flow if self.corridor.max_flow else 0.0)


def _stretched(position: Array) -> Array:
    """Magnifies both ends of [0, 1], where v bends most."""
    return 0.5 * (1 + root(position) - root(1 - position))


def _rows(step: Array, steps: int, rows: int) -> Array:
    """The solver's step that holds the middle of a step of the game."""
    return ((2 * step + 1) * rows) // (2 * steps)


class _Pass(NamedTuple):
    """One backward pass: its tables by step, and its figures at the best opening promise."""

    world: World
    slope: Array
    curvature: Array
    flow: Array
    bands: Array
    position: float
    opening: float
    cost: float
    pay: float


def solve_hjb(world: World, shadow: ShadowPrice, max_flow: float) -> Solution | None:
    """None where the effort box binds in a way that the one-state reduction does not cover."""
    guide = first_best_rule(world, max_flow)
    corridor = corridor_for(world, guide, max_flow)
    assert corridor is not None
    tradeoff = Tradeoff.of(world)
    cells, steps = _resolution(world, shadow)
    mesh = _mesh(corridor, *first_best_span(world, guide), cells)
    coarse = _backward(world, shadow, tradeoff, corridor, mesh[::2], steps // 2)
    fine = _backward(world, shadow, tradeoff, corridor, mesh, steps)
    effort, final_mass, missed = _mean_effort(fine, shadow, tradeoff, mesh)
    if missed > 0.01:
        return None

    risk = [
        mean_risk(coarse.world, _mean_effort(coarse, shadow, tradeoff, mesh[::2])[0])[-1],
        mean_risk(fine.world, effort)[-1],
    ]
    first = [np.interp([fine.position], mesh, table[0]) for table in (fine.slope, fine.curvature)]
    first_effort = tradeoff.effort(world, shadow(0.0), *first)
    prices = grid_prices(world).values.T
    count, even = min(world.clock.steps, steps), np.linspace(0, 1, _TABLE_ENTRIES)
    tables = [
        [
            np.interp(even, _stretched(mesh), table[row])
            for table in (fine.slope, fine.curvature, fine.flow)
        ]
        for row in _rows(np.arange(count), count, steps)
    ]
    rule = ValueRule(tradeoff, corridor, prices, np.ascontiguousarray(np.swapaxes(tables, 1, 2)))
    final_pay = pay_for(world, corridor.low[-1] + mesh * (corridor.high - corridor.low)[-1])
    opening = float(np.clip(fine.opening, corridor.low[0], corridor.high[0]))
    return Solution(
        contract=PromiseContract(world, rule, opening, corridor=corridor),
        method="one-state HJB equation",
        # Both errors are of first order, so Richardson extrapolation removes the leading term.
        owner_cost=shadow.idle_loss() + 2 * fine.cost - coarse.cost,
        error=abs(fine.cost - coarse.cost),
        mean_pay=float(within_limits(world, 2 * fine.pay - coarse.pay)),
        initial_effort=first_effort[:, 0],
        initial_sensitivity=world.manager.marginal_cost(0.0, 0.0, first_effort)[:, 0],
        final_risk=2 * risk[1] - risk[0],
        mean_effort=effort[_rows(np.arange(world.clock.steps), world.clock.steps, steps)],
        negative_pay_share=float(final_mass @ (final_pay < 0)),
    )


def _resolution(world: World, shadow: ShadowPrice) -> tuple[int, int]:
    """Cells and steps: more steps where K or the discount changes much, fewer for many nodes."""
    horizon = world.clock.horizon
    first, last = shadow(np.array([0.0, horizon])).max(axis=0)
    change = world.owner.discount * horizon + np.log(max(first / last, 1.0) if last > 0 else 1.0)
    cells = 800 if world.nodes <= 32 else 300
    return cells, 2 * int(cells / 2 * np.clip(change / 3, 1, 4))


def _mesh(corridor: Corridor, start: float, bill: float, deviation: float, cells: int) -> Array:
    """Positions in [0, 1], dense along the first-best path and towards either side."""
    low, width = corridor.low[-1], corridor.high[-1] - corridor.low[-1]
    begin, end = np.clip((np.array([start, start + bill]) - low) / width, 0, 1)
    scale = max(min(deviation, bill), 0.05 * bill, 1e-4 * width) / width
    position = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 20001))
    off_path = np.maximum(np.maximum(begin - position, position - end), 0)
    # A side is refined as far as the path comes close to it.
    near_low, near_high = scale / (scale + begin), scale / (scale + 1 - end)
    density = 1 / (scale + off_path)
    density += 0.3 * near_low / (0.05 * scale + position) + 0.3 * near_high / (
        1e-3 * scale + 1 - position
    )
    mass = np.concatenate(
        [[0.0], np.cumsum(0.5 * (density[1:] + density[:-1]) * np.diff(position))]
    )
    return np.interp(np.linspace(0, mass[-1], cells + 1), mass, position)


def _backward(
    world: World, shadow: ShadowPrice, tradeoff: Tradeoff, ends: Corridor, mesh: Array, steps: int
) -> _Pass:
    world = replace(world, clock=Clock(world.clock.horizon, steps))
    manager, dt, max_flow = world.manager, world.clock.dt, ends.max_flow
    corridor = Corridor.ending_in(world, ends.low[-1], ends.high[-1], max_flow)
    widths, half_discount = corridor.high - corridor.low, np.exp(-0.5 * manager.discount * dt)
    value = pay = pay_for(world, corridor.low[-1] + mesh * widths[-1])
    slopes, curvatures, flows = np.empty((3, steps, len(mesh)))
    bands = np.empty((steps, 3, len(mesh)))
    for step in reversed(range(steps)):
        progress.report("Solving for the contract", 1 - step / steps)
        time, width = world.clock.midpoints[step], 0.5 * (widths[step] + widths[step + 1])
        price, later = shadow(time), half_discount * value
        value = later
        for _ in range(2 if world.nodes <= 32 else 1):
            slope, curvature = _derivatives(value, mesh * width)
            flow = cheapest_flow(world, time, slope, max_flow)
            flow[0], flow[-1], curvature[0], slope[-1] = 0.0, max_flow, _PROHIBITIVE, _PROHIBITIVE
            effort = tradeoff.effort(world, price, slope, curvature)
            drift = (
                manager.exertion(effort)
                - flow_relief(world, time, flow)
                + mesh * flow_relief(world, time, max_flow)
            )
            variance = world.noise.variance(manager.marginal_cost(time, flow, effort), None)
            bands[step] = _monotone_bands(mesh * width, dt * drift, 0.5 * dt * variance)
            running = flow_price(world, time) * flow - dot(price, effort)
            value = solve_banded((1, 1), bands[step], later + dt * running, check_finite=False)
        value = half_discount * value
        paid_early = 0.0 if manager.counts_in_money else dt * flow
        pay = solve_banded((1, 1), bands[step], pay - paid_early, check_finite=False)
        slopes[step], curvatures[step], flows[step] = slope, curvature, flow

    # Participation is an inequality: open wherever above the reservation is cheapest.
    least = np.clip((least_opening(world) - corridor.low[0]) / widths[0], 0, 1)
    spline = CubicSpline(mesh, value)
    position = least
    cheapest = np.where(mesh > least, value, np.inf).argmin()
    if value[cheapest] < min(spline(least), np.interp(least, mesh, value)):
        nearby = np.linspace(
            max(least, mesh[max(cheapest - 1, 0)]), mesh[min(cheapest + 1, len(mesh) - 1)], 201
        )
        position = nearby[spline(nearby).argmin()]
    opening = least_opening(world) + (position - least) * widths[0]
    return _Pass(
        world,
        slopes,
        curvatures,
        flows,
        bands,
        position,
        opening,
        float(spline(position)),
        float(np.interp(position, mesh, pay)),
    )


def _derivatives(value: Array, points: Array) -> tuple[Array, Array]:
    gaps = np.diff(points)
    chords = np.diff(value) / gaps
    spans = gaps[1:] + gaps[:-1]
    slope = np.concatenate(
        [chords[:1], (chords[1:] * gaps[:-1] + chords[:-1] * gaps[1:]) / spans, chords[-1:]]
    )
    # The owner could always randomise the promise, so the true value is convex.
    return slope, np.pad(np.maximum(2 * np.diff(chords) / spans, 0.0), 1)


def _monotone_bands(points: Array, drift: Array, diffusion: Array) -> Array:
    """I - L in banded form, where L is the generator of a chain that moves one point at a time."""
    gaps = np.diff(points)
    below, above, inner = gaps[:-1], gaps[1:], drift[1:-1]
    spread = np.maximum(2 * diffusion[1:-1], np.maximum(inner * above, -inner * below))
    up = np.concatenate(
        [
            [max(drift[0], 0.0) / gaps[0]],
            (spread + inner * below) / (above * (below + above)),
            [0.0],
        ]
    )
    down = np.concatenate([[0.0], (spread - inner * above) / (below * (below + above)), [0.0]])
    return np.array([-np.roll(up, 1), 1 + up + down, -np.roll(down, -1)])


def _mean_effort(
    solved: _Pass, shadow: ShadowPrice, tradeoff: Tradeoff, mesh: Array
) -> tuple[Array, Array, float]:
    """By the forward equation: mean effort, final distribution, and how often the box binds."""
    world = solved.world
    index = np.interp(solved.position, mesh, np.arange(len(mesh)))
    mass = np.maximum(1 - np.abs(np.arange(len(mesh)) - index), 0.0)
    effort, missed = np.empty((world.clock.steps, world.nodes)), 0.0
    for step, (upper, middle, lower) in enumerate(solved.bands):
        before = mass
        mass = solve_banded((1, 1), np.array([np.roll(lower, 1), middle, np.roll(upper, -1)]), mass)
        during = 0.5 * (before + mass)
        likely = during > 1e-9
        state = (
            shadow(world.clock.midpoints[step]),
            solved.slope[step, likely],
            solved.curvature[step, likely],
        )
        effort[step] = tradeoff.effort(world, *state) @ during[likely]
        missed += tradeoff.misses_box(world, *state) @ during[likely] / world.clock.steps
    return effort, mass, missed

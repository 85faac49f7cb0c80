"""Linear loss and constant noise, with risk aversion or limits on pay: one state for any N.

The owner's value is KᵀY + v(t, w), where w is the promise and v(T, w) the pay that keeps it. It
solves the Hamilton-Jacobi-Bellman equation

    r v = v_t + min over E, p of { -KᵀE + price · p + (r w + f_A) v_w + ½ |Σᵀζ|² v_ww }

The mesh is fixed in the promise's position between the two sides of its corridor, which removes
the term r w v_w. Time steps are implicit Euler steps of a monotone scheme (`mesh`), each solved by
policy iteration (`howard`). The scheme is of first order, so with a second pass half as fine

    cost = 2 fine - coarse   (Richardson extrapolation),        error = |fine - coarse|.

Errors of time and of the mesh can cancel in that difference. So a third pass, a quarter as fine,
gives a second extrapolation, and the error is at least a third of the gap between the two.

Mean effort comes from the transposed scheme, which is the Kolmogorov forward equation.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from abm.checks.rounding import rounded_into
from abm.contracts.corridor import Corridor
from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import always_implementing, implementing
from abm.economy.arrays import Array, at_step, dot, root, traced
from abm.economy.dynamics import Clock
from abm.economy.interpolation import along_even_grid
from abm.economy.prices import grid_prices
from abm.economy.protocols import State, Terms
from abm.economy.world import World
from abm.engine import progress
from abm.solvers.costate import Costate
from abm.solvers.first_best import first_best_rule
from abm.solvers.flow import cheapest_flow, flow_price, flow_relief
from abm.solvers.forecast import mean_risk
from abm.solvers.howard import Choice, implicit_step
from abm.solvers.mesh import derivatives, graded_mesh, implicit_bands, rates
from abm.solvers.promise_range import corridor_for, first_best_span, least_opening, pay_for
from abm.solvers.tradeoff import Tradeoff

_TABLE_ENTRIES = 1024
"""More than the finest mesh has points, so that the contract's table loses little."""
_CELLS, _CELLS_FOR_MANY_NODES, _MANY_NODES = 800, 300, 32
"""The first gives an error near 1e-4 of the cost. Work grows with nodes × cells²."""
_MOST_MISSED = 0.01
"""The share of the time for which clipping to the effort box may stand in for the optimum."""
_ROUNDING = 1e-13
"""What one step may lose, as a share of the largest pay."""
_UNLIKELY = 1e-9
"""Points of less probability than this are left out of mean effort, to save time."""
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
    unconverged: float
    """What policy iteration left above its tolerance, summed over the steps."""


def solve_hjb(world: World, costate: Costate, max_flow: float) -> Solution | None:
    """None where the effort box binds in a way that the one-state reduction does not cover."""
    guide = first_best_rule(world, max_flow)
    corridor = corridor_for(world, guide, max_flow)
    assert corridor is not None
    tradeoff = Tradeoff.of(world)
    cells, steps = _resolution(world, costate)
    start, bill, deviation = first_best_span(world, guide)
    low, width = corridor.low[-1], corridor.high[-1] - corridor.low[-1]
    mesh = graded_mesh((start - low) / width, bill / width, deviation / width, cells)
    rough = _backward(world, costate, tradeoff, corridor, mesh[::4], steps // 4)
    coarse = _backward(world, costate, tradeoff, corridor, mesh[::2], steps // 2)
    fine = _backward(world, costate, tradeoff, corridor, mesh, steps)
    effort, final_mass, missed = _mean_effort(fine, costate, tradeoff, mesh)
    if missed > _MOST_MISSED:
        return None

    risk = [
        mean_risk(coarse.world, _mean_effort(coarse, costate, tradeoff, mesh[::2])[0])[-1],
        mean_risk(fine.world, effort)[-1],
    ]
    first = [np.interp([fine.position], mesh, table[0]) for table in (fine.slope, fine.curvature)]
    first_effort = tradeoff.effort(world, costate(0.0), *first)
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
    final_pay = pay_for(world, low + mesh * width)
    # The game's own grid has slightly other limits than the solver's.
    opening = float(np.clip(fine.opening, corridor.low[0], corridor.high[0]))
    change, earlier_change = fine.cost - coarse.cost, coarse.cost - rough.cost
    mesh_error = max(abs(change), abs(2 * change - earlier_change) / 3)
    faults: list[str] = []
    rounding = steps * _ROUNDING * np.abs(final_pay).max()
    mean_pay = rounded_into(
        2 * fine.pay - coarse.pay,
        abs(fine.pay - coarse.pay) + rounding,
        "Mean final pay",
        faults,
        world.manager.pay_floor,
        world.owner.pay_cap,
    )
    return Solution(
        contract=PromiseContract(world, rule, opening, corridor=corridor),
        method="one-state HJB equation",
        owner_cost=costate.idle_loss() + 2 * fine.cost - coarse.cost,
        error=mesh_error + 2 * fine.unconverged + coarse.unconverged + rounding,
        mean_pay=mean_pay,
        initial_effort=first_effort[:, 0],
        initial_sensitivity=world.manager.marginal_cost(0.0, 0.0, first_effort)[:, 0],
        final_risk=2 * risk[1] - risk[0],
        mean_effort=effort[_rows(np.arange(world.clock.steps), world.clock.steps, steps)],
        negative_pay_share=float(final_mass @ (final_pay < 0)),
        warnings=(*faults,),
    )


def _resolution(world: World, costate: Costate) -> tuple[int, int]:
    """Cells and steps: more steps where K or the discount changes much, fewer for many nodes."""
    horizon = world.clock.horizon
    first, last = costate(np.array([0.0, horizon])).max(axis=0)
    change = world.owner.discount * horizon + np.log(max(first / last, 1.0) if last > 0 else 1.0)
    cells = _CELLS if world.nodes <= _MANY_NODES else _CELLS_FOR_MANY_NODES
    # A step for each cell serves a change of up to e³; the cap of four bounds the time.
    return cells, 2 * int(cells / 2 * np.clip(change / 3, 1, 4))


def _backward(
    world: World, costate: Costate, tradeoff: Tradeoff, ends: Corridor, mesh: Array, steps: int
) -> _Pass:
    world = replace(world, clock=Clock(world.clock.horizon, steps))
    manager, dt, max_flow = world.manager, world.clock.dt, ends.max_flow
    corridor = Corridor.ending_in(world, ends.low[-1], ends.high[-1], max_flow)
    widths, half_discount = corridor.high - corridor.low, np.exp(-0.5 * manager.discount * dt)
    value = pay = pay_for(world, corridor.low[-1] + mesh * widths[-1])
    slopes, curvatures, flows = np.empty((3, steps, len(mesh)))
    bands = np.empty((steps, 3, len(mesh)))
    unconverged, change = 0.0, np.zeros_like(mesh)
    for step in reversed(range(steps)):
        progress.report("Solving for the contract", 1 - step / steps)
        time, width = world.clock.midpoints[step], 0.5 * (widths[step] + widths[step + 1])
        propose = partial(_proposal, world, tradeoff, time, costate(time), mesh, width, max_flow)
        later = half_discount * value
        value, choice, left = implicit_step(later, later + change, propose)
        change = value - later
        value, unconverged = half_discount * value, unconverged + left
        bands[step] = implicit_bands(choice.up, choice.down)
        paid_early = 0.0 if manager.counts_in_money else dt * choice.flow
        pay = solve_banded((1, 1), bands[step], pay - paid_early, check_finite=False)
        slopes[step], curvatures[step], flows[step] = choice[:3]

    # Participation is an inequality: open wherever above the reservation is cheapest.
    least = np.clip((least_opening(world) - corridor.low[0]) / widths[0], 0, 1)
    spline = CubicSpline(mesh, value)
    position = least
    above = np.where(mesh > least, value, np.inf)
    cheapest = above.argmin()
    if above[cheapest] < min(spline(least), np.interp(least, mesh, value)):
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
        unconverged,
    )


def _proposal(
    world: World,
    tradeoff: Tradeoff,
    time: float,
    price: Array,
    mesh: Array,
    width: float,
    max_flow: float,
    value: Array,
) -> Choice:
    """The minimiser of the Hamiltonian at the derivatives of `value`."""
    manager, dt = world.manager, world.clock.dt
    slope, curvature = derivatives(value, mesh * width)
    flow = cheapest_flow(world, time, slope, max_flow)
    # The promise may not leave: it bears no noise at the bottom, and asks no effort at the top.
    flow[0], flow[-1], curvature[0], slope[-1] = 0.0, max_flow, _PROHIBITIVE, _PROHIBITIVE
    effort = tradeoff.effort(world, price, slope, curvature)
    drift = (
        manager.exertion(effort)
        - flow_relief(world, time, flow)
        + mesh * flow_relief(world, time, max_flow)
    )
    variance = world.noise.variance(manager.marginal_cost(time, flow, effort), None)
    cost = dt * (flow_price(world, time) * flow - dot(price, effort))
    return Choice(
        slope, curvature, flow, cost, *rates(mesh * width, dt * drift, 0.5 * dt * variance)
    )


def _mean_effort(
    solved: _Pass, costate: Costate, tradeoff: Tradeoff, mesh: Array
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
        likely = during > _UNLIKELY
        state = (
            costate(world.clock.midpoints[step]),
            solved.slope[step, likely],
            solved.curvature[step, likely],
        )
        effort[step] = tradeoff.effort(world, *state) @ during[likely]
        missed += tradeoff.misses_box(world, *state) @ during[likely] / world.clock.steps
    return effort, mass, missed

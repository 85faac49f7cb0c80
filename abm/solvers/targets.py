"""The effort that meets a target. Any feasible effort is induced by ζ = its marginal cost.

A final risk is met at least cost by the best effort for a terminal loss of ρ_T + μ. The multipliers
μ, one for each named node, maximise the concave dual

    D(μ) = Σ_k w_k min_E [ f(E) - K_k(μ)ᵀE ] + e^(-rT) μᵀ(final risk without effort - target)

whose gradient is e^(-rT) times the miss. L-BFGS finds them, and Newton-Krylov polishes. That is on
the game's grid, so that play meets the target. For continuous time the grid's target is shifted by
what is missed there, until nothing is (defect correction).

A schedule of risk is met step by step, since a step is linear in its effort.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from abm.checks.wording import shown
from abm.economy.arrays import Array, column, diagonal
from abm.economy.prices import efficient_effort, grid_prices
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.target import FREE, Target
from abm.solvers.costate import Costate
from abm.solvers.forecast import forecast, mean_risk

_MISS, _AIM = 1e-6, 1e-9
"""Shares of the risks at stake: within which a target counts as met, and which a solve aims for."""
_NEAR = 1e-2
"""The same, from which Newton's method is worth trying."""
_DIVERGED = 1e9
"""Multipliers that would move risk by so many times its size chase a target out of reach."""
_CORRECTIONS = 8
_MOST_SUSPECTS, _LARGEST_PROGRAM = 20, 200_000
"""Nodes whose range is worked out when a target is missed, and entries of the program for it."""


class Course(NamedTuple):
    """Effort that is fixed in advance."""

    effort: Array
    """In the game, (steps, nodes)."""
    at: Callable[[Array], Array]
    """In continuous time: from times to (nodes, times)."""
    jumps: Array = ()
    """The times at which that may jump."""
    warnings: tuple[str, ...] = ()


def steady(world: World, effort: Array) -> Course:
    table = np.tile(effort, (world.clock.steps, 1))
    return Course(table, lambda times: column(effort) + np.zeros(np.size(times)))


def course_to(world: World, target: Target) -> Course:
    """For a final risk or a schedule, in a world with linear loss and quadratic effort cost."""
    if target.final_risk is not None:
        return _Aim(world, target).course()
    is_free = ((target.effort == FREE) & (target.risk == FREE))[0]
    tracked = stepped(world, _tracking(world, target))
    if not is_free.any():
        return tracked
    costate = Costate(world)

    def at(times: Array) -> Array:
        best = world.manager.best_effort(costate(times))
        return np.where(is_free[:, None], best, tracked.at(times))

    return tracked._replace(at=at)


def stepped(world: World, effort: Array) -> Course:
    starts = world.clock.times[1:-1]
    jumps = starts[~np.isclose(effort[1:], effort[:-1], rtol=1e-12, atol=0).all(axis=1)]

    def at(times: Array) -> Array:
        return effort[np.searchsorted(starts, np.atleast_1d(times), side="right")].T

    return Course(effort, at, jumps)


def _tracking(world: World, target: Target) -> Array:
    """A node with a risk to follow gets the effort that this takes, and a free one its best."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    effort = np.where(target.effort == FREE, efficient_effort(world), target.effort)
    if not (led := np.flatnonzero(target.risk[0] != FREE)).size:
        return effort
    dt, law, limit = world.clock.dt, world.linear, world.manager.max_effort[led, 0]
    effect = (dt * (eye_array(world.nodes) + 0.5 * dt * law.spread.csr)).tocsr()[led][:, led]
    solver, own, risk = splu(effect.tocsc()), effect.diagonal(), law.initial_risk

    def landing(made: Array) -> Array:
        return law.advance(risk, law.push(column(made), dt * world.noise.drift, dt), 0.0, dt).end

    for step, wanted in enumerate(target.risk[:, led]):
        effort[step, led] = 0.0
        idle = landing(effort[step])[led, 0]
        needed = solver.solve(idle - wanted)
        effort[step, led] = made = np.clip(needed, 0.0, limit)
        for at in np.flatnonzero(own * abs(needed - made) > _MISS * abs(idle).max())[:1]:
            highest = wanted[at] + own[at] * needed[at]
            raise InputError(
                f"{target.key} asks for a risk of {wanted[at]:g} at {shown(target.names[led[at]])} "
                f"at t = {(step + 1) * dt:g}, which is out of reach. From where the schedule has "
                f"led, {_in_reach(highest - own[at] * limit[at], highest)}"
            )
        risk = landing(effort[step])
    return effort


class _Aim:
    def __init__(self, world: World, target: Target) -> None:
        self._world, self._target = world, target
        self._named = named = np.flatnonzero(target.final_risk != FREE)
        clock, rate = world.clock, world.owner.discount
        self._idle = mean_risk(world, np.zeros((clock.steps, 1)))[-1, named]
        self._size = np.abs([target.final_risk[named], world.network.initial_risk[named, 0]]).max()
        self._size = max(self._size, 1e-4 * np.abs(self._idle).max()) or 1.0
        # How far a node's own multiplier would move it if there were no links or limits.
        growth = np.outer(2 * world.network.growth[named] - rate, clock.horizon - clock.midpoints)
        self._reach = clock.dt * np.exp(growth).sum(axis=1)
        self._reach /= diagonal(world.manager.effort_cost)[named]

    def course(self) -> Course:
        wanted = self._target.final_risk[self._named]
        multipliers, miss = self._solved(wanted, np.zeros(len(wanted)))
        if not self._is_met(miss):
            raise self._refusal(miss)
        effort, shifted = efficient_effort(self._priced(multipliers)), wanted
        for _ in range(_CORRECTIONS):
            at = self._continuous(multipliers)
            reached = forecast(self._world, lambda time, at=at: (at(time), np.zeros(1)))  # type: ignore[misc]
            missed = reached.final_risk[self._named] - wanted
            if self._is_met(missed):
                return Course(effort, at)
            shifted = shifted - missed
            multipliers, miss = self._solved(shifted, multipliers)
            if not self._is_met(miss):
                break
        # At the very edge of reach, or on a coarse grid: the game's own effort is priced instead.
        return stepped(self._world, effort)

    def _is_met(self, miss: Array) -> bool:
        return bool(np.abs(miss).max() <= _MISS * self._size)

    def _priced(self, multipliers: Array) -> World:
        loss = self._world.owner.terminal_loss.copy()
        loss[self._named, 0] += multipliers
        return replace(self._world, owner=replace(self._world.owner, terminal_loss=loss))

    def _continuous(self, multipliers: Array) -> Callable[[Array], Array]:
        costate = Costate(self._priced(multipliers))
        return lambda times: self._world.manager.best_effort(costate(times))

    def _solved(self, wanted: Array, start: Array) -> tuple[Array, Array]:
        """The multipliers, and by how much they miss."""
        from scipy.optimize import minimize, root

        discount = np.exp(-self._world.owner.discount * self._world.clock.horizon)
        unit = self._size / np.sqrt(self._reach * self._reach.min())
        money = discount * self._size**2 / self._reach.min()

        @cache
        def tried(scaled: tuple[float, ...]) -> tuple[float, Array]:
            multipliers = unit * scaled
            world = self._priced(multipliers)
            prices, effort = grid_prices(world), efficient_effort(world)
            net = world.manager.exertion(effort.T) - (prices.values * effort.T).sum(axis=0)
            dual = prices.weights @ net + discount * multipliers @ (self._idle - wanted)
            return dual, mean_risk(world, effort)[-1, self._named] - wanted

        def cost(scaled: Array) -> tuple[float, Array]:
            dual, miss = tried(tuple(scaled))
            return -dual / money, -discount * unit * miss / money

        def miss(scaled: Array) -> Array:
            return tried(tuple(scaled))[1]

        def stop(scaled: Array) -> None:
            if np.abs(scaled).max() > _DIVERGED:
                raise StopIteration

        limits = {"ftol": 0.0, "gtol": _AIM, "maxfun": 5000, "maxcor": 30}
        with np.errstate(all="ignore"):
            best = minimize(
                cost, start / unit, jac=True, method="L-BFGS-B", callback=stop, options=limits
            ).x
            if 10 * _AIM < np.abs(miss(best)).max() / self._size < _NEAR:
                with suppress(ValueError):
                    limits = {"fatol": _AIM * self._size, "maxiter": 10}
                    polished = root(miss, best, method="krylov", options=limits).x
                    best = min(best, polished, key=lambda scaled: np.abs(miss(scaled)).max())
            return unit * best, miss(best)

    def _refusal(self, miss: Array) -> InputError:
        target, worst = self._target, np.argsort(-np.nan_to_num(np.abs(miss), nan=np.inf))
        beyond = target.final_risk[self._named] - self._idle
        suspects = [*np.flatnonzero(beyond > 0)[:_MOST_SUSPECTS], *worst[:_MOST_SUSPECTS]]
        for is_joint in (False, True):
            for at in suspects:
                node, (low, high) = self._named[at], self._range(at, is_joint)
                if not low <= target.final_risk[node] <= high:
                    return InputError(
                        f"{target.key} = {target.final_risk[node]:g} at {shown(target.names[node])}"
                        f" is out of reach: {'with the other targets met, ' * is_joint}"
                        f"{_in_reach(low, high)}"
                    )
        node, (low, high) = self._named[worst[0]], self._range(worst[0], False)
        return InputError(
            f"No effort was found that meets all of {target.key} together. Leave some nodes free, "
            f"such as {shown(target.names[node])}. By itself, {_in_reach(low, high)}"
        )

    def _range(self, at: int, is_joint: bool) -> tuple[float, float]:
        """Of one node's final risk, by itself or beside the other targets (a linear program)."""
        from scipy.optimize import linprog

        world, effect = self._world, self._effect(at)
        limits = np.tile(world.manager.max_effort[:, 0], world.clock.steps)
        removed = [effect[side] @ limits[side] for side in (effect > 0, effect < 0)]
        others = np.delete(np.arange(len(self._named)), at)
        if is_joint and 0 < len(others) * len(effect) <= _LARGEST_PROGRAM:
            held: dict[str, Any] = {"bounds": np.column_stack([0 * effect, limits])}
            held["A_eq"] = np.array([self._effect(other) for other in others.tolist()])
            held["b_eq"] = (self._idle - self._target.final_risk[self._named])[others]
            for side, sign in enumerate((-1, 1)):
                if (found := linprog(sign * effect, **held)).success:
                    removed[side] = sign * found.fun
        return self._idle[at] - removed[0], self._idle[at] - removed[1]

    def _effect(self, at: int) -> Array:
        """What each step's effort on each node takes off a named node's final risk."""
        clock, final = self._world.clock, np.arange(self._world.nodes) == self._named[at]
        return clock.dt * self._world.linear.forecast_weights(1.0 * final, clock)[1].ravel()


def _in_reach(low: float, high: float) -> str:
    span = f"from {low:.6g} to {high:.6g}" if np.isfinite(low) else f"up to {high:.6g}"
    return (
        f"its expected risk can be anything {span}. Choose a value in that range"
        f"{', or raise manager.max_effort' * bool(np.isfinite(low))}."
    )

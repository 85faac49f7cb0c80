"""The manager's exact best response when pay depends on one number, by dynamic programming.

Each step adds to the `score` a Gaussian shock and a shift m, bought at the least effort cost that
achieves it; so the state is the score alone, for any N. Bellman's equation is

    V_k(x) = max over shifts m of  E V_(k+1)(x + m + s_k Z) - cost_k(m),     V_n = worth of pay

It is solved by backward induction, with the step of `bellman`. The bound is V_0(0) less the same
recursion's value with m = 0.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from abm.bounds.bellman import DEVIATIONS, Offers, best_shift, cost_of, smoothed
from abm.bounds.score import Score
from abm.checks.rounding import rounded_into
from abm.economy.game import step_weights
from abm.economy.world import World
from abm.engine import progress

_POINTS_PER_DEVIATION, _FEWEST_POINTS, _MOST_POINTS = 16, 4096, 32768
"""Interpolating on 1/16 of a deviation adds under 0.1% to a step's variance. The most points
keep a bound within seconds."""
_FORESIGHT_POINTS = 2**18
"""One maximum over these replaces all the steps, so they can be many."""
_LUCK = np.linspace(-DEVIATIONS, DEVIATIONS, 225)
"""Where luck is that small, a sixteenth of its deviation is far below the tolerance."""


def greatest_gain(world: World, problem: Score, faults: list[str]) -> float | None:
    """The gain on a fine grid, plus its distance from the gain on one half as fine.

    None if a higher score can be worth less, which the choice of shifts does not allow for.
    """
    offers = Offers(world.manager, step_weights(world), problem.effort, problem.on_effort)
    spread = DEVIATIONS * float(np.sqrt(np.sum(problem.deviations**2)))
    low = min(offers.total(np.zeros(1))[0][0], 0.0) - spread
    high = _highest_useful_score(offers, problem, low, spread) + spread
    if not high > low:
        return float(-offers.total(np.zeros(1))[1][0])
    if np.any(
        np.diff(problem.worth(np.linspace(low, high, 1001)))
        < -1e-12 * np.abs(problem.worth(np.array([low, high]))).max()
    ):
        return None
    typical = np.median(problem.deviations)
    if 0.5 * typical * _MOST_POINTS < high - low:
        return _gain_with_foresight(offers, problem, high, faults)
    points = np.clip(_POINTS_PER_DEVIATION * (high - low) / typical, _FEWEST_POINTS, _MOST_POINTS)
    coarse, fine = (
        _gain_on_grid(offers, problem, low, high, (high - low) / count, faults)
        for count in (points / 2, points)
    )
    return fine + abs(fine - coarse)


def _highest_useful_score(offers: Offers, problem: Score, low: float, spread: float) -> float:
    """A shift beyond which effort costs more than pay could ever rise."""
    prices = np.geomspace(1e-9, 1e6, 64)
    if (rise := np.ptp(problem.worth(np.array([low, spread - low])))) > 0:
        prices = prices * rise / (spread - 2 * low)
    shifts, costs = offers.total(prices)
    with np.errstate(over="ignore", invalid="ignore"):
        # The margin lets the next price, with its greater shift, count at this one's cost.
        best_case = problem.worth(np.append(shifts[1:], shifts[-1]) + spread) - problem.worth(
            np.array([-spread])
        )
    pays = np.flatnonzero(best_case > costs)
    return float(max(shifts[min(pays[-1] + 1, len(shifts) - 1)], 0.0)) if len(pays) else 0.0


def _gain_with_foresight(offers: Offers, problem: Score, high: float, faults: list[str]) -> float:
    """For shocks too small for the grid: the gain of a manager who knows them all beforehand.

    That is more than any policy gains, and tends to the best gain as the shocks vanish. It is an
    information relaxation: E max over m of [worth(m + s Z) - cost(m)] - E worth(s Z).
    """
    rise = np.ptp(problem.worth(np.array([-high, high]))) / high if high else 0.0
    prices = np.append(0.0, (rise or 1.0) * np.geomspace(1e-9, 1e6, 64))
    shifts, _ = offers.total(prices)
    top = prices[min(np.searchsorted(shifts, min(high, shifts[-1])) + 1, len(prices) - 1)]
    prices = top * np.union1d(np.linspace(0, 1, 200), np.geomspace(1e-6, 1, 100))
    shifts, costs = offers.total(prices)
    fine = np.linspace(shifts[0], min(high, shifts[-1]), _FORESIGHT_POINTS)
    cost = cost_of(fine, prices, shifts, costs)
    # Each shift is charged as the one below it, so that a step in pay between them is not missed.
    cost = np.append(cost[0], cost[:-1])
    deviation = np.sqrt(np.sum(problem.deviations**2))
    # More luck is never worse, so counting each cell of luck at its top cannot err low.
    luck, cell = np.unique(deviation * _LUCK, return_inverse=True)
    tops = np.array([np.max(problem.worth(fine + z) - cost) for z in luck])[cell]
    best = np.diff(ndtr(_LUCK[:-1]), prepend=0.0, append=1.0) @ tops
    honest = problem.worth(deviation * ndtri((np.arange(2**16) + 0.5) / 2**16)).mean()
    # The error of the cost between two prices, and of rounding.
    error = 1e-3 * abs(costs[0]) + 1e-12 * abs(honest)
    return rounded_into(best - honest, error, "The bound on the gain", faults, low=0.0)


def _gain_on_grid(
    offers: Offers, problem: Score, low: float, high: float, gap: float, faults: list[str]
) -> float:
    below = int(np.ceil(-low / gap))
    scores = gap * np.arange(-below, np.ceil(high / gap) + 2)
    # Each point stands for its cell, so that a step in pay need not fall on a point.
    within_cell = gap * (np.arange(16)[:, None] - 7.5) / 16
    best = complying = problem.worth((scores + within_cell).ravel()).reshape(16, -1).mean(axis=0)
    steps = len(problem.deviations)
    for step in reversed(range(steps)):
        progress.report("Bounding the gain", 1 - step / steps)
        best, complying = (
            smoothed(value, problem.deviations[step] / gap) for value in (best, complying)
        )
        best = best_shift(offers, step, scores, best)[0]
    gain, rounding = best[below] - complying[below], 1e-12 * np.abs(complying).max()
    return rounded_into(gain, rounding, "The bound on the gain", faults, low=0.0)

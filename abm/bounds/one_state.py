"""The manager's exact best response when pay depends on one number, by dynamic programming.

Each step adds to the `score` a Gaussian shock and a shift m, bought at the least effort cost that
achieves it; so the state is the score alone, for any N. Bellman's equation is

    V_k(x) = max over shifts m of  E V_(k+1)(x + m + s_k Z) - cost_k(m),     V_n = worth of pay

It is solved by backward induction, with the step of `bellman`. The bound is V_0(0) less the same
recursion's value with m = 0.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from abm.bounds.bellman import DEVIATIONS, Offers, best_shift, cost_of, cost_table, smoothed
from abm.bounds.score import Score
from abm.bounds.tails import lost_in_the_tail, mean_worth
from abm.checks.rounding import rounded_into
from abm.economy.arrays import Array
from abm.economy.payoffs import step_weights
from abm.economy.world import World
from abm.engine import progress

_POINTS_PER_DEVIATION, _FEWEST_POINTS, _MOST_POINTS = 16, 4096, 32768
"""Interpolating on 1/16 of a deviation adds under 0.1% to a step's variance. The most points
keep a bound within seconds."""
_FORESIGHT_POINTS = 2**18
"""One maximum over these replaces all the steps, so they can be many."""
_LUCK = np.linspace(-DEVIATIONS, DEVIATIONS, 225)
"""Where luck is that small, a sixteenth of its deviation is far below the tolerance."""
_DECADES = 10.0 ** np.arange(-40, 41)
_WITHIN_DECADES = np.delete(10.0 ** np.linspace(-3, 0, 13), np.s_[::4])


def greatest_gain(world: World, problem: Score, faults: list[str]) -> float | None:
    """The gain on a fine grid, plus its distance from the gain on one half as fine.

    None if a higher score can be worth less, which the choice of shifts does not allow for.
    Infinite if the worth of bad luck overflows.
    """
    offers = Offers(world.manager, step_weights(world), problem.effort, problem.on_effort)
    deviation = float(np.sqrt(np.sum(problem.deviations**2)))
    spread = DEVIATIONS * deviation
    low = min(offers.total(np.zeros(1))[0][0], 0.0) - spread
    high = _highest_useful_score(offers, problem, spread) + spread
    if not high > low:
        return float(-offers.total(np.zeros(1))[1][0])
    if np.any(
        np.diff(problem.worth(np.linspace(low, high, 1001)))
        < -1e-12 * np.abs(problem.worth(np.array([low, high]))).max()
    ):
        return None
    # A path that touches the edge is half as likely to end beyond it.
    tail = 2 * lost_in_the_tail(lambda luck: problem.worth(deviation * luck))
    if not np.isfinite(tail):
        return np.inf
    typical = np.median(problem.deviations)
    if 0.5 * typical * _MOST_POINTS < high - low:
        return _gain_with_foresight(offers, problem, high, faults) + tail
    points = np.clip(_POINTS_PER_DEVIATION * (high - low) / typical, _FEWEST_POINTS, _MOST_POINTS)
    coarse, fine = (
        _gain_on_grid(offers, problem, low, high, (high - low) / count, faults)
        for count in (points / 2, points)
    )
    return fine + abs(fine - coarse) + tail


def _highest_useful_score(offers: Offers, problem: Score, spread: float) -> float:
    """A shift beyond which effort costs more than pay could ever rise."""

    def pays(shifts: Array, costs: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            # The margin lets the next price, with its greater shift, count at this one's cost.
            best_case = problem.worth(np.append(shifts[1:], shifts[-1]) + spread)
            return best_case - problem.worth(np.array([-spread])) > costs

    return max(_first_beyond(offers, pays)[1], 0.0)


def _first_beyond(offers: Offers, is_short: Callable[[Array, Array], Array]) -> tuple[float, float]:
    """The price after the last that `is_short` by its shift and cost, and its shift. The scan is by
    decades and then more finely, so that the units of money and risk do not matter."""
    table = np.vstack([_DECADES, offers.total(_DECADES)])

    def first() -> Array:
        last = np.flatnonzero(is_short(*table[1:])).max(initial=-1)
        return table[:, min(last + 1, table.shape[1] - 1)]

    finer = first()[0] * _WITHIN_DECADES
    table = np.hstack([table, np.vstack([finer, offers.total(finer)])])
    table = table[:, table[0].argsort()]
    price, shift, _ = first()
    return float(price), float(shift)


def _gain_with_foresight(offers: Offers, problem: Score, high: float, faults: list[str]) -> float:
    """For shocks too small for the grid: the gain of a manager who knows them all beforehand.

    That is more than any policy gains, and tends to the best gain as the shocks vanish. It is an
    information relaxation: E max over m of [worth(m + s Z) - cost(m)] - E worth(s Z).
    """
    reach = min(high, offers.total(_DECADES[-1:])[0][0])
    top = 2 * _first_beyond(offers, lambda shifts, _: shifts < reach)[0]
    prices = top * np.union1d(np.linspace(0, 1, 200), np.geomspace(1e-6, 1, 100))
    prices, shifts, costs = cost_table(offers.total, prices)
    fine = np.linspace(shifts[0], min(high, shifts[-1]), _FORESIGHT_POINTS)
    cost = cost_of(fine, prices, shifts, costs)
    # Each shift is charged as the one below it, so that a step in pay between them is not missed.
    cost = np.append(cost[0], cost[:-1])
    deviation = np.sqrt(np.sum(problem.deviations**2))
    # More luck is never worse, so counting each cell of luck at its top cannot err low.
    luck, cell = np.unique(deviation * _LUCK, return_inverse=True)
    tops = np.array([np.max(problem.worth(fine + z) - cost) for z in luck])[cell]
    best = np.diff(ndtr(_LUCK[:-1]), prepend=0.0, append=1.0) @ tops
    honest = mean_worth(lambda luck: problem.worth(deviation * luck))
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

"""The manager's exact best response when pay depends on one number, by dynamic programming.

Each step adds to the `score` a Gaussian shock and a shift m, bought at the least effort cost that
achieves it; so the state is the score alone, for any N. Bellman's equation is

    V_k(x) = max over shifts m of  E V_(k+1)(x + m + s_k Z) - cost_k(m),     V_n = worth of pay

It is solved by backward induction on an even grid, and the expectation is a convolution. Shifts are
indexed by their price λ = cost_k'(m), at which effort is argmax λ a_kᵀE - w_k f(E). The bound is
V_0(0) less the same recursion's value with m = 0.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from abm.bounds.score import Score
from abm.checks.rounding import rounded_into
from abm.economy.arrays import Array, dot
from abm.economy.game import step_weights
from abm.economy.world import World
from abm.engine import progress

_DEVIATIONS = 7.0
"""How far the grid and the kernel reach. The normal tail beyond holds 1e-12."""
_POINTS_PER_DEVIATION, _FEWEST_POINTS, _MOST_POINTS = 16, 4096, 32768
"""Interpolating on 1/16 of a deviation adds under 0.1% to a step's variance. The most points
keep a bound within seconds."""
_FORESIGHT_POINTS = 2**18
"""One maximum over these replaces all the steps, so they can be many."""
_LUCK = np.linspace(-_DEVIATIONS, _DEVIATIONS, 225)
"""Where luck is that small, a sixteenth of its deviation is far below the tolerance."""
_PRICES = np.union1d(np.linspace(0, 1, 25), np.geomspace(1e-3, 1, 24))
"""Prices at which a shift is costed, as shares of the steepest slope of the value."""


def greatest_gain(world: World, problem: Score, faults: list[str]) -> float | None:
    """The gain on a fine grid, plus its distance from the gain on one half as fine.

    None if a higher score can be worth less, which the choice of shifts does not allow for.
    """
    offers = _Offers(world, problem)
    spread = _DEVIATIONS * float(np.sqrt(np.sum(problem.deviations**2)))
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


class _Offers:
    """For a price per unit of score: the shift that the manager would buy, and its extra cost."""

    def __init__(self, world: World, problem: Score) -> None:
        self._manager, self._problem, self._weights = world.manager, problem, step_weights(world)

    def in_step(self, step: int, prices: Array) -> tuple[Array, Array]:
        on_effort, asked = (
            self._problem.on_effort[step, :, None],
            self._problem.effort[step, :, None],
        )
        effort = self._manager.best_effort(on_effort / self._weights[step] * prices)
        extra = self._manager.exertion(effort) - self._manager.exertion(asked)
        return dot(on_effort, effort - asked), self._weights[step] * extra

    def total(self, prices: Array) -> Array:
        return np.sum([self.in_step(step, prices) for step in range(len(self._weights))], axis=0)


def _highest_useful_score(offers: _Offers, problem: Score, low: float, spread: float) -> float:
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


def _gain_with_foresight(offers: _Offers, problem: Score, high: float, faults: list[str]) -> float:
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
    cost = _cost_of(fine, prices, shifts, costs)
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
    offers: _Offers, problem: Score, low: float, high: float, gap: float, faults: list[str]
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
            _smoothed(value, problem.deviations[step] / gap) for value in (best, complying)
        )
        best = _best_shift(offers, step, scores, best)
    gain, rounding = best[below] - complying[below], 1e-12 * np.abs(complying).max()
    return rounded_into(gain, rounding, "The bound on the gain", faults, low=0.0)


def _smoothed(value: Array, deviation: float) -> Array:
    """The mean after a Gaussian shock, with the deviation in grid points."""
    if deviation < 1e-3:
        return value
    reach = int(_DEVIATIONS * deviation) + 1
    if deviation < 0.8:
        # A sampled Gaussian this narrow has the wrong variance; these three points have it right.
        reach, kernel = 1, np.array([0.5, 1 / deviation**2 - 1, 0.5])
    else:
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    padded = np.pad(value, reach, mode="reflect", reflect_type="odd")
    # A transform's rounding is relative to the largest value, which CARA utility makes vast.
    if reach <= 500:
        return np.convolve(padded, kernel / kernel.sum(), mode="valid")
    from scipy.signal import fftconvolve

    return fftconvolve(padded, kernel / kernel.sum(), mode="valid")


def _best_shift(offers: _Offers, step: int, scores: Array, value: Array) -> Array:
    """max over m of value(x + m) - cost(m), at each score x.

    The best point of the grid to land on gives the right hill. A damped fixed-point iteration on
    the first-order condition, cost'(m) = value'(x + m), then climbs it between the points.
    Complying, m = 0, and the least and the greatest shift are always candidates.
    """
    gap = scores[1] - scores[0]
    slope = np.maximum(np.gradient(value, gap), 0.0)
    prices = _PRICES * slope.max()
    # By a step in pay, or under CARA utility, the steepest slope says little of the others.
    for usual in (np.quantile(slope, 0.75), slope.mean()):
        if slope.max() > 100 * usual > 0:
            prices = np.union1d(prices, np.geomspace(1e-3 * usual, slope.max(), 64))
    shifts, costs = offers.in_step(step, prices)
    moves = gap * np.arange(1 - len(scores), len(scores))
    within = np.clip(moves, shifts[0], shifts[-1])
    # Beyond the shifts on offer the cost is steep and finite, which keeps it convex.
    table = _cost_of(within, prices, shifts, costs) + 2 * prices[-1] * np.abs(moves - within)
    chosen = np.clip(scores[_best_landings(value, table)] - scores, shifts[0], shifts[-1])
    best = np.maximum(
        value, np.interp(scores + chosen, scores, value) - _cost_of(chosen, prices, shifts, costs)
    )
    for end in (0, -1):
        best = np.maximum(best, np.interp(scores + shifts[end], scores, value) - costs[end])
    for _ in range(3):
        price = np.interp(scores + chosen, scores, slope)
        shift = np.interp(price, prices, shifts)
        cost = _cost_of(shift, prices, shifts, costs)
        best = np.maximum(best, np.interp(scores + shift, scores, value) - cost)
        chosen = 0.3 * chosen + 0.7 * shift
    return best


def _cost_of(shift: Array, prices: Array, shifts: Array, costs: Array) -> Array:
    """Between two known shifts: the parabola through their costs, with the first one's price as its
    slope. That is exact off the box's edges, and where effort reaches its limit."""
    index = np.clip(np.searchsorted(shifts, shift) - 1, 0, len(shifts) - 2)
    width, beyond = np.diff(shifts), shift - shifts[index]
    bend = (np.diff(costs) - prices[:-1] * width) / np.where(width > 0, width, np.inf) ** 2
    return costs[index] + beyond * (prices[index] + bend[index] * beyond)


def _best_landings(value: Array, cost: Array) -> Array:
    """For each point i, the j that maximises value[j] - cost[j - i], with `cost` centred on 0.

    With a convex cost, j never falls as i rises. So each point is searched only between the answers
    for two others, halving their distance in each round (monotone divide and conquer).
    """
    last = len(value) - 1
    landings = np.empty(last + 1, int)
    landings[[0, last]] = np.argmax(value - cost[last:]), np.argmax(value - cost[: last + 1])
    for half in 2 ** np.arange(int(np.log2(last - 1)), -1, -1):
        points = np.arange(half, last, 2 * half)
        low, high = np.sort([landings[points - half], landings[np.minimum(points + half, last)]], 0)
        counts = high - low + 1
        starts = np.cumsum(counts) - counts
        tried = np.repeat(low - starts, counts) + np.arange(counts.sum())
        worth = value[tried] - cost[tried + np.repeat(last - points, counts)]
        is_best = worth == np.repeat(np.maximum.reduceat(worth, starts), counts)
        landings[points] = np.maximum.reduceat(np.where(is_best, tried, 0), starts)
    return landings

"""One step of Bellman's equation for a state x that effort shifts and a Gaussian shock blurs:

    V_k(x) = max over shifts m of  E V_(k+1)(x + m + s_k Z) - cost_k(m)

The grid is even, so the expectation is a convolution. A shift is a_kᵀ(E - E*), and shifts are
indexed by their price λ = cost_k'(m), at which effort is argmax λ a_kᵀE - w_k f(E).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from abm.economy.arrays import Array, dot
from abm.economy.costs import ManagerCosts

DEVIATIONS = 7.0
"""How far a grid and the kernel reach. The normal tail beyond holds 1e-12."""
_PRICES = np.union1d(np.linspace(0, 1, 25), np.geomspace(1e-3, 1, 24))
"""Prices at which a shift is costed, as shares of the steepest slope of the value."""
_SMOOTH = 1e-5
"""The share by which a cost may stray from its parabola."""
_MOST_SPLITS, _SPLIT_AT_ONCE = 12, 16
_WIDE, _LEAST_PRICE = 4.0, 1e-280
"""Prices further apart than this ratio are split in their logarithm, however often that takes."""


class Offers(NamedTuple):
    """For a price per unit of x: the shift that the manager would buy, and its extra cost."""

    manager: ManagerCosts
    weights: Array
    """w, (steps,)"""
    asked: Array
    """E*, (steps, nodes)"""
    on_effort: Array
    """a, (steps, nodes)"""

    def in_step(self, step: int, prices: Array) -> tuple[Array, Array]:
        on_effort, asked = self.on_effort[step, :, None], self.asked[step, :, None]
        effort = self.manager.best_effort(on_effort / self.weights[step] * prices)
        extra = self.manager.exertion(effort) - self.manager.exertion(asked)
        return dot(on_effort, effort - asked), self.weights[step] * extra

    def total(self, prices: Array) -> Array:
        return np.sum([self.in_step(step, prices) for step in range(len(self.weights))], axis=0)


def smoothed(value: Array, deviation: float) -> Array:
    """The mean after a Gaussian shock, with the deviation in grid points."""
    if deviation < 1e-3:
        return value
    reach = int(DEVIATIONS * deviation) + 1
    if deviation < 0.8:
        # A sampled Gaussian this narrow has the wrong variance; these three points have it right.
        reach, kernel = 1, np.array([0.5, 1 / deviation**2 - 1, 0.5])
    else:
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    padded = np.pad(value, reach, mode="reflect", reflect_type="odd")
    # A transform's rounding is relative to the largest value, which CARA utility makes vast.
    if reach <= 500 or np.abs(value).max() > 100 * np.median(np.abs(value)):
        return np.convolve(padded, kernel / kernel.sum(), mode="valid")
    from scipy.signal import fftconvolve

    return fftconvolve(padded, kernel / kernel.sum(), mode="valid")


def best_shift(offers: Offers, step: int, scores: Array, value: Array) -> tuple[Array, Array]:
    """max over m of value(x + m) - cost(m), and that m, at each score x.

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
    prices, shifts, costs = cost_table(partial(offers.in_step, step), prices)
    moves = gap * np.arange(1 - len(scores), len(scores))
    within = np.clip(moves, shifts[0], shifts[-1])
    # Beyond the shifts on offer the cost is steep and finite, which keeps it convex.
    table = cost_of(within, prices, shifts, costs) + 2 * prices[-1] * np.abs(moves - within)
    chosen = np.clip(scores[_best_landings(value, table)] - scores, shifts[0], shifts[-1])
    tried = [np.zeros_like(scores), chosen, *(np.full_like(scores, shifts[end]) for end in (0, -1))]
    spent = [0.0, cost_of(chosen, prices, shifts, costs), costs[0], costs[-1]]
    for _ in range(3):
        shift = np.interp(np.interp(scores + chosen, scores, slope), prices, shifts)
        tried.append(shift)
        spent.append(cost_of(shift, prices, shifts, costs))
        chosen = 0.3 * chosen + 0.7 * shift
    worth = np.array(
        [np.interp(scores + m, scores, value) - cost for m, cost in zip(tried, spent, strict=True)]
    )
    return worth.max(axis=0), np.choose(worth.argmax(axis=0), tried)


def cost_table(offer: Callable[[Array], Any], prices: Array) -> Array:
    """Prices, shifts and costs. A parabola's rise is its mean slope times its width. Where the cost
    strays from that, some node's effort meets a limit between two prices, so more are put there."""
    table, splits = np.vstack([prices, *offer(prices)]), 0
    while splits < _MOST_SPLITS:
        prices, shifts, costs = table
        stray = np.abs(np.diff(costs) - (prices[1:] + prices[:-1]) / 2 * np.diff(shifts))
        # Rounding in the shifts is multiplied by the price.
        rounding = 1e-12 * prices[1:] * np.abs(shifts[[0, -1]]).max() + 1e-300
        excess = stray / (_SMOOTH * (np.abs(costs[1:]) + abs(costs[0])) + rounding)
        worst = np.argsort(-excess)[:_SPLIT_AT_ONCE]
        low, high = prices[:-1], prices[1:]
        if (is_wide := (excess > 1) & (high > _WIDE * low + _LEAST_PRICE)).any():
            more = np.geomspace(np.where(low > 0, low, 1e-12 * high)[is_wide], high[is_wide], 5)
        elif len(rough := worst[excess[worst] > 1]):
            more, splits = np.linspace(low[rough], high[rough], 5), splits + 1
        else:
            break
        more = more[1:-1].ravel()
        table = np.hstack([table, np.vstack([more, *offer(more)])])
        table = table[:, table[0].argsort()]
    return table


def cost_of(shift: Array, prices: Array, shifts: Array, costs: Array) -> Array:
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

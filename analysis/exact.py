"""One node under a clause of its own, solved by dynamic programming. It uses nothing of riskpact.

On the game's grid a step is y' = a y + b (σ √dt Z - dt E), with a = 1 + g dt + ½ (g dt)² and
b = 1 + ½ g dt. With m the count of failed reviews, and U what is paid in the step plus V_(k+1),

    V_k(y, m) = max over E ≥ 0 of   E U_k(y', m) - w_k ½ R E²

The expectation is a convolution on an even grid, read between its points by a cubic spline. Effort
is the best of a scan, refined by a parabola. A step in pay is averaged over the cell that holds it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

Array = Any
GAP = 0.04
RISKS = np.arange(-20, 36, GAP)
_EFFORTS = np.append(np.linspace(0, 12, 25), np.geomspace(12.5, 120, 40))


@dataclass(frozen=True)
class Node:
    """Its horizon is 1. Credits and bonuses count in final pay, without interest."""

    steps: int = 24
    discount: float = 0.05
    growth: float = 0.5
    effort_cost: float = 1.5
    volatility: float = 2.0
    initial_risk: float = 5.0

    reviews: int = 12
    limit: float = np.inf
    credit: float = 0.0
    most_credits: float = np.inf
    bonus: float = 0.0
    """Lost at the third failure, or with `in_a_row` at the third in a row."""
    in_a_row: bool = False

    liability: float = 0.0
    """For each unit of final risk up to `liable_to`."""
    liable_to: float = np.inf
    prize: float = 0.0
    """For a final risk below `prize_below`."""
    prize_below: float = 0.0

    @property
    def counts(self) -> int:
        """How many values of m can matter."""
        capped = int(self.most_credits) + 1 if np.isfinite(self.most_credits) else 1
        return max(capped, 4 if self.bonus else 1)

    @cached_property
    def weights(self) -> Array:
        return np.exp(-self.discount * (np.arange(self.steps) + 0.5) / self.steps) / self.steps

    @property
    def carry(self) -> tuple[float, float]:
        """a and b."""
        growth = self.growth / self.steps
        return 1 + growth + growth**2 / 2, 1 + growth / 2

    def linear_effort(self) -> Array:
        """The best effort at each step if the liability had no end and there were no other term."""
        a, b = self.carry
        effect = b * a ** np.arange(self.steps)[::-1] / self.steps
        return np.exp(-self.discount) * self.liability * effect / (self.weights * self.effort_cost)

    def solve(self, effort: Array = None) -> tuple[float, Array]:
        """The value at the start, and effort as (steps, counts, risks): the best, or that given."""
        (a, b), dt, discount = self.carry, 1 / self.steps, np.exp(-self.discount)
        count = np.arange(self.counts)
        final = self.prize * _below(self.prize_below)
        final = final - self.liability * np.minimum(RISKS, self.liable_to)
        value = discount * (final + self.bonus * (count < 3)[:, None])
        policy = np.empty((self.steps, self.counts, len(RISKS)))
        for step in reversed(range(self.steps)):
            if (step + 1) % (self.steps // self.reviews) == 0:
                passed = value[np.where(self.in_a_row & (count < 3), 0, count)]
                charge = discount * self.credit * (count < self.most_credits)[:, None]
                failed = value[np.minimum(count + 1, count[-1])] - charge
                value = failed + _below(self.limit) * (passed - failed)
            deviation = b * self.volatility * np.sqrt(dt) / GAP
            expected = gaussian_filter1d(value, deviation, mode="nearest", truncate=7)
            for row in count:
                spline = CubicSpline(RISKS, expected[row])

                def worth(tried: Array, spline: Any = spline, step: int = step) -> Array:
                    landing = np.clip(a * RISKS - b * dt * tried, RISKS[0], RISKS[-1])
                    return spline(landing) - self.weights[step] * self.effort_cost * tried**2 / 2

                policy[step, row] = _best(worth) if effort is None else effort[step, row]
                value[row] = worth(policy[step, row])
        return float(CubicSpline(RISKS, value[0])(self.initial_risk)), policy


def _below(level: float) -> Array:
    return np.clip((level - RISKS) / GAP + 0.5, 0, 1)


def _best(worth: Any) -> Array:
    best = _EFFORTS[worth(_EFFORTS[:, None]).argmax(axis=0)]
    for width in (0.25, 0.05):
        reach = width * np.maximum(best / 8, 1)
        low, middle, high = (worth(best + side * reach) for side in (-1, 0, 1))
        shift = np.clip(0.5 * (high - low) / np.maximum(2 * middle - low - high, 1e-300), -2, 2)
        tried = np.maximum(best + reach * shift, 0)
        best = np.where(worth(tried) > middle, tried, best)
    return best

"""Exact gains on one node, where pay depends on one Gaussian number. No code of the package's.

In step k, effort beyond the suggestion E* and luck move a score x by a_k ((E - E*) dt - σ ΔB). The
best policy solves Bellman's equation, V_k(x) = max over E of E V_(k+1)(x') - w_k R E² / 2, here by
trying every move on a grid. The best fixed schedule is the cheapest way to its mean score.
"""

import numpy as np
from scipy.signal import fftconvolve

LOSS, COST, START, RESERVATION, STEPS = 5.0, 1.5, 5.0, 10.0, 100
DT = 1 / STEPS
MIDDLES = (np.arange(STEPS) + 0.5) * DT
_CELLS_TO_A_DEVIATION, _REACH = 400, 8


def costate(discount):
    """K' = (r - A) K - ρ, K_T = ρ, with A = 1."""
    level = LOSS / (1 - discount)
    return (LOSS + level) * np.exp((1 - discount) * (1 - MIDDLES)) - level


def promise(volatility, low=-np.inf, high=np.inf, discount=0.3):
    """The paper's contract, with limits on pay that it did not expect. The score is pay."""
    asked, weights = costate(discount) / COST, DT * np.exp(-discount * MIDDLES)
    mean = np.exp(discount) * (RESERVATION + weights @ (COST * asked**2 / 2))
    slopes = costate(discount) * np.exp(discount * (1 - MIDDLES))

    def worth(score):
        return np.exp(-discount) * np.clip(mean + score, low, high)

    return _gains(worth, slopes, asked, weights, volatility)


def bonus(volatility, amount):
    """For a final risk of zero or less, without discounting. The score is how far that falls."""
    asked, slopes = costate(0.0) / COST, np.exp(1 - MIDDLES)
    mean = START * np.e - DT * slopes @ asked

    def worth(score):
        # The share of each cell that earns it.
        return amount * np.clip((score - mean) / (score[1] - score[0]) + 0.5, 0, 1)

    return _gains(worth, slopes, asked, np.full(STEPS, DT), volatility)


def _gains(worth, slopes, asked, weights, volatility):
    """Over complying: of the best policy, and of the best fixed schedule."""
    deviations = slopes * volatility * np.sqrt(DT)
    total, worked = np.linalg.norm(deviations), DT * slopes @ asked
    cell = total / _CELLS_TO_A_DEVIATION
    # Less the score of no effort, so that effort only adds to it.
    gained = cell * np.arange(
        -round(_REACH * total / cell), round((3 * worked + _REACH * total) / cell)
    )
    value, start = worth(gained - worked), np.abs(gained).argmin()

    at_the_end = _expected(value, total / cell)
    complying = np.interp(worked, gained, at_the_end) - weights @ (COST * asked**2 / 2)
    ease = np.sum((DT * slopes) ** 2 / (weights * COST))
    fixed = np.max((at_the_end - gained**2 / (2 * ease))[start:])

    for slope, weight, deviation in zip(slopes[::-1], weights[::-1], deviations[::-1], strict=True):
        expected, places = _expected(value, deviation / cell), np.arange(len(value))
        value = expected
        for cells in np.arange(0.25, 2 * deviation / cell, 0.25):
            cost = weight * COST * (cells * cell / (slope * DT)) ** 2 / 2
            value = np.maximum(value, np.interp(places + cells, places, expected) - cost)
    return value[start] - complying, fixed - complying


def _expected(values, deviation):
    reach = int(_REACH * deviation)
    chances = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return fftconvolve(np.pad(values, reach, "edge"), chances / chances.sum(), "valid")

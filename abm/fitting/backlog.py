"""A backlog's rates, from what arrived, stayed and closed in each of some windows of time.

Each estimate is a ratio of two sums over the windows:

    arrivals         m = Σ arrived / Σ length
    closing rate     E = Σ closed / Σ ∫Y dt
    with a deadline  E = Σ in time / (d Σ late)      so that 1 / (1 + E d) is the real late share
    volatility      σ² = Σ (closed - its mean)² / Σ ∫Y² dt

Arrivals that vary more than Poisson's (Fisher's test of dispersion) are a steady inflow and bursts
of rate ν and exponential size s. Three cumulants give them: m = inflow + ν s, κ₂ = 2 ν s², and
κ₃ = 6 ν s³, or else the least s that leaves an inflow of 0. Other noise in arrivals joins σ².

Draws are a Bayesian bootstrap of the windows, the same for all nodes. Few bursts would make that
too sure. So the highest and the lowest window each count half a time more, as the largest event
does in the mid-p form of Fay and Feuer's gamma interval. And each draw's logarithm is stretched as
Student's t would be, with Satterthwaite's degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from abm.economy.arrays import Array

_DRAWS, _BY_CHANCE = 2_000, 0.01


class Windows(NamedTuple):
    """Each is (windows, stocks), and findings count by their weights."""

    length: Array
    arrived: Array
    counting_noise: Array
    """The variance of `arrived`, if findings came one by one."""
    closed: Array
    """Without those that only became overdue."""
    stayed: Array
    stayed_squared: Array
    """∫Y dt and ∫Y² dt."""
    late: Array
    in_time: Array
    """Both of those that fell due."""


class Backlog(NamedTuple):
    """Each is (1 + draws, stocks), with the estimates in row 0."""

    arrivals: Array
    inflow: Array
    incident_rate: Array
    incident_size: Array
    closing_rate: Array
    seen_closing: Array
    """Closings over the time open, whatever the deadline."""
    volatility: Array


def backlog_of(
    windows: Windows, deadline: Array, is_overdue: Array, may_burst: Array, seed: int
) -> Backlog:
    """`deadline` is 0 for a stock without one."""
    ratio, count = _Bootstrap(len(windows.length), seed).ratio, len(windows.length)
    arrived = windows.arrived * ~is_overdue
    arrivals = ratio(arrived, windows.length, may_be_more=~is_overdue)
    excess = arrived - arrivals[0] * windows.length
    dispersion = count * _over((excess**2).sum(axis=0), windows.counting_noise.sum(axis=0))
    bursts = may_burst & (chdtrc(count - 1, dispersion) < _BY_CHANCE)
    variance = ratio(excess**2, windows.length) * (bursts * count / (count - 1))
    size = bursts * np.maximum(ratio(excess**3, excess**2) / 3, _over(variance, 2 * arrivals))
    in_bursts = np.minimum(_over(variance, 2 * size), arrivals)

    seen = ratio(windows.closed, windows.stayed, may_be_more=True)
    noise = (windows.closed - seen[0] * windows.stayed) ** 2
    noise += np.where(is_overdue, windows.counting_noise, ~bursts * excess**2)
    # Where none was late, half a finding is taken to have been.
    late = windows.late + 0.5 / count * ~windows.late.any(axis=0)
    odds = ratio(windows.in_time, late, may_be_more=True)
    closing = np.where((windows.late + windows.in_time).any(axis=0), _over(odds, deadline), seen)
    volatility = np.sqrt(ratio(noise, windows.stayed_squared))
    return Backlog(
        arrivals, arrivals - in_bursts, _over(in_bursts, size), size, closing, seen, volatility
    )


class _Bootstrap:
    def __init__(self, windows: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        self._weights = np.vstack([np.ones(windows), random.exponential(size=(_DRAWS, windows))])
        self._halves = random.gamma(0.5, size=(2, 1 + _DRAWS, 1))
        self._halves[:, 0] = 0.0
        self._normals = random.standard_normal((1 + _DRAWS, 1))

    def ratio(self, above: Array, below: Array, may_be_more: Array = False) -> Array:
        """With `may_be_more`, a count of none has the draws of half a finding."""
        excess = above - _over(above.sum(axis=0), below.sum(axis=0)) * below
        extremes = np.array([excess.argmax(axis=0), excess.argmin(axis=0)])
        top, bottom = (
            self._weights @ one
            + (self._halves * np.take_along_axis(one, extremes, 0)[:, None]).sum(0)
            for one in (above, below)
        )
        drawn = _over(top + self._halves[0] * (may_be_more & ~above.any(axis=0)), bottom)
        # The variance of the logarithm of the deviation, as that is itself estimated.
        doubt = _over((excess**4).sum(axis=0), 4 * (excess**2).sum(axis=0) ** 2)
        stretch = np.exp(np.sqrt(doubt) * self._normals + doubt)
        factor = _over(drawn, drawn[0])
        return np.where(factor > 0, drawn[0] * np.abs(factor) ** stretch, drawn)


def _over(above: Array, below: Array) -> Array:
    """0 where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.inf)

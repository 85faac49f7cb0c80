"""What is fitted, and to what: the graph Ornstein-Uhlenbeck model (Courgeau and Veraart, 2020).

    dY = (A Y + b - E) dt + diag(σ) dB,        A = diag(g) + c W

Inside this package time counts in typical gaps between readings, and risk from each node's mean
reading ȳ. The constant is then d = b + A ȳ, which is nearly uncorrelated with g and c. b includes
the mean of any incidents. Where the user fixes b, that equation ties d to g and c.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from abm.economy.arrays import Array

FASTEST_DECAY = -4.0
"""Per gap. It leaves 2% of a shock at the next reading, and readings cannot show a faster one."""


class Parameters(NamedTuple):
    """Each is (nodes,), and the coupling is a number. Draws have a further axis in front."""

    growth: Array
    constant: Array
    coupling: Array
    volatility: Array


class Rates(NamedTuple):
    """A scenario's values. Of a fit, row 0 of each holds the estimates and the other rows joint
    draws. Of what is fixed beforehand there is one row alone, with NaN for what is not."""

    coupling: Array
    growth: Array
    inflow: Array
    volatility: Array
    incident_rate: Array
    incident_size: Array

    @classmethod
    def unknown(cls, nodes: int) -> "Rates":
        return cls(np.float64(np.nan), *np.full((5, nodes), np.nan))

    def per(self, time: float) -> "Rates":
        """With this length of time as the unit."""
        powers = (1, 1, 1, 0.5, 1, 0)
        return Rates(*(values * time**power for values, power in zip(self, powers, strict=True)))

    def unless(self, fixed: "Rates") -> "Rates":
        pairs = zip(self, fixed, strict=True)
        return Rates(*(np.where(np.isnan(given), values, given) for values, given in pairs))


@dataclass(frozen=True, eq=False)
class Sample:
    times: Array
    values: Array
    """(times, nodes), with NaN for a missing reading."""
    links: Array | None
    """W, dense, in which W[i, j] carries risk from j to i."""
    effort: Array
    """E in the gap that ends at each time, (times, nodes)."""
    centre: Array
    """ȳ."""
    fixed: Rates

    @property
    def fits_coupling(self) -> bool:
        return self.links is not None and bool(np.isnan(self.fixed.coupling))

    @cached_property
    def freedom(self) -> Array:
        """Each node's errors, less its own parameters that they fit."""
        fitted = np.isnan([self.fixed.growth, self.fixed.inflow]).sum(axis=0)
        return np.maximum(self.counts - fitted, 1)

    @cached_property
    def passed_on(self) -> Array:
        """W ȳ."""
        return 0 * self.centre if self.links is None else self.links @ self.centre

    def pinned(self, at: Parameters) -> Parameters:
        """With g, c and b as they are fixed."""
        fixed = self.fixed
        growth = np.where(np.isnan(fixed.growth), at.growth, fixed.growth)
        is_given = self.links is not None and not self.fits_coupling
        coupling = 0 * at.coupling + fixed.coupling if is_given else at.coupling
        tied = fixed.inflow + np.nan_to_num(fixed.incident_rate * fixed.incident_size)
        tied = tied + growth * self.centre + np.multiply.outer(coupling, self.passed_on)
        return Parameters(
            growth, np.where(np.isnan(fixed.inflow), at.constant, tied), coupling, at.volatility
        )

    @cached_property
    def is_read(self) -> Array:
        return np.isfinite(self.values)

    @cached_property
    def previous(self) -> Array:
        """The row of each node's latest earlier reading, or -1."""
        rows = np.where(self.is_read, np.arange(len(self.times))[:, None], -1)
        return np.vstack([np.full_like(rows[:1], -1), np.maximum.accumulate(rows, axis=0)[:-1]])

    @cached_property
    def earlier(self) -> Array:
        """That reading, or 0."""
        return np.where(self.previous < 0, 0.0, np.take_along_axis(self.values, self.previous, 0))

    @cached_property
    def gaps(self) -> Array:
        """The time since that reading, or 1."""
        return np.where(self.previous < 0, 1.0, self.times[:, None] - self.times[self.previous])

    @cached_property
    def is_change(self) -> Array:
        return self.is_read & (self.previous >= 0)

    @cached_property
    def changes(self) -> Array:
        return np.where(self.is_change, self.values - self.earlier, 0.0)

    @cached_property
    def scale(self) -> Array:
        """The root mean square of each node's changes over a typical gap. 0 if it never moves."""
        squares = (self.changes**2 / self.gaps).sum(axis=0)
        return np.sqrt(squares / np.maximum(self.is_change.sum(axis=0), 1))

    @cached_property
    def is_scored(self) -> Array:
        """The readings that are forecast. A node that never moves has nothing to tell."""
        return self.is_change & (self.scale > 0)

    @cached_property
    def counts(self) -> Array:
        return self.is_scored.sum(axis=0)

    @cached_property
    def mean_squares(self) -> Array:
        return np.nansum(self.values**2, axis=0) / np.maximum(self.is_read.sum(axis=0), 1)

    @cached_property
    def exposure(self) -> float:
        """The most that links bring to any node, in its own swings, at a coupling of 1."""
        swings = np.sqrt(self.mean_squares)
        return float(np.max(self.links @ swings / np.where(swings > 0, swings, np.inf)))

    def first(self, rows: int) -> "Sample":
        return replace(
            self, times=self.times[:rows], values=self.values[:rows], effort=self.effort[:rows]
        )

    def without_links(self) -> "Sample":
        return replace(self, links=None)

    def spread(self, parameters: Parameters) -> Array:
        """A, for a sample with links."""
        return np.diag(parameters.growth) + parameters.coupling * self.links


def accumulated(rate: Array, gap: Array) -> Array:
    """∫ e^(rate · s) ds over the gap."""
    return gap * exprel(rate * gap)

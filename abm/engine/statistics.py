"""Means with confidence intervals, from antithetic pairs of paths."""

from dataclasses import dataclass

import numpy as np

from abm.economy.arrays import Array
from abm.errors import InputError

BEYOND_CHANCE = 1 - 1e-6
"""The confidence for a decision that sampling must all but never get wrong."""


@dataclass(frozen=True)
class Estimate:
    """A mean and its confidence interval.

    Args:
        mean: The estimate.
        low, high: The interval's ends.

    Example:
        >>> abm.Estimate(10.0, 9.5, 10.5).margin
        0.5
    """

    mean: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        """Half the interval's width."""
        return 0.5 * (self.high - self.low)

    def __str__(self) -> str:
        return f"{self.mean:.6g} ({self.low:.6g} to {self.high:.6g})"


class Moments:
    """A running mean and variance, so that memory does not grow with the number of paths."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0

    def add(self, samples: Array) -> "Moments":
        mean, count = float(samples.mean()), self.count + len(samples)
        shift = mean - self.mean
        self._squares += float(np.sum((samples - mean) ** 2))
        self._squares += shift * shift * (self.count * len(samples) / count)
        self.mean += shift * (len(samples) / count)
        self.count = count
        return self

    def add_pairs(self, samples: Array) -> "Moments":
        """Count each antithetic pair as one sample, since its two paths are dependent."""
        return self.add(np.reshape(samples, (-1, 2)).mean(axis=1))

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self._squares / (self.count - 1)))

    def estimate(self, confidence: float) -> Estimate:
        """Student's interval."""
        margin = float(_quantile(self.count, confidence) * self.deviation / np.sqrt(self.count))
        return Estimate(self.mean, self.mean - margin, self.mean + margin)


class Grouped(Moments):
    """For paths that are dependent within each group of `size`. With S_g and n_g a group's sum and
    size, the variance of the mean m is G / (G - 1) Σ (S_g - n_g m)² / N² (batch means)."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size, self._groups = size, np.empty((2, 0))

    def add_pairs(self, samples: Array) -> Moments:
        """The samples start with a whole group."""
        starts = np.arange(0, len(samples), self._size)
        groups = np.add.reduceat([samples, np.ones(len(samples))], starts, axis=1)
        self._groups = np.hstack([self._groups, groups])
        return super().add_pairs(samples)

    def estimate(self, confidence: float) -> Estimate:
        (sums, sizes), count = self._groups, self._groups.shape[1]
        error = np.sqrt(count / (count - 1) * np.sum((sums - sizes * self.mean) ** 2)) / sizes.sum()
        margin = float(_quantile(count, confidence) * error)
        return Estimate(self.mean, self.mean - margin, self.mean + margin)


def moments_of(group: int) -> Moments:
    """For paths that depend on each other in groups of that size, as any pair does."""
    return Grouped(group) if group > 2 else Moments()


def estimate(samples: Array, confidence: float) -> Estimate:
    return Moments().add_pairs(samples).estimate(confidence)


def restated(figure: Estimate, pairs: int, confidence: float, wanted: float) -> Estimate:
    """The interval at another confidence."""
    margin = figure.margin * _quantile(pairs, wanted) / (_quantile(pairs, confidence) or 1.0)
    return Estimate(figure.mean, figure.mean - margin, figure.mean + margin)


def _quantile(samples: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.5 + 0.5 * confidence))


def finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError(
            "Some simulated costs are not finite numbers. Shorten the horizon, lower the growth, "
            "coupling or volatility, or check your own contract, policy and cost functions. A "
            "drift must be a number wherever noise takes risk, and in an epidemic not negative."
        )
    return values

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
            "coupling or volatility, or check your own contract, policy and cost functions."
        )
    return values

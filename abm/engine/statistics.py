"""Means with confidence intervals, from antithetic pairs of paths."""

from dataclasses import dataclass

import numpy as np

from abm.economy.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A mean and its confidence interval."""

    mean: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        return 0.5 * (self.high - self.low)

    def __str__(self) -> str:
        return f"{self.mean:.6g} ({self.low:.6g} to {self.high:.6g})"


def estimate(samples: Array, confidence: float) -> Estimate:
    """Student's interval on the means of pairs, since the two paths of a pair are dependent."""
    from scipy.special import stdtrit

    pairs = np.reshape(samples, (-1, 2)).mean(axis=1)
    mean = float(pairs.mean())
    quantile = stdtrit(len(pairs) - 1, 0.5 + 0.5 * confidence)
    margin = float(quantile * deviation(pairs) / np.sqrt(len(pairs)))
    return Estimate(mean, mean - margin, mean + margin)


def deviation(samples: Array) -> float:
    """The sample standard deviation, also of values whose squares would overflow."""
    size = float(np.abs(samples).max())
    return size * float(np.std(samples / size, ddof=1)) if size > 0 else 0.0

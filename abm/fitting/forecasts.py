"""Each reading's mean and variance given all earlier ones, and how that mean moves with g, d and c.

Without links a node's last reading is all that matters. With links, a Kalman filter carries the
missing readings; those that were made are exact, so it keeps a covariance of the missing alone.

A change u(s) in a node's drift moves its own mean by ∫ e^(g(h-s)) u(s) ds. With ψ = ∫ e^(gs) ds,

    ∂m/∂d = ψ,     ∂m/∂g = ψ ȳ,     ∂m/∂c = ψ (W ȳ),     ȳ = y + λ (m - y),     λ = (∂ψ/∂g) / ψ²

where ȳ is the mean path's weighted average. These are exact without links. With links they leave
out what passes on within the gap, which `Equations` puts back.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from abm.economy.arrays import Array
from abm.fitting.model import Parameters, Sample, accumulated
from abm.fitting.transition import transitions


class Forecasts(NamedTuple):
    mean: Array
    variance: Array
    """Both (times, nodes)."""
    slopes: Array
    """Of the mean in g, d and, with links, c: (2 or 3, times, nodes)."""

    def errors(self, sample: Sample) -> Array:
        """In standard deviations; 0 where no reading is scored."""
        return np.where(sample.is_scored, sample.values - self.mean, 0.0) / np.sqrt(self.variance)


def forecasts(sample: Sample, parameters: Parameters) -> Forecasts:
    if sample.links is not None:
        return _filtered(sample, sample.links, parameters)
    growth, gaps, start = parameters.growth, sample.gaps, sample.earlier
    gather = accumulated(growth, gaps)
    mean = start + gather * (growth * start + parameters.constant - sample.effort)
    variance = parameters.volatility**2 * accumulated(2 * growth, gaps)
    average = start + lateness(growth * gaps) * (mean - start)
    return Forecasts(mean, variance, np.stack([gather * average, gather]))


def lateness(exponent: Array) -> Array:
    """λ, as a function of g h. It is ½ at 0."""
    is_small = np.abs(exponent) < 1e-4
    x = np.where(is_small, 1.0, exponent)
    return np.where(is_small, 0.5 - exponent / 6, (x * np.exp(x) - np.expm1(x)) / np.expm1(x) ** 2)


def _filtered(sample: Sample, links: Array, parameters: Parameters) -> Forecasts:
    values, gaps = sample.values, np.diff(sample.times)
    over = transitions(sample.spread(parameters), parameters.volatility, gaps)
    start, mean, variance = np.zeros_like(values), np.zeros_like(values), np.ones_like(values)
    state, missing = np.nan_to_num(values[0]), np.flatnonzero(~sample.is_read[0])
    # Before its first reading, a node is known only to be as it is on the whole.
    doubt = np.diag(sample.mean_squares[missing])
    for row in range(1, len(values)):
        carry, gather, covariance = over(row - 1)
        if missing.size:
            reach = carry[:, missing]
            covariance = covariance + reach @ doubt @ reach.T
        start[row], variance[row] = state, covariance.diagonal()
        mean[row] = carry @ state + gather @ (parameters.constant - sample.effort[row])
        state, read = values[row].copy(), sample.is_read[row]
        if (missing := np.flatnonzero(~read)).size:
            of_read = covariance[read]
            shared = of_read[:, missing]
            gain = cho_solve(cho_factor(of_read[:, read], check_finite=False), shared, False, False)
            state[missing] = mean[row, missing] + (state - mean[row])[read] @ gain
            doubt = covariance[missing][:, missing] - shared.T @ gain

    exponents = np.append(1.0, gaps)[:, None] * parameters.growth
    gather = accumulated(parameters.growth, np.append(0.0, gaps)[:, None])
    average = start + lateness(exponents) * (mean - start)
    slopes = gather * np.stack([average, np.ones_like(average), average @ links.T])
    carried = np.exp(exponents[1:]) * ~sample.is_read[:-1]
    for row in np.flatnonzero(carried.any(axis=1)).tolist():
        slopes[:, row + 1] += carried[row] * slopes[:, row]
    return Forecasts(mean, variance, slopes)

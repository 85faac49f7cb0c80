"""Incidents among one node's forecast errors, by maximum likelihood.

In a gap h there is an incident with chance q = 1 - e^(-λh). An error is then normal plus
exponential, and otherwise normal alone:

    f(e) = (1 - q) N(e; ℓψ, κ²) + q [N(ℓψ, κ²) * Exp(λ s ψ / q)](e)

s is the mean size, κ the share of the node's deviation that is ordinary noise, and ψ lets an
incident decay until it is read. Several in one gap count as one with their mean, which is near
enough while they are rare. They are declared only if the likelihood ratio is far beyond chance.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from abm.economy.arrays import Array

_LEAST_ERRORS = 20
_SKEW = 2.5
"""In standard errors. Below it there is no need to look."""
_EVIDENCE = 16.0
"""Twice the log of the likelihood ratio. Normal errors pass it less than once in a thousand."""
_STEP = 1e-5


class Incidents(NamedTuple):
    logs: Array
    """Of κ, λ and s."""
    influence: Array
    """Each error's part in the error of those, (errors, 3)."""


def incidents_in(
    errors: Array, deviations: Array, gaps: Array, gathered: Array
) -> Incidents | None:
    """`errors` are in `deviations`, and `gathered` is ψ."""
    count = len(errors)
    if count < _LEAST_ERRORS or np.mean(errors**3) < _SKEW * np.sqrt(6 / count):
        return None
    unit = np.median(deviations / gathered)
    reach = unit * gathered / deviations

    def densities(points: Array) -> Array:
        shift = points[:, :1]
        noise, rate, size = np.exp(points.T[1:, :, None])
        chance = -np.expm1(-rate * gaps)
        centred, mean = (errors - shift * reach) / noise, rate * size * reach / chance / noise
        quiet = -rate * gaps - 0.5 * centred**2 - 0.5 * np.log(2 * np.pi)
        struck = np.log(chance / mean) + (0.5 / mean - centred) / mean
        return np.logaddexp(quiet, struck + log_ndtr(centred - 1 / mean)) - np.log(noise)

    def scores(point: Array) -> tuple[Array, Array]:
        around = densities(point + _STEP * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)]))
        return around[0], (around[1:5] - around[5:]).T / (2 * _STEP)

    def misfit(point: Array) -> tuple[float, Array]:
        value, slopes = scores(point)
        return -value.mean(), -slopes.mean(axis=0)

    middle = np.median(errors)
    noise = max(1.48 * np.median(np.abs(errors - middle)), 0.1)
    high = errors[errors >= min(middle + 2.5 * noise, errors.max())] - middle
    start = [middle, *np.log([noise, len(high) / gaps.sum(), high.mean()])]
    limits = [(-3, 3), *np.log([(0.03, 1.5), (0.2 / gaps.sum(), 0.7), (0.2, 100)])]
    found = minimize(misfit, np.clip(start, *np.transpose(limits)), jac=True, bounds=limits)
    normal = 0.5 * np.log(2 * np.pi * np.e * errors.var())
    if 2 * count * (normal - found.fun) < _EVIDENCE:
        return None
    slopes = scores(found.x)[1]
    # One incident alone gives its size no score; it is then known to a factor of e or so.
    influence = slopes @ np.linalg.inv(slopes.T @ slopes + np.eye(4))
    return Incidents(found.x[1:] + np.log([1, 1, unit]), influence[:, 1:])

"""Incidents among one node's forecast errors, by maximum likelihood.

In a gap h there is an incident with chance q = 1 - e^(-λh). An error is then normal plus
exponential, and otherwise normal alone:

    f(e) = (1 - q) N(e; ℓψ, κ²) + q [N(ℓψ, κ²) * Exp(λ s ψ / q)](e)

s is the mean size, κ the share of the node's deviation that is ordinary noise, and ψ lets an
incident decay until it is read. Several in one gap count as one with their mean, which is near
enough while they are rare. They are declared only if the likelihood ratio is far beyond chance,
or if the user fixes λ or s. Given any of κ, λ and s, the others are the likeliest.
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
_LEAST_FIXED_SIZE = 0.01
"""In deviations. The density of a smaller one is lost in rounding."""


class Incidents(NamedTuple):
    logs: Array
    """Of κ, λ and s. NaN if the errors cannot give them beside those that are fixed."""
    influence: Array
    """Each error's part in the error of those, (errors, 3)."""


def incidents_in(
    errors: Array, deviations: Array, gaps: Array, gathered: Array, fixed: Array
) -> Incidents | None:
    """`errors` are in `deviations`, and `gathered` is ψ. `fixed` has κ, λ and s, or NaNs."""
    count, is_fixed = len(errors), np.isfinite(fixed)
    if is_fixed.all() or 0 in fixed[1:]:
        return None
    is_declared, unknown = is_fixed[1:].any(), Incidents(np.full(3, np.nan), np.zeros((count, 3)))
    if count < _LEAST_ERRORS:
        return unknown if is_declared else None
    if not is_declared and np.mean(errors**3) < _SKEW * np.sqrt(6 / count):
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
    limits = np.array([(-3, 3), *np.log([(0.03, 1.5), (0.2 / gaps.sum(), 0.7), (0.2, 100)])])
    found = minimize(misfit, np.clip(start, *limits.T), jac=True, bounds=limits)
    normal = 0.5 * np.log(2 * np.pi * np.e * errors.var())
    if not is_declared and 2 * count * (normal - found.fun) < _EVIDENCE:
        return None
    is_free = np.append(True, ~is_fixed)
    if is_fixed.any():
        given = fixed / [1, 1, unit]
        least, most = [np.exp(limits[1, 0]), 0, _LEAST_FIXED_SIZE], np.exp(limits[1:3, 1])
        if (given < least).any() or (given[:2] > most).any():
            return unknown
        limits[~is_free] = np.log(given[is_fixed])[:, None]
        found = minimize(misfit, np.clip(found.x, *limits.T), jac=True, bounds=limits)
        if (is_free[:, None] & (found.x[:, None] == limits)).any():
            return unknown
    slopes = is_free * scores(found.x)[1]
    # One incident alone gives its size no score; it is then known to a factor of e or so.
    influence = slopes @ np.linalg.inv(slopes.T @ slopes + np.eye(4))
    return Incidents(found.x[1:] + np.log([1, 1, unit]), influence[:, 1:])

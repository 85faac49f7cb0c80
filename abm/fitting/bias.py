"""The bias of the estimating equations on a short history.

An error moves the later readings, and so the regressors, of the very fit that absorbs part of it.
By Stein's lemma, that makes the score short on average by

    a = Σ_i Σ_(k≥1) r_i(k) [G Φ^(k-1) C]_ii / C_ii

where r_i(k) sums the k-th diagonal of node i's hat matrix, C is the covariance of the errors, and G
is the linear map from a reading to ∂m/∂θ. For the constant's part of the hat matrix this is the
adjusted profile score of Dhaene and Jochmans (2016). The rest matters where readings trend.
"""

import numpy as np
from scipy.linalg import expm
from scipy.signal import fftconvolve

from abm.economy.arrays import Array
from abm.fitting.equations import Equations, Prior
from abm.fitting.forecasts import lateness
from abm.fitting.model import FASTEST_DECAY, Parameters, accumulated

_MOST_LAGS = 2_000
_GRID = 100
_MOST_EXPONENT = 20.0
_MOST_ERRORS = 3.0
"""A node's bias, in standard errors. Its worst is 2.2, for a random walk with a trend (Dickey and
Fuller). The formula can give more for readings that the model does not describe."""


class Bias:
    def __init__(self, equations: Equations, prior: Prior) -> None:
        self._equations, times = equations, equations.sample.times - equations.sample.times[0]
        self._width = max(times[-1] / _MOST_LAGS, 1.0)
        self._span = times[-1]
        # A d that is tied adds its regressor to those of p and c, and has none of its own.
        regressors = equations.ties[:, None] * equations.regressors[1]
        regressors[::2] += equations.regressors[::2]
        of_d = regressors[1]
        of_d = of_d / np.sqrt(np.maximum((of_d**2).sum(axis=0), 1e-300))
        centred = regressors - of_d * (regressors * of_d).sum(1, keepdims=True)
        information = (centred**2).sum(axis=1)
        self._most = _MOST_ERRORS * np.sqrt(information)
        of_p = centred[0] / np.sqrt(information[0] + prior.precision + 1e-300)
        places = np.round(times / self._width).astype(int)
        even = np.zeros((places[-1] + 1, 2, equations.nodes))
        np.add.at(even, places, np.stack([of_p, of_d], axis=1))
        self._lags = fftconvolve(even, even[::-1], axes=0)[len(even) :].sum(axis=1)
        """r, (lags, nodes)."""

    def of(self, at: Parameters) -> Array:
        equations, sample = self._equations, self._equations.sample
        if sample.links is None:
            return equations.padded(self.alone(at.growth[None])[0])
        fitted, one = equations.parameters, np.eye(equations.nodes)
        growth = np.minimum(at.growth, self._ceiling(fitted.growth))
        spread = sample.spread(at._replace(growth=growth))
        ceiling = self._ceiling(np.linalg.eigvals(sample.spread(fitted)).real.max())
        spread -= one * max(np.linalg.eigvals(spread).real.max() - ceiling, 0.0)
        deviation = fitted.volatility * accumulated(2 * growth, 1.0) ** 0.5
        betas = equations.correlation * deviation[:, None] / deviation
        later, memory = expm(spread * (self._width - 1)) @ betas, 0 * one
        carry = expm(spread * self._width)
        for lag in self._lags:
            memory, later = memory + later * lag, carry @ later
            if (np.abs(later) * deviation < 1e-6 * deviation[:, None]).all():
                break
        moved = (one + lateness(growth)[:, None] * (expm(spread) - one)) @ memory
        gather = accumulated(growth, 1.0)
        of_p = self._limited(gather * moved.diagonal() / np.exp(growth), 0)
        of_c = self._limited(gather * np.einsum("ij,ji->i", sample.links, moved), 2)
        return np.concatenate([of_p, 0 * of_p, [of_c.sum()]])

    def alone(self, growth: Array) -> Array:
        """Each node's a for its p, as if it had no links, at growths of shape (draws, nodes)."""
        ceiling = self._ceiling(self._equations.parameters.growth)
        below = np.append(0.0, np.geomspace(0.05 / self._span, -FASTEST_DECAY, _GRID))
        waits = self._width * np.arange(1, len(self._lags) + 1)[:, None] - 1
        table = (self._lags * np.exp(waits * ceiling)).T @ np.exp(-waits * below)
        by_node = zip((ceiling - growth).T, table, strict=True)
        return self._limited(np.array([np.interp(own, below, a) for own, a in by_node]).T, 0)

    def _limited(self, by_node: Array, kind: int) -> Array:
        return np.clip(by_node, -self._most[kind], self._most[kind])

    def _ceiling(self, fitted: Array) -> Array:
        """A faster growth counts as this one, or the adjusted equations could have no root."""
        return (np.clip(fitted * self._span, 0, _MOST_EXPONENT) + 2) / self._span

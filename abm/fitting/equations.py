"""The estimating equations of weighted least squares on one-step forecasts, linearised:

    U(θ) = Σ_readings (∂m/∂θ) (y - m) / v = 0,        U(θ + δ) ≈ U(θ) - B δ

This is a quasi-likelihood. It needs only the mean m to be right, so neither incidents nor shocks
that nodes share pass for coupling, as they would in the full Gaussian likelihood.

θ is p = e^g for each node, then d for each, then c. A forecast is nearly linear in p.

Where c or an inflow is fixed, θ can move only by T δ, and the equations are Tᵀ U = 0. A fixed g is
a prior of overwhelming precision.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from abm.economy.arrays import Array
from abm.fitting.forecasts import forecasts
from abm.fitting.model import Parameters, Sample, accumulated
from abm.fitting.transition import transition

_RIDGE = 1e-10
"""Keeps B invertible where two series are the same."""


class Prior(NamedTuple):
    """Each node's p is normal about `mean`, with this precision; 0 leaves it free."""

    mean: Array
    precision: Array
    shared_error: float = 0.0
    """The standard error of `mean`, which is the same error for all nodes."""


class Equations:
    def __init__(self, sample: Sample, parameters: Parameters) -> None:
        self.sample, self.parameters, self.nodes = sample, parameters, len(parameters.growth)
        self.forecasts = ahead = forecasts(sample, parameters)
        self.errors = ahead.errors(sample)
        self._slopes = ahead.slopes
        self._slopes[0] /= np.exp(parameters.growth)
        self._weights = sample.is_scored / np.sqrt(ahead.variance)
        self.regressors = self._slopes * self._weights

    def by_time(self, errors: Array) -> Array:
        """Each time's part of U, (times, parameters)."""
        own, of_links = np.split(self.regressors * errors, [2])
        return np.hstack([*own, of_links.sum(axis=2).T])

    @cached_property
    def information(self) -> Any:
        """B. A change in one node's drift reaches the others within a gap, through Ψ."""
        regressors, links = self.regressors, self.sample.links
        if links is None:
            return sparse.block_array(
                [[sparse.diags_array((a * b).sum(axis=0)) for b in regressors] for a in regressors]
            )
        growth = self.parameters.growth
        gather = transition(self.sample.spread(self.parameters), np.ones(self.nodes), 1.0)[1]
        passed = gather / accumulated(growth, 1.0)
        full = np.block(
            [[passed * ((a * self._weights).T @ b) for b in self._slopes] for a in regressors]
        )
        edges = np.arange(2 * self.nodes + 1)
        return sparse.csc_array(np.add.reduceat(np.add.reduceat(full, edges, 0), edges, 1))

    @cached_property
    def ties(self) -> Array:
        """How each d moves with its p, with itself and, given links, with c: (2 or 3, nodes)."""
        sample, is_tied = self.sample, np.isfinite(self.sample.fixed.inflow)
        with_p = sample.centre / np.exp(self.parameters.growth)
        ties = [is_tied * with_p, ~is_tied, is_tied * sample.passed_on * sample.fits_coupling]
        return np.array(ties[: len(self.regressors)])

    @cached_property
    def _moves(self) -> Any:
        """T."""
        with_p, with_d, *with_c = self.ties
        own = [[sparse.eye_array(self.nodes), None], [*map(sparse.diags_array, (with_p, with_d))]]
        if not with_c:
            return sparse.block_array(own, format="csr")
        of_c = [None, None, sparse.coo_array([[float(self.sample.fits_coupling)]])]
        rows = [[*own[0], None], [*own[1], sparse.coo_array(np.transpose(with_c))], of_c]
        return sparse.block_array(rows, format="csr")

    def solved(self, right: Array, precision: Array) -> Array:
        """T (Tᵀ B T + the prior's precision)⁻¹ Tᵀ `right`, which is a vector or columns."""
        information = self._moves.T @ self.information @ self._moves
        own = np.abs(information.diagonal())
        added = _RIDGE * own + self.padded(precision)
        added[own + added == 0] = 1.0
        unit = sparse.diags_array((own + added) ** -0.5)
        scaled = unit @ (information + sparse.diags_array(added)) @ unit
        moves = self._moves @ unit
        return moves @ splu(sparse.csc_array(scaled)).solve(moves.T @ right)

    def padded(self, on_growth: Array) -> Array:
        """Values for each p, with zeros for the other parameters."""
        rest = self.information.shape[0] - self.nodes
        return np.concatenate([on_growth, np.zeros((rest, *on_growth.shape[1:]))])

    def pull(self, prior: Prior) -> Array:
        """U, with the prior's part."""
        towards = prior.precision * (prior.mean - np.exp(self.parameters.growth))
        return self.by_time(self.errors).sum(axis=0) + self.padded(towards)

    @cached_property
    def correlation(self) -> Array:
        """Of the errors, between nodes."""
        scaled = self.errors / np.sqrt(np.maximum((self.errors**2).sum(axis=0), 1e-300))
        return scaled.T @ scaled

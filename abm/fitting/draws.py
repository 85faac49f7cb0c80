"""Joint draws of the estimates, by the multiplier bootstrap of the estimating equations:

    θ* = θ̃ + B⁻¹ Σ_times ξ_t U_t,        ξ_t standard normal

θ̃ is the estimate less its bias. One ξ serves all nodes at a time, so the draws allow for shocks
that nodes share and for noise that varies, as a sandwich estimate of the variance does. A pooled
node's prior is redrawn too. σ is drawn from its chi-squared distribution, in step with the same ξ.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from abm.economy.arrays import Array
from abm.fitting.equations import Equations
from abm.fitting.estimation import Estimated, stepped, unbiased_steps
from abm.fitting.incidents import incidents_in
from abm.fitting.model import Parameters, accumulated

DRAWS = 2_000
_TRUST = 20
"""With so many errors, their own sizes count as much as the size that the model gives them."""
_TIMES_AT_ONCE = 2_000


class Dynamics(NamedTuple):
    """Row 0 of each holds the estimates, and the other rows the draws."""

    parameters: Parameters
    """Its volatility is that of ordinary noise alone; its constant still includes incidents."""
    incident_rate: Array
    incident_size: Array


def drawn(estimated: Estimated, confidence: float, seed: int) -> Dynamics:
    equations, prior, at = estimated.equations, estimated.prior, estimated.equations.parameters
    sample, errors, nodes = equations.sample, equations.errors, equations.nodes
    counts, freedom = np.maximum(sample.counts, 1), sample.freedom
    squares = sample.is_scored * (errors**2 * counts / freedom - 1)
    found = _incidents(equations)
    parts = [equations.by_time(_steadied(equations, confidence)), squares]
    for node, (_, influence) in found.items():
        parts.append(np.zeros((len(errors), 3)))
        parts[-1][sample.is_scored[:, node]] = influence
    random = np.random.default_rng(seed)
    pulls, of_noise, *of_incidents = np.hsplit(
        _multiplied(np.hstack(parts), random), np.cumsum([part.shape[1] for part in parts])[:-1]
    )
    if estimated.is_pooled.any():
        normal = _multiplied(np.eye(nodes + 1), random)
        # By rank, so that the order of the nodes does not matter.
        redrawn = np.sqrt(prior.precision) * normal[:, 1 + at.volatility.argsort().argsort()]
        redrawn += prior.precision * prior.shared_error * normal[:, :1]
        pulls += equations.padded((estimated.is_pooled * redrawn).T).T
    steps = unbiased_steps(equations, prior, pulls)
    if not estimated.takes_off_bias:
        steps[0] = 0.0
    draws = stepped(sample, at, steps)

    spread = np.maximum((squares**2).sum(axis=0), 1e-300)
    # Heavy tails leave fewer degrees of freedom (Satterthwaite).
    freedom = np.minimum(freedom, 2 * counts**2 / np.maximum(spread, 1))
    noise = np.sqrt(freedom / chdtri(freedom, ndtr(of_noise / np.sqrt(spread))))
    noise[0] = 1.0
    rate, size = np.zeros_like(noise), np.zeros_like(noise)
    for (node, (logs, _)), moves in zip(found.items(), of_incidents, strict=True):
        noise[:, node], rate[:, node], size[:, node] = np.exp(logs + moves).T
    return Dynamics(
        draws._replace(volatility=draws.volatility * noise * (sample.counts > 0)), rate, size
    )


def _incidents(equations: Equations) -> dict[int, tuple[Array, Array]]:
    sample, growth, found = equations.sample, equations.parameters.growth, {}
    fixed = sample.fixed
    given = np.transpose([fixed.volatility / equations.parameters.volatility, *fixed[-2:]])
    for node in np.flatnonzero(sample.counts).tolist():
        rows = sample.is_scored[:, node]
        gaps, deviations = sample.gaps[rows, node], equations.forecasts.variance[rows, node] ** 0.5
        gathered = accumulated(growth[node], gaps)
        if some := incidents_in(
            equations.errors[rows, node], deviations, gaps, gathered, given[node]
        ):
            found[node] = tuple(some)
    return found


def _steadied(equations: Equations, confidence: float) -> Array:
    """The errors, enlarged for the fit that shrank them and for a σ that is not known (Student).
    A few errors say little of their own variance, so they are blended with the model's."""
    counts = np.maximum(equations.sample.counts, 1)
    freedom, tail = equations.sample.freedom, 0.5 + confidence / 2
    squares = equations.errors**2 * counts / freedom
    blended = np.sqrt((counts * squares + _TRUST) / (counts + _TRUST))
    return np.copysign(blended, equations.errors) * stdtrit(freedom, tail) / ndtri(tail)


def _multiplied(by_time: Array, random: np.random.Generator) -> Array:
    """Σ ξ_t row_t: a row of zeros, and then antithetic pairs of draws."""
    total = np.zeros((DRAWS // 2, by_time.shape[1]))
    for first in range(0, len(by_time), _TIMES_AT_ONCE):
        rows = by_time[first : first + _TIMES_AT_ONCE]
        total += random.standard_normal((len(total), len(rows))) @ rows
    return np.vstack([0 * total[:1], np.stack([total, -total], axis=1).reshape(DRAWS, -1)])

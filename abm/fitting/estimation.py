"""Solving the estimating equations by Fisher scoring, and pooling the growth of short histories.

Each round takes the step δ = B⁻¹ U, and rescales each σ so that its node's errors have variance 1.

Pooling is empirical Bayes: the nodes' p are taken as drawn from one normal distribution, whose mean
and variance are estimated from the unpooled fit, as in a random-effects meta-analysis.
"""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.fitting.bias import Bias
from abm.fitting.equations import Equations, Prior
from abm.fitting.model import FASTEST_DECAY, Parameters, Sample, accumulated

SHORT = 100
"""A node with fewer readings is pooled, unless the user says otherwise."""
LEAST_ALONE = 5
"""Readings, to fit a node's three parameters."""
LEAST_POOL = 3

_ROUNDS, _UNBIASING_ROUNDS = 60, 6
_SETTLED = {True: 1e-2, False: 1e-6}
"""The last step in standard errors, with links and without, where a round costs next to nothing."""
_LEAST_VOLATILITY = 1e-4
"""Of a node's typical change, so that a perfect fit does not get an infinite weight."""
_HELD = 1e18
_OF_THE_SLOPE = 0.75
"""How much of the change in its bias a draw takes. Inverting the adjusted score would take all, if
its variance were B; the information identity, which lowers that by the slope, says half. Simulated
histories with little decay are covered too often by the first, and too seldom by the second."""


class Estimated(NamedTuple):
    equations: Equations
    """At their root."""
    prior: Prior
    is_pooled: Array
    has_settled: bool

    @property
    def is_held(self) -> Array:
        """Which nodes have their growth fixed, by the user or else at 0."""
        return self.prior.precision == _HELD

    @property
    def takes_off_bias(self) -> bool:
        """A node by itself gets plain least squares, as in any autoregression. A pool or a
        coupling adds up the nodes' biases while it averages their noise, so there they come off."""
        return bool(self.is_pooled.any()) or self.equations.sample.fits_coupling

    def estimates(self) -> Parameters:
        equations = self.equations
        step = equations.padded(np.zeros(equations.nodes))
        if self.takes_off_bias:
            [step] = unbiased_steps(equations, self.prior, step[None])
        return stepped(equations.sample, equations.parameters, step)


def estimate(sample: Sample, pool: bool | None, start: Parameters | None = None) -> Estimated:
    nodes, is_used = sample.values.shape[1], (sample.counts > 0) & np.isnan(sample.fixed.growth)
    is_alone = is_used & (sample.counts >= LEAST_ALONE - 1)
    # A node that never moves keeps a growth of 0. One with too few readings waits for the pool.
    prior = Prior(np.exp(np.nan_to_num(sample.fixed.growth)), _HELD * ~is_alone)
    if start is None and sample.links is not None:
        start = _solved(sample.without_links(), None, prior)[0].parameters
    equations, has_settled = _solved(sample, start, prior)
    is_pooled = is_used & (sample.counts < SHORT - 1 if pool is None else pool)
    if not is_pooled.any() or is_alone.sum() < LEAST_POOL:
        return Estimated(equations, prior, np.zeros(nodes, bool), has_settled)
    mean, variance, error = _pool(equations, prior, is_alone)
    precision = np.where(is_pooled, 1 / variance, prior.precision)
    prior = Prior(np.where(is_pooled, mean, prior.mean), precision, error)
    equations, has_settled = _solved(sample, equations.parameters, prior)
    return Estimated(equations, prior, is_pooled, has_settled)


def stepped(sample: Sample, at: Parameters, step: Array) -> Parameters:
    """`step` is a change in θ, or a row for each of several."""
    nodes = len(at.growth)
    persistence = np.clip(np.exp(at.growth) + step[..., :nodes], *np.exp(range_of_growth(sample)))
    growth = np.log(persistence)
    moved = Parameters(
        growth,
        at.constant + step[..., nodes : 2 * nodes],
        at.coupling + step[..., 2 * nodes :].sum(axis=-1),
        # Errors show the variance over a gap, so σ moves against the growth.
        at.volatility * np.sqrt(accumulated(2 * at.growth, 1.0) / accumulated(2 * growth, 1.0)),
    )
    return sample.pinned(moved)


def unbiased_steps(equations: Equations, prior: Prior, noise: Array) -> Array:
    """To the roots of U + a + each row of `noise`, by fixed-point iteration on the linear form.

    The first row is zeros. The others take its bias, and some of the change in each node's own.
    """
    sample, at, bias = equations.sample, equations.parameters, Bias(equations, prior)
    pull = equations.pull(prior)
    steps = equations.solved((pull + noise).T, prior.precision).T
    for _ in range(_UNBIASING_ROUNDS):
        own = bias.alone(stepped(sample, at, steps).growth)
        added = (
            bias.of(stepped(sample, at, steps[0]))
            + _OF_THE_SLOPE * equations.padded((own - own[0]).T).T
        )
        steps = equations.solved((pull + noise + added).T, prior.precision).T
    return steps


def range_of_growth(sample: Sample) -> tuple[float, float]:
    # The top keeps a forecast over the longest gap finite.
    return FASTEST_DECAY, min(2.0, 30 / sample.gaps.max())


def _solved(sample: Sample, start: Parameters | None, prior: Prior) -> tuple[Equations, bool]:
    """The equations at their root, and whether that was reached."""
    nodes, has_links = len(sample.scale), sample.links is not None
    floor = _LEAST_VOLATILITY * np.where(sample.scale > 0, sample.scale, sample.scale.max() or 1.0)
    at = start or Parameters(np.zeros(nodes), np.zeros(nodes), 0.0, np.maximum(sample.scale, floor))
    at = sample.pinned(at)
    equations, damping, before = Equations(sample, at), np.ones(nodes), np.zeros(nodes)
    for _ in range(_ROUNDS):
        step = _step_within_range(equations, prior)
        ratio = (equations.errors**2).sum(axis=0) / sample.freedom
        volatility = np.maximum(at.volatility * np.sqrt(ratio), floor)
        moves = np.abs(step) * np.sqrt(np.abs(equations.information.diagonal()))
        # A σ that shrinks towards 0, below what its neighbours pass on, no longer matters.
        share = at.volatility**2 / np.maximum(at.volatility, sample.scale) ** 2
        rescaled = share * np.abs(volatility / at.volatility - 1) * np.sqrt(2 * sample.counts)
        if max(moves.max(), rescaled.max()) < _SETTLED[has_links]:
            return equations, True
        overshoots, before = step[:nodes] * before < -0.5 * before**2, step[:nodes]
        damping = np.where(overshoots, damping / 2, np.minimum(1.2 * damping, 1))
        step = step * np.concatenate([damping, damping, [np.median(damping)]])[: len(step)]
        if sample.links is not None:
            step /= max(2 * abs(step[-1]) * sample.exposure, 1.0)
        at = stepped(sample, at._replace(volatility=volatility), step)
        try:
            with np.errstate(over="raise", invalid="raise"):
                equations = Equations(sample, at)
        except (FloatingPointError, np.linalg.LinAlgError):
            break
    return equations, False


def _step_within_range(equations: Equations, prior: Prior) -> Array:
    """A p that would leave its range is held at the edge, and the rest are solved for again."""
    pull = equations.pull(prior)
    step = equations.solved(pull, prior.precision)
    wanted = np.exp(equations.parameters.growth) + step[: equations.nodes]
    if not (beyond := np.clip(wanted, *np.exp(range_of_growth(equations.sample))) - wanted).any():
        return step
    held, target = _HELD * (beyond != 0), step[: equations.nodes] + beyond
    return equations.solved(pull + equations.padded(held * target), prior.precision + held)


def _pool(equations: Equations, prior: Prior, is_alone: Array) -> tuple[float, float, float]:
    """The mean of p over nodes, their variance τ², and the mean's standard error.

    τ² is its posterior mean under a flat prior on τ. The likeliest value is often 0, which would
    claim that all nodes are alike.
    """
    nodes, gaps = equations.nodes, equations.sample.counts[is_alone]
    [step] = unbiased_steps(equations, prior, 0 * equations.pull(prior)[None])
    own = (np.exp(equations.parameters.growth) + step[:nodes])[is_alone]
    inverse = equations.solved(equations.padded(np.eye(nodes)), prior.precision)
    # A node that fits perfectly by chance must not decide for all.
    variances = np.maximum(inverse.diagonal()[is_alone], gaps**-2.0)
    spreads = np.linspace(0, 0.5, 501)[1:, None] ** 2
    weights = 1 / (variances + spreads)
    totals = weights.sum(axis=1)
    means = weights @ own / totals
    misfit = (weights * (own - means[:, None]) ** 2 - np.log(weights)).sum(axis=1) + np.log(totals)
    chances = np.exp(-0.5 * (misfit - misfit.min()))
    chances /= chances.sum()
    return chances @ means, chances @ spreads[:, 0], np.sqrt(chances @ (1 / totals))

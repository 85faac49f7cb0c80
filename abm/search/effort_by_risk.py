"""How effort on a node follows that node's own risk: where it sprints, coasts or gives up.

At each step a node's paths are ranked by its risk and cut into groups, finer in the tails (quantile
binning). A step in pay is worth most effort when risk is expected to land on it, and a kink halves
effort there. So a node's *threshold* is read from effort alone: the risk expected at a step's end
where effort peaks, in the steps in which it is steepest; or else where it has fallen by half.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.checks.chance import standing_out
from abm.checks.durations import first_moments, moments
from abm.economy.arrays import Array, traced
from abm.economy.dynamics import Clock
from abm.economy.protocols import Policy
from abm.economy.world import World
from abm.engine.noise import Stream, affordable_paths
from abm.engine.probes import Means
from abm.engine.rollout import Moment
from abm.engine.simulator import Simulator
from abm.search.explain import CLEARLY, group_means, nodes_in_words

SPRINTS, STEADY, COASTS, GIVES_UP = "sprints", "steady", "coasts", "gives up"
_CUTS = np.array([0, 0.005, 0.02, 0.05, *np.arange(1, 10) / 10, 0.95, 0.98, 0.995])
_MOST_NODES = 50
_FAST, _SLOW = 1.5, 0.4
"""Effort as a multiple of the node's mean."""
_TELLING = 0.2
"""The share of the variance in a node's departure that its own risk must explain."""
_NOTABLE = 0.003
"""The share of all steps and paths that a pace must have to be mentioned."""
_SAME_THRESHOLD = 0.3
"""The deviation among nodes' thresholds that the search alone leaves, in deviations of risk."""
_NAMED = 3


class Paces(NamedTuple):
    """For the nodes whose effort varies most, in that order. Tables are (steps, nodes, groups)."""

    nodes: Array
    share: Array
    """Of the paths, (groups,)."""
    risk: Array
    effort: Array
    suggested: Array
    threshold: Array
    """(nodes,); NaN where effort does not follow the node's own risk."""

    @property
    def distance(self) -> Array:
        return self.risk - self.threshold[:, None]

    @property
    def variance(self) -> Array:
        """Of each node's departure from the suggestion, with its own risk."""
        return self._variance(self.effort - self.suggested)

    @property
    def lead(self) -> tuple[int, bool]:
        """The node to tell of, and whether it only stands for others that are like it."""
        alike = np.flatnonzero(np.isfinite(self.threshold))
        if len(ahead := standing_out(self.variance[alike])):
            alike = alike[ahead]
        thresholds, risk_variance = self.threshold[alike], self._variance(self.risk)[alike].mean()
        agree = thresholds.var() <= _SAME_THRESHOLD**2 * risk_variance
        return int(alike[0]), bool(len(alike) > 1 and agree)

    def _variance(self, table: Array) -> Array:
        return ((table - (table @ self.share)[..., None]) ** 2 @ self.share).mean(axis=0)

    @property
    def pace(self) -> Array:
        usual = (self.effort @ self.share).mean(axis=0)[:, None]
        follows = np.isfinite(self.threshold)[:, None]
        is_slow, is_fast = self.effort < _SLOW * usual, self.effort > _FAST * usual
        # Long before a reading, the manager gives up below the threshold that risk will grow past.
        is_past_peak = np.arange(len(self.share)) > self.effort.argmax(axis=2)[..., None]
        is_high = np.where(is_slow.all(axis=2, keepdims=True), self.distance >= 0, is_past_peak)
        cases = [is_fast & follows, is_slow & ~is_high & follows, is_slow & is_high & follows]
        return np.select(cases, [SPRINTS, COASTS, GIVES_UP], STEADY)


@traced
class _NodeProbe:
    world: World
    nodes: Array

    def __call__(self, moment: Moment) -> tuple[tuple[Array, Array], None]:
        state, xp, landing = moment.state, moment.state.xp, moment.landing(self.world)
        figures = xp.broadcast_arrays(state.risk, moment.effort, moment.suggested, landing)
        rivals = xp.stack([state.accrued, state.risk.sum(axis=0)])
        return (xp.stack([figure[self.nodes] for figure in figures]), rivals), None


def paces_of(simulator: Simulator, policy: Policy, means: Means) -> Paces:
    world = simulator.world
    varying = (means.squared_departure - (means.effort - means.suggested) ** 2).mean(axis=0)
    nodes = np.argsort(-varying, kind="stable")[:_MOST_NODES]
    paths = affordable_paths(world, 2.5e6, 64, 4096)
    _, (figures, rivals), _ = simulator.record(
        policy, _NodeProbe(world, nodes), Stream.ESTIMATE, paths
    )
    figures, starts = figures.swapaxes(0, 1), np.unique((_CUTS * paths).astype(int))
    sizes = np.diff(starts, append=paths)

    risk, effort, suggested, landing = group_means(figures, figures[0], starts)
    departure = figures[1] - figures[2]
    usual = departure.mean(axis=2, keepdims=True)
    departure -= usual
    total = np.mean(departure**2, axis=(0, 2))
    by_rivals = (group_means(departure, by, starts) for by in (rivals[:, :1], rivals[:, 1:]))
    own, of_pay, of_total = (
        (grouped**2 @ sizes).mean(axis=0) / paths
        for grouped in (effort - suggested - usual, *by_rivals)
    )
    follows = (own > _TELLING * total) & (own > CLEARLY * of_pay) & (own >= of_total)
    # Less variation than this is what is left of the noise in training.
    follows &= total > 0.02 * total.max() + 1e-6 * np.mean(figures[1] ** 2)
    threshold = [
        _threshold(risk[:, index], effort[:, index], landing[:, index])
        if follows[index]
        else np.nan
        for index in range(len(nodes))
    ]
    return Paces(nodes, sizes / paths, risk, effort, suggested, np.array(threshold))


def _threshold(risk: Array, effort: Array, landing: Array) -> float:
    """Each is (steps, groups)."""
    span, gaps = np.ptp(effort, axis=1), np.diff(risk)
    height = (effort - effort.min(axis=1)[:, None]) / np.where(span > 0, span, 1.0)[:, None]
    steepness = np.sum(np.diff(effort) ** 2 / np.where(gaps > 0, gaps, np.inf), axis=1)
    steep = steepness >= 0.7 * steepness.max()
    if np.median(height[steep, 0]) < 0.7:
        weights = np.maximum(height[steep] - 0.8, 1e-12)
        return float(np.median(np.average(landing[steep], axis=1, weights=weights)))
    # Effort only falls. It does so nearest to the kink just before that is read.
    last = np.flatnonzero(span >= 0.5 * span.max())[-1]
    return float(np.interp(-0.5, -np.minimum.accumulate(height[last]), landing[last]))


def paces_in_words(paces: Paces, names: Sequence[str], clock: Clock) -> str:
    """Empty if no node's effort follows its own risk."""
    following = np.flatnonzero(np.isfinite(paces.threshold))
    if not len(following):
        return ""
    lead, is_typical = paces.lead
    opening = "It follows risk, and"
    if len(names) > 1:
        more = " or more" if len(following) == _MOST_NODES < len(names) else ""
        nodes = nodes_in_words(paces.nodes[following], paces.variance[following], names, more)
        where = "a typical one" if is_typical else f"node {names[paces.nodes[lead]]}"
        opening = f"It follows own risk on {nodes}. On {where} it"
    pace, distance = paces.pace[:, lead], paces.distance[:, lead]
    clauses = [
        _clause(name, distance, mass, clock)
        for name in (SPRINTS, COASTS, GIVES_UP)
        if (mass := (pace == name) * paces.share).sum() >= _NOTABLE * len(pace)
    ]
    turning = f"{opening} turns on a threshold near {paces.threshold[lead]:.3g}"
    return f"{turning}: the manager {'; '.join(clauses)}." if clauses else f"{turning}."


def _clause(pace: str, distance: Array, mass: Array, clock: Clock) -> str:
    low, high = np.quantile(distance, [0.1, 0.9], weights=mass, method="inverted_cdf")
    where = {
        SPRINTS: f"from {_side(low)} to {_side(high)}" if high > low else f"at {_side(low)}",
        COASTS: f"at {_side(high)} or lower",
        GIVES_UP: f"at {_side(low)} or higher",
    }
    return f"{pace} {where[pace]}{_when(mass.sum(axis=1), clock)}"


def _side(distance: float) -> str:
    return f"{abs(distance):.2g} {'below' if distance < 0 else 'above'} it"


def _when(mass: Array, clock: Clock) -> str:
    is_often = np.concatenate([[False], mass >= 0.5 * mass.max(), [False]])
    starts, ends = clock.dt * np.flatnonzero(np.diff(is_often)).reshape(-1, 2).T
    if is_often.sum() > 0.7 * len(mass):
        return ", at any time"
    if len(ends) == 1:
        return f", mostly from {moments([starts[0], ends[0]], clock.unit, ' to ')}"
    return f", mostly just before {first_moments(ends, clock.unit, _NAMED)}"

"""The noise in which a policy is trained: the world's own, and Gaussian jitter that fades away.

Jitter smooths the manager's problem, so that effort can change from one kind of plan to another,
such as from sprinting to giving up: a continuation method, or graduated optimisation. It also
shows what a shock is worth on a node that has none. The total deviation falls geometrically.

A further shock in the first step scatters the paths (exploring starts). It fades later, so that
both sides of the line between two kinds of plan are still visited while that line moves.

A policy that hides also gets jitter in hidden risk, which leaves reported risk as it is. That shows
the burden of what is hidden, on which the world's own noise has nothing to say.
"""

import numpy as np

from abm.economy.arrays import Array
from abm.economy.shocks import Draws
from abm.engine.noise import BlockSource, Stream
from abm.engine.simulator import Simulator

_WIDENING = 2.5
"""Of the noise at first. A reward five deviations away is then met on one path in forty."""
_FIRST_SHARE, _LAST_SHARE = 0.25, 0.01
"""The least noise at first and at last, as shares of the risk that effort removes."""
_SHARE_OF_INCIDENTS = 0.3
"""The least Gaussian noise beside incidents, in which its effect is not yet lost."""
_FADING, _GATHERING = 0.4, (0.4, 0.8)
"""Shares of the training: by when the jitter has faded, and when the scatter does."""
_SCATTER = 0.4
"""Of the widest noise over the horizon. On a far bonus, 0.3 to 0.8 all found when to give up."""
_IN_HIDING = 0.5
"""The jitter in hidden risk, as a share of the total deviation."""


class Practice:
    def __init__(self, simulator: Simulator, noise: Array, effort: Array, hides: bool) -> None:
        """`noise` is each node's volatility and `effort` its scale of effort, both columns."""
        self._world, self._seed, self._own = simulator.world, simulator.seed, noise
        world, self._hides = self._world, hides
        self.memory = world.network.memory(effort, world.clock)
        removed = effort * np.sqrt(self.memory)
        incidents = np.sqrt(world.incident_variance)
        self._last = np.max([noise, _SHARE_OF_INCIDENTS * incidents, _LAST_SHARE * removed], axis=0)
        self.widest = np.maximum(_WIDENING * self._last, _FIRST_SHARE * removed)

    def batch(self, block: int, paths: int, progress: float) -> Draws:
        """`progress` runs from 0 to 1 over the training."""
        world, clock = self._world, self._world.clock
        source = BlockSource(world, self._seed, Stream.LEARNING, block, paths)
        drawn = source.take(clock.steps)
        total = self._last * (self.widest / self._last) ** max(1 - progress / _FADING, 0)
        variance = np.repeat([clock.dt * (total**2 - self._own**2)], clock.steps, axis=0)
        scatter = _SCATTER * self.widest * np.interp(progress, _GATHERING, (1, 0))
        variance[0] += self.memory * scatter**2
        jitter = np.sqrt(variance) * source.normals(clock.steps)
        added = np.concatenate([jitter, -jitter], axis=2)
        hidden = None
        if self._hides:
            deviation = _IN_HIDING * np.sqrt(clock.dt) * total * (world.manager.max_hiding > 0)
            # Without its sign changed, so that a pair tells it apart from the other shocks.
            hidden = np.tile(deviation * source.normals(clock.steps), 2)
            added = added + hidden
        return drawn._replace(hidden=hidden, extra=added)

"""A user's own law: dY = (f(t, Y) - E) dt + luck, by the midpoint rule of the linear one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, static, traced
from abm.economy.custom import OwnFunction
from abm.economy.dynamics import Dynamics, Moved, root_near
from abm.economy.sparse import Sparse


class Drift(NamedTuple):
    """What `with_drift` was given."""

    function: Callable[[Array, Array], Array]
    believed: bool
    network: str
    """A digest of the links and the inflow that it then replaced."""


@traced
class OwnDrift(Dynamics):
    spread: Sparse
    """The scenario's links. They only describe the network, and its inflow is zero."""
    own_drift: OwnFunction = static()

    @property
    def rates(self) -> Sparse:
        return self.spread

    def advance(self, risk: Array, push: Array, time: Array, dt: float) -> Moved:
        midpoint = risk + 0.5 * (dt * self.own_drift(time, risk) + push)
        return Moved(risk, midpoint, risk + (dt * self.own_drift(time + 0.5 * dt, midpoint) + push))

    def invert(self, moved: Moved, time: Array, dt: float) -> Array:
        return moved.end - moved.start - dt * self.own_drift(time + 0.5 * dt, moved.midpoint)

    def midpoint_between(self, start: Array, end: Array, time: float, dt: float) -> Array:
        def miss(push: Array) -> Array:
            return self.advance(start, push, time, dt).end - end

        size = np.abs([start, end, dt * self.own_drift(time, start) + 0 * end]).max() or 1.0
        return self.advance(start, root_near(-miss(0 * end), size, miss), time, dt).midpoint

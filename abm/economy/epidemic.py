"""The mean-field SIS model, with effort as the cure rate:

    dY = [(1 - Y / C) p - (recovery + E) Y] dt + Y ∘ Σ dB + incidents,     p = A Y + inflow

In log Y effort and noise add up, so their sum is the push. A step is split (Strang): risk spreads
for half of it, is multiplied by exp(push - ½σ² dt), and spreads again. The owner sees risk when
half of that factor has landed, and so can read it. Incidents land just after, and do not blur it.

With the pressure p held for a time h, and z = h (p / C + recovery), spreading takes Y to

    (Y + h p (1 + z / 2)) / (1 + z + z² / 2)

That is the exact flow with e^z cut off after z². It lies between Y and the level where spread and
recovery balance, so it is never negative. Substeps hold p at their start and at their predicted
end by turns. Each such pair is symmetric, which makes the whole step second order.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from abm.economy.arrays import Array, namespace, static, traced
from abm.economy.custom import OwnFunction
from abm.economy.dynamics import Dynamics, Moved, root_near
from abm.economy.logarithm import log
from abm.economy.shocks import Luck
from abm.economy.sparse import Cuts, Severed, Sparse

LONGEST_PUSH = 100.0
"""The most effort times dt that is asked for. Far more would round risk to zero, and not show."""
_TRACE = 1e-100
"""Less risk than this counts as none, and a smaller factor reads as this."""
_MOST_GROWTH = 10.0
"""In `push_scale`, since a nearly clean node can grow at any rate."""


@traced
class Epidemic(Dynamics):
    spread: Sparse
    capacity: Array
    recovery: Array
    variance: Array
    """σ² of each node, for Itô's term."""
    parts: int = static()
    """Substeps in each half of a step."""
    own_drift: OwnFunction | None = static(default=None)
    """In place of p."""

    @property
    def rates(self) -> Sparse:
        return self.spread

    def cut(self, cuts: Cuts) -> Dynamics:
        return replace(self, spread=cast(Sparse, Severed(self.spread, cuts)))

    def push(self, effort: Array, shock: Array, dt: float) -> Array:
        return shock - dt * effort

    def move(self, risk: Array, effort: Array, luck: Luck, time: Array, dt: float) -> Moved:
        return self.advance(risk, self.push(effort, luck.shock, dt), time, dt, luck.jumps)

    def advance(
        self, risk: Array, push: Array, time: Array, dt: float, jumps: Array = None
    ) -> Moved:
        xp = namespace(risk, push)
        half = xp.exp(0.5 * push - 0.25 * dt * self.variance)
        struck = midpoint = self.spreading(risk, time, dt, 0) * half
        if jumps is not None:
            # The factor gives them the mean of half a step. A negative shock takes what is there.
            struck = xp.maximum(midpoint + jumps * xp.exp(dt * self.variance / 8), 0.0)
        return Moved(risk, midpoint, self.spreading(struck * half, time, dt, 1))

    def invert(self, moved: Moved, time: Array, dt: float) -> Array:
        """It means nothing where there was no risk to push, and nothing is `verifiable`."""
        xp, before = namespace(*moved[:3]), self.spreading(moved.start, time, dt, 0)
        half = xp.where(before > _TRACE, moved.midpoint / xp.maximum(before, _TRACE), 1.0)
        return 2 * log(xp.maximum(half, _TRACE)) + 0.5 * dt * self.variance

    def surprise(
        self, weight: Array, moved: Moved, effort: Array, incidents: Array, time: Array, dt: float
    ) -> Array:
        """Where risk is expected and none at all is seen, as beyond a cut link, there is no factor
        and no surprise."""
        shock = self.invert(moved, time, dt) + dt * effort
        # Weighted before the choice: XLA is slow at a sum straight over a product.
        weighted = weight * shock
        return namespace(weighted).where(moved.midpoint == 0, 0.0, weighted).sum(axis=0)

    def verifiable(self, risk: Array, time: Array, dt: float) -> Array:
        has_risk = self.spreading(risk, time, dt, 0) > _TRACE
        return namespace(risk).where(has_risk, LONGEST_PUSH / dt, 0.0)

    def concealed(self, moved: Moved, reported: Array, hidden: Array, more: Array) -> Moved:
        """Hiding takes a share off the report, as effort does off risk, so it stays positive."""
        xp, has_risk = namespace(*moved[:3]), moved.start > _TRACE
        share = xp.where(has_risk, reported / xp.maximum(moved.start, _TRACE), 1.0)
        half = xp.exp(-0.5 * more)
        return Moved(reported, moved.midpoint * share * half, moved.end * (share * half * half))

    def midpoint_after_finding(self, midpoint: Array, end: Array, found: Array) -> Array:
        xp = namespace(midpoint, found)
        return midpoint * xp.sqrt(1 + found / xp.maximum(end, _TRACE**2))

    def midpoint_between(self, start: Array, end: Array, time: float, dt: float) -> Array:
        """Without incidents. Not a number where no factor above zero leads to `end`."""
        before = self.spreading(start, time, dt, 0)
        size = np.where(end > 0, end, np.maximum(before, _TRACE))
        after = root_near(end, size, lambda risk: self.spreading(risk, time, dt, 1) - end)
        return np.sqrt(
            before * np.where((after > 0) & (end > 0), after, np.nan), where=before > 0, out=0 * end
        )

    def push_scale(self, risk: Array, horizon: float) -> Array:
        growth = (self.spread @ risk + self.inflow) / np.maximum(risk, _TRACE)
        return 1 + np.minimum(horizon * growth, _MOST_GROWTH)

    def spreading(self, risk: Array, time: Array, dt: float, half: int) -> Array:
        """Through half 0 or half 1 of the step that starts at `time`."""
        length = dt / (2 * self.parts)
        for substep in range(half * self.parts, (half + 1) * self.parts):
            middle = time + (substep + 0.5) * length
            ahead = self._held(risk, self._pressure(middle, risk), length)
            risk = self._held(risk, self._pressure(middle, ahead), length) if substep % 2 else ahead
        return risk

    def _pressure(self, time: Array, risk: Array) -> Array:
        if self.own_drift is None:
            return self.spread @ risk + self.inflow
        own = self.own_drift(time, risk)
        return namespace(own).where(own >= 0, own, np.nan)

    def _held(self, risk: Array, pressure: Array, length: float) -> Array:
        z = pressure * (length / self.capacity) + length * self.recovery
        bend = 1 + 0.5 * z
        return (risk + length * pressure * bend) / (1 + z * bend)

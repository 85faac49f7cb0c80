"""Keeping a promise inside the range that the owner can honour, without spoiling its incentives.

A floor, a cap or a bounded utility limits the promise (the continuation value): a state
constraint. Its sides are the promises from which no effort, with least or most flow pay, ends on a
limit. In continuous time it is enough to stop effort there, but a Gaussian step can cross them.

Let w̄ be the promised mean after a step, and s Z the step's reward for the surprise (the
innovation), with Z standard normal. The scheme is truncation with moment matching:

1. `restrain` divides effort, and with it ζ, by the least factor ≥ 1 that leaves room:

       w̄ - low ≥ 0.81 s,     high - w̄ ≥ 0.81 s,     high - low ≥ 12 s

2. `keep` then pays, for a clearance of q deviations from the nearer side, here the lower,

       w' = max(w̄ + s · (shift(q) + slope(q) Z), low)

   with shift and slope such that E w' = w̄ and E ∂w'/∂Z = s. The first keeps the promise, and the
   second keeps the first-order condition for effort.
"""

from functools import cache

import numpy as np

from abm.economy.arrays import Array, clip, namespace, root, static, traced
from abm.economy.interpolation import along_even_grid
from abm.economy.protocols import State, Terms
from abm.economy.world import World

NEAR_CLEARANCE = 0.81
"""Least distance to a limit, in deviations of one step. Beyond √(2/π) the slope at most doubles,
and quadratic effort cost then outweighs what the truncation offers a shirker."""
_WIDTH_CLEARANCE = 12.0
"""Least width in deviations of one step, so that only the nearer limit can be met."""
_INCIDENT_CLEARANCE = 6.0
"""Least distance to the lower limit, in mean penalties for one incident. A larger one, which
the limit would cut off, has a chance of e⁻⁶."""


def compensation(world: World, time: Array, flow: Array, effort: Array) -> Array:
    """The rate at which a promise must grow, interest apart, to make good the running cost."""
    manager = world.manager
    running = manager.running(time, flow, effort)
    if not manager.counts_in_money:
        return running
    to_horizon = manager.discount * (world.clock.horizon - time)
    return running - namespace(to_horizon).exp(-to_horizon) * flow


def carry(world: World, time: Array, promise: Array, flow: Array, effort: Array) -> Array:
    """The expected promise one step later."""
    dt = world.clock.dt
    interest = namespace(world.manager.discount, dt).exp(0.5 * world.manager.discount * dt)
    return interest * (interest * promise + dt * compensation(world, time + 0.5 * dt, flow, effort))


@traced
class Corridor:
    """The least and the greatest promise at each of the steps + 1 times."""

    low: Array
    high: Array
    max_flow: float = static()

    @classmethod
    def ending_in(cls, world: World, low: float, high: float, max_flow: float) -> "Corridor":
        """The promises that end at the given limits with no effort, and least or most flow pay."""
        clock, idle = world.clock, np.zeros((world.nodes, 1))
        limits = np.empty((clock.steps + 1, 2))
        limits[-1] = low, high
        interest = np.exp(world.manager.discount * clock.dt)
        for step in reversed(range(clock.steps)):
            owed = carry(world, step * clock.dt, 0.0, np.array([0.0, max_flow]), idle)
            limits[step] = (limits[step + 1] - owed) / interest
        return cls(limits[:, 0], limits[:, 1], max_flow)

    def position(self, state: State) -> Array:
        """Where the promise stands: 0 at the lower limit and 1 at the upper."""
        low, high = (state.xp.asarray(side)[state.step] for side in (self.low, self.high))
        return (state.account - low) / (high - low)

    def restrain(self, world: World, state: State, terms: Terms, *, noisy: bool) -> Terms:
        """Cut flow pay and effort to what the promise can bear in this step.

        The room needed is taken from the promise under no effort. The deviation s is proportional
        to effort, and effort's compensation is at most so, so one division by `strain` is enough.
        """
        xp, manager, middle = state.xp, world.manager, state.time + 0.5 * world.clock.dt
        low, high = self._next_limits(state)

        def promised(flow: Array, effort: Array) -> Array:
            return carry(world, state.time, state.account, flow, effort)

        flow, no_effort = terms.flow, np.zeros((world.nodes, 1))
        if self.max_flow:
            idle = promised(flow, no_effort)
            flow = xp.where(idle < low, 0.0, xp.where(idle > high, self.max_flow, flow))
        idle, hair = promised(flow, no_effort), 1e-14 * (high - low)
        below, above = xp.maximum(idle - low, hair), xp.maximum(high - idle, hair)

        def strain(effort: Array, sensitivity: Array) -> Array:
            """The greatest ratio of room needed to room at hand, and at least one."""
            deviation = _deviation(world, state, sensitivity) if noisy else 0.0
            downward = NEAR_CLEARANCE * deviation
            upward = downward + promised(flow, effort) - idle
            if noisy and world.noise.pushes_incidents:
                penalty = (sensitivity * world.noise.incident_size).max(axis=0)
                downward = xp.maximum(downward, _INCIDENT_CLEARANCE * penalty)
            across = xp.maximum(_WIDTH_CLEARANCE * deviation / (high - low), 1.0)
            return xp.maximum(xp.maximum(downward / below, upward / above), across)

        effort = terms.effort / strain(terms.effort, terms.sensitivity)
        if manager.own_running or manager.has_linear_cost:
            # Here ζ need not shrink in proportion to effort. If it is still too great, stop.
            effort = effort * (strain(effort, manager.marginal_cost(middle, flow, effort)) < 1.01)
        return Terms(effort, flow, manager.marginal_cost(middle, flow, effort))

    def keep(
        self, world: World, state: State, sensitivity: Array, expected: Array, reward: Array
    ) -> Array:
        """The next promise: within the limits, of mean `expected`, and of mean slope ζ."""
        xp = state.xp
        low, high = self._next_limits(state)
        deviation = _deviation(world, state, sensitivity)
        inward = xp.where(expected - low < high - expected, 1.0, -1.0)
        distance = xp.minimum(expected - low, high - expected)
        clearance = distance / xp.maximum(deviation, 1e-16 * (high - low))
        shift, slope = along_even_grid((clearance - _NEAREST) / (_FAR - _NEAREST), _truncation())
        return clip(expected + inward * deviation * shift + slope * reward, low, high)

    def _next_limits(self, state: State) -> tuple[Array, Array]:
        xp = state.xp
        return xp.asarray(self.low)[state.step + 1], xp.asarray(self.high)[state.step + 1]


def _deviation(world: World, state: State, sensitivity: Array) -> Array:
    """The standard deviation of the promise over one step."""
    dt = world.clock.dt
    variance = dt * world.noise.variance(sensitivity, state.risk)
    return root(state.xp.exp(world.manager.discount * dt) * variance)


_NEAREST, _FAR, _ENTRIES = 0.79, 8.0, 16384
"""The table of `_truncation` starts below the least clearance, and ends where nothing is cut off.
Reading between its entries errs by less than 1e-6."""


@cache
def _truncation() -> Array:
    """For clearance q: shift and slope with E max(q + shift + slope Z, 0) = q and mean slope 1.

    Writing the argument as (x + Z) / Φ(x) gives the slope, and leaves x + φ(x)/Φ(x) = q, which
    Newton's method solves.
    """
    from scipy.special import ndtr

    clearance = np.linspace(_NEAREST, _FAR, _ENTRIES)
    x = clearance.copy()
    for _ in range(8):
        mills = np.exp(-0.5 * x**2) / np.sqrt(2 * np.pi) / ndtr(x)
        x -= (x + mills - clearance) / (1 - mills * (x + mills))
    return np.column_stack([x / ndtr(x) - clearance, 1 / ndtr(x)])

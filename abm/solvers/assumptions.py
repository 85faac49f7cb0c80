"""The paper's Assumptions 1 and 2, checked on sampled points for a user's own cost functions.

    1.  f_A rises and is strictly convex in effort, and falls with flow pay; h_A falls and is convex
    2.  f_P rises with risk and with flow pay; h_P rises with risk

The scheme is random testing of finite differences. For a step d, g(x + d) ≥ g(x) tests a rise, and
g(x) + g(x + 2d) ≥ 2 g(x + d) tests convexity (midpoint convexity). Efforts and flow pay start at
0.6 of their limits at most, so that the points 1.3 and 1.6 times as large are feasible too.
"""

from collections.abc import Callable

import numpy as np

from abm.economy.arrays import Array
from abm.economy.custom import OwnUtility
from abm.economy.users_code import double_precision
from abm.economy.utility import Utility
from abm.economy.world import World
from abm.errors import InputError
from abm.solvers.linearise import typical_risk

_POINTS = 257
"""A prime, so that a sum over the wrong axis is unlikely to have the right shape."""


def check_assumptions(world: World, max_flow: float) -> None:
    """Raise an error that names the assumption that fails. Sampling can refute, never prove."""
    random, manager, owner = np.random.default_rng(0), world.manager, world.owner
    size = typical_risk(world) * np.geomspace(0.02, 4, _POINTS)
    risk = size * random.uniform(0.1, 1, (world.nodes, _POINTS))
    effort = np.minimum(
        risk / min(world.clock.horizon, 1.0),
        0.6 * np.where(manager.max_effort > 0, manager.max_effort, 1),
    )
    flow = 0.6 * max_flow * random.uniform(0.1, 1, _POINTS)
    # Half of the moves raise every node, and the others one node each.
    moved = np.ones_like(risk)
    moved[:, 1::2] = np.arange(world.nodes)[:, None] == random.integers(
        world.nodes, size=_POINTS // 2
    )
    with double_precision():
        for time in world.clock.horizon * np.array([0.0, 0.5, 1.0]):
            if manager.own_running:
                _check_manager_running(world, time, flow, effort, moved)
            if owner.own_running:
                rule = _Rule(2, "f_P (owner_running)")
                rule.rises(
                    "increasing in risk",
                    owner.running(time, risk, flow),
                    owner.running(time, risk * (1 + 0.3 * moved), flow),
                )
                rule.rises(
                    "increasing in flow pay",
                    owner.running(time, risk, flow),
                    owner.running(time, risk, 1.5 * flow),
                )
        if owner.own_final:
            _Rule(2, "h_P (owner_final)").rises(
                "increasing in risk", owner.final(risk), owner.final(risk * (1 + 0.3 * moved))
            )
        if isinstance(manager.utility, OwnUtility):
            _check_utility(manager.utility, abs(manager.reservation) or 1.0)


def _check_manager_running(
    world: World, time: float, flow: Array, effort: Array, moved: Array
) -> None:
    rule = _Rule(1, "f_A (manager_running)")
    cost: Callable[..., Array] = world.manager.running
    least, middle, most = (cost(time, flow, effort * (1 + rise * moved)) for rise in (0, 0.3, 0.6))
    rule.rises("increasing in effort", least, middle)
    rule.rises("decreasing in flow pay", cost(time, 1.5 * flow, effort), least)
    rule.rises("strictly convex in effort", 2 * middle, least + most, strictly=True)


def _check_utility(utility: Utility, size: float) -> None:
    rule, pay = _Rule(1, "h_A (manager_final)"), size * np.geomspace(0.01, 100, _POINTS)
    least, middle, most = (utility.value(pay * rise) for rise in (1, 1.3, 1.6))
    rule.rises("decreasing in pay", least, middle)
    rule.rises(
        "decreasing in pay",
        utility.value(0.5 * pay)[pay < size],
        middle[pay < size],
        strictly=True,
        points=None,
    )
    rule.rises("convex in pay", least + most, 2 * middle)


class _Rule:
    def __init__(self, number: int, function: str) -> None:
        self._number, self._function = number, function

    def rises(
        self,
        quality: str,
        lower: Array,
        higher: Array,
        *,
        strictly: bool = False,
        points: int | None = _POINTS,
    ) -> None:
        if points and np.shape(lower) != (points,):
            raise InputError(
                f"{self._function} returned shape {np.shape(lower)} for {points} paths. Return one "
                "value a path: nodes run down and paths across, so sum with axis=0."
            )
        if not np.isfinite([lower, higher]).all():
            quality, holds = "finite", False
        else:
            rounding = 1e-13 * (np.abs(lower) + np.abs(higher))
            holds = bool(
                np.all(higher - lower > rounding if strictly else higher - lower >= -100 * rounding)
            )
        if not holds:
            raise InputError(
                f"Assumption {self._number} fails: {self._function} must be {quality}, and is not "
                "at some sampled points. The contract's incentives rest on it; change the function."
            )

"""The price of risk K in the discrete game, under linear loss, and the effort that it calls for.

K is the discrete adjoint of the game's own midpoint steps. On a large network each table takes most
of a gigabyte, so a world has one of each, which nothing may change.
"""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from abm.economy.arrays import Array
from abm.economy.world import World

T = TypeVar("T")


class Prices(NamedTuple):
    """K at some times, with the present-value weights that integrate over those times."""

    times: Array
    weights: Array
    values: Array
    """(nodes, times)"""


def _once_for_a_world(function: Callable[[World], T]) -> Callable[[World], T]:
    kept: WeakKeyDictionary[World, T] = WeakKeyDictionary()

    @wraps(function)
    def remembered(world: World) -> T:
        if world not in kept:
            kept[world] = function(world)
        return kept[world]

    return remembered


@_once_for_a_world
def grid_prices(world: World) -> Prices:
    """The exact K of the discrete game: the cost of each step's push, in money of mid-step."""
    clock, owner = world.clock, world.owner
    interest, half_loss = np.exp(0.5 * owner.discount * clock.dt), 0.5 * clock.dt * owner.loss[:, 0]
    prices = np.empty((clock.steps, world.nodes))
    on_risk = owner.terminal_loss[:, 0]
    for step in reversed(range(clock.steps)):
        on_risk, prices[step] = world.linear.pull_back((on_risk + half_loss) / interest, clock.dt)
        on_risk = on_risk / interest + half_loss
    prices.flags.writeable = False
    return Prices(clock.midpoints, clock.dt * np.exp(-owner.discount * clock.midpoints), prices.T)


@_once_for_a_world
def efficient_effort(world: World) -> Array:
    """(steps, nodes): that whose marginal cost is K."""
    effort = world.manager.best_effort(grid_prices(world).values).T
    effort.flags.writeable = False
    return effort

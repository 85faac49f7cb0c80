"""The price of risk to a Holmström-Milgrom manager."""

import numpy as np

from abm.economy.arrays import Array, namespace
from abm.economy.world import World


def risk_premium(world: World, time: Array, sensitivity: Array, risk: Array) -> Array:
    """What a Holmström-Milgrom manager must get per unit of time for bearing ζᵀdY."""
    aversion = aversion_at(world, time)
    return world.noise.cumulant(aversion * sensitivity, risk) / aversion


def aversion_at(world: World, time: Array) -> Array:
    """A Holmström-Milgrom manager's aversion to risk in money of `time`: η e^(r(T-t))."""
    manager = world.manager
    to_horizon = namespace(time, manager.discount).exp(
        manager.discount * (world.clock.horizon - time)
    )
    return getattr(manager.utility, "aversion", np.nan) * to_horizon

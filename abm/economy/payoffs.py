"""How the game ends for each party, and what time and noise in pay are worth to the manager."""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, clip, namespace
from abm.economy.world import World


class Outcome(NamedTuple):
    """How each path ended."""

    owner_cost: Array
    manager_cost: Array
    pay: Array
    loss: Array
    """The owner's cost less the present value of final pay."""
    bill: Array
    effort: Array
    running_cost: Array
    accrued: Array
    flow_paid: Array
    final_loss: Array
    hidden_risk: Array
    """In all, at the end."""


def step_weight(world: World, time: Array) -> Array:
    """The manager's present value of a unit running cost over the step that starts at `time`."""
    dt = world.clock.dt
    return dt * namespace(time, dt).exp(-world.manager.discount * (time + 0.5 * dt))


def step_weights(world: World) -> Array:
    return step_weight(world, np.arange(world.clock.steps) * world.clock.dt)


def within_limits(world: World, pay: Array) -> Array:
    return clip(pay, world.manager.pay_floor, world.owner.pay_cap)


def additive_cost(world: World, outcome: Outcome) -> Array:
    """The manager's cost in a form to which running cost simply adds: in money, if effort counts
    inside the utility."""
    if not world.manager.nets_effort_from_pay:
        return outcome.manager_cost
    pay = outcome.pay + outcome.flow_paid
    return world.manager.in_money(outcome.running_cost, pay, world.clock.horizon)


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

"""How the game ends for each party, and what time and noise in pay are worth to the manager."""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array, clip, namespace
from abm.economy.staff import Shares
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


def stacked(outcome: Outcome, shares: Shares | None) -> Array:
    """As one table, (figures, paths)."""
    return namespace(outcome.pay).stack([*outcome, *(row for rows in shares or () for row in rows)])


def unstacked(figures: Array) -> tuple[Outcome, Shares]:
    """With one manager, the shares have no rows."""
    count = len(Outcome._fields)
    return Outcome(*figures[:count]), Shares(*np.split(figures[count:], len(Shares._fields)))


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


def marginal_utility(world: World, mean_cost: float) -> float:
    """∂J_A / ∂(running cost): one, unless running cost is counted inside the utility."""
    manager, horizon = world.manager, world.clock.horizon
    if not manager.nets_effort_from_pay:
        return 1.0
    aversion = getattr(manager.utility, "aversion", 0.0)
    return float(max(1 + aversion * np.exp(manager.discount * horizon) * mean_cost, 1e-12))


def as_running_cost(world: World, costs: Array) -> Array:
    """Samples of J_A, restated so that their mean is the sure running cost that is as bad, and
    their spread is its error (the delta method). That changes only a Holmström-Milgrom manager's:
    with m the marginal utility and a = η e^(rT), it is log(m) / a."""
    if not world.manager.nets_effort_from_pay:
        return costs
    rate = marginal_utility(world, mean := costs.mean())
    return np.log(rate) / aversion_at(world, 0.0) + (costs - mean) / rate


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

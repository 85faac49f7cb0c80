"""Whether a promise is a loss share in disguise, as the linear-quadratic one is."""

import numpy as np

from abm.contracts.loss_share import LossShare
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import timetable_of
from abm.economy.account import next_state, opening_state, owed
from abm.economy.features import has_linear_loss
from abm.economy.prices import grid_prices
from abm.economy.protocols import Contract, Observation
from abm.economy.step import offer
from abm.economy.world import World


def fee_of_the_same_loss_share(contract: PromiseContract) -> float | None:
    """A promise of money whose ζ is the price of risk moves as the loss does. So the two differ by
    a constant, which any one path shows."""
    world, table = contract.world, timetable_of(contract.rule)
    is_linear = has_linear_loss(world) and world.manager.counts_in_money
    if contract.corridor or contract.foresight or not (table and is_linear):
        return None
    for stated, price in zip(table.sensitivity, grid_prices(world).values.T, strict=True):
        if np.abs(stated - price).max() > 1e-8 * price.max():
            return None
    shared = LossShare(world, table, 0.0, contract.incentive_scale)
    promised, lost = _pay_without_any_push(world, [contract, shared])
    return promised - lost


def _pay_without_any_push(world: World, contracts: list[Contract]) -> list[float]:
    states, dt = [opening_state(world, one, 1) for one in contracts], world.clock.dt
    for _ in range(world.clock.steps):
        seen = Observation(*world.linear.advance(states[0].risk, 0.0, 0.0, dt)[1:])
        states = [
            next_state(one, state, offer(one, state), seen, dt)
            for one, state in zip(contracts, states, strict=True)
        ]
    return [float(owed(*ending)[0]) for ending in zip(contracts, states, strict=True)]

"""Whether a promise is a loss share in disguise, as the linear-quadratic one is."""

import numpy as np

from abm.contracts.loss_share import LossShare
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import timetable_of
from abm.economy import game
from abm.economy.arrays import Array
from abm.economy.protocols import Contract
from abm.economy.world import World


def fee_of_the_same_loss_share(contract: PromiseContract) -> float | None:
    """Both are played on a few arbitrary paths. They are the same if they differ by a constant."""
    world = contract.world
    if contract.corridor or contract.foresight or not timetable_of(contract.rule):
        return None
    shared = LossShare(world, contract.rule, 0.0, contract.incentive_scale)
    promised, lost = _pay(world, contract), _pay(world, shared)
    is_constant = np.ptp(promised - lost) <= 1e-8 * (np.ptp(lost) or abs(promised[0]))
    return float(promised[0] - lost[0]) if is_constant else None


def _pay(world: World, contract: Contract) -> Array:
    state, dt = game.opening_state(world, contract, 3), world.clock.dt
    generator, size = np.random.default_rng(0), np.abs(state.risk).max() or 1.0
    for _ in range(world.clock.steps):
        pushed = size * dt * generator.standard_normal(state.risk.shape)
        seen = game.observe(contract, *world.network.advance(state.risk, pushed, dt), None)
        state = game.next_state(contract, state, game.stated_terms(contract, state), seen, dt)
    return game.owed(contract, state)

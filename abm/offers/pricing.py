"""The fee that leaves a manager the reservation for a given policy, and the owner's cost at it.

Paths are played once, with the manager's actions held. On each, pay is then linear in the fee,

    owed(fee') = owed(fee) + kept · (fee' - fee),     kept = ∂ owed / ∂ fee,

by automatic differentiation. That is exact unless a cap in money meets credits that are shares of
the fee. `binding_fee` finds the root on those paths (sample average approximation).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from abm.contracts.with_a_fee import Extra, binding_fee
from abm.economy.actions import Action, Private, Strategy, wanted
from abm.economy.arrays import Array, traced
from abm.economy.payoffs import within_limits
from abm.economy.protocols import Policy, State
from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.noise import BlockSource, Stream, affordable_paths, block_count, paired
from abm.engine.rollout import rollout
from abm.engine.simulator import Simulator
from abm.engine.statistics import finite
from abm.errors import InputError


class Played(NamedTuple):
    """By path."""

    running_cost: Array
    loss: Array
    kept: Array
    rest: Array
    """What is owed with no fee."""

    def binding_fee(self, world: World) -> float:
        return binding_fee(world, self.running_cost, Extra.evenly(self.rest), self.kept)

    def owner_costs(self, world: World, fee: float) -> Array:
        pay = within_limits(world, self.kept * fee + self.rest)
        return self.loss + np.exp(-world.owner.discount * world.clock.horizon) * pay

    def with_the_fees_error(self, world: World, fee: float) -> Array:
        """Owner's costs whose spread allows for a fee set on the same paths (the delta method)."""
        fees = fee + 1e-4 * np.array([0, np.abs(self.kept * fee + self.rest).mean() or 1.0])
        owner = [self.owner_costs(world, one) for one in fees]
        pays = (within_limits(world, self.kept * one + self.rest) for one in fees)
        manager = [world.manager.total(self.running_cost, pay, world.clock.horizon) for pay in pays]
        rate = np.mean(owner[1] - owner[0]) / (np.mean(manager[0] - manager[1]) or np.inf)
        return owner[0] + rate * (manager[0] - manager[0].mean())


def played(simulator: Simulator, policy: Policy, node_steps: float) -> Played:
    world = simulator.world
    paths = affordable_paths(world, node_steps, 256, 2**19)

    def draws(block: int) -> tuple[Draws, Array]:
        source = BlockSource(world, simulator.seed, Stream.DESIGN_ESTIMATE, block)
        return source.take(world.clock.steps), source.inspections()

    blocks = simulator.experiment(_play, policy)(draws, range(block_count(world, paths)))
    return Played(*finite(paired(blocks)))


@traced
class _Held(Strategy):
    """A policy that does not answer to the fee."""

    policy: Any

    def act(self, state: State, asked: Action, private: Private) -> Action:
        return wanted(self.policy, *jax.lax.stop_gradient((state, asked, private)))


def _play(world: World, contract: Any, policy: Policy, given: tuple[Draws, Array]) -> Array:
    draws, inspected = given

    def owed(fee: Array) -> tuple[Array, Any]:
        unlimited, priced = world.without_pay_limits(), replace(contract, fee=fee)
        outcome = rollout(unlimited, priced, _Held(policy), draws, inspected=inspected).outcome
        return outcome.pay, outcome

    fee = jnp.asarray(contract.fee, float)
    pay, kept, outcome = jax.jvp(owed, (fee,), (jnp.ones_like(fee),), has_aux=True)
    return jnp.stack([outcome.running_cost, outcome.loss, kept, pay - kept * fee])


def shortfall(simulator: Simulator, policy: Policy, fee: float | None, node_steps: float) -> float:
    """What must be added to the `fee` for a manager who keeps to `policy` to get the reservation.
    To a contract without a fee, it is added after any limits on pay. Infinite if none will do."""
    world = simulator.world
    if fee is None:
        paths = affordable_paths(world, node_steps, 256, 2**17)
        outcome = simulator.play(policy, Stream.DESIGN_ESTIMATE, paths)
        paid = outcome.pay + outcome.flow_paid
        world, known = world.without_pay_limits(), Played(outcome.running_cost, None, 1.0, paid)
    else:
        known = played(simulator, policy, node_steps)
    try:
        return known.binding_fee(world) - (fee or 0.0)
    except InputError:
        return np.inf

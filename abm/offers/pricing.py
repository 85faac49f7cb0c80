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
from abm.economy.team import Team, own_contracts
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
    flow_paid: Array = 0.0

    def of(self, place: int) -> "Played":
        """One of several managers, without the loss."""
        return Played(self.running_cost[place], 0.0, self.kept[place], self.rest[place])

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
    """With several managers, the three figures that are their own have a row for each."""
    world = simulator.world
    paths = affordable_paths(world, node_steps, 256, 2**19)

    def draws(block: int) -> tuple[Draws, Array]:
        source = BlockSource(world, simulator.seed, Stream.DESIGN_ESTIMATE, block)
        return source.take(world.clock.steps), source.inspections()

    blocks = simulator.experiment(_play, policy)(draws, range(block_count(world, paths)))
    loss, flow_paid, *figures = finite(paired(blocks))
    running, kept, rest = np.split(np.array(figures), 3) if world.staff else figures
    return Played(running, loss, kept, rest, flow_paid)


@traced
class _Held(Strategy):
    """A policy that does not answer to the fee."""

    policy: Any

    def act(self, state: State, asked: Action, private: Private) -> Action:
        return wanted(self.policy, *jax.lax.stop_gradient((state, asked, private)))


def _play(world: World, contract: Any, policy: Policy, given: tuple[Draws, Array]) -> Array:
    draws, inspected = given

    def owed(fees: Array) -> tuple[Array, Any]:
        unlimited, priced = world.without_pay_limits(), with_fees(contract, fees)
        end, *_, shares = rollout(unlimited, priced, _Held(policy), draws, inspected=inspected)
        running, pay = (shares.bill, shares.pay) if shares else (end.running_cost, end.pay)
        return pay, (end.loss, end.flow_paid, running)

    # With actions held, no manager's pay depends on another's fee. So one derivative gives all.
    fees = jnp.asarray(fees_of(contract), float)
    pay, kept, rest = jax.jvp(owed, (fees,), (jnp.ones_like(fees),), has_aux=True)
    return jnp.vstack([*rest, kept, pay - kept * fees[:, None]])


def fees_of(contract: Any) -> list[Any]:
    """That of each manager; 0 for one who has none."""
    return [getattr(one, "fee", 0.0) for one in own_contracts(contract)]


def with_fees(contract: Any, fees: Array) -> Any:
    if not isinstance(contract, Team):
        return replace(contract, fee=fees[0]) if hasattr(contract, "fee") else contract
    own = (with_fees(one, [fees[place]]) for place, one in enumerate(contract.contracts))
    return replace(contract, contracts=tuple(own))


def shortfall(simulator: Simulator, contract: Any, policy: Policy, node_steps: float) -> float:
    """What must be added to the fee for a manager who keeps to `policy` to get the reservation; of
    several, the most that one needs. To a contract without a fee, it is added after any limits on
    pay. Infinite if none will do."""
    paths, needed = played(simulator, policy, node_steps), []
    parts = zip(simulator.world.each, own_contracts(contract), fees_of(contract), strict=True)
    for place, (world, own, fee) in enumerate(parts):
        known = paths.of(place) if simulator.world.staff else paths
        if not hasattr(own, "fee"):
            known = known._replace(
                kept=1.0, rest=within_limits(world, known.rest) + known.flow_paid
            )
            world = world.without_pay_limits()
        try:
            needed.append(known.binding_fee(world) - fee)
        except InputError:
            return np.inf
    return float(max(needed))

"""How the cost of a played policy moves with the rate of every link, from one backward pass:

    ∂ cost / ∂ A[i, j] = E ∫ e^(-rt) K_i(t) Y_j(t) dt

K is the costate: what a unit more of pressure on node i costs from then on. Here it is the discrete
adjoint of the game's own steps, by automatic differentiation, so it suits any law that has links.
The policy is held, though it may react to risk. Where it is the best for the owner too, the slope
is that of the best cost (the envelope theorem).
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from abm.economy.arrays import Array, traced
from abm.economy.protocols import Policy
from abm.economy.shocks import Draws
from abm.economy.sparse import Sparse
from abm.economy.world import World
from abm.engine.noise import BlockSource, Stream, block_paths, part_of
from abm.engine.optimise import usable
from abm.engine.rollout import rollout
from abm.engine.simulator import Simulator


@traced
class _Nudged:
    """A matrix with a zero added to some entries, to be differentiated in. A product with `Sparse`
    has no derivative in its own."""

    whole: Sparse
    rows: Array
    columns: Array
    zeros: Array

    @property
    def T(self) -> "_Nudged":
        return _Nudged(self.whole.T, self.columns, self.rows, self.zeros)

    def __matmul__(self, other: Array) -> Array:
        added = jnp.zeros_like(other).at[self.rows].add(self.zeros[:, None] * other[self.columns])
        return self.whole @ other + added


def first_pairs(world: World, seed: int, pairs: int) -> Draws:
    """A power of two of them, or as many as a block holds."""
    block = BlockSource(world, seed, Stream.SELECTION, 0).take(world.clock.steps)
    return part_of(block, 0, max(block_paths(world) // (2 * pairs), 1))


def link_slopes(
    simulator: Simulator, policy: Policy, links: Any, draws: Draws, counts_effort: bool
) -> Array:
    """For each entry of `links`, a COO array. The cost is the owner's loss and pay, where steps in
    pay show no slope. If it `counts_effort`, the effort bill stands in for pay."""
    given = draws, links.row, links.col, float(counts_effort)
    (slopes,) = simulator.experiment(_slopes, policy)(lambda _: given, [0])
    return usable(np.asarray(slopes))


def _slopes(
    world: World, contract: Any, policy: Policy, given: tuple[Draws, Array, Array, Array]
) -> Array:
    draws, targets, sources, on_effort = given

    def nudged(one: Any, zeros: Array) -> Any:
        spread = _Nudged(one.network.spread, targets, sources, zeros)
        return replace(one, network=replace(one.network, spread=spread))

    def cost(zeros: Array) -> Array:
        # The contract knows of the change, so a promise is not surprised by it.
        knowing = replace(contract, world=nudged(contract.world, zeros))
        outcome = rollout(nudged(world, zeros), knowing, policy, draws).outcome
        return jnp.where(on_effort > 0, outcome.loss + outcome.bill, outcome.owner_cost).mean()

    return jax.grad(cost)(jnp.zeros(len(sources)))

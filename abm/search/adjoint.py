"""How a sum of risks at the end of some step depends on the risk and the pushes before it.

That is the adjoint of the dynamics. The linear law's is the same at all times. Any other law is
linearised about the usual course, by automatic differentiation of its step. It only tells the
search where to look.
"""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

from abm.economy.arrays import Array, at_step
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.engine.simulator import Simulator

_AT_ONCE, _VALUES = 8, 1e6
"""Sums that are pulled back together; and entries in one batch of answers."""


class Adjoint:
    def __init__(self, simulator: Simulator, risk: Array, effort: Array) -> None:
        """The usual `risk` at the start of each step, and `effort` in it, are (steps, nodes)."""
        self._simulator, self._usual = simulator, (risk, effort)

    def of_final(self, weights: Array) -> tuple[Array, Array]:
        """Of weightsᵀY_T: on the risk before each step, and on its push. Each is (steps, nodes)."""
        world = self._simulator.world
        if world.is_linear:
            return world.linear.forecast_weights(weights, world.clock)
        last = np.array([world.clock.steps - 1])
        on_risk, on_push = self._differentiated(np.reshape(weights, (-1, 1)), last)
        return on_risk[..., 0], on_push[..., 0]

    def of_readings(self, weights: Array, ends: Array) -> Iterator[Array]:
        """On the pushes, for each column of `weights` at the end of each of those steps. They come
        in batches of (steps, nodes, readings)."""
        world, sums = self._simulator.world, weights.shape[1]
        steps, count = (
            world.clock.steps,
            int(len(ends) * world.clock.steps * weights.size / _VALUES),
        )
        batches = np.array_split(ends, min(count + 1, len(ends)))
        if not world.is_linear:
            for some in batches:
                yield self._differentiated(np.tile(weights, len(some)), some.repeat(sums))[1]
            return
        by_lag = np.zeros((2 * steps, *weights.shape))
        for step in reversed(range(steps)):
            weights, by_lag[step] = world.linear.pull_back(weights, world.clock.dt)
        for some in batches:
            yield np.concatenate([by_lag[steps - 1 - end :][:steps] for end in some], axis=-1)

    def read_off_risk(self, on_push: Array) -> Array:
        """Weights on the risk before each step that show what earlier pushes have added to a
        reading. `on_push` is (steps, nodes, readings)."""
        world = self._simulator.world
        if world.is_linear:
            return np.stack([world.linear.pull_back(one, world.clock.dt)[1] for one in on_push])
        risk = self._usual[0][..., None] if world.noise.in_logs else np.ones(1)
        return np.divide(on_push, risk, out=np.zeros_like(on_push), where=risk > 0)

    def _differentiated(self, weights: Array, ends: Array) -> Array:
        def batch(first: int) -> tuple[Array, Array]:
            places = range(first, first + _AT_ONCE)
            return weights.take(places, axis=1, mode="clip"), ends.take(places, mode="clip")

        pulled = self._simulator.experiment(_pulled_back, self._usual)
        found = np.concatenate(pulled(batch, range(0, len(ends), _AT_ONCE)), axis=-1)
        return np.nan_to_num(found[..., : len(ends)], posinf=0.0, neginf=0.0)


def _pulled_back(
    world: World, _: Contract, usual: tuple[Array, Array], readings: tuple[Array, Array]
) -> Array:
    (weights, ends), dt = readings, world.clock.dt
    luck, nothing = world.noise.mean_luck(dt), jnp.zeros_like(weights)

    def one_step(later: Array, step: Array) -> tuple[Array, Array]:
        risk, effort = (at_step(table, step) for table in usual)

        def end(start: Array, shock: Array) -> Array:
            return world.network.move(start, effort, luck._replace(shock=shock), step * dt, dt).end

        pull = jax.vjp(end, risk + nothing, luck.shock + nothing)[1]
        on_risk, on_push = pull(jnp.where(ends == step, weights, later))
        return on_risk, jnp.stack([on_risk, on_push])

    steps = jnp.arange(world.clock.steps)
    return jax.lax.scan(one_step, nothing, steps, reverse=True)[1].swapaxes(0, 1)

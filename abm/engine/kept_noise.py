"""Noise that will be played again is kept, since drawing it costs more than playing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import jax

from abm.economy.shocks import Draws
from abm.economy.world import World
from abm.engine.noise import BlockSource, Stream

NOISE_BUDGET = 256 * 2**20
"""Bytes that one store holds; the rest is drawn again."""
_TRAINING = (Stream.TRAINING, Stream.DESIGN_TRAINING)

_Store = dict[tuple[int, ...], Draws]
_common: ContextVar[_Store | None] = ContextVar("common", default=None)


@contextmanager
def sharing_noise() -> Iterator[None]:
    """Simulators made inside also keep the paths that they measure on, for one another."""
    token = _common.set({})
    try:
        yield
    finally:
        _common.reset(token)


class KeptNoise:
    def __init__(self, world: World, seed: int) -> None:
        self._world, self._seed = world, seed
        self._training: _Store = {}
        # Normals depend on the size of a world alone, but incidents on its rates.
        self._measuring = None if world.noise.has_incidents else _common.get()

    def block(self, stream: Stream, number: int, *, is_replayed: bool) -> Draws:
        world = self._world
        store = self._training if stream in _TRAINING else self._measuring
        key = (self._seed, world.nodes, world.clock.steps, stream, number)
        if store is not None and key in store:
            return store[key]
        drawn = BlockSource(world, self._seed, stream, number).take(world.clock.steps)
        draws: Draws = jax.device_put(drawn)
        size = sum(part.nbytes for part in drawn if part is not None)
        if is_replayed and store is not None and (len(store) + 1) * size <= NOISE_BUDGET:
            store[key] = draws
        return draws

"""Noise as an input, keyed by seed, purpose and block of paths.

Paths 2i and 2i + 1 are an antithetic pair. The size of a block depends on the world alone, so a
path's noise is the same whatever the number of paths or of workers.
"""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from abm.economy.arrays import Array, namespace
from abm.economy.shocks import Draws
from abm.economy.world import World

PATHS_AT_ONCE = 2**17
_BLOCK_BYTES = 64 * 2**20
_LARGEST_COUNT = 1e12
"""Beyond this mean NumPy's Poisson draws lose their variance to rounding, and then overflow."""
_CACHED_VALUES = 8192
"""Values in one step's risk array that still leave a step's work in the processor's cache."""


class Stream(IntEnum):
    """Independent sets of paths. Whatever is chosen on one is measured on another."""

    ESTIMATE = 0
    TRAINING = 1
    SELECTION = 2
    DESIGN_TRAINING = 3
    DESIGN_ESTIMATE = 4
    LEARNING = 5
    BOUND = 6
    FAR_PATHS = 7


def block_paths(world: World) -> int:
    paths = 1024
    while paths > 32 and paths * world.nodes > _CACHED_VALUES:
        paths //= 2
    while paths > 2 and 4 * paths * world.nodes * world.clock.steps > _BLOCK_BYTES:
        paths //= 2
    return paths


def block_count(world: World, paths: int) -> int:
    return -(-paths // block_paths(world))


def affordable_paths(world: World, node_steps: float, fewest: int, most: int) -> int:
    """The whole blocks of paths that a budget of node-steps buys, within limits."""
    node_steps /= getattr(world.others, "slowness", 1)
    paths = int(np.clip(node_steps / (world.nodes * world.clock.steps), fewest, most))
    return block_count(world, paths) * block_paths(world)


def usual_paths(world: World) -> int:
    """Those of a simulation that takes a second or so."""
    return affordable_paths(world, 5e7, 64, 2**16)


def whole_pairs(paths: int) -> int:
    """The paths to play when this many are asked for: whole pairs, and two for an interval."""
    return max(paths + paths % 2, 4)


def batches(first: int, paths: int, size: int = PATHS_AT_ONCE) -> Iterator[tuple[int, int]]:
    """Split a run of paths into (first, count) pieces that are small enough to hold at once."""
    for start in range(first, first + paths, size):
        yield start, min(size, first + paths - start)


class BlockSource:
    """One block's noise, step after step. Normals are drawn for the first half of its paths."""

    def __init__(
        self, world: World, seed: int, stream: Stream, block: int, paths: int | None = None
    ) -> None:
        self._noise, self._dt = world.noise, world.clock.dt
        self._nodes, self._paths = world.nodes, paths or block_paths(world)
        self._key, self._inspection = (seed, int(stream), block), world.owner.inspection
        self._normals = self._generator(0)
        if world.noise.has_incidents:
            self._counts, self._sizes = self._generator(1), self._generator(2)

    def normals(self, steps: int) -> Array:
        return self._normals.standard_normal(out=_aligned((steps, self._nodes, self._paths // 2)))

    def take(self, steps: int) -> Draws:
        normal = self.normals(steps)
        if not self._noise.has_incidents:
            return Draws(normal)
        shape = (steps, self._nodes, self._paths)
        rate, size = self._dt * self._noise.incident_rate, self._noise.incident_size
        return Draws(normal, incident_totals(rate, size, shape, self._counts, self._sizes))

    def inspections(self) -> Array:
        """Whether each path is inspected, in the order of `mirrored`."""
        half = self._generator(3).random(self._paths // 2)
        return np.concatenate([half < self._inspection, 1 - half <= self._inspection]) * 1.0

    def tilting(self) -> np.random.Generator:
        """For whatever a tilt of this block draws."""
        return self._generator(4)

    def _generator(self, purpose: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self._key[0], spawn_key=(*self._key[1:], purpose))
        return np.random.Generator(np.random.SFC64(sequence))


def incident_totals(
    rate: Array,
    size: Array,
    shape: tuple[int, ...],
    counts: np.random.Generator,
    sizes: np.random.Generator,
) -> Array:
    """Sums of a Poisson number of exponential sizes."""
    return size * sizes.standard_gamma(incident_counts(rate, shape, counts))


def incident_counts(rate: Array, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    number = generator.poisson(np.minimum(rate, _LARGEST_COUNT), shape)
    if not np.any(is_vast := rate > _LARGEST_COUNT):
        return number
    # So large a count is normal, and only needs its mean and variance moved to the rate.
    stretched = rate + (number - _LARGEST_COUNT) * np.sqrt(rate / _LARGEST_COUNT)
    return np.where(is_vast, stretched, number)


def mirrored(draws: Draws) -> Draws:
    """Add the antithetic half of a block."""
    normal = namespace(draws.normal).concatenate([draws.normal, -draws.normal], axis=-1)
    return draws._replace(normal=normal)


def part_of(draws: Draws, number: Array, parts: int) -> Draws:
    """One of some equal parts of a block, with whole pairs."""
    normal, incidents = draws.normal, draws.incidents
    rows = normal.shape[:-1]
    if incidents is not None:
        incidents = incidents.reshape(*rows, 2, parts, -1)[..., number, :].reshape(*rows, -1)
    normal = normal.reshape(*rows, parts, -1)[..., number, :]
    return draws._replace(normal=normal, incidents=incidents)


def paired(blocks: list[Array]) -> Array:
    """Join per-path arrays of several blocks, with the two paths of each pair side by side."""
    first = np.asarray(blocks[0])
    half = first.shape[-1] // 2
    joined = np.empty((*first.shape[:-1], len(blocks), half, 2))
    for index, block in enumerate(map(np.asarray, blocks)):
        joined[..., index, :, 0], joined[..., index, :, 1] = block[..., :half], block[..., half:]
    return joined.reshape(*first.shape[:-1], -1)


def step_by_step(world: World, seed: int, paths: int, first: int = 0) -> Iterator[Draws]:
    """Paths of the estimate's noise, one step at a time."""
    blocks, wanted = _holding(world, paths, first)
    sources = [BlockSource(world, seed, Stream.ESTIMATE, block) for block in blocks]
    for _ in range(world.clock.steps):
        drawn = [source.take(1) for source in sources]
        half = np.concatenate([draws.normal[0] for draws in drawn], axis=1)
        normal = np.empty((world.nodes, 2 * half.shape[1]))
        normal[:, 0::2] = half
        np.negative(half, out=normal[:, 1::2])
        incidents = None
        if world.noise.has_incidents:
            incidents = paired([draws.incidents for draws in drawn])[0, :, wanted]
        yield Draws(normal[:, wanted], incidents)


def inspections(world: World, seed: int, stream: Stream, paths: int, first: int = 0) -> Array:
    """1 on each path that is inspected, and else 0."""
    blocks, wanted = _holding(world, paths, first)
    return paired([BlockSource(world, seed, stream, at).inspections() for at in blocks])[wanted]


def luck_of(world: World, seed: int, paths: int, first: int) -> tuple[Iterator[Draws], Array]:
    """The noise and the inspections of those paths of `simulate` that start at `first`."""
    inspected = inspections(world, seed, Stream.ESTIMATE, paths, first)
    return step_by_step(world, seed, paths, first), inspected


def _holding(world: World, paths: int, first: int) -> tuple[range, slice]:
    """The blocks that hold some paths, and where in them those lie."""
    block, start = divmod(first, block_paths(world))
    return range(block, block_count(world, first + paths)), slice(start, start + paths)


def _aligned(shape: tuple[int, ...]) -> Array:
    """An empty array on a 64-byte boundary, which JAX can use without a copy."""
    size = int(np.prod(shape))
    buffer = np.empty(size + 8)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(shape)

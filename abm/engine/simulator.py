"""Playing many paths: block by block, on all cores, in bounded memory."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from abm.economy.account import opening_state
from abm.economy.arrays import Array
from abm.economy.payoffs import Outcome, stacked, unstacked
from abm.economy.policies import Live
from abm.economy.protocols import Contract, Policy
from abm.economy.shocks import Draws
from abm.economy.staff import Shares
from abm.economy.users_code import double_precision, unwrapped
from abm.economy.world import World
from abm.engine import progress
from abm.engine.compiling import Compiler, on_device
from abm.engine.kept_noise import KeptNoise
from abm.engine.noise import BlockSource, Stream, block_count, block_paths, paired, part_of
from abm.engine.rollout import Probe, rollout
from abm.engine.statistics import finite
from abm.engine.threads import in_order

T = TypeVar("T")

_AT_ONCE = 4
"""Policies in one job."""

Objective = Callable[[Any, World, Contract, Draws, Any], Array]
"""(parameters, world, contract, draws, fixed inputs) -> the mean over those draws."""
Blocks = Callable[[int], Draws]
"""The number of a block -> its noise."""


class Costs(NamedTuple):
    """Each is (policies, paths)."""

    manager: Array
    """Less luck."""
    owner: Array
    hidden_risk: Array


class Simulator:
    """A contract in a world. All that it reveals of the contract is how simulated paths went."""

    def __init__(self, world: World, contract: Contract, seed: int) -> None:
        self.world, self.seed = world, seed
        self._game = on_device((world, contract))
        self._noise = KeptNoise(world, seed)
        self._compiler = Compiler()

    def offering(self, contract: Contract) -> "Simulator":
        """Another contract in the same world, with the noise and the code that are at hand."""
        other = copy.copy(self)
        other._game = (self._game[0], on_device(contract))
        return other

    def within(self, world: World) -> "Simulator":
        """The same contract in a world with other costs or inspections, and the same noise."""
        other = copy.copy(self)
        other.world, other._game = world, (on_device(world), self._game[1])
        return other

    @property
    def _chances(self) -> Array:
        """Of an inspection. By path, so that expectations share their code with drawn ones."""
        world = self.world
        return np.full(block_paths(world), world.owner.inspection) if world.allows_hiding else None

    @property
    def opening(self) -> Array:
        """The account at the start, which both parties see."""
        with double_precision():
            return opening_state(self.world, self._game[1], 1).account[..., 0]

    def play(self, *given: Any, **named: Any) -> Outcome:
        """The outcome alone, from the arguments of `figures`."""
        return unstacked(self.figures(*given, **named))[0]

    def figures(
        self,
        policy: Policy,
        stream: Stream,
        paths: int,
        stage: str = "",
        hedge: Array | None = None,
        first: int = 0,
    ) -> Array:
        """Those of every path, `stacked`. A hedge changes none, but reuses the code of `costs`."""
        policy, hedge = on_device((policy, hedge))
        play = self._bound(_play, policy)
        rows = len(Outcome._fields) + len(Shares._fields) * len(self.world.staff)
        figures = np.empty((rows, block_count(self.world, paths), block_paths(self.world)))

        def play_one(draws: Draws, block: int) -> Array:
            inspected = None
            if self.world.allows_hiding:
                inspected = BlockSource(self.world, self.seed, stream, block).inspections()
            return paired([np.asarray(play(draws, hedge, inspected)[0])[:-1]])

        noise = self._kept(stream, first)
        for index, block in enumerate(self._each_block(play_one, noise, paths, first, stage)):
            figures[:, index] = block
        return finite(figures.reshape(rows, -1)[:, :paths])

    def final_risks(
        self, policy: Policy, hedge: Array, stream: Stream, paths: int
    ) -> tuple[Array, Array, Array]:
        """The manager's cost and luck, each (paths,), and final risk, (nodes, paths)."""
        policy, hedge = on_device((policy, hedge))
        play = self._bound(_play, policy)
        blocks = self._each_block(
            lambda draws, _: np.vstack(play(draws, hedge, self._chances)), self._kept(stream), paths
        )
        figures, luck = paired(list(blocks)), len(Outcome._fields)
        return figures[1], figures[luck], figures[luck + 1 :]

    def costs(
        self, policies: Sequence[Policy], hedge: Array, stream: Stream, paths: int, first: int = 0
    ) -> Costs:
        """On common noise, and in expectation over the inspection."""
        return Costs(
            *finite(self.costs_on(self._kept(stream, first), policies, hedge, paths, first))
        )

    def costs_on_a_pair(self, policies: Sequence[Policy], hedge: Array, stream: Stream) -> Costs:
        """The first of a block, at the price of compiling for that shape."""
        pair = part_of(self._kept(stream)(0), 0, block_paths(self.world) // 2)
        return Costs(*finite(self.costs_on(lambda _: pair, policies, hedge, 2)))

    def costs_on(
        self, noise: Blocks, policies: Sequence[Policy], hedge: Array, paths: int, first: int = 0
    ) -> Array:
        """The fields of `costs` on any noise, whether or not they are finite."""
        moved, hedge = on_device((list(policies), hedge))

        def play_some(plays: list[Callable[..., Any]], draws: Draws) -> Array:
            # All are started before any is awaited. On a small network the waits would dominate.
            chances = self._chances
            chances = chances if chances is None else chances[: 2 * draws.normal.shape[-1]]
            started = [play(draws, hedge, chances)[0] for play in plays]
            *figures, luck = np.stack([np.asarray(one) for one in started], axis=1)
            end = Outcome(*figures[: len(Outcome._fields)])
            with np.errstate(invalid="ignore"):
                return np.stack([end.manager_cost - luck, end.owner_cost, end.hidden_risk])

        plays = [self._bound(_play, policy) for policy in moved]
        jobs = [
            partial(play_some, plays[at : at + _AT_ONCE]) for at in range(0, len(plays), _AT_ONCE)
        ]
        blocks = self._each_job(jobs, noise, paths, first)
        return paired([np.concatenate(block, axis=1) for block in blocks])

    def record(
        self,
        policy: Policy,
        probe: Probe,
        stream: Stream,
        paths: int,
        hedge: Array | None = None,
        first: int = 0,
    ) -> tuple[Outcome, Any, Any]:
        """Outcomes, and what a probe kept of each step.

        The probe returns (per-path values, block means). The first come back as (steps, ..., paths)
        and the second averaged over blocks. With a hedge, the manager's cost is net of luck.
        """
        policy, probe, hedge = on_device((policy, probe, hedge))
        record = self._bound(rollout, policy)
        outcomes, per_path, total = [], [], None
        for played in self._each_block(
            lambda draws, _: jax.device_get(record(draws, hedge, probe)),
            self._kept(stream, first),
            paths,
            first,
        ):
            outcomes.append(
                played.outcome._replace(manager_cost=played.outcome.manager_cost - played.luck)
            )
            per_path.append(played.record[0])
            total = _add(total, played.record[1])
        outcome, kept = jax.tree.map(
            lambda *blocks: paired(list(blocks)), *zip(outcomes, per_path, strict=True)
        )
        finite(outcome.manager_cost + outcome.owner_cost)
        return outcome, kept, jax.tree.map(lambda value: value / len(outcomes), total)

    def gradient(
        self,
        objective: Objective,
        parameters: Any,
        fixed: Any,
        stream: Stream,
        paths: int,
        first: int = 0,
    ) -> tuple[float, Any]:
        """An objective's mean over paths, and its gradient in `parameters`."""
        parameters, fixed = on_device((parameters, fixed))
        # Many gradients are of a single block, which in halves has work for two cores.
        parts = min(block_paths(self.world) // 2, 2)
        function = _value_and_gradient(objective, parts)
        compiled = self._compiler.compiled(function, self._game, parameters)

        def on_part(number: int, draws: Draws) -> Any:
            return jax.device_get(compiled(parameters, *self._game, draws, fixed, number))

        jobs, total = [partial(on_part, number) for number in range(parts)], None
        for part in chain.from_iterable(
            self._each_job(jobs, self._kept(stream, first), paths, first)
        ):
            total = _add(total, part)
        count = parts * block_count(self.world, paths)
        value, slope = jax.tree.map(lambda value: value / count, total)
        return float(value), slope

    def experiment(
        self, function: Callable[[World, Contract, Any, Any], T], fixed: Any
    ) -> Callable[[Callable[[int], Any], Iterable[int]], list[T]]:
        """For work that brings its own noise. The result takes `batch` and some numbers, and gives
        function(world, contract, fixed, batch(number)) for each, compiled and on all cores."""
        compiled = self._bound(function, on_device(fixed))

        def run(batch: Callable[[int], Any], number: int) -> T:
            with double_precision():
                result: T = jax.device_get(compiled(batch(number)))
                return result

        return lambda batch, numbers: list(in_order(partial(run, batch), numbers))

    def _bound(self, function: Callable[..., T], policy: Any) -> Callable[..., T]:
        """A function of (world, contract, policy, ...), compiled, with those three given."""
        if isinstance(live := unwrapped(policy), Live):

            def replay(draws: Draws, *rest: Any) -> T:
                return self._bound(function, on_device(live.recorded(draws)))(draws, *rest)

            return replay
        return partial(self._compiler.compiled(function, self._game, policy), *self._game, policy)

    def _kept(self, stream: Stream, first: int = 0) -> Blocks:
        return partial(self._noise.block, stream, is_replayed=first == 0)

    def _each_block(
        self,
        work: Callable[[Draws, int], T],
        noise: Blocks,
        paths: int,
        first: int = 0,
        stage: str = "",
    ) -> Iterator[T]:
        def run(block: int) -> T:
            with double_precision():
                return work(noise(block), block)

        start, count = block_count(self.world, first), block_count(self.world, paths)
        for done, result in enumerate(in_order(run, range(start, start + count)), 1):
            if stage:
                progress.report(stage, done / count)
            yield result

    def _each_job(
        self, jobs: Sequence[Callable[[Draws], T]], noise: Blocks, paths: int, first: int
    ) -> Iterable[list[T]]:
        """For each block, every job's result. Threads share out the blocks, or one block's jobs."""
        if block_count(self.world, paths) > 1:
            return self._each_block(
                lambda draws, _: [job(draws) for job in jobs], noise, paths, first
            )
        with double_precision():
            draws = noise(block_count(self.world, first))

        def run(number: int) -> T:
            with double_precision():
                return jobs[number](draws)

        return [list(in_order(run, range(len(jobs))))]


def _play(
    world: World, contract: Contract, policy: Policy, draws: Draws, hedge: Array, inspected: Array
) -> tuple[Array, Array]:
    played = rollout(world, contract, policy, draws, hedge, inspected=inspected)
    return jax.numpy.stack(
        [*stacked(played.outcome, played.shares), played.luck]
    ), played.final_risk


@cache
def _value_and_gradient(objective: Objective, parts: int) -> Callable[..., Any]:
    return partial(_on_part, objective, parts)


def _on_part(objective: Objective, parts: int, *given: Any) -> Any:
    parameters, world, contract, draws, fixed, number = given
    part = part_of(draws, number, parts)
    return jax.value_and_grad(objective)(parameters, world, contract, part, fixed)


def _add(total: Any, part: Any) -> Any:
    return part if total is None else jax.tree.map(np.add, total, part)

"""The two ways to play a policy on many paths. They play the same paths, and agree to rounding."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal, Protocol

import jax
import numpy as np

from abm.economy.payoffs import Outcome
from abm.economy.protocols import Contract, Policy
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import (
    PATHS_AT_ONCE,
    Stream,
    affordable_paths,
    batches,
    block_paths,
    inspections,
    step_by_step,
)
from abm.engine.probes import History, Means, Totals
from abm.engine.rollout import Moment
from abm.engine.simulator import Simulator
from abm.engine.statistics import finite
from abm.inputs.scenario import Scenario

if TYPE_CHECKING:
    from abm.agents.model import ContractModel

EngineName = Literal["compiled", "mesa"]

_VALUES_IN_A_MODEL = 2**21
"""Nodes times paths. Each of a model's few arrays then takes 16 MB."""


class Engine(Protocol):
    def play(self, policy: Policy, paths: int, first: int) -> Outcome: ...

    def history(self, policy: Policy) -> tuple[Totals, Means]:
        """The course of the first few thousand paths; fewer on a large network."""


class Compiled:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    def play(self, policy: Policy, paths: int, first: int) -> Outcome:
        return self._simulator.play(policy, Stream.ESTIMATE, paths, "Simulating", first=first)

    def history(self, policy: Policy) -> tuple[Totals, Means]:
        paths = _watched_paths(self._simulator.world)
        _, totals, means = self._simulator.record(policy, History(), Stream.ESTIMATE, paths)
        return totals, means


class Agents:
    """Every path goes through the Mesa model, in as many models as memory asks for."""

    def __init__(self, scenario: Scenario, contract: Contract) -> None:
        self._scenario, self._contract = scenario, contract

    def play(self, policy: Policy, paths: int, first: int) -> Outcome:
        outcomes = []
        for model, start, count in self._models(policy, paths, first):
            while model.running:
                done = start - first + count * model.step_count / model.world.clock.steps
                progress.report("Simulating in Mesa", done / paths)
                # As in compiled code, an overflow shows in the outcome, where it is refused.
                with np.errstate(all="ignore"):
                    model.step()
            outcomes.append(np.array(model.outcome))
        return Outcome(*finite(np.hstack(outcomes)))

    def history(self, policy: Policy) -> tuple[Totals, Means]:
        paths, totals, means = _watched_paths(self._scenario.actual), [], []
        for model, _, count in self._models(policy, paths, 0):
            steps = []
            while model.running:
                manager, books = model.manager, model.books
                model.step()
                moment = Moment(books.state, books.private, manager.suggested, manager.action)
                steps.append(History()(moment))
            by_path, by_node = jax.tree.map(lambda *rows: np.stack(rows), *steps)
            totals.append(by_path)
            means.append(jax.tree.map(partial(np.multiply, count / paths), by_node))
        return (
            jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *totals),
            jax.tree.map(lambda *parts: sum(parts), *means),
        )

    def _models(
        self, policy: Policy, paths: int, first: int
    ) -> Iterator[tuple["ContractModel", int, int]]:
        from abm.agents.model import ContractModel

        world, seed = self._scenario.actual, self._scenario.settings.seed
        block = block_paths(world)
        size = min(block * max(_VALUES_IN_A_MODEL // (world.nodes * block), 1), PATHS_AT_ONCE)
        for start, count in batches(first, paths, size):
            model = ContractModel(
                self._scenario,
                self._contract,
                policy,
                paths=count,
                may_decline=False,
                collect_nodes=False,
            )
            model.noise = step_by_step(world, seed, count, start)
            model.inspected = inspections(world, seed, Stream.ESTIMATE, count, start)
            yield model, start, count


def engine_for(name: EngineName, scenario: Scenario, contract: Contract) -> Engine:
    if name == "mesa":
        return Agents(scenario, contract)
    return Compiled(Simulator(scenario.actual, contract, scenario.settings.seed))


def _watched_paths(world: World) -> int:
    return affordable_paths(world, 1e7, 32, min(4096, 10**6 // world.clock.steps + 32))

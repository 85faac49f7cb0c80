"""The two ways to play a policy on many paths. They play the same paths, and agree to rounding."""

from functools import partial
from typing import TYPE_CHECKING, Literal, Protocol

import jax
import numpy as np

from abm.economy.arrays import Array
from abm.economy.payoffs import stacked
from abm.economy.protocols import Policy
from abm.economy.world import World
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.probes import History, Means, Totals
from abm.engine.rollout import Moment
from abm.engine.simulator import Simulator
from abm.engine.statistics import finite

if TYPE_CHECKING:
    from abm.agents.troupe import Troupe

EngineName = Literal["compiled", "mesa"]


class Engine(Protocol):
    def play(self, paths: int, first: int) -> Array:
        """The figures of each path, `stacked`."""

    def history(self) -> tuple[Totals, Means]:
        """The course of the first few thousand paths; fewer on a large network."""


class Compiled:
    def __init__(self, simulator: Simulator, policy: Policy) -> None:
        self._simulator, self._policy = simulator, policy

    def play(self, paths: int, first: int) -> Array:
        simulator = self._simulator
        return simulator.figures(self._policy, Stream.ESTIMATE, paths, "Simulating", first=first)

    def history(self) -> tuple[Totals, Means]:
        paths = _watched_paths(self._simulator.world)
        _, totals, means = self._simulator.record(self._policy, History(), Stream.ESTIMATE, paths)
        return totals, means


class Agents:
    """Every path goes through the Mesa model. `paths` are those of the whole simulation."""

    def __init__(self, troupe: "Troupe", paths: int) -> None:
        self._troupe, self._paths = troupe, paths

    def play(self, paths: int, first: int) -> Array:
        troupe, outcomes = self._troupe, []
        for model, start in troupe.models(paths, first, troupe.group(self._paths)):
            for _ in troupe.steps(model):
                share = model.step_count / troupe.scenario.settings.steps
                progress.report("Simulating in Mesa", (start - first + share * model.paths) / paths)
            assert model.outcome
            outcomes.append(stacked(model.outcome, model._ledger.shares))
        return finite(np.hstack(outcomes))

    def history(self) -> tuple[Totals, Means]:
        return self._troupe.until_settled(self._history)

    def _history(self) -> tuple[Totals, Means]:
        troupe, totals, means = self._troupe, [], []
        paths = _watched_paths(troupe.scenario.actual)
        paths = min(paths, self._paths) if troupe.is_own else paths
        for model, _ in troupe.models(paths, 0, troupe.group(paths)):
            ledger, steps = model._ledger, []
            start = ledger.books
            for _ in troupe.steps(model):
                moment = Moment(start.state, start.private, ledger.terms.effort, ledger.action)
                steps.append(History()(moment))
                start = ledger.books
            by_path, by_node = jax.tree.map(lambda *rows: np.stack(rows), *steps)
            totals.append(by_path)
            means.append(jax.tree.map(partial(np.multiply, model.paths / paths), by_node))
        return (
            jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *totals),
            jax.tree.map(lambda *parts: sum(parts), *means),
        )


def _watched_paths(world: World) -> int:
    return affordable_paths(world, 1e7, 32, min(4096, 10**6 // world.clock.steps + 32))

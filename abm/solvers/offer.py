"""The contract that a scenario's [contract] table asks for, in the world the owner believes in.

Nothing is solved here. The kind drafts its contract, and asks `Desk` for what it needs.
"""

from functools import cached_property

import numpy as np

from abm.contracts.kind import Prospects
from abm.contracts.kinds import KINDS, ContractSettings
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Rule, Timetable, timetable_of
from abm.contracts.solution import Solution
from abm.economy.arrays import Array
from abm.economy.protocols import Contract
from abm.inputs.scenario import Scenario
from abm.solvers.owner import OwnersProblem


class Desk:
    """The `Designer` that kinds are given. It solves each problem once, whichever kind asks."""

    def __init__(self, problem: OwnersProblem, target_effort: Array | None) -> None:
        self.problem, self.world, self._target = problem, problem.world, target_effort
        self.has_target, self.noise_is_free = target_effort is not None, problem.noise_is_free

    def promise(self, *, sees_effort: bool) -> Solution:
        if self.has_target:
            return self._implemented
        return self.problem.first_best if sees_effort else self.problem.optimum

    @cached_property
    def suggestion(self) -> Rule:
        """The first best's mean effort, if its rule reads a promise that other kinds lack."""
        steps = self.world.clock.steps
        if self._target is not None:
            effort = np.tile(self._target, (steps, 1))
        else:
            best = self.problem.first_best
            assert isinstance(best.contract, PromiseContract)
            if best.contract.corridor is None and not timetable_of(best.contract.rule):
                return best.contract.rule
            effort = best.mean_effort
        return Timetable(effort, np.zeros(steps), effort)

    @cached_property
    def prospects(self) -> Prospects:
        from abm.solvers.prospects import prospects

        return prospects(self.world, self.suggestion, self.problem.seed)

    def measure(self, contract: Contract, method: str) -> Solution:
        from abm.solvers.measure import measure

        return measure(self.world, contract, self.problem.seed, method)

    @cached_property
    def _implemented(self) -> Solution:
        return self.problem.implement(self._target)


class Offer:
    def __init__(self, desk: Desk, keys: ContractSettings) -> None:
        self._desk, self._keys, self.kind = desk, keys, KINDS[keys.kind]
        self.problem, self.world = desk.problem, desk.world

    @classmethod
    def of(cls, scenario: Scenario, *, general: bool = False) -> "Offer":
        """Only the believed world goes in: nothing under [reality] can reach the owner."""
        settings = scenario.settings
        problem = OwnersProblem(
            scenario.believed, settings.contract.max_flow, settings.seed, general=general
        )
        return cls(Desk(problem, scenario.target_effort), settings.contract)

    def of_kind(self, kind: str) -> "Offer":
        """Another kind of contract that shares this one's solved problems."""
        return Offer(self._desk, self._keys.model_copy(update={"kind": kind}))

    @cached_property
    def contract(self) -> Contract:
        return self.kind.draft(self._desk, self._keys)

    @cached_property
    def solution(self) -> Solution:
        """The contract's figures if the manager complies."""
        return self.kind.figures(self._desk, self._keys, self.contract)

    @property
    def warnings(self) -> tuple[str, ...]:
        own = self.kind.warnings(self._desk, self._keys)
        return tuple(dict.fromkeys([*own, *self.solution.warnings]))

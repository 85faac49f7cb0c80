"""The contract that a scenario's [contract] table asks for, in the world the owner believes in."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Rule, Timetable
from abm.economy.arrays import Array
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.inputs.scenario import Scenario
from abm.inputs.settings import ContractSettings
from abm.solvers.owner import OwnersProblem
from abm.solvers.solution import Solution

_PROMISE_KINDS = ("optimal", "full-information")


class Offer:
    def __init__(
        self, problem: OwnersProblem, terms: ContractSettings, target_effort: Array | None
    ) -> None:
        self.problem, self.terms, self._target = problem, terms, target_effort

    @classmethod
    def of(cls, scenario: Scenario, *, general: bool = False) -> "Offer":
        """Only the believed world goes in: nothing under [reality] can reach the owner."""
        settings = scenario.settings
        problem = OwnersProblem(
            scenario.believed, settings.contract.max_flow, settings.seed, general=general
        )
        return cls(problem, settings.contract, scenario.target_effort)

    def of_kind(self, kind: str) -> "Offer":
        """Another kind of contract that shares this one's solved problems."""
        return Offer(self.problem, self.terms.model_copy(update={"kind": kind}), self._target)

    @property
    def world(self) -> World:
        return self.problem.world

    @cached_property
    def contract(self) -> Contract:
        if self.terms.kind not in _PROMISE_KINDS:
            from abm.solvers.fees import everyday_contract

            return everyday_contract(self.world, self._suggestion(), self.terms, self.problem.seed)
        unscaled = self._promise.contract
        assert isinstance(unscaled, PromiseContract)
        sees_effort = self.terms.kind == "full-information"
        return replace(
            unscaled, incentive_scale=self.terms.incentive_scale, observes_effort=sees_effort
        )

    @cached_property
    def solution(self) -> Solution:
        """The contract's figures if the manager complies."""
        world, method = self.world, "simulation"
        if self.terms.kind in _PROMISE_KINDS:
            solved = self._promise
            same_noise = self.terms.incentive_scale == 1 and (
                self._target is None or self.terms.kind == "optimal"
            )
            if same_noise or (world.manager.is_risk_neutral and not world.limits_pay):
                sensitivity = self.terms.incentive_scale * solved.initial_sensitivity
                share = (
                    solved.negative_pay_share if same_noise else self._negative_pay_share(solved)
                )
                return replace(
                    solved,
                    contract=self.contract,
                    initial_sensitivity=sensitivity,
                    negative_pay_share=share,
                )
            method = f"{solved.method}, measured by simulation"
        from abm.solvers.measure import measure

        return measure(world, self.contract, self.problem.seed, method)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.terms.kind in _PROMISE_KINDS:
            return self._promise.warnings
        idle = {
            "incentive_scale": self.terms.incentive_scale != 1,
            "max_flow": self.terms.max_flow > 0,
        }
        return tuple(
            f"contract.{key} has no effect on a {self.terms.kind} contract."
            for key, is_set in idle.items()
            if is_set
        )

    @cached_property
    def _promise(self) -> Solution:
        if self._target is not None:
            return self.problem.implement(self._target)
        return self.problem.optimum if self.terms.kind == "optimal" else self.problem.first_best

    def _negative_pay_share(self, solved: Solution) -> float:
        """Scaling ζ scales the spread of pay about its mean, taken as Gaussian."""
        from scipy.special import ndtr, ndtri

        scale = self.terms.incentive_scale * (self.terms.kind == "optimal")
        return float(
            ndtr(ndtri(solved.negative_pay_share) / scale) if scale else solved.mean_pay < 0
        )

    def _suggestion(self) -> Rule:
        """The first-best effort; its mean, if it reads a promise that these contracts lack."""
        steps = self.world.clock.steps
        if self._target is not None:
            effort = np.tile(self._target, (steps, 1))
        else:
            best = self.problem.first_best
            assert isinstance(best.contract, PromiseContract)
            if best.contract.corridor is None and not isinstance(best.contract.rule, Timetable):
                return best.contract.rule
            effort = best.mean_effort
        return Timetable(effort, np.zeros(steps), effort)

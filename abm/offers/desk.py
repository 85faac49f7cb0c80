"""What a kind of contract is given to work out its terms: the solvers, and the simulator."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.contracts.conduct import Paths
from abm.contracts.fixed_fee import FixedFee
from abm.contracts.kind import OutcomeDistribution, Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Rule, Timetable, timetable_of
from abm.contracts.with_a_fee import plain_fee
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.inputs.target import Target
from abm.solvers.owner import OwnersProblem
from abm.solvers.targets import Course

if TYPE_CHECKING:
    from abm.offers.tender import Bid, Tender
    from abm.solvers.measure import Measurement


class Desk:
    """The `Designer` that kinds are given. It solves each problem once, whichever kind asks."""

    def __init__(self, problem: OwnersProblem, target: Target | None, names: Sequence[str]) -> None:
        self.problem, self.world, self._target = problem, problem.world, target
        self.has_target, self.noise_is_free = target is not None, problem.noise_is_free
        self.names = names
        self._paths: dict[float, Paths] = {}
        self._for_the_target: dict[OwnersProblem, Solution] = {}
        self._measurement: Measurement | None = None
        self.bid: Bid | None = None
        """The latest that set a fee."""

    def promise(self, *, sees_effort: bool) -> Solution:
        if self.has_target:
            return self._implemented(self.problem.honest if sees_effort else self.problem)
        return self.problem.first_best if sees_effort else self.problem.optimum

    @cached_property
    def suggestion(self) -> Rule:
        """The first best's mean effort, if its rule reads a promise that other kinds lack."""
        if self._target is None:
            best = self.problem.first_best.contract
            assert isinstance(best, PromiseContract)
            if best.corridor is None and not timetable_of(best.rule):
                return best.rule
        return self.timetable

    @cached_property
    def timetable(self) -> Timetable:
        effort = self._course.effort if self.has_target else self.problem.first_best.mean_effort
        return Timetable(effort, np.zeros(len(effort)), effort)

    @cached_property
    def outcomes(self) -> OutcomeDistribution:
        from abm.solvers.outcome_distribution import outcomes

        return outcomes(self.world.without_hiding(), self.suggestion, self.problem.seed)

    def measure(self, contract: Contract, method: str) -> Solution:
        return self.measurement_of(contract).solution(method)

    def measurement_of(self, contract: Contract) -> "Measurement":
        from abm.solvers.measure import Measurement

        latest = self._measurement
        if latest is None or latest.contract is not contract:
            latest = self._measurement = Measurement(self.world, contract, self.problem.seed)
        return latest

    def paths(self, follow: float) -> Paths:
        from abm.engine.noise import Stream
        from abm.engine.simulator import Simulator
        from abm.offers.sample_paths import sample_paths

        if follow not in self._paths:
            world, plan = self.world.as_one(), Plan.comply(self.world).scaled(follow)
            simulator = Simulator(world, FixedFee(world, self.suggestion, 0.0), self.problem.seed)
            self._paths[follow] = sample_paths(simulator, plan, Stream.DESIGN_TRAINING, 2e5)
        return self._paths[follow]

    def tender_in(self, world: World) -> "Tender":
        from abm.offers.tender import Tender

        return Tender(world, self.names, self.problem.seed, self.outcomes.bill)

    def tendered(self, contract: Any) -> Any:
        from abm.offers.tender import FULL

        self.bid = self.tender_in(self.world).bid(replace(contract, fee=plain_fee(self)), FULL)
        return self.bid.contract

    @cached_property
    def _course(self) -> Course:
        assert self._target
        return self.problem.course_to(self._target)

    def _implemented(self, problem: OwnersProblem) -> Solution:
        if problem not in self._for_the_target:
            self._for_the_target[problem] = problem.implement(self._course)
        return self._for_the_target[problem]

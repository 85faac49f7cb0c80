"""The contract that a scenario's [contract] table asks for, in the world the owner believes in.

Nothing is solved here. The kind drafts its contract, and asks `Desk` for what it needs.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.contracts.fixed_fee import FixedFee
from abm.contracts.kind import OutcomeDistribution, Solution
from abm.contracts.kinds import KINDS, ContractSettings, kind_of
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Rule, Timetable, timetable_of
from abm.contracts.with_a_fee import plain_fee
from abm.economy.arrays import Array
from abm.economy.dry_run import try_drift
from abm.economy.policies import Plan
from abm.economy.protocols import Contract
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.scenario import Scenario
from abm.inputs.target import Target
from abm.solvers.owner import OwnersProblem
from abm.solvers.targets import Course

if TYPE_CHECKING:
    from abm.offers.tender import Bid, Tender
    from abm.solvers.measure import Measurement

_OUTLINE_PATHS = 2**13
"""They give a share of paths to within a percentage point."""
_latest_problem = lru_cache(maxsize=1)(OwnersProblem)
"""So that designing, simulating and auditing one scenario solve it once."""


def is_gamed(scenario: Scenario, contract: Contract) -> bool:
    return kind_of(contract).is_gamed(contract, scenario._target is not None)


class Desk:
    """The `Designer` that kinds are given. It solves each problem once, whichever kind asks."""

    def __init__(self, problem: OwnersProblem, target: Target | None, names: Sequence[str]) -> None:
        self.problem, self.world, self._target = problem, problem.world, target
        self.has_target, self.noise_is_free = target is not None, problem.noise_is_free
        self.names = names
        self._risk_paths: dict[float, Array] = {}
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

    def risk_paths(self, follow: float) -> Array:
        from abm.engine.noise import Stream
        from abm.engine.simulator import Simulator
        from abm.offers.sample_paths import sample_paths

        if follow not in self._risk_paths:
            world, plan = self.world, Plan.comply(self.world).scaled(follow)
            simulator = Simulator(world, FixedFee(world, self.suggestion, 0.0), self.problem.seed)
            self._risk_paths[follow] = sample_paths(
                simulator, plan, Stream.DESIGN_TRAINING, 2e5
            ).risk
        return self._risk_paths[follow]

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


class Offer:
    def __init__(self, desk: Desk, keys: ContractSettings) -> None:
        self.desk, self._keys, self.kind = desk, keys, KINDS[keys.kind]
        self.problem, self.world = desk.problem, desk.world

    @classmethod
    def of(cls, scenario: Scenario, *, general: bool = False) -> "Offer":
        """Only the believed world goes in: nothing under [reality] can reach the owner."""
        settings = scenario.settings
        try_drift(scenario.believed)
        try_drift(scenario.actual)
        # A user's function may read other values next time, and a linear problem is quick.
        is_kept = not (scenario.believed.is_linear or scenario.believed.has_own_functions)
        problem = (_latest_problem if is_kept else OwnersProblem)(
            scenario.believed, settings.contract.max_flow, settings.seed, general=general
        )
        return cls(Desk(problem, scenario._target, scenario.names), settings.contract)

    def with_keys(self, keys: ContractSettings) -> "Offer":
        """Another contract in the same world, which shares this one's solved problems."""
        return Offer(self.desk, keys)

    def without_hiding(self) -> "Offer":
        """The same keys, for a manager who cannot hide risk."""
        return Offer(Desk(self.problem.honest, self.desk._target, self.desk.names), self._keys)

    @cached_property
    def contract(self) -> Contract:
        return self.kind.draft(self.desk, self._keys)

    @cached_property
    def solution(self) -> Solution:
        """The contract's figures if the manager complies."""
        return self.kind.figures(self.desk, self._keys, self.contract)

    @cached_property
    def outline(self) -> Solution:
        """The same, but only as exact as warnings need, which is quicker if they are simulated."""
        if self.kind.is_solved_for:
            return self.solution
        return self.desk.measurement_of(self.contract).solution("simulation", _OUTLINE_PATHS)

    @property
    def warnings(self) -> tuple[str, ...]:
        own = self.kind.warnings(self.desk, self._keys)
        of_the_fee = self.bid.warnings if self.bid else ()
        own += self.desk._course.warnings if self.desk.has_target else ()
        return tuple(dict.fromkeys([*own, *of_the_fee, *self.outline.warnings]))

    @property
    def bid(self) -> "Bid | None":
        """How the fee was set, if that was for a manager who responds best."""
        contract, bid = self.contract, self.desk.bid
        return bid if bid and bid.contract is contract else None

    @property
    def optimal_cost(self) -> float | None:
        """None if no optimal contract can be designed."""
        try:
            return float(self.problem.optimum.owner_cost)
        except InputError:
            return None

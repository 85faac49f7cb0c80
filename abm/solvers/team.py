"""The owner's problem with several managers: a promise for each, on the surprises of its own nodes.

Others' effort does not move those surprises, so complying is best whatever the others do.

- Risk-neutral managers with unlimited pay bear noise for nothing. Their rule is that of one manager
  with all their costs, in any dynamics, and each gets its own nodes' part of it.
- Otherwise loss and dynamics must be linear, and noise additive. The owner's value is then
  KᵀY + Σ_j v_j(t, w_j), so each v_j is that of a manager alone on its own nodes, with the K of the
  whole network. The costs add up, less the loss without effort, which each of them counts.

With correlated noise, a Holmström-Milgrom manager is best paid on its own surprises less their
regression on the others' (Holmström, 1982). With C = ΣΣᵀ, o its nodes and b the others',

    ζ_b = -βᵀζ_o,     β = C_ob C_bb⁺,     and ζ_o is solved for the noise C_oo - β C_bo.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable, portion_of, timetable_of
from abm.economy.arrays import Array, Diagonal, square
from abm.economy.features import NONLINEAR_LOSS, OTHER_LAWS, Feature, features_of
from abm.economy.team import Team
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.target import Target
from abm.solvers import coverage
from abm.solvers.forecast import forecast
from abm.solvers.owner import OwnersProblem
from abm.solvers.targets import Course

_INSEPARABLE = NONLINEAR_LOSS | OTHER_LAWS | {Feature.PROPORTIONAL_NOISE}
_ROUNDING = 1e-12


def why_no_promise(world: World, place: int) -> str | None:
    """For that one of several managers. None if one can be designed."""
    features = features_of(world.each[place])
    if (costly := features - coverage.NOISE_IS_FREE) and (tying := features & _INSEPARABLE):
        return (
            f"No solver designs for several managers with {', '.join(sorted(costly))} together "
            f"with {', '.join(sorted(tying))}: what each should be asked would then depend on the "
            "others' accounts."
        )
    return None


def could_be_benchmarked(world: World, place: int) -> bool:
    """Whether noise in that manager's pay has a cost, and others' nodes share some of it."""
    volatility, own = world.noise.volatility, world.staff[place].nodes
    if isinstance(volatility, Diagonal) or features_of(world.each[place]) <= coverage.NOISE_IS_FREE:
        return False
    return bool(((own * volatility) @ ((1 - own) * volatility).T).any())


class TeamProblem(OwnersProblem):
    """Its solutions hold a `Team` of promises."""

    def __init__(self, world: World, whole: OwnersProblem, may_benchmark: Sequence[bool]) -> None:
        """`whole` is the problem of one risk-neutral manager with all their costs."""
        super().__init__(world, 0.0, whole.seed, general=whole.is_general)
        self.whole, self._may_benchmark, self._each = whole, may_benchmark, world.each
        self._everyone = tuple(range(len(world.staff)))
        self.noise_is_free = all(features_of(one) <= coverage.NOISE_IS_FREE for one in self._each)
        self.is_shared_out = self.noise_is_free or bool(self._features & _INSEPARABLE)
        """Whether the rule is that of `whole`."""
        self._solved: dict[tuple[object, ...], Solution] = {}

    @cached_property
    def optimum(self) -> Solution:
        return self._together(False, None)

    @cached_property
    def first_best(self) -> Solution:
        return self._together(True, None)

    def course_to(self, target: Target) -> Course:
        return self.whole.course_to(target)

    def implement(self, course: Course) -> Solution:
        return self._together(False, course)

    def promise(
        self, place: int, sees_effort: bool, course: Course | None, peers: Sequence[int]
    ) -> Solution:
        """One manager's. `peers` are all who have the optimal contract. Unless the rule is shared
        out, the figures are for a network on which nobody else works."""
        world, member = self._each[place], self.world.staff[place]
        if reason := why_no_promise(self.world, place):
            raise InputError(f"{reason} A contract with a fee can still be audited and tuned.")
        peers = self._benchmarks(place, peers) if not sees_effort else ()
        solved = self._solution(None if self.is_shared_out else place, sees_effort, course, peers)
        contract = solved.contract
        assert isinstance(contract, PromiseContract)
        if self.is_shared_out:
            rule = portion_of(contract.rule, contract.world, member.nodes)
            contract = replace(contract, rule=rule, opening=world.manager.reservation)
        elif timetable_of(contract.rule):
            contract = replace(contract, rule=portion_of(contract.rule, world, member.nodes))
        if peers:
            contract = replace(contract, benchmark=self._benchmark(place, course, peers))
        return replace(solved, contract=replace(contract, world=world, final_sensitivity=None))

    def _together(self, sees_effort: bool, course: Course | None) -> Solution:
        parts = [self.promise(at, sees_effort, course, self._everyone) for at in self._everyone]
        team = Team.of((part.contract for part in parts), self.world.staff)
        if self.is_shared_out:
            return replace(parts[0], contract=team)
        method = " and ".join(dict.fromkeys(part.method for part in parts))
        warnings = tuple(dict.fromkeys(note for part in parts for note in part.warnings))
        if any(part.is_simulated for part in parts):
            from abm.solvers.measure import Measurement

            measured = Measurement(self.world, team, self.seed).solution(method)
            return replace(measured, warnings=warnings)
        nothing, others = np.zeros((self.world.nodes, 1)), len(parts) - 1
        idle = forecast(self.whole.world, lambda time: (nothing, np.zeros(1)))
        own = zip(self.world.staff, parts, strict=True)
        return Solution(
            contract=team,
            method=method,
            owner_cost=sum(part.owner_cost for part in parts) - others * idle.loss,
            error=sum(part.error for part in parts) + others * idle.error,
            mean_pay=sum(part.mean_pay for part in parts),
            initial_effort=sum(part.initial_effort for part in parts),
            initial_sensitivity=sum(
                one.nodes[:, 0] * part.initial_sensitivity for one, part in own
            ),
            final_risk=sum(part.final_risk for part in parts) - others * idle.final_risk,
            mean_effort=sum(part.mean_effort for part in parts),
            negative_pay_share=np.nan,
            warnings=warnings,
        )

    def _solution(
        self, place: int | None, sees_effort: bool, course: Course | None, peers: tuple[int, ...]
    ) -> Solution:
        """Of one manager, or with None of the whole."""
        key = (place, sees_effort and course is None, course and course.effort.tobytes(), peers)
        if key not in self._solved:
            problem = self.whole
            if place is not None:
                world = self._regression(place, peers)[0]
                problem = OwnersProblem(world, 0.0, self.seed, general=self.is_general)
                course = course and _on(self.world.staff[place].nodes, course)
            if course:
                self._solved[key] = problem.implement(course)
            else:
                self._solved[key] = problem.first_best if sees_effort else problem.optimum
        return self._solved[key]

    def _benchmarks(self, place: int, peers: Sequence[int]) -> tuple[int, ...]:
        """The managers against whom that one is set."""
        if not (self._may_benchmark[place] and could_be_benchmarked(self.world, place)):
            return ()
        return tuple(other for other in peers if other != place)

    def _benchmark(self, place: int, course: Course | None, peers: tuple[int, ...]) -> Timetable:
        everyone, tables = sorted([place, *peers]), []
        for at in (place, *peers):
            theirs = self._solution(at, False, course, self._benchmarks(at, everyone)).contract
            assert isinstance(theirs, PromiseContract)
            if theirs.corridor or not (table := timetable_of(theirs.rule)):
                raise InputError(
                    "The managers' noise is correlated, and benchmarking is solved only "
                    "for Holmström-Milgrom and risk-neutral managers with unlimited pay, whose "
                    "effort has a closed form. Set contract.benchmark = false."
                )
            tables.append(table)
        sensitivity = self.world.staff[place].nodes.T * tables[0].sensitivity
        effort = sum(table.effort for table in tables[1:])
        return Timetable(effort, tables[0].flow, -sensitivity @ self._regression(place, peers)[1])

    def _regression(self, place: int, peers: tuple[int, ...]) -> tuple[World, Array]:
        """The manager's world with only the noise that the `peers` nodes do not show; and β."""
        world, staff = self._each[place], self.world.staff
        if not peers:
            return world, None
        volatility, read = world.noise.volatility, sum(staff[other].nodes for other in peers)
        # As a projection of Σ's rows, which needs no square root and allows a singular Σ.
        slopes = staff[place].nodes * volatility @ np.linalg.pinv(read * volatility, _ROUNDING)
        left = square(volatility - slopes @ (read * volatility))
        return replace(world, noise=replace(world.noise, volatility=left)), slopes * read.T


def _on(nodes: Array, course: Course) -> Course:
    return course._replace(effort=nodes.T * course.effort, at=lambda at: nodes * course.at(at))

"""The owner's problem in one world:

    minimise J_P over contracts, subject to
        J_A(suggested effort) ≤ J_A(any policy)     incentive compatibility
        J_A(suggested effort) ≤ -u(reservation)     participation

Keeping a promise (the continuation value) meets the first, and its opening meets the second. That
leaves a control problem, which goes to the first method that covers the world, as `coverage` lists.
The first best drops the first constraint. Where risk can be hidden, the contract without hiding is
solved for first, and then weakened.

The optimum and the first best check each other, since they come by different routes. They share K
and flow pay in the closed forms, K in the HJB, and S and K in the Riccati solution.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from abm.contracts.kind import Solution
from abm.contracts.promise import PromiseContract
from abm.contracts.rules import Timetable
from abm.economy.arrays import column
from abm.economy.dry_run import try_costs
from abm.economy.epidemic import LONGEST_PUSH
from abm.economy.features import OTHER_LAWS, Feature, features_of
from abm.economy.world import World
from abm.errors import InputError
from abm.inputs.target import FREE, Target
from abm.solvers import closed_form, coverage, targets
from abm.solvers.costate import Costate
from abm.solvers.first_best import first_best, first_best_rule
from abm.solvers.hiding import foreseeing
from abm.solvers.promise_range import corridor_for, least_opening

_GENERAL = "general solver"
_MOST_TUNED_VALUES = 2_000_000
"""Nodes times steps. Past this the general solver would take hours."""


def why_hiding_is_not_designed_for(world: World) -> str | None:
    """None if it is, or if there is none."""
    outside = features_of(world) - coverage.FORESEEN_HIDING
    if not (world.allows_hiding and outside):
        return None
    if outside == {Feature.LINEAR_EFFORT_COST}:
        why = "whether to ask for any effort at all is then a choice that is not convex"
    else:
        why = (
            "the worth of hiding is known in advance only for linear dynamics and loss, quadratic "
            "effort cost and a risk-neutral manager with unlimited pay"
        )
    listed = ", ".join(sorted(outside))
    return f"No solver designs for manager.hiding_cost together with {listed}: {why}."


class OwnersProblem:
    """Solves on demand. Solvers that need JAX are imported only when they are used."""

    def __init__(self, world: World, max_flow: float, seed: int, *, general: bool = False) -> None:
        self.world, self.max_flow, self.seed = world, max_flow, seed
        self._features, self.is_general = features_of(world), general
        self.noise_is_free = self._features - {Feature.HIDING} <= coverage.NOISE_IS_FREE
        if world.has_own_costs:
            from abm.solvers.assumptions import check_assumptions

            try_costs(world)
            check_assumptions(world, max_flow)

    @cached_property
    def honest(self) -> "OwnersProblem":
        """The same problem, with a manager who cannot hide risk."""
        if not self.world.allows_hiding:
            return self
        world = self.world.without_hiding()
        return OwnersProblem(world, self.max_flow, self.seed, general=self.is_general)

    @cached_property
    def optimum(self) -> Solution:
        """The best contract when effort is hidden."""
        if self.world.allows_hiding:
            self._refuse_hiding_beyond_its_solver()
            return foreseeing(self.world, self.honest.optimum)
        self._refuse_unsolvable()
        world, found = self.world, None
        if self._fits(coverage.LINEAR_QUADRATIC):
            return closed_form.linear_quadratic(world, self._costate, self.max_flow)
        if self._fits(coverage.HOLMSTROM_MILGROM):
            found = closed_form.holmstrom_milgrom(world, self._costate, self.max_flow)
        elif self._fits(coverage.HJB):
            from abm.solvers.hjb import solve_hjb

            found = solve_hjb(world, self._costate, self.max_flow)
        if self._riccati:
            return self._riccati[0]
        if found is None and self.noise_is_free:
            # Noise in pay costs nothing here, so the first-best rule serves, and trains better.
            found = self._measured(replace(self._tuned_first_best, observes_effort=False), _GENERAL)
        return found or self._measured(self._tuned(observes_effort=False), _GENERAL)

    @cached_property
    def first_best(self) -> Solution:
        """The best contract when the owner sees effort."""
        if self.world.allows_hiding:
            return self.honest.first_best
        self._refuse_without_a_first_best()
        if self._fits(coverage.FIRST_BEST):
            return first_best(self.world, self._costate, self.max_flow)
        if self._riccati:
            return self._riccati[1]
        contract, method = self._tuned_first_best, f"full information, {_GENERAL}"
        if self.world.is_linear or not self.noise_is_free:
            return self._measured(contract, method)
        # The optimum has this very rule, and so the same means.
        share = float(self.optimum.mean_pay < 0)
        return replace(self.optimum, contract=contract, method=method, negative_pay_share=share)

    def course_to(self, target: Target) -> targets.Course:
        """Beyond the linear-quadratic game, what is free is chosen as in a nearby one of those."""
        if target.steady_effort is not None:
            return targets.steady(self.world, target.steady_effort)
        if not self.world.is_linear:
            return self._scheduled(target)
        from abm.solvers.linearise import linearised

        course = targets.course_to(linearised(self.world.without_hiding()), target)
        has_choice = target.effort is None or np.minimum(target.effort, target.risk).max() == FREE
        if not (has_choice and (outside := self._features - coverage.LINEAR_QUADRATIC)):
            return course
        note = (
            f"The effort meets {target.key}, but may not be the cheapest that does: it is chosen "
            f"without regard to {', '.join(sorted(outside))}."
        )
        return course._replace(warnings=(note,))

    def _scheduled(self, target: Target) -> targets.Course:
        """Under any other law. A node that is left free gets the first best's mean effort."""
        laws = " and ".join(sorted(self._features & OTHER_LAWS))
        if target.names_a_risk:
            raise InputError(
                f"{target.key} names an expected risk, which is not solved for together with "
                f"{laws}: it then depends on the noise too. Give contract.target_effort, or a "
                "contract.schedule of effort."
            )
        if not (is_free := target.effort == FREE).any():
            return targets.stepped(self.world, target.effort)
        effort = np.where(is_free, self.first_best.mean_effort, target.effort)
        note = f"Nodes that {target.key} leaves out get the mean effort of the first best."
        return targets.stepped(self.world, effort)._replace(warnings=(note,))

    def implement(self, course: targets.Course) -> Solution:
        """The contract under which the manager chooses that effort."""
        if self.world.allows_hiding:
            self._refuse_hiding_beyond_its_solver()
            return foreseeing(self.world, self.honest.implement(course), course)
        self._refuse_unsolvable()
        world = self.world
        if self._fits(coverage.LINEAR_QUADRATIC) or self._fits(coverage.HOLMSTROM_MILGROM):
            return closed_form.given_effort(world, self._costate, self.max_flow, course)
        from abm.solvers.linearise import linearised

        if world.noise.in_logs and course.effort.max() * world.clock.dt > LONGEST_PUSH:
            raise InputError(
                f"A target effort of {course.effort.max():g} leaves too little risk after a step "
                f"to tell whether it was made. Keep it below {LONGEST_PUSH / world.clock.dt:.3g}, "
                "or use more steps."
            )
        flow = first_best_rule(linearised(world), self.max_flow).flow
        slopes = [
            world.manager.marginal_cost(time, paid, column(effort))[:, 0]
            for time, paid, effort in zip(world.clock.midpoints, flow, course.effort, strict=True)
        ]
        rule = Timetable(course.effort, flow, np.array(slopes))
        corridor = corridor_for(world, rule, self.max_flow)
        contract = PromiseContract(world, rule, least_opening(world), corridor=corridor)
        solution = self._measured(contract, "simulation of the target effort")
        if corridor is None:
            return solution
        note = (
            "Where the promise nears a limit of pay or utility, the contract asks for less than "
            "the target effort."
        )
        return replace(solution, warnings=(*solution.warnings, note))

    def _fits(self, covered: frozenset[Feature]) -> bool:
        return not self.is_general and self._features <= covered

    @cached_property
    def _costate(self) -> Costate:
        return Costate(self.world)

    @cached_property
    def _riccati(self) -> tuple[Solution, Solution] | None:
        if not (Feature.QUADRATIC_LOSS in self._features and self._fits(coverage.RICCATI)):
            return None
        from abm.solvers.riccati import solve_riccati

        return solve_riccati(self.world, self.max_flow, self.seed)

    @cached_property
    def _tuned_first_best(self) -> PromiseContract:
        return self._tuned(observes_effort=True)

    def _tuned(self, *, observes_effort: bool) -> PromiseContract:
        from abm.solvers.general import tune

        world = self.world
        if world.nodes * world.clock.steps > _MOST_TUNED_VALUES:
            raise InputError(
                f"This scenario needs the general solver, which takes at most "
                f"{_MOST_TUNED_VALUES:,} nodes × steps, not {world.nodes:,} × "
                f"{world.clock.steps:,}. Use fewer steps, or linear dynamics and loss with "
                "additive noise, which is solved for any size."
            )
        return tune(world, self.max_flow, self.seed, observes_effort=observes_effort)

    def _measured(self, contract: PromiseContract, method: str) -> Solution:
        from abm.solvers.measure import Measurement

        solution, world = Measurement(self.world, contract, self.seed).solution(method), self.world
        lowest = world.manager.lowest_pay
        if world.noise.pushes_incidents and np.isfinite(lowest) and not contract.observes_effort:
            note = (
                "A large incident can cost more than is left of the promise, so near the lowest "
                "pay this contract's incentives are approximate. Audit it."
            )
            return replace(solution, warnings=(*solution.warnings, note))
        return solution

    def _refuse_hiding_beyond_its_solver(self) -> None:
        if reason := why_hiding_is_not_designed_for(self.world):
            raise InputError(
                f"{reason} Remove one of them, or move it under [reality] to test a contract "
                "against it. A contract with a fee can still be audited and tuned."
            )
        if self.is_general:
            raise InputError(
                "The general solver does not allow for manager.hiding_cost: it implements effort "
                "at full strength. Design without --general."
            )

    def _refuse_unsolvable(self) -> None:
        self._refuse_without_a_first_best()
        manager = self.world.manager
        if manager.nets_effort_from_pay and self.world.limits_pay:
            raise InputError(
                'manager.utility = "holmstrom-milgrom" cannot be designed for together with '
                "manager.pay_floor or owner.pay_cap: its risk premium is exact only for unlimited "
                'pay. Use utility = "cara", or move the limit under [reality] to test it.'
            )

    def _refuse_without_a_first_best(self) -> None:
        if outside := self._features - coverage.GENERAL:
            raise InputError(
                f"No solver designs for {', '.join(sorted(outside))}. Move it under [reality] to "
                "test a contract against it."
            )
        if self.max_flow > 0 and self.world.limits_pay and not self.world.manager.counts_in_money:
            raise InputError(
                f"contract.max_flow = {self.max_flow:g} cannot be designed for together with both "
                "risk aversion and a limit on final pay: the limit would depend on the flow pay "
                "already made. Set max_flow = 0, or drop manager.pay_floor and owner.pay_cap."
            )

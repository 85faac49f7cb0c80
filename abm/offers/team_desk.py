"""The desks for several managers: one for all, and one at which each kind drafts as for one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from abm.contracts.conduct import Paths
from abm.contracts.kind import OutcomeDistribution, Solution
from abm.contracts.kinds import KINDS, OPTIMAL, ContractSettings
from abm.contracts.rules import Portion, Rule, Timetable, portion_of, timetable_of
from abm.contracts.with_a_fee import plain_fee
from abm.economy.staff import confined
from abm.economy.world import World
from abm.inputs.target import Target
from abm.offers.desk import Desk
from abm.solvers.team import TeamProblem

if TYPE_CHECKING:
    from abm.offers.team_tender import TeamTender


class TeamDesk(Desk):
    """For what concerns all: the effort to suggest, and the figures of their contracts."""

    problem: TeamProblem

    def __init__(self, problem: TeamProblem, target: Target | None, names: Sequence[str]) -> None:
        super().__init__(problem, target, names)
        self._whole = Desk(problem.whole, target, names)

    @cached_property
    def suggestion(self) -> Rule:
        return self._whole.suggestion if self.problem.is_shared_out else self.timetable

    @cached_property
    def timetable(self) -> Timetable:
        return self._whole.timetable if self.problem.is_shared_out else super().timetable

    def tender_in(self, world: World) -> "TeamTender":  # type: ignore[override]
        from abm.offers.team_tender import TeamTender

        return TeamTender(world, self.names, self.problem.seed)


class ManagersDesk:
    """The `Designer` for one manager's contract, while all others make the suggested effort."""

    def __init__(self, desk: TeamDesk, place: int, keys: Sequence[ContractSettings]) -> None:
        self._desk, self._place, self._nodes = desk, place, desk.world.staff[place].nodes
        self._peers = [at for at, one in enumerate(keys) if one.kind == OPTIMAL.name]
        self.names, self.has_target = desk.names, desk.has_target
        self.noise_is_free, self.world = desk.noise_is_free, desk.world.each[place]
        if (
            "scope" in KINDS[keys[place].kind].keys.model_fields
            and dict(keys[place])["scope"] == "own"
        ):
            self.world = replace(self.world, owner=self.world.owner.on(self._nodes))
        self.fee_is_open = False
        """Whether the kind asked for a tender, which is held for all managers at once."""

    @property
    def suggestion(self) -> Rule:
        return portion_of(self._desk.suggestion, self._desk.world.as_one(), self._nodes)

    @property
    def timetable(self) -> Timetable:
        table = timetable_of(portion_of(self._desk.timetable, self.world, self._nodes))
        assert table
        return table

    @cached_property
    def outcomes(self) -> OutcomeDistribution:
        """In a world where this manager makes everyone's effort, and pays only for its own."""
        from abm.solvers.outcome_distribution import outcomes

        whole, rule = self._desk.world.as_one(), self._desk.suggestion
        costs = confined(self.world.manager, self._nodes, 0.0)
        world = replace(self.world, manager=replace(costs, max_effort=whole.manager.max_effort))
        return outcomes(world, timetable_of(rule) or Portion(rule, whole), self._desk.problem.seed)

    def promise(self, *, sees_effort: bool) -> Solution:
        course = self._desk._course if self.has_target else None
        return self._desk.problem.promise(self._place, sees_effort, course, self._peers)

    def measure(self, contract: Any, method: str) -> Solution:
        raise NotImplementedError("The contracts are measured together.")

    def paths(self, follow: float) -> Paths:
        return self._desk.paths(follow)

    def tendered(self, contract: Any) -> Any:
        self.fee_is_open = True
        return replace(contract, fee=plain_fee(self))

"""The audit of several managers as users hold it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from abm.contracts.conduct import Series
from abm.experiments import frames
from abm.experiments.audit_result import Audit
from abm.experiments.team_findings import TeamFindings
from abm.experiments.text.managers import team_blocks
from abm.experiments.text.readable import Block

if TYPE_CHECKING:
    import pandas as pd

_OF_EACH = (
    "kind verdict assurance best_deviation gain gain_bound tolerance owner_damage participates"
)


@dataclass(frozen=True, eq=False, repr=False)
class TeamAudit(Audit, TeamFindings):
    """`verdict` is on deviating alone from compliance, and `gain` is the largest such gain. The
    deviation that is described, and `tolerance`, are those of a manager with that verdict.
    `policy`, `owner_cost`, `participates` and the tables over time are of the equilibrium.

    Attributes:
        managers: By name, each one's verdict, bound and best deviation alone.
        equilibrium: Whether best responses in turn converged, the regret, and each one's cost.
        collusion: What coalitions gain from there, and what that costs the owner.
    """

    @property
    def is_safe(self) -> bool:
        return self.verdict == "holds" and self.hazard is None

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        return super().to_dict() | frames.figures_of(self, "is_safe managers equilibrium collusion")

    def to_frame(self) -> "pd.DataFrame":
        """A row for each manager: its best deviation alone, and then its lot at the equilibrium."""
        at = self.equilibrium
        rows = (
            {"manager": name, "nodes": len(own.nodes), **frames.figures_of(own, _OF_EACH)}
            | frames.plain({"manager_cost": at.manager_costs[name], "regret": at.regrets[name]})
            | {"effort_share": at.effort_shares[name]}
            for name, own in self.managers.items()
        )
        return frames.frame([*map(frames.flattened, rows)])

    def spillovers(self) -> "pd.DataFrame":
        """Who free rides on whom. A row for each `manager` and each party `affected`: the `cost`
        to that party, in money, of the manager's not complying at the equilibrium. The manager's
        own row is less its gain, and the owner's has no name and `is_owner`."""
        rows = (
            frames.flattened(frames.plain(one)) | {"is_owner": one.affected is None}
            for one in self.equilibrium.spillovers
        )
        return frames.frame([*rows])

    def coalitions(self) -> "pd.DataFrame":
        """A row for each that was searched."""
        rows = map(frames.plain, self.collusion.coalitions)
        return frames.frame(
            [frames.flattened(r | {"members": ", ".join(r["members"])}) for r in rows]
        )

    def by_clause(self) -> "pd.DataFrame":
        """A row for each manager and series of its service level's clauses, at the equilibrium."""
        own = ((name, one.service) for name, one in self.managers.items())
        rows = [(name, *row) for name, service in own if service for row in service._series]
        keys = enumerate(("manager", *Series._fields))
        return frames.frame({key: [row[at] for row in rows] for at, key in keys})

    def _blocks(self) -> list[Block]:
        return team_blocks(self)

"""A statement for each of several managers, as one result."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from abm.checks.wording import shown
from abm.economy.protocols import Contract
from abm.experiments.settling.result import Settlement
from abm.experiments.text.readable import Block, Table, amount
from abm.inputs.managers import by_manager
from abm.inputs.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class TeamSettlement(Settlement):
    """Its amounts are sums, and its `reviews` are those of one manager after another.

    Attributes:
        managers: The `Settlement` of each, by name.
    """

    managers: dict[str, Settlement] = field(kw_only=True)

    @classmethod
    def of(cls, scenario: Scenario, team: Contract, own: dict[str, Settlement]) -> Settlement:
        each, adjustments = [*own.values()], Counter[str]()
        for one in each:
            adjustments.update(one.adjustments)
        return cls(
            scenario=scenario,
            contract=team,
            pay=sum(one.pay for one in each),
            complete=all(one.complete for one in each),
            flow_paid=0.0,
            reviews=tuple(review for one in each for review in one.reviews),
            adjustments=dict(adjustments),
            assumptions=by_manager({name: one.assumptions for name, one in own.items()}),
            warnings=by_manager({name: one.warnings for name, one in own.items()}),
            opening=sum(one.opening for one in each),
            _observed=each[0]._observed,
            _call=each[0]._call,
            managers=own,
        )

    @property
    def deadlines(self) -> list[dict[str, Any]]:
        """Those of one manager after another."""
        return [row for one in self.managers.values() for row in one.deadlines]

    @property
    def late_findings(self) -> list[dict[str, Any]]:
        """Those of one manager after another."""
        return [row for one in self.managers.values() for row in one.late_findings]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        own = {name: one.to_dict() for name, one in self.managers.items()}
        reviews = [{"manager": name, **one} for name in own for one in own[name]["reviews"]]
        return super().to_dict() | {"reviews": reviews, "managers": own}

    def to_frame(self) -> pd.DataFrame:
        """A row for each manager and review."""
        return self._stacked(Settlement.to_frame)

    def by_clause(self) -> pd.DataFrame:
        """A row for each manager, review and series of a clause, passed or failed."""
        return self._stacked(Settlement.by_clause)

    def _stacked(self, table_of: Callable[[Settlement], pd.DataFrame]) -> pd.DataFrame:
        tables = {name: table_of(one) for name, one in self.managers.items()}
        # pandas would let an empty table decide the types of the columns.
        filled = {name: table for name, table in tables.items() if len(table)} or tables
        return pd.concat(filled, names=["manager"]).reset_index("manager").reset_index(drop=True)

    def overview(self) -> list[Block]:
        like = min(max(abs(one.pay) for one in self.managers.values()), 10.0)
        rows = [
            (name, amount(one.pay, like), "final" if one.complete else "so far")
            for name, one in self.managers.items()
        ]
        what = "are owed" if self.complete else "have to their credit so far"
        total = f"The {len(rows)} managers {what} {amount(self.pay, like)} in all."
        return [total, Table(rows, ("manager", "pay", "standing"))]

    def _blocks(self) -> list[Block]:
        blocks = [self.scenario.settings.title, *self.overview()]
        for name, one in self.managers.items():
            blocks += [f"THE STATEMENT OF MANAGER {shown(name)}", *one._blocks()[1:]]
        return blocks

"""A settlement as users hold it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from abm.contracts.kinds import kind_of
from abm.contracts.statement import Line
from abm.economy.protocols import Contract
from abm.experiments import frames
from abm.experiments.call import Call
from abm.experiments.settling.observed import Observed
from abm.experiments.settling.reviews import Review
from abm.experiments.settling.statement import rows_of, statement_blocks
from abm.experiments.text.readable import Block, Readable
from abm.inputs.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Settlement(Readable):
    """What is owed, review by review. From `settle`.

    Attributes:
        scenario, contract: What was settled.
        pay: Final pay; or, if not `complete`, what stands to the manager's credit so far.
        flow_paid: Pay along the way, which is not part of `pay`.
        opening, reviews: The account at the start, and each line of the statement.
        adjustments: What leads from the last review's `accrued` to `pay`.
        assumptions: How the history was read.
        warnings: What to know before relying on the figures.

    Example:
        >>> import pandas as pd
        >>> keys = {"kind": "bonus", "fee": 100, "bonus": 20, "threshold": 30}
        >>> scenario = abm.load("one-node", {"steps": 4, "contract": keys})
        >>> history = pd.DataFrame({"time": [0, 0.5, 1], "1": [5, 6, 4]})
        >>> abm.settle(scenario, history).adjustments
        {'bonus and final terms': 20.0}
    """

    scenario: Scenario
    contract: Contract
    pay: float
    complete: bool
    flow_paid: float
    reviews: tuple[Review, ...]
    adjustments: dict[str, float]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    opening: float
    _observed: Observed
    _call: Call

    @property
    def rows(self) -> dict[str, Any]:
        """How many of the export's rows counted as `readings`, `open`, `closed` and `left_out`,
        with the `reasons`."""
        return rows_of(self._observed.read, self.scenario.names)

    @property
    def deadlines(self) -> list[dict[str, Any]]:
        """For each review and node with a deadline that the contract reads: how many findings
        `fell_due` since the review before, how many of those were `late`, and the `overdue`."""
        lateness = self._observed.lateness
        return [*lateness.counts([review[:2] for review in self.reviews])] if lateness else []

    @property
    def late_findings(self) -> list[dict[str, Any]]:
        """Those behind each failed reading of a late share or of an overdue count."""
        lateness, subjects = self._observed.lateness, kind_of(self.contract).subjects(self.contract)
        starts = [0.0, *(review.time for review in self.reviews)]
        return [
            {"time": review.time, "date": review.date, "clause": line.clause, **finding}
            for start, review in zip(starts, self.reviews, strict=False)
            for line in review.clauses
            if lateness and line.failed and subjects and subjects[line.clause].of != "risk"
            for finding in lateness.behind(subjects[line.clause], line.node, start, review.time)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, with the keys of the command's --json."""
        keys = "pay complete opening flow_paid reviews adjustments rows deadlines late_findings"
        return frames.figures_of(self, f"{keys} assumptions warnings")

    def to_frame(self) -> pd.DataFrame:
        """A row for each review."""
        return pd.DataFrame([review[:-1] for review in self.reviews], columns=Review._fields[:-1])

    def by_clause(self) -> pd.DataFrame:
        """A row for each review and series of a clause, passed or failed."""
        rows = [(*review[:2], *line) for review in self.reviews for line in review.clauses]
        return pd.DataFrame(rows, columns=["time", "date", *Line._fields])

    def _blocks(self) -> list[Block]:
        return statement_blocks(self.scenario, self.contract, self.to_dict(), self._observed)

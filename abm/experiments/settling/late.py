"""An export's findings against a scenario's deadlines, review by review."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm.checks.wording import counted, shown
from abm.contracts.statement import Readings, Subject
from abm.economy.arrays import Array
from abm.economy.deadlines import Stocks, homes_of, without_overdue
from abm.economy.protocols import Dues
from abm.errors import InputError
from abm.experiments.settling.series import stands_for_the_one_node
from abm.experiments.settling.term import Term
from abm.histories.dues import Judged, judged
from abm.histories.findings import Findings
from abm.histories.history import History
from abm.inputs.scenario import Scenario
from abm.tables.dates import DAY

LATE_COLUMNS = ("time", "date", "clause", "node", "finding", "line", "opened", "due", "closed")


@dataclass(frozen=True, eq=False)
class Lateness:
    found: Judged
    names: Stocks
    nodes: list[int]
    """Those with a deadline that the contract reads."""
    term: Term

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        read: History | Findings,
        wanted: Readings,
        term: Term,
        warnings: list[str],
    ) -> "Lateness | None":
        if not isinstance(names := scenario.names, Stocks):
            return None
        homes = np.array(homes_of(names))[np.union1d(wanted.at_reviews, wanted.throughout)]
        if not (nodes := [node for node in names.deadlines if node in homes]):
            return None
        if not isinstance(read, Findings):
            raise InputError(
                f"{shown(names[nodes[0]])} has a deadline, but {read.origin} was read as "
                f"{read.read_as}, which does not show when each finding opened and closed. Export "
                "the findings with their dates, or remove network.deadline."
            )
        if (unit := scenario.believed.clock.unit) and read.calendar.unit not in (None, unit):
            raise InputError(
                f"{read.origin} counts in {read.calendar.unit}s, and network.deadline was taken in "
                f"{unit}s. Name the unit of both with history.time_unit."
            )
        if stands_for_the_one_node(read.names, without_overdue(names)):
            tally = {(node and names[0], how, why): n for (node, how, why), n in read.tally.items()}
            read = replace(read, names=names[:1], tally=tally)
        keys = scenario.settings.history
        if keys.until is not None and read.calendar.is_dated and read.last % DAY in (0, DAY - 1):
            # What is due on the export's last day is overdue by the end of it.
            read = replace(read, last=read.last - read.last % DAY + DAY)
        found = judged(read, names, keys.time_zone)
        if keys.time_zone is None and (close := int(found.spells.is_close.sum())):
            warnings.append(
                f"{read.origin}: {counted(close, 'finding')} closed on a plain date, within a day "
                "of a due time. Days were taken in UTC; if they are not, set history.time_zone."
            )
        return cls(found, names, nodes, term)

    def dues(self, start: float, end: float) -> Dues:
        """Between two of the contract's times, each as a column."""
        due = self.found.fell_due(*self._stamps(start, end))
        return Dues(self._by_node(due[due.is_late]), self._by_node(due))

    def counts(self, stops: Sequence[tuple[float, str | None]]) -> Iterator[dict[str, Any]]:
        """For each node, up to each time and its date from the one before."""
        for (start, _), (end, date) in pairwise([(0.0, None), *stops]):
            late, due = self.dues(start, end)
            overdue = self._by_node(self.found.overdue(*self._stamps(end, end)))
            for node in self.nodes:
                figures = {"fell_due": due, "late": late, "overdue": overdue}
                yield {"time": end, "date": date, "node": self.names[node]} | {
                    name: _whole(by_node[node, 0]) for name, by_node in figures.items()
                }

    def behind(self, subject: Subject, on: str, start: float, end: float) -> list[dict[str, Any]]:
        """The findings that a clause counted against the series `on`, at the review at `end`."""
        if subject.of == "late":
            rows = self.found.fell_due(*self._stamps(start, end)).query("is_late")
        else:
            rows = self.found.overdue(*self._stamps(start if subject.is_mean else end, end))
        nodes = [on] if subject.is_by_node else [self.names[node] for node in subject.nodes]
        rows = rows.assign(node=np.array(self.found.stocks.names, object)[rows.node])
        rows = rows[rows.node.isin(nodes)].sort_values(["due", "line"])
        return [
            {"node": row.node, "finding": row.label, "line": int(row.line)}
            | {name: self._written(getattr(row, name)) for name in LATE_COLUMNS[-3:]}
            for row in rows.itertuples()
        ]

    def _stamps(self, *times: float) -> Array:
        return self.term.stamp_at(np.array(times)).round(12)

    def _by_node(self, rows: pd.DataFrame) -> Array:
        read = self.found.stocks.names
        totals = dict(zip(read, np.bincount(rows.node, rows.weight, len(read)), strict=True))
        return np.array([[totals.get(name, 0.0)] for name in self.names]).round(7)

    def _written(self, stamp: float) -> str | float | None:
        if not np.isfinite(stamp):
            return None
        return self.term.calendar.in_words(stamp) if self.term.calendar.is_dated else stamp


def _whole(count: float) -> float:
    """Findings may have weights."""
    return int(count) if count == int(count) else float(count)

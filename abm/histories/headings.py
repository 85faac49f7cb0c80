"""Which row of an export is its header, and which column is which."""

from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile

from abm.checks.wording import folded, shown, some, suggestion
from abm.errors import InputError
from abm.histories.cells import content_of
from abm.histories.keys import HistoryKeys
from abm.tables.columns import Columns
from abm.tables.dates import is_date
from abm.tables.numbers import is_number
from abm.tables.table import HEADER_SEARCH, SUMS, Row, Table

# In each list, the earlier heading wins.
_ROLES = {
    "time": "time date timestamp datetime day week month year quarter period t asof scandate "
    "days weeks months years snapshotdate ratingdate reportdate firstoccurrence epoch ts datum",
    "opened": "opened openedat opendate dateopened openedon firstdetected firstdiscovered "
    "firstfound firstseen detected detectedat datedetected detectedon discovered discoveredat "
    "found created createdat createdon createddate datecreated reported "
    "createdtime creationdate openeddate detecteddate detectiondate discovereddate "
    "datediscovered discoverydate",
    "closed": "closed closedat closedate closeddate dateclosed closedon datelastfixed lastfixed "
    "fixed fixedat fixeddate datefixed fixedon mitigateddate mitigated mitigatedat resolved "
    "resolvedat resolveddate dateresolved resolvedon resolutiondate remediated remediatedat "
    "remediateddate dateremediated dismissedat autodismissedat "
    "dismisseddate datedismissed dismissedon closuredate closedtime resolvedtime",
    "seen": "lastdetected lastobserved lastseen lastfound",
    "status": "vulnstatus vulnerabilitystate ismitigated status state",
    "node": "node system asset assetname host hostname dns fqdn service series assetid nodeid ip "
    "ipaddress server application product company variable metric name",
    "value": "value risk riskscore inheritedriskscore score rating openfindings findings "
    "vulnerabilities count open",
    "severity": "severity risk priority cvss cvssscore",
}
HEADINGS = {role: words.split() for role, words in _ROLES.items()}
STILL_OPEN = {"new", "active", "open", "reopened", "resurfaced"}
DONE = {"fixed", "closed", "resolved", "mitigated", "remediated", "done", "duplicate", "ignored"}
DONE |= {"dismissed", "autodismissed", "falsepositive", "accepted", "riskaccepted", "wontfix"}
SUMMARIES = (*SUMS, "all", "overall", "average", "avg", "mean")
_OF_TIME = {*HEADINGS["time"], *HEADINGS["opened"]}


def is_header(cells: Sequence[str]) -> bool:
    return any(folded(text) in _OF_TIME for text in cells)


def runs_across(header: Sequence[str]) -> bool:
    """Whether time does, with a row for each node and a column for each date."""
    labels = list(takewhile(lambda text: not is_date(text), header))
    dates = [text for text in header[len(labels) :] if folded(text) not in SUMMARIES]
    has_nodes = len(labels) == 1 or any(folded(text) in HEADINGS["node"] for text in labels)
    return has_nodes and len(dates) > 1 and all(map(is_date, dates))


def header_among(table: Table) -> Row:
    """The first row that is as wide as the table below it. One that names a time comes first."""
    candidates = []
    for row in table.opening(HEADER_SEARCH):
        below = [other.cells for other in table.rows if other.line > row.line]
        is_wide_enough = len(row.cells) >= max(map(len, below), default=0)
        is_data = is_number(row.cells[0]) or any(map(is_date, row.cells))
        is_data &= not runs_across(row.cells)
        if not is_data and (is_header(row.cells) or (is_wide_enough and len(row.cells) > 1)):
            has_data = bool(below) and any(is_number(text) or is_date(text) for text in below[0])
            candidates.append((not is_wide_enough, not is_header(row.cells), not has_data, row))
    if not candidates:
        raise InputError(
            f"{table.origin} has no header. Start it with a line such as date,web,db or "
            "date,node,value or node,opened,closed."
            if table.rows
            else f"{table.origin} is empty. Give a table of readings or findings."
        )
    return min(candidates)[-1]


class Roles:
    """Finds a table's columns by the user's keys, or else by heading and content."""

    def __init__(self, table: Columns, keys: HistoryKeys) -> None:
        self._table, self._keys = table, keys

    @cached_property
    def contents(self) -> list[str]:
        return [content_of(column) for _, column in self._table.cells.items()]

    def named(self, heading: str, key: str) -> int:
        headings = self._table.headings
        found = [at for at, text in enumerate(headings) if text == heading] or [
            at for at, text in enumerate(headings) if folded(text) == folded(heading)
        ]
        if len(found) != 1:
            raise InputError(
                f"{key} = {shown(heading)}: {self._table.origin} has "
                + (
                    "several such columns. Rename one."
                    if found
                    else f"no such column. {suggestion(heading, headings)}"
                )
            )
        return found[0]

    def given(self, role: str) -> int | None:
        heading = getattr(self._keys, role, None)
        return None if heading is None else self.named(heading, f"history.{role}")

    def usual(self, role: str, *contents: str) -> list[int]:
        """The columns with a heading of this role and one of these contents, the best first."""
        if (given := self.given(role)) is not None:
            return [given]
        ranks = {word: rank for rank, word in enumerate(HEADINGS[role])}
        found = [
            (ranks[folded(heading)], at)
            for at, heading in enumerate(self._table.headings)
            if folded(heading) in ranks and self.contents[at] in contents
        ]
        return [at for _, at in sorted(found)]

    def holding(self, content: str) -> list[int]:
        return [at for at, found in enumerate(self.contents) if found == content]

    def listed(self, columns: Sequence[int]) -> str:
        return some([self._table.headings[at] for at in columns], 8)

    def time(self) -> int:
        dated = self.holding("dates")
        if named := self.usual("time", "dates"):
            return named[0]
        if len(dated) == 1:
            return dated[0]
        if not dated and (named := self.usual("time", "numbers", "text")):
            return named[0]
        everything = self.listed(range(len(self.contents)))
        raise InputError(
            f"{self._table.origin} has dates in {self.listed(dated)}. Name the time of a reading "
            "with history.time, or for findings set history.opened and history.closed."
            if dated
            else f"{self._table.origin} has no column of times among {everything}. Head one "
            "date or time, or name it with history.time."
        )

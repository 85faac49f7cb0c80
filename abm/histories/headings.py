"""The usual headings of an export's columns, and which of its rows is the header."""

import re
from collections.abc import Sequence
from itertools import takewhile

from abm.checks.wording import folded
from abm.errors import InputError
from abm.tables.dates import is_date
from abm.tables.numbers import is_number
from abm.tables.table import SUMS, Row, Table

# In each list, the earlier heading wins.
_ROLES = {
    "time": "time date timestamp datetime day week month year quarter period t asof scandate "
    "days weeks months years snapshotdate ratingdate reportdate firstoccurrence epoch ts datum",
    "opened": "opened openedat opendate dateopened openedon firstdetected firstdiscovered "
    "firstfound firstseen detected detectedat datedetected detectedon discovered discoveredat "
    "found created createdat createdon createddate datecreated reported createdtime creationdate "
    "openeddate detecteddate detectiondate discovereddate datediscovered discoverydate",
    "node": "node system asset assetname host hostname dns fqdn service series assetid nodeid ip "
    "ipaddress server application product company variable metric name",
    "value": "value risk riskscore inheritedriskscore score rating openfindings findings "
    "vulnerabilities count open",
    "severity": "severity risk priority cvss cvssscore",
}
HEADINGS = {role: words.split() for role, words in _ROLES.items()}
_EVENT = (
    "(finding|issue|alert|ticket|vuln|vulnerability|fields|attributes|properties|sys)?"
    "((date|time)(of)?)?({})(at|on|date|time|timestamp|ts|dt|utc)*"
)
_PATTERNS = {
    "time": "(unix|epoch|utc|local)?(time|date|stamp|epoch|ts)+(utc|ms|s|secs?|seconds|millis)?",
    "opened": _EVENT.format(
        "(first)?(opened|detected|detection|discovered|discovery|found|identified|reported|introduced)"
        "|first(seen|observed)|opening|open(?=date|time)|created?|creation|submitted|added|vulnerablesince"
    ),
    "closed": _EVENT.format(
        "(last|auto)?(closed|fixed|mitigated|resolved|remediated|dismissed)|closing|closure"
        "|(close|resolution)(?=date|time)|(?<=of)resolution"
    ),
    "reopened": _EVENT.format(
        "(last)?(reopen(ed)?|resurfaced|regressed|re(introduced|activated|detected|discovered))"
        "|last(introduced|opened)"
    ),
    "seen": _EVENT.format("(last|mostrecently)(detected|discovered|observed|seen|found)"),
    "scan": _EVENT.format("scan(ned)?(start(ed)?)?|snapshot|test(?=date)"),
    "due": _EVENT.format(
        "(sla|remediation|fix)?(due(by)?|deadline)|sla(expir[a-z]+|target|end)"
        "|(fix|remediate|resolve)by|target(fix|remediation|resolution)"
    ),
    "clock": _EVENT.format("(sla|clock|slaclock)start(s|ed)?"),
}
_ENOUGH = 50
SUMMARIES = (*SUMS, "all", "overall", "average", "avg", "mean")


def rank_of(word: str, role: str) -> int:
    """Of a folded heading: 0 if it has not this role, 1 by a pattern, and more if it is listed."""
    listed = HEADINGS.get(role, [])
    if word in listed:
        return 1 + len(listed) - listed.index(word)
    return int(role in _PATTERNS and bool(re.fullmatch(_PATTERNS[role], word[:60])))


def is_dating(word: str) -> bool:
    return any(rank_of(word, role) for role in _PATTERNS if role not in ("due", "clock"))


def is_header(cells: Sequence[str]) -> bool:
    words = (folded(text) for text in cells if len(text) < 100 and not text[:1].isdigit())
    return any(rank_of(word, "time") or rank_of(word, "opened") for word in words)


def runs_across(header: Sequence[str]) -> bool:
    """Whether time does, with a row for each node and a column for each date."""
    labels = list(takewhile(lambda text: not is_date(text), header))
    dates = [text for text in header[len(labels) :] if folded(text) not in SUMMARIES]
    has_nodes = len(labels) == 1 or any(folded(text) in HEADINGS["node"] for text in labels)
    return has_nodes and len(dates) > 1 and all(map(is_date, dates))


def header_among(table: Table) -> Row:
    """One that names a time comes first, and then one that stands just above data."""

    def grade(row: Row) -> int:
        is_data = is_number(row.cells[0]) or any(map(is_date, row.cells))
        if is_data and not runs_across(row.cells[:_ENOUGH]):
            return 0
        below = [text for other in table.after(row)[:1] for text in other.cells]
        has_data = any(is_number(text) or is_date(text) for text in below)
        return 3 * is_header(row.cells) + (len(row.cells) > 1) * (1 + has_data)

    if not table.rows:
        raise InputError(f"{table.origin} is empty. Give a table of readings or findings.")
    if not (found := table.headers(grade)):
        example = "date,web,db or date,node,value or node,opened,closed"
        raise InputError(f"{table.origin} has no header. Start it with a line such as {example}.")
    return found[0]

"""Whether a table lists findings or readings, and which of its dates are a finding's."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.histories.cells import LEAST_DATE, stamps_in
from abm.histories.export import Export
from abm.histories.headings import HEADINGS, is_dating
from abm.histories.statuses import UNKNOWN, status_columns
from abm.tables.dates import DAY

COUNT = "^open|count$|vulns|vulnerabilities|findings|^value$"
_SCORE = "score$|^risk$|^rating$"
_NO_READING = f"^(.*id|number|cvss.*|{'|'.join(HEADINGS['time'])})$"
_NO_EVENT = "due|deadline|target|sla|expir|update|modif|chang|view|publi|scan|^timeto"
_FLAW = "^cve|plugin|nvt|^qid$|^(finding|vuln(erability)?)(id|name|title)?$"
MARKS = f"{_FLAW}|cvss|^(title|name|check|summary)$"
CHANGING = "^age|days|times|(?<!ac)count$|^(row|no|index|)$|^(result|scan|task|report)(id|name)?$"
"""What may differ between two rows of one finding, besides its status."""


class FindingDates(NamedTuple):
    opened: int
    """Or the time of the scan."""
    closed: list[int]
    """A finding closes at the earliest of these."""
    is_scanned: bool = False
    """Whether each scan lists all that is open."""


def finding_dates(table: Export) -> FindingDates | None:
    """None for a table of readings."""
    keys = table.keys
    is_told = keys.opened is not None or keys.closed is not None
    if keys.scans:
        return FindingDates((scan_times(table) or [table.time()])[0], table.usual("closed", "dates"), True)
    dates = _dates(table) if is_told or not (keys.time or keys.value) else None
    if dates is None and keys.scans is None and not keys.value and _lists_scans(table):
        return FindingDates(table.time(), [], True)
    if dates is None or is_told:
        return dates

    unread = {dates.opened, *dates.closed, *table.headed(_NO_READING, "numbers")}
    numbers, counts, scores = (
        [at for at in table.headed(kind, "numbers") if at not in unread]
        for kind in ("", COUNT, _SCORE)
    )
    has_an_end = dates.closed or table.usual("seen", "dates", "numbers")
    has_severities, word = bool(table.usual("severity", "text")), table.words[dates.opened]
    if numbers and not (has_an_end or has_severities or word in HEADINGS["opened"]):
        return None
    # A database stamps a row of readings in the same words.
    if numbers and not has_an_end and re.search("creat|reported|submit|added", word):
        said = status_columns(table, np.zeros(len(table.cells), bool))
        has_statuses = any(said[at][0].max() > UNKNOWN for at in said if "stat" in table.words[at])
        if has_severities or has_statuses or table.headed("^cvss", "numbers", "text", "nothing"):
            doubtful = counts + scores
        elif counts or scores or not table.holding("text"):
            return None
        else:
            doubtful = numbers
    elif has_severities:
        doubtful = []
    elif any(at not in dates.closed for at in table.usual("time", "dates")):
        doubtful = counts + scores
    else:
        doubtful = [] if has_an_end else counts
    if doubtful:
        raise InputError(
            f"{table.origin} could hold readings in {table.listed(doubtful)}, or findings. Name "
            "the reading with history.value, or the findings' first date with history.opened."
        )
    return dates


def scan_times(table: Export) -> list[int]:
    """The columns that could hold the time of a scan, the likeliest first."""
    roles = ("time", "scan", "seen", "opened")
    usual = (at for role in roles for at in table.usual(role, "dates", "numbers"))
    return [at for at in usual if table.keys.time or _could_be_dates(table, at)]


def come_back(table: Export, time: int) -> bool:
    """Whether findings come several to a day, and many of them again on other days."""
    changing = {time, *table.headed(CHANGING, "text", "numbers")}
    lasting = {*table.holding("text", "numbers"), *table.usual("opened", "dates")} - changing
    if not (lasting and table.headed(MARKS, "text", "numbers")):
        return False
    stamps, calendar = stamps_in(replace(table, warnings=[]), [time])
    cells = table.cells[[*lasting]].assign(day=stamps[:, 0] // DAY**calendar.is_dated)
    cells = cells.drop_duplicates()
    return len(cells) >= 1.5 * cells.day.nunique() and cells.duplicated([*lasting]).mean() >= 1 / 4


def _lists_scans(table: Export) -> bool:
    """Without a count, several rows for a node at one time are findings, as are rows that name a
    vulnerability and give no reading. They are a scan's only if they come back."""
    marks, values = table.headed(MARKS, "text", "numbers"), table.usual("value", "numbers")
    if not marks or table.headed(COUNT, "numbers"):
        return False
    time, cells = table.time(), table.cells.drop_duplicates()
    nodes = table.usual("node", "text", "numbers") or {*table.holding("text")} - {*marks}
    if not cells.duplicated([time, *nodes]).any() and (values or not table.headed(_FLAW, "text")):
        return False
    if values or not come_back(table, time):
        raise InputError(
            f"{table.origin} seems to list findings. If each opens at {table.listed([time])}, name "
            'it with history.opened; if that is the time of a scan, set history.scans = "full"; or '
            "name a reading with history.value."
        )
    return True


def _dates(table: Export) -> FindingDates | None:
    keys, opened = table.keys, table.usual("opened", "dates", "numbers")
    closed = table.usual("closed", "dates", "numbers", "nothing")
    # Beside a column of times, small numbers under "opened" and "closed" are counts or flags.
    if {*table.usual("time", "numbers"), *table.holding("dates")} - {*opened, *closed}:
        opened = [at for at in opened if keys.opened or _could_be_dates(table, at)]
        closed = [at for at in closed if keys.closed or _could_be_dates(table, at)]
    if keys.closed is None:
        is_dated = not opened or _could_be_dates(table, opened[0])
        closed = [at for at in closed if _could_be_dates(table, at)] if is_dated else closed[:1]
    rivals = [at for at in opened if table.words[at] not in HEADINGS["opened"]]
    has_closings = keys.closed is not None or any(table.contents[at] != "nothing" for at in closed)
    if keys.opened is None and (has_closings or (closed and table.usual("severity", "text"))):
        times = table.usual("time", "dates", "numbers")
        times = [at for at in times if at not in closed and _could_be_dates(table, at)]
        own = [at for at in times if table.words[at] == "date"]
        if not opened:
            opened = own or [_only_opening(table, times, closed)]
        elif "creat" in table.words[opened[0]] or opened[0] in rivals:
            # Beside a finding's own "date", that is when it was imported.
            opened = own or opened
    if not opened or (keys.opened is None and opened[0] in closed):
        return None
    # A usual heading is beyond doubt, unless it may only tell when the row was made.
    is_sure = opened[0] not in rivals and "creat" not in table.words[opened[0]]
    rivals = [at for at in rivals if at != opened[0] and _could_be_dates(table, at)]
    if rivals and not is_sure:
        table.doubt("when does a finding open?", "opened", *table.titles([opened[0], *rivals]))
    return FindingDates(opened[0], [at for at in closed if at != opened[0]])


def _only_opening(table: Export, times: list[int], closed: list[int]) -> int:
    others = [at for at in table.holding("dates") if at not in closed]
    possible = [*times[:1], *unknown_dates(table, closed)] or others
    if len(possible) > 1:
        raise InputError(
            f"{table.origin}: findings could open at any of {table.listed(possible)}. Choose one "
            "with history.opened."
        )
    return possible[0] if possible else table.time()


def unknown_dates(table: Export, used: list[int]) -> list[int]:
    known = {*used, *table.headed(_NO_EVENT, "dates")}
    return [at for at in table.holding("dates") if not (at in known or is_dating(table.words[at]))]


def _could_be_dates(table: Export, at: int) -> bool:
    if table.contents[at] != "numbers":
        return True
    return bool(pd.to_numeric(pd.Series(table.values(at)), errors="coerce").max() >= LEAST_DATE)

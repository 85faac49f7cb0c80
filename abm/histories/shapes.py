"""Whether a table lists findings or readings, and which of its dates are a finding's."""

import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from abm.errors import InputError
from abm.histories.cells import LEAST_DATE, stamps_in
from abm.histories.export import Export
from abm.histories.headings import HEADINGS, is_dating
from abm.histories.statuses import UNKNOWN, meaning_of
from abm.tables.dates import DAY

COUNT = "^open|count$|vulns|vulnerabilities|findings|^value$"
_SCORE = "score$|^risk$|^rating$"
_NO_READING = f"^(.*id|number|cvss.*|{'|'.join(HEADINGS['time'])})$"
_NO_EVENT = (
    "due|deadline|target|sla|expir|eduntil|update|modif|chang|view|publi|(^|last.*)scan|^timeto"
    "|version|^plan"
)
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
        return FindingDates(table.time(), table.usual("closed", "dates"), True)
    dates = _dates(table) if is_told or not (keys.time or keys.value) else None
    if dates is None and keys.scans is None and not keys.value and _lists_scans(table):
        return FindingDates(table.time(), [], True)
    if dates is None or is_told:
        return dates

    unread = {dates.opened, *dates.closed, *table.headed(_NO_READING, "numbers")}
    numbers = [at for at in table.holding("numbers") if at not in unread]
    counts, scores = ([at for at in table.headed(of) if at in numbers] for of in (COUNT, _SCORE))
    has_an_end = dates.closed or table.usual("seen", "dates", "numbers")
    has_severities, word = bool(table.usual("severity", "text")), table.words[dates.opened]
    statuses = (text for at in table.headed("stat(us|e)$") for text in table.values(at))
    has_marks = table.headed("^cvss", "numbers", "text", "nothing") or has_severities
    has_times = {*table.usual("time", "dates")} - {*dates.closed}
    if numbers and not (has_an_end or has_severities or word in HEADINGS["opened"]):
        return None
    # A database stamps a row of readings in the same words.
    is_stamp = numbers and not has_an_end and re.search("creat|reported|submit|added", word)
    if is_stamp and not (has_marks or any(meaning_of(text) > UNKNOWN for text in statuses)):
        if counts or scores or not table.holding("text"):
            return None
        doubtful = numbers
    elif is_stamp or (has_times and not has_severities):
        doubtful = counts + scores
    else:
        doubtful = [] if has_an_end or has_severities else counts
    if doubtful:
        raise InputError(
            f"{table.origin} could hold readings in {table.listed(doubtful)}, or findings. Name "
            "the reading with history.value, or the findings' first date with history.opened."
        )
    return dates


def come_back(table: Export, time: int) -> bool:
    """Whether findings come several to a day, and a tenth or more again on other days."""
    lasting = {*table.holding(), *table.usual("opened", "dates")} - {time, *table.headed(CHANGING)}
    if not (lasting and table.headed(MARKS)):
        return False
    stamps, calendar = stamps_in(replace(table, warnings=[]), [time])
    days = stamps[:, 0] // DAY if calendar.is_dated else stamps[:, 0]
    cells = table.cells[[*lasting]].assign(day=days).drop_duplicates()
    again: float = cells.duplicated([*lasting]).mean()
    return again >= 0.1 and len(cells) >= 1.5 * len(set(cells.day))


def _lists_scans(table: Export) -> bool:
    """Without a count, several rows for a node at one time are findings, as are rows that name a
    vulnerability and give no reading. They are a scan's only if they come back."""
    marks, values = table.headed(MARKS), table.usual("value", "numbers")
    if not marks or table.headed(COUNT, "numbers"):
        return False
    time, cells = table.time(), table.cells.drop_duplicates()
    nodes = table.usual("node") or {*table.holding("text")} - {*marks}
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
    # Beside other times, small numbers under "opened" and "closed" are counts or flags.
    has_times = {*table.usual("time", "numbers"), *table.holding("dates")} - {*opened, *closed}
    is_dated = has_times or not opened or _dated(table, opened[:1])
    if keys.opened is None and is_dated:
        opened = _dated(table, opened)
    if keys.closed is None:
        closed = _dated(table, closed) if is_dated else closed[:1]
    rivals = [at for at in opened if table.words[at] not in HEADINGS["opened"]]
    # Beside a finding's own "date", "created" is when it was imported.
    is_sure = opened and opened[0] not in rivals and "creat" not in table.words[opened[0]]
    has_closings = keys.closed is not None or {*closed} - {*table.holding("nothing")}
    if not (keys.opened or is_sure) and (
        has_closings or (closed and table.usual("severity", "text"))
    ):
        times = _dated(table, table.usual("time", "dates", "numbers"))
        own = [at for at in times if table.words[at] == "date"]
        if not (opened := own or opened):
            likely = [at for at in [*unknown_dates(table, closed), *times[:1]] if at not in closed]
            others = [at for at in table.holding("dates") if at not in closed]
            opened = rivals = likely or others or [table.time()]
    if not opened or (keys.opened is None and opened[0] in closed):
        return None
    if not is_sure and (rivals := [at for at in _dated(table, rivals) if at != opened[0]]):
        table.doubt("when does a finding open?", "opened", *table.titles([opened[0], *rivals]))
    return FindingDates(opened[0], [at for at in closed if at != opened[0]])


def unknown_dates(table: Export, used: list[int]) -> list[int]:
    known = {
        *used,
        *table.headed(_NO_EVENT, "dates"),
        *table.usual("reopened"),
        *table.usual("seen"),
        *(at for role in ("due", "clock") for at in table.usual(role, "dates")),
    }
    return [at for at in table.holding("dates") if not (at in known or is_dating(table.words[at]))]


def _dated(table: Export, columns: list[int]) -> list[int]:
    """Without those whose numbers are too small for dates."""
    numeric = {*columns} & {*table.holding("numbers")}
    most = {at: pd.to_numeric(pd.Series(table.values(at)), errors="coerce").max() for at in numeric}
    return [at for at in columns if most.get(at, LEAST_DATE) >= LEAST_DATE]

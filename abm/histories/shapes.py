"""Whether a table lists findings or readings, and which of its dates are a finding's."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from abm.checks.wording import folded
from abm.errors import InputError
from abm.histories.headings import DONE, HEADINGS, STILL_OPEN, Roles
from abm.histories.keys import HistoryKeys
from abm.tables.columns import Columns, distinct

_COUNT = re.compile("^open|count$|vulns|vulnerabilities|findings|^value$")
_SCORE = re.compile("score$|^risk$|^rating$")
_NO_READING = re.compile(
    "|".join(["^(.*id|number|cvss.*)$", *map("^{}$".format, HEADINGS["time"])])
)
_NO_EVENT = re.compile("due|deadline|target|sla|expir|update|modif|publi|scan")
_OWN_ID = re.compile("(finding|alert|issue|ticket|unique)?(id|uu?id|arn|key|number)")
_SHARED_ID = re.compile("(vuln|vulnerability)(id|uu?id|arn|key|number)|ticket|alert")
"""Findings on several ports or packages of a host may have one of these in common."""
_LEAST_DATE = 30_000
"""As a number: a spreadsheet's day, 20250131 or an epoch time."""


class FindingDates(NamedTuple):
    opened: int
    closed: list[int]
    """A finding closes at the earliest of these."""


def finding_dates(table: Columns, roles: Roles, keys: HistoryKeys) -> FindingDates | None:
    """None for a table of readings."""
    is_told = keys.opened is not None or keys.closed is not None
    if not is_told and (keys.time or keys.value):
        return None
    dates = _dates(table, roles, keys)
    if dates is None or is_told:
        return dates

    words = {at: folded(heading) for at, heading in enumerate(table.headings)}
    numbers = [
        at
        for at in roles.holding("numbers")
        if at not in (dates.opened, *dates.closed) and not _NO_READING.search(words[at])
    ]
    counts, scores = ([at for at in numbers if kind.search(words[at])] for kind in (_COUNT, _SCORE))
    has_an_end = dates.closed or roles.usual("seen", "dates", "numbers")
    has_severities = bool(roles.usual("severity", "text"))
    # A database stamps a row of readings in the same words.
    if numbers and not has_an_end and re.search("creat|reported", words[dates.opened]):
        has_cvss = any(word.startswith("cvss") for word in words.values())
        if has_severities or has_cvss or _has_statuses(table, roles):
            doubtful = counts + scores
        elif counts or scores or not roles.holding("text"):
            return None
        else:
            doubtful = numbers
    elif has_severities:
        doubtful = []
    elif any(at not in dates.closed for at in roles.usual("time", "dates")):
        doubtful = counts + scores
    else:
        doubtful = [] if has_an_end else counts
    if doubtful:
        raise InputError(
            f"{table.origin} could hold readings in {roles.listed(doubtful)}, or findings. Name "
            "the reading with history.value, or the findings' first date with history.opened."
        )
    return dates


def doubts_about(
    table: Columns, roles: Roles, dates: FindingDates, keys: HistoryKeys
) -> Iterator[str]:
    if keys.closed is None and (unused := _unknown_dates(table, roles, [dates.opened])):
        yield (
            f"{table.origin}: the dates in {roles.listed(unused)} were not used. If findings open "
            "or close there, say so with history.opened or history.closed."
        )
    numbers = (at for at in roles.holding("numbers") if at != dates.opened)
    counts = [at for at in numbers if _COUNT.search(folded(table.headings[at]))]
    if counts and not dates.closed:
        yield (
            f"{table.origin}: each row counts as one finding, whatever is in {roles.listed(counts)}"
            ". If the rows are readings, remove history.opened and set history.value."
        )
    changing = {*roles.usual("status", "text"), *dates.closed}
    words = [folded(heading) for heading in table.headings]
    lasting = [dates.opened, *(at for at in roles.holding("text") if at not in changing)]
    lasting += [at for at in roles.holding("numbers") if words[at][-2:] == "id"]
    times = [at for at in roles.usual("time", "dates") if at != dates.opened]
    own, shared = (
        [at for at, word in enumerate(words) if heading.fullmatch(word)][:1]
        for heading in (_OWN_ID, _SHARED_ID)
    )
    same = [dates.opened] if own else lasting
    own = own or shared
    same = [*own, *same, *roles.usual("node", "text", "numbers")[:1]]
    if times and table.cells.drop_duplicates([*lasting, *times]).duplicated(lasting).any():
        again = f"for each {roles.listed(times[:1])}"
    elif own and table.cells[table.cells[own[0]] != ""].duplicated(same).any():
        again = f"under the same {roles.listed(own)}"
    else:
        return
    yield (
        f"{table.origin} seems to list a finding again {again}, and every row was counted. If so, "
        "keep only each finding's latest row."
    )


def _dates(table: Columns, roles: Roles, keys: HistoryKeys) -> FindingDates | None:
    opened = roles.usual("opened", "dates", "numbers")
    closed = roles.usual("closed", "dates", "numbers", "nothing")
    # Beside a column of times, small numbers under "opened" and "closed" are counts.
    clocks = {*roles.usual("time", "numbers"), *roles.holding("dates")} - {*opened, *closed}
    if clocks:
        opened = [at for at in opened if keys.opened or _could_be_dates(table, roles, at)]
        closed = [at for at in closed if keys.closed or _could_be_dates(table, roles, at)]
    # Beside a closing time, a number under "fixed" is a flag.
    dated = [at for at in closed if _could_be_dates(table, roles, at)]
    is_dated = not opened or _could_be_dates(table, roles, opened[0])
    closed = dated if dated and is_dated else closed[:1]

    has_closings = keys.closed is not None or any(roles.contents[at] != "nothing" for at in closed)
    if keys.opened is None and (has_closings or (closed and roles.usual("severity", "text"))):
        times = [at for at in roles.usual("time", "dates") if at not in closed]
        own = [at for at in times if folded(table.headings[at]) == "date"]
        if not opened:
            opened = own or [_only_opening(table, roles, times, closed)]
        elif "creat" in folded(table.headings[opened[0]]):
            # Beside a finding's own "date", that is when it was imported.
            opened = own or opened
    if not opened or (keys.opened is None and opened[0] in closed):
        return None
    return FindingDates(opened[0], [at for at in closed if at != opened[0]])


def _only_opening(table: Columns, roles: Roles, times: list[int], closed: list[int]) -> int:
    others = [at for at in roles.holding("dates") if at not in closed]
    possible = [*times[:1], *_unknown_dates(table, roles, closed)] or others
    if len(possible) > 1:
        raise InputError(
            f"{table.origin}: findings could open at any of {roles.listed(possible)}. Choose one "
            "with history.opened."
        )
    return possible[0] if possible else roles.time()


def _unknown_dates(table: Columns, roles: Roles, used: list[int]) -> list[int]:
    known = {word for role in ("time", "opened", "closed", "seen") for word in HEADINGS[role]}
    words = {at: folded(table.headings[at]) for at in roles.holding("dates") if at not in used}
    return [at for at, word in words.items() if not (word in known or _NO_EVENT.search(word))]


def _could_be_dates(table: Columns, roles: Roles, at: int) -> bool:
    if roles.contents[at] != "numbers":
        return True
    numbers = pd.to_numeric(pd.Series(distinct(table.cells[at])[1], dtype=object), errors="coerce")
    return bool(numbers.max() >= _LEAST_DATE)


def _has_statuses(table: Columns, roles: Roles) -> bool:
    texts = (text for at in roles.usual("status", "text") for text in distinct(table.cells[at])[1])
    return any(folded(text) in STILL_OPEN | DONE for text in texts)

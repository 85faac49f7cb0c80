"""Whether a table lists findings or readings."""

import re
from typing import NamedTuple

from abm.checks.wording import folded
from abm.errors import InputError
from abm.histories.headings import HEADINGS, Roles
from abm.histories.keys import HistoryKeys
from abm.tables.columns import Columns

_COUNT = re.compile("^open|count$|vulns|vulnerabilities|findings|^value$")
_SCORE = re.compile("score$|^risk$|^rating$")
_NO_READING = re.compile("|".join(["^(.*id|number)$", *(f"^{w}$" for w in HEADINGS["time"])]))


class FindingDates(NamedTuple):
    opened: int
    closed: list[int]
    """A finding closes at the earliest of these."""


def finding_dates(table: Columns, roles: Roles, keys: HistoryKeys) -> FindingDates | None:
    """None for a table of readings."""
    is_told = keys.opened is not None or keys.closed is not None
    if not is_told and (keys.time or keys.value):
        return None
    # Beside a column of times, numbers under "opened" and "closed" are counts.
    has_clock = roles.usual("time", "dates", "numbers") or roles.contents[0] == "dates"
    kinds = ("dates",) if has_clock else ("dates", "numbers")
    dates = _dates(table, roles, keys, kinds)
    if dates is None or is_told or roles.usual("severity", "text"):
        return dates

    words = {at: folded(heading) for at, heading in enumerate(table.headings)}
    numbers = [
        at
        for at in roles.holding("numbers")
        if at not in (dates.opened, *dates.closed) and not _NO_READING.search(words[at])
    ]
    counts, scores = ([at for at in numbers if kind.search(words[at])] for kind in (_COUNT, _SCORE))
    has_an_end = dates.closed or roles.usual("seen", *kinds)
    is_described = roles.usual("status", "text") or any("cvss" in words[at] for at in numbers)
    # A database stamps a row of readings in the same words.
    may_be_a_stamp = re.search("created|reported", words[dates.opened])
    if numbers and may_be_a_stamp and not (has_an_end or is_described):
        if counts or scores or not roles.holding("text"):
            return None
        doubtful = numbers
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


def _dates(
    table: Columns, roles: Roles, keys: HistoryKeys, kinds: tuple[str, ...]
) -> FindingDates | None:
    opened, closed = roles.usual("opened", *kinds), roles.usual("closed", *kinds, "nothing")
    has_closings = keys.closed is not None or any(roles.contents[at] != "nothing" for at in closed)
    if has_closings or (closed and roles.usual("severity", "text")):
        times = [at for at in roles.usual("time", "dates") if at not in closed]
        if not opened:
            others = [at for at in roles.holding("dates") if at not in closed]
            opened = times or (others if len(others) == 1 else [roles.time()])
        elif keys.opened is None and "created" in folded(table.headings[opened[0]]):
            # Beside a finding's own "date", that is when it was imported.
            opened = [at for at in times if folded(table.headings[at]) == "date"] or opened
    if not opened or (keys.opened is None and opened[0] in closed):
        return None
    return FindingDates(opened[0], [at for at in closed if at != opened[0]])

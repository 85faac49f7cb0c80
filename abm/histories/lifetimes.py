"""When each finding was open, from the dates and the status in its rows, and why.

The rows come with `node`, `weight`, `opened`, `closed`, `reopened` and `seen`; what the status
`says`, and in which `words`.
"""

import re

import numpy as np
import pandas as pd

from abm.checks.wording import counted, some
from abm.economy.arrays import Array
from abm.histories.cells import stamps_in
from abm.histories.export import Export
from abm.histories.keys import Undated
from abm.histories.shapes import CHANGING, FindingDates, come_back
from abm.histories.statuses import CLOSED, DISMISSED, LEFT_OUT, OPEN, REOPENED, UNFIXED

_IDS = (
    "^(finding|alert|issue|ticket|unique)?(id|uu?id|arn|key|number|ref|reference)$",
    "^(vuln(erability)?|plugin|check|rule|definition|nvt|q)(o?id|uuid|arn|key|number|name)$",
    "^(title|name|summary|ticket|alert|plugin|finding|issue)$",
    "cves?(id)?$|^vulnerability$",
)
"""The first is a finding's own. Findings in several places of a host may share the others."""
_PLACE = "port|protocol|package|pkg|path|url|file|location|component|^ref|ticket"
_OF_MANY = "^(tag|label|owner|assignee|assignedto|team|group|cwe|comment)s?(id|name)?$"
"""A finding may have several of these, and an export then a row for each."""
_UPDATED = "updat|modif|chang|^scan|snapshot|timestamp$"


def doubt_the_repeats(
    table: Export, dates: FindingDates, rows: pd.DataFrame, node: list[int], status: list[int]
) -> None:
    """Rows of one finding may differ in a scan, in a CVE, and in whatever goes with those."""
    scans = [*table.usual("time", "dates"), *table.usual("scan", "dates")]
    is_endless, times = not dates.is_scanned and rows.closed.isna().all(), {*scans} - {dates.opened}
    time = [*scans, *table.usual("seen", "dates"), dates.opened][0]
    if is_endless and table.keys.scans is None and come_back(table, time):
        table.doubt("does each scan list all that is open?", "scans", False, "full")
    # In a log of changes, the rows of one finding also differ in their only date.
    is_log = is_endless and rows.seen.isna().all() and (rows.says >= CLOSED).any()
    same = node if is_log else [dates.opened, *node]
    own, shared, titles, cves = ([at for at in table.headed(one) if at not in node] for one in _IDS)
    varied = (at for at in table.holding("text") if len(table.values(at)) > len(rows) / 2 > 5)
    ids = [*own, *shared, *titles, *cves][:1] or [at for at in varied if at not in node][:1]
    cells = table.cells[table.texts(ids[0]) != ""] if ids else table.cells
    could_repeat = cells.duplicated([*same, *ids]).any() if ids else times
    if table.keys.finding is not None or not could_repeat:
        return
    varying = table.headed(f"stat(us|e)$|{CHANGING}|{_OF_MANY}")
    unused = {*same, *ids, *cves, *status, *dates.closed, *varying}
    others = [] if own else [at for at in table.holding() if at not in unused]
    # The answer must also keep apart findings that opened at different times.
    telling = cells.groupby([*{*node, *ids, *times, *cves}], dropna=False)[others].nunique() > 1
    others = [at for at in others if telling[at].any() or re.search(_PLACE, table.words[at])]
    cells = cells if ids else cells.drop_duplicates([*same, *others, *times])
    if cells.duplicated([*same, *ids, *others] or [dates.opened]).any():
        question = "every row was counted, but some may list a finding again. What identifies one?"
        table.doubt(question, "finding", False, table.titles([*ids, *others] or [dates.opened]))


def without_repeats(table: Export, rows: pd.DataFrame) -> pd.DataFrame:
    """The latest row for each opening of each finding, with a number for the `finding`."""
    if not (ids := table.usual("finding")):
        return rows
    numbers = table.cells.groupby([*ids, rows.node.to_numpy()], dropna=False).ngroup().to_numpy()
    is_nameless = np.all([table.texts(at) == "" for at in ids], axis=0)
    stamps = stamps_in(table, [*table.headed(_UPDATED, "dates"), *table.usual("time", "dates")])[0]
    rows = rows.assign(
        finding=np.where(is_nameless, -1 - np.arange(len(rows)), numbers),
        latest=np.fmax.reduce([*stamps.T, rows.seen, rows.closed]),
        is_open=rows.closed.isna() & (rows.says < CLOSED),
    )
    # An open row that is not known to be older contradicts one that is closed.
    is_open = (rows.is_open & rows.latest.isna()).groupby([rows.finding, rows.opened], dropna=False)
    rows["says"] = rows.says.mask(is_open.transform("any") & rows.closed.notna(), OPEN)
    order = ["opened", "latest", "is_open", "closed", "weight"]
    rows = rows.sort_values(order, na_position="first")
    rows = rows.drop_duplicates(["finding", "opened"], keep="last")
    # In a log of changes, the time of a row that closes a finding ends its earlier rows.
    is_end = (rows.says >= CLOSED) & rows.closed.isna() & rows.seen.isna() & (not table.keys.scans)
    is_end &= rows.is_open.groupby(rows.finding).cummax()
    ends = rows.opened.where(is_end).groupby(rows.finding).bfill()
    is_ended = ends.notna() & (rows.is_open | is_end)
    rows["says"] = rows.says.mask(is_ended, CLOSED)
    return rows.assign(closed=rows.closed.mask(is_ended, ends))


def lifetimes(table: Export, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The spells in which findings were open; and the rows, each with `counted` and `why`."""
    given, says = table.keys.undated or {}, rows.says

    def counts(kind: Undated, which: Array, what: str, *answers: str) -> Array:
        """Those of the rows whose undated stretch counts as open."""
        if kind not in given and (which := which & (says != LEFT_OUT)).any():
            table.doubt(f"{_some(which)} {what}", f"undated.{kind}", *answers)
        return which & (given.get(kind, answers[0]) == "open")

    is_back = rows.reopened > rows.closed
    earlier = rows[is_back & (says != LEFT_OUT) & (rows.closed >= rows.opened)]
    opened, closed = rows.opened.mask(is_back, rows.reopened), rows.closed.mask(is_back)
    is_open = says.isin((UNFIXED, OPEN, REOPENED))
    is_relapse, is_late = is_open & (closed >= opened), rows.reopened > opened
    what = (
        "closed, but reopened or stayed open in another row, and a date is missing (unless "
        "history.reopened names one). Does the time in doubt count as open?"
    )
    stays = counts("reopened", is_relapse | is_late, what, "open", "left out")
    opened = opened.mask(is_late & ~stays, rows.reopened)
    closed = closed.mask(is_open & (stays | ~is_relapse))
    # With no status to say so, a closing before the opening may be that of an earlier spell.
    is_early = (closed < opened) & (says < CLOSED)
    is_closed, is_dismissed = ((says == one) & closed.isna() for one in (CLOSED, DISMISSED))
    closed = closed.mask(is_closed | is_dismissed, rows.seen)
    is_lost = is_early | (is_closed & closed.isna())
    updated = table.titles(table.headed(_UPDATED, "dates"))
    if updated and table.keys.seen is None and is_closed.any() and rows.seen.isna().all():
        question = f"{_some(is_closed)} closed at no known date. Was it at the last update?"
        table.doubt(question, "seen", False, *updated)
    what = "closed before opening, or at no date in history.closed or history.seen. Still open?"
    lasts = counts("closed", is_lost, what, "left out", "open")
    closed = closed.mask(lasts).fillna(np.inf)
    what = "had no closing date, but a status such as duplicate. Open until last seen?"
    is_dismissed &= ~counts("dismissed", is_dismissed & rows.seen.notna(), what, "open", "left out")
    what = "had no opening date. Open from the beginning?"
    is_old = counts("opened", opened.isna() & ~is_dismissed, what, "left out", "open")
    opened, status = opened.mask(is_old, -np.inf), "status " + rows.words
    is_shut, is_guessed = np.isfinite(closed), np.isfinite(closed) & (closed != rows.closed)
    cases = [
        ((says == LEFT_OUT) | is_dismissed, "left out", status),
        (opened.isna(), "left out", "no opening date"),
        (closed < opened, "left out", "closed before it opened"),
        (is_lost & ~lasts, "left out", "closed at no known date"),
        (is_guessed, "closed", status + ", when last seen"),
        (is_shut & (says == DISMISSED), "closed", status + ", at its date"),
        (is_shut, "closed", "a closing date"),
        (is_back | is_relapse, "open", "reopened"),
        (rows.words != "", "open", status),
    ]
    which, kinds, reasons = zip(*cases, strict=True)
    rows = rows.assign(opened=opened, closed=closed, counted=np.select(which, kinds, "open"))
    rows["why"] = np.select(which, [np.asarray(why, object) for why in reasons], "no closing date")
    if (is_odd := is_dismissed | is_guessed | (closed < opened)).any():
        how = some((rows.counted + ": " + rows.why)[is_odd].unique().tolist())
        table.warn(f"{_some(is_odd)} had no known date to close at, and counted as {how}.")
    spells = pd.concat([earlier, rows[rows.counted != "left out"]])
    return _without_overlaps(spells.assign(line=spells.index, began=spells.opened)), rows


def labels_in(table: Export, node: list[int]) -> pd.Series:
    """What names each row's finding to a reader."""
    named = [at for pattern in (*_IDS, _PLACE) for at in table.headed(pattern) if at not in node]
    columns = table.usual("finding") or [*dict.fromkeys(named)][:2]
    parts = zip(*map(table.texts, columns), strict=True)
    return pd.Series([", ".join(filter(None, one)) for one in parts] or "", table.cells.index)


def _some(which: pd.Series) -> str:
    return f"{counted(int(which.sum()), 'finding')}, from line {which.index[which].min()} on,"


def _without_overlaps(spells: pd.DataFrame) -> pd.DataFrame:
    """A finding is open while any of its rows is."""
    if "finding" not in spells:
        return spells.assign(finding=spells.line)
    spells = spells.sort_values("opened", ignore_index=True)
    before = spells.groupby("finding").closed.cummax().groupby(spells.finding).shift()
    run = (~(spells.opened < before)).groupby(spells.finding).cumsum()
    spells["began"] = spells.opened.groupby([spells.finding, run]).transform("min")
    return spells.assign(opened=np.fmax(spells.opened, before))[~(spells.closed <= before)]

"""When each row's finding was open, from its dates and its status, and why.

The rows come with `node`, `weight`, `opened`, `closed`, `reopened` and `seen`; what the status
`says`, and in which `words`.
"""

import re

import numpy as np
import pandas as pd

from abm.checks.wording import counted
from abm.economy.arrays import Array
from abm.histories.cells import stamps_in
from abm.histories.export import Export
from abm.histories.keys import Undated
from abm.histories.shapes import CHANGING
from abm.histories.statuses import CLOSED, DISMISSED, LEFT_OUT, OPEN, REOPENED, UNFIXED

_OWN_ID = "^(finding|alert|issue|ticket|unique)?(id|uu?id|arn|key|number)$"
_TITLE = "^(title|name|summary|ticket|alert|plugin)$"
_SHARED_ID = "^(vuln(erability)?|plugin|check|rule|nvt|q)(o?id|uuid|arn|key|number|name)$"
"""Findings on several ports or packages of a host may have one of these in common."""
_UPDATED = "updat|modif|chang|^scan|snapshot|timestamp$"
_PLACE = "port|protocol|package|path"
_OF_A_CVE = "^cves?(id)?$|^vulnerability$|score|cvss|epss|severity|risk|desc"


def repeating(table: Export, same: list[int], times: list[int], changing: list[int]) -> list[int]:
    """Columns by which rows repeat a finding, if any do, among rows that agree in `same`."""
    cves, texts = table.headed("^cves?(id)?$|^vulnerability$", "text"), ("text", "numbers")
    titles = [at for at in table.headed(_TITLE, *texts) if at not in same]
    own = table.headed(_OWN_ID, *texts)[:1]
    ids = own or [*table.headed(_SHARED_ID, *texts), *titles, *cves][:1]
    varying = f"stat(us|e)$|{CHANGING}" + f"|{_OF_A_CVE}" * bool(cves or times)
    unused = {*same, *changing, *table.headed(varying, *texts), *ids}
    others = [] if own else [at for at in table.holding(*texts) if at not in unused]
    cells = table.cells[table.texts(ids[0]) != ""] if ids else table.cells
    cells = cells if ids else cells.drop_duplicates([*same, *others, *times])
    if not (ids or times) or not (repeats := cells.duplicated([*same, *ids, *others]).sum()):
        return []
    for at in others[::-1]:
        fewer = [other for other in others if other != at]
        is_needless = cells.duplicated([*same, *ids, *fewer]).sum() == repeats
        others = fewer if is_needless and not re.search(_PLACE, table.words[at]) else others
    return [*ids, *others] or same[:1]


def _updated(table: Export, rows: pd.DataFrame) -> pd.Series:
    """The last that is known of each row."""
    stamps = stamps_in(table, [*table.headed(_UPDATED, "dates"), *table.usual("time", "dates")])[0]
    return pd.DataFrame(stamps, table.cells.index).loc[rows.index].max(axis=1)


def without_repeats(table: Export, rows: pd.DataFrame) -> pd.DataFrame:
    """The latest row for each opening of each finding, with a number for the `finding`."""
    if not (ids := table.usual("finding")):
        return rows
    numbers = table.cells.groupby([*ids, rows.node.to_numpy()], dropna=False).ngroup().to_numpy()
    is_nameless = np.all([table.texts(at) == "" for at in ids], axis=0)
    updated = _updated(table, rows)
    rows = rows.assign(
        finding=np.where(is_nameless, -1 - np.arange(len(rows)), numbers),
        latest=np.fmax.reduce([updated.where(updated != rows.opened), rows.seen, rows.closed]),
        is_open=rows.closed.isna() & (rows.says < CLOSED),
    )
    # An open row that is not known to be older contradicts one that is closed.
    is_open = rows.is_open & rows.latest.isna() & updated.isna()
    is_open = is_open.groupby([rows.finding, rows.opened], dropna=False).transform("any")
    rows["says"] = rows.says.mask(is_open & rows.closed.notna(), OPEN)
    rows = rows.sort_values(["latest", "is_open", "closed", "weight"], na_position="first")
    rows = rows.drop_duplicates(["finding", "opened"], keep="last").sort_values("opened")
    # In a log of changes, the time of a row that closes a finding ends its earlier rows.
    is_end = (rows.says >= CLOSED) & rows.closed.isna() & rows.seen.isna()
    is_end &= rows.is_open.groupby(rows.finding).cummax() & (not table.keys.scans)
    ends = rows.opened.where(is_end).groupby(rows.finding).bfill().where(rows.closed.isna())
    rows.loc[ends.notna() & rows.is_open, ["says", "words"]] = CLOSED, "closed in a later row"
    return rows.assign(closed=rows.closed.fillna(ends)).sort_index()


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
    for kind, meaning in {"closed": CLOSED, "dismissed": DISMISSED}.items():
        if given.get(kind) == "updated":
            closed = closed.mask((says == meaning) & closed.isna(), _updated(table, rows))
    # With no status to say so, a closing before the opening may be that of an earlier spell.
    is_early = (closed < opened) & (says < CLOSED)
    is_closed, is_dismissed = ((says == one) & closed.isna() for one in (CLOSED, DISMISSED))
    closed = closed.mask(is_closed | is_dismissed, rows.seen)
    is_lost = is_early | (is_closed & closed.isna())
    what = "closed before opening, or at no known date (unless history.closed names one). Still open?"
    updated = ["updated"] * bool(table.headed(_UPDATED, "dates"))
    lasts = counts("closed", is_lost, what, "left out", "open", *updated)
    closed = closed.mask(lasts).fillna(np.inf)
    what = "had no closing date, but a status such as duplicate. Open until last seen?"
    is_dismissed &= ~counts("dismissed", is_dismissed & rows.seen.notna(), what, "open", "left out")
    what = "had no opening date. Open from the beginning?"
    is_old = counts("opened", opened.isna() & ~is_dismissed, what, "left out", "open")
    opened, status = opened.mask(is_old, -np.inf), "status " + rows.words
    is_shut, is_guessed = np.isfinite(closed), np.isfinite(closed) & (closed != rows.closed)
    cases = [
        (says == LEFT_OUT, "left out", status),
        (is_dismissed, "left out", status),
        (opened.isna(), "left out", "no opening date"),
        (closed < opened, "left out", "closed before it opened"),
        (is_lost & ~lasts, "left out", "closed at no known date"),
        (is_guessed, "closed", status + ", when last seen or updated"),
        (is_shut & (says == DISMISSED), "closed", status + ", at its date"),
        (is_shut, "closed", "a closing date"),
        (is_back | is_relapse, "open", "reopened"),
        (rows.words != "", "open", status),
    ]
    which, kinds, reasons = zip(*cases, strict=True)
    rows = rows.assign(opened=opened, closed=closed, counted=np.select(which, kinds, "open"))
    rows["why"] = np.select(which, [np.asarray(why, object) for why in reasons], "no closing date")
    for which, what in (
        (is_dismissed, "got dismissed at no known date: left out."),
        ((closed < opened) & ~is_early, "closed before opening: left out."),
        (is_closed & is_guessed, "had no closing date: closed when last seen."),
    ):
        if which.any():
            table.warn(f"{_some(which)} {what}")
    return _without_overlaps(pd.concat([earlier, rows[rows.counted != "left out"]])), rows


def _some(which: pd.Series) -> str:
    return f"{counted(int(which.sum()), 'finding')}, from line {which.idxmax()} on,"


def _without_overlaps(spells: pd.DataFrame) -> pd.DataFrame:
    """A finding is open while any of its rows is."""
    if "finding" not in spells:
        return spells
    spells = spells.sort_values("opened", ignore_index=True)
    before = spells.groupby("finding").closed.cummax().groupby(spells.finding).shift()
    return spells.assign(opened=np.fmax(spells.opened, before))[~(spells.closed <= before)]

"""The dates in each row of an export of findings."""

import numpy as np
import pandas as pd

from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import stamps_in
from abm.histories.export import Export
from abm.histories.history import Calendar
from abm.histories.lifetimes import labels_in
from abm.histories.shapes import FindingDates
from abm.tables.dates import DAY

_NO_DATE_FROM = 4.07e9
"""The year 2099. Tools write 2099-12-31, 9999-12-31 or 1970-01-01 for no date."""
_DATED_BY = {
    "began": ("opened", "reopened"),
    "closed": ("closed", "seen"),
    "clock": ("clock",),
    "due": ("due",),
}


def dated_rows(table: Export, dates: FindingDates) -> tuple[pd.DataFrame, Calendar]:
    kinds = ("dates", table.contents[dates.opened])
    again, seen = (table.usual(role, *kinds)[:1] for role in ("reopened", "seen"))
    columns = {"opened": [dates.opened], "closed": dates.closed, "reopened": again, "seen": seen}
    columns |= {role: _for_deadlines(table, dates, role)[:1] for role in ("due", "clock")}
    for key in (key for key in ("due", "clock") if getattr(table.keys, key) and not columns[key]):
        table.warn(f"history.{key} has no effect without network.deadline.")
    if columns["due"] and table.keys.due is None:
        question = "is a finding due at the date in this export, or by network.deadline alone?"
        table.doubt(question, "due", *table.titles(_for_deadlines(table, dates, "due")), False)
    roles = np.array([role for role, own in columns.items() for _ in own])
    stamps, calendar = stamps_in(table, [at for own in columns.values() for at in own])
    is_never = (stamps > _NO_DATE_FROM) & (roles == "due") & calendar.is_dated
    if calendar.is_dated:
        stamps = np.where((stamps <= DAY) | (stamps > _NO_DATE_FROM), np.nan, stamps)
    events = stamps[:, ~np.isin(roles, ["due", "clock"])]
    rows = pd.DataFrame({"last": np.fmax.reduce(events, axis=1)}, table.cells.index)
    for role in columns:
        rows[role] = np.fmin.reduce(stamps[:, roles == role], axis=1, initial=np.nan)
    if table.has_deadlines:
        used = [at for own in columns.values() for at in own]
        timed = np.transpose(
            [_timed_midnights(table, *one) for one in zip(used, stamps.T, strict=True)]
        )
        rows = rows.assign(
            **{f"{role}_is_timed": timed[:, roles == role].any(axis=1) for role in columns}
        )
    if is_never.any():
        table.warn("a due date from the year 2099 on was taken to mean that it never falls due.")
        rows.loc[is_never.any(axis=1), "due"] = np.inf
    if rows.opened.isna().all():
        raise InputError(f"{table.origin} has no dates in {table.listed([dates.opened])}.")
    # A closing without its time of day, or by another clock, on the day of the opening.
    is_same_day = (rows.opened - rows.closed).between(0, DAY * calendar.is_dated, "left")
    if columns["clock"] == [dates.opened]:
        # A finding may well be closed before its clock starts.
        is_same_day |= rows.closed < rows.opened
    rows["closed"] = rows.closed.mask(is_same_day, rows.opened)
    if seen and dates.closed == seen:
        # What the last scan saw has not closed.
        rows["closed"] = rows.closed.mask(rows.seen >= rows.seen.max() - DAY * calendar.is_dated)
    return rows, calendar


def due_dates(
    table: Export, dates: FindingDates, spells: pd.DataFrame, node: list[int], calendar: Calendar
) -> tuple[pd.DataFrame, str]:
    """The `dates` of `Findings`, and their columns in words."""
    known = spells[["line", "finding", "began", "clock", "due"]]
    known = known.assign(label=labels_in(table, node)[spells.line].to_numpy())
    for name, roles in _DATED_BY.items():
        is_timed = spells[[f"{role}_is_timed" for role in roles]].any(axis=1)
        stamps = spells[name].where(np.isfinite(spells[name]) & calendar.is_dated)
        known[f"{name}_is_day"] = (
            (1.0 * ((stamps % DAY == 0) & ~is_timed)).where(stamps.notna()).to_numpy()
        )
    told = {"due": "due at", "clock": "with the clock from"}
    stated = ((what, _for_deadlines(table, dates, role)[:1]) for role, what in told.items())
    return known, "".join(f", {what} {table.listed(at)}" for what, at in stated if at)


def _for_deadlines(table: Export, dates: FindingDates, role: str) -> list[int]:
    """The columns that could be those of "due" dates, or of where the "clock" starts."""
    return table.usual(role, "dates", table.contents[dates.opened]) * table.has_deadlines


def _timed_midnights(table: Export, at: int, stamps: Array) -> Array:
    """Those that are written as times, in a column that has other times."""
    is_midnight = stamps % DAY == 0
    if is_midnight[np.isfinite(stamps)].all():
        return is_midnight & False
    is_text = table.contents[at] == "dates" and table.cells[at].dtype.kind != "M"
    return is_midnight & (np.array([":" in text for text in table.texts(at)]) if is_text else True)

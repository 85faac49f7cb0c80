"""Findings with opening and closing dates, counted as they stood at even times.

A finding is open from its opening, included, until its closing, excluded.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abm.checks.wording import counted, folded, shown, some
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import is_blank, names_in, numbers_in, spacing_of, stamps_in, window_of
from abm.histories.headings import DONE, STILL_OPEN, Roles
from abm.histories.history import Calendar, History, check_size
from abm.histories.keys import HistoryKeys
from abm.histories.shapes import FindingDates, doubts_about
from abm.tables.columns import Columns, distinct
from abm.tables.dates import DAY

_WEIGHTS = {"critical": 10.0, "high": 5.0, "medium": 3.0, "low": 1.0}
_WEIGHTS |= {"moderate": 3.0, "info": 0.0, "informational": 0.0, "none": 0.0}
_NO_DATE_FROM = 4.07e9
"""The year 2099. Tools write 2099-12-31, 9999-12-31 or 1970-01-01 for no date."""
_STRAYS, _THIN_END = 0.01, 0.25
"""So few of the dates, alone in so much of the span, draw a warning."""
_WEEKS_FOR_WEEKLY, _MOST_SCANS, _EVEN_STEPS = 30, 200, 100
_EVERY_NODE = "all"


@dataclass(frozen=True, eq=False)
class Findings:
    origin: str
    read_as: str
    calendar: Calendar
    names: tuple[str, ...]
    nodes: Array
    weights: Array
    opened: Array
    closed: Array
    """Infinite if it is still open."""
    first: float
    last: float
    """The span that the export speaks for."""
    spacing: float | None

    def history(self, warnings: list[str]) -> History:
        """At the scans' own dates if they are few, or else at even times that end with the last."""
        events = np.concatenate([self.opened, self.closed])
        events = events[(events >= self.first) & (events <= self.last)]
        span, spacing = self.last - self.first, self.spacing
        if len(events) * _STRAYS >= 1:
            self._warn_of_thin_ends(events, warnings)
        events = np.unique(events)
        if spacing is None:
            weekly = 7 * DAY if span >= _WEEKS_FOR_WEEKLY * 7 * DAY else DAY
            spacing = weekly if self.calendar.is_dated else span / _EVEN_STEPS
            is_sparse = len(events) <= (span / spacing + 1 if span else 1)
            is_few = is_sparse if self.calendar.is_dated else len(events) <= _MOST_SCANS
            # Scans find many things at once; findings that come one by one mark no scans.
            if not span or (is_few and len(self.opened) >= 2 * len(events) > 0):
                return self.at(np.union1d(events, [self.last]))
        count = int(span / spacing + 1e-9) + 1
        check_size(self.origin, count, len(self.names))
        return self.at(self.last - spacing * np.arange(count)[::-1])

    def _warn_of_thin_ends(self, events: Array, warnings: list[str]) -> None:
        early, late = np.quantile(events, [_STRAYS, 1 - _STRAYS], method="nearest")
        for key, ends in {"since": (self.first, early), "until": (late, self.last)}.items():
            if ends[1] - ends[0] > _THIN_END * (self.last - self.first):
                start, end = map(self.calendar.in_words, ends)
                warnings.append(
                    f"Almost nothing opens or closes in {self.origin} from {start} to {end}, which "
                    f"lowers every rate. If those dates are strays, cut them with history.{key}."
                )

    def at(self, stamps: Array) -> History:
        shape = (len(stamps) + 1, len(self.names))
        check_size(self.origin, len(stamps), len(self.names))

        def by_period(events: Array) -> Array:
            cells = np.searchsorted(stamps, events) * shape[1] + self.nodes
            return np.bincount(cells, self.weights, shape[0] * shape[1]).reshape(shape)[:-1]

        closings = by_period(self.closed)
        # Sums of weights leave a residue, which must not fail a limit.
        values = np.cumsum(by_period(self.opened) - closings, axis=0).round(7) + 0.0
        return History(
            self.origin, self.read_as, self.calendar, self.names, stamps, values, closings
        )

    def with_means(self, stamps: Array) -> History:
        """As `at`, but with the exact mean count from each time to the next, where there is one."""
        counts, lasts = self.at(stamps), self.closed > self.opened
        for sign, events in ((1, self.opened), (-1, self.closed)):
            inside = lasts & (events > stamps[0]) & (events <= stamps[-1])
            ends = np.searchsorted(stamps, events[inside])
            left = (stamps[ends] - events[inside]) / np.diff(stamps)[ends - 1]
            cells = (ends - 1, self.nodes[inside])
            np.add.at(counts.values, cells, sign * left * self.weights[inside])
        return counts

    def events_between(self, start: float, end: float) -> Array:
        """The distinct times, ends excluded, at which something opens or closes."""
        events = np.concatenate([self.opened, self.closed])
        return np.unique(events[(events > start) & (events < end)])


def read_findings(
    table: Columns,
    roles: Roles,
    dates: FindingDates,
    keys: HistoryKeys,
    warnings: list[str],
) -> Findings:
    if keys.best_score is not None:
        raise InputError(f"history.best_score is for scores, but {table.origin} holds findings.")
    last_seen = roles.usual("seen", "dates", roles.contents[dates.opened])[:1]
    stamps, calendar = stamps_in(table, [dates.opened, *dates.closed, *last_seen], keys, warnings)
    if calendar.is_dated:
        stamps = np.where((stamps <= DAY) | (stamps > _NO_DATE_FROM), np.nan, stamps)
    opened, closed, seen = (
        np.fmin.reduce(part, axis=1, initial=np.nan)
        for part in np.split(stamps, [1, 1 + len(dates.closed)], axis=1)
    )

    def tell(rows: Array, what: str) -> None:
        if rows.any():
            first = table.place(table.cells.index[rows.argmax()], dates.opened).rpartition(": ")[0]
            warnings.append(f"{first}: {counted(int(rows.sum()), 'finding')} in all {what}.")

    if np.isnan(opened).all():
        raise InputError(f"{table.origin} has no dates in {roles.listed([dates.opened])}.")
    closed = _by_status(table, roles, closed, seen, tell)
    if calendar.is_dated:
        # A closing without its time of day, on the day of the opening.
        closed = np.where(
            (np.nan_to_num(closed, posinf=1) % DAY == 0) & (opened - closed < DAY),
            np.maximum(opened, closed),
            closed,
        )
    tell(np.isnan(opened), "had no opening date, and were left out")
    tell(closed < opened, "closed before they opened, and were left out")
    kept = closed >= opened
    if not np.isfinite(closed).any():
        warnings.append(
            f"No finding in {table.origin} is closed. If the export leaves out fixed findings, as "
            "many do by default, it understates the past: export them too. If a finding closes "
            "when it is last seen, name that column with history.closed."
        )
    warnings += doubts_about(table, roles, dates, keys)
    nodes, names, by = _nodes(table, roles, warnings)
    weights, weighted = _weights(table, roles, keys)
    since, until = window_of(keys, calendar)
    first, last = max(since, np.nanmin(opened)), np.nanmax(stamps)
    if calendar.is_dated and np.isfinite(until) and not np.nansum(stamps % DAY):
        until -= until % DAY  # Without times of day, a day's count stands at its midnight.
    if np.isfinite(until) and until > last + DAY * calendar.is_dated:
        warnings.append(
            f"{table.origin} has no date after {calendar.in_words(last)}. Nothing is taken to "
            "open or close from then to history.until."
        )
    last = until if np.isfinite(until) else last
    if last < first:
        raise InputError(f"{table.origin} has no findings from history.since to history.until.")
    earliest = "the earliest of " * (len(dates.closed) > 1)
    closing = f" and close at {earliest}{roles.listed(dates.closed)}" * bool(dates.closed)
    read_as = f"findings that open at {roles.listed([dates.opened])}{closing}{by}{weighted}"
    rows = (nodes[kept], weights[kept], opened[kept], closed[kept])
    spacing = spacing_of(keys, calendar)
    return Findings(table.origin, read_as, calendar, names, *rows, first, last, spacing)


def _by_status(
    table: Columns, roles: Roles, closed: Array, seen: Array, tell: Callable[[Array, str], None]
) -> Array:
    """Closing times, where a status contradicts them. NaN leaves a finding out."""
    for at in roles.usual("status", "text")[:1]:
        codes, texts = distinct(table.cells[at])
        words = np.array([folded(text) for text in texts])
        if folded(table.headings[at]) == "ismitigated":
            words = np.where(words == "true", "closed", np.where(words == "false", "open", ""))
        is_open, is_done = (np.isin(words, list(kind))[codes] for kind in (STILL_OPEN, DONE))
        tell(is_open & np.isfinite(closed), "were reopened, and count as open throughout")
        closed = np.where(is_open, np.inf, closed)
        is_undated = is_done & np.isnan(closed)
        tell(is_undated & np.isfinite(seen), "had no closing date, and close when last seen")
        tell(is_undated & np.isnan(seen), "were closed at no known date, and were left out")
        return np.where(is_undated, seen, np.where(np.isnan(closed), np.inf, closed))
    return np.where(np.isnan(closed), np.inf, closed)


def _nodes(table: Columns, roles: Roles, warnings: list[str]) -> tuple[Array, tuple[str, ...], str]:
    usual = roles.usual("node", "text", "numbers")
    # In a list of findings, a column headed "name" is the finding's own.
    if roles.given("node") is None:
        usual = [at for at in usual if folded(table.headings[at]) != "name"]
    if not usual:
        others = roles.holding("text")
        warnings.append(
            f"{table.origin}: all findings count as one node. To split them, name a column with "
            f"--node{f', such as one of {roles.listed(others)}' if others else ''}."
        )
        return np.zeros(len(table.cells), int), (_EVERY_NODE,), ""
    at = min(usual, key=lambda at: "" in distinct(table.cells[at])[1])
    return *names_in(table, at, warnings), f", by {roles.listed([at])}"


def _weights(table: Columns, roles: Roles, keys: HistoryKeys) -> tuple[Array, str]:
    if not (keys.weights or (keys.severity and keys.weights is None)):
        return np.ones(len(table.cells)), ""
    if not (usual := roles.usual("severity", "text", "numbers")):
        raise InputError(
            f"history.weights is set, but {table.origin} has no column of severities. Name it "
            "with history.severity."
        )
    at, in_words = usual[0], f", weighted by {roles.listed(usual[:1])}"
    codes, texts = distinct(table.cells[at])
    if not isinstance(keys.weights, dict) and roles.contents[at] == "numbers":
        weights = numbers_in(table, [at], keys)[:, 0]
        if (odd := ~(weights >= 0)).any():
            raise InputError(
                f"{table.place(table.cells.index[odd.argmax()], at)} must be a number, 0 or more."
            )
        return weights, in_words
    given = keys.weights if isinstance(keys.weights, dict) else _WEIGHTS
    known = {name.casefold(): weight for name, weight in given.items()}
    found = [known.get(text.casefold(), known.get("*")) for text in texts]
    if unknown := [text for text, weight in zip(texts, found, strict=True) if weight is None]:
        example = "*" if is_blank(unknown[0]) else unknown[0]
        raise InputError(
            f"{table.origin}: {shown(table.headings[at])} holds {some(unknown)}, without a weight. "
            f'List each in history.weights, such as {{ critical = 10, "{example}" = 1 }}; "*" '
            "stands for all others."
        )
    return np.array(found)[codes], in_words

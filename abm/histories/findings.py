"""Findings with opening and closing dates, counted as they stood at even times.

A finding is open from its opening, included, until its closing, excluded.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.checks.wording import some
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.cells import names_in, numbers_in, spacing_of, window_of
from abm.histories.dated_rows import dated_rows, due_dates
from abm.histories.export import BLANK, Export
from abm.histories.history import Calendar, History, Source, check_size
from abm.histories.levels import history_of, tally_of
from abm.histories.lifetimes import doubt_the_repeats, lifetimes, without_repeats
from abm.histories.shapes import COUNT, MARKS, FindingDates, unknown_dates
from abm.histories.statuses import CLOSED, OPEN, REOPENED, dismisses, statuses_in
from abm.tables.columns import distinct
from abm.tables.dates import DAY

_WEIGHTS = {"critical": 10.0, "high": 5.0, "medium": 3.0, "low": 1.0}
_WEIGHTS |= {"moderate": 3.0, "info": 0.0, "informational": 0.0, "none": 0.0}
_STRAYS, _THIN_END = 0.01, 0.25
"""So few of the dates, alone in so much of the span, draw a warning."""
_WEEKS_FOR_WEEKLY, _MOST_SCANS, _EVEN_STEPS = 30, 200, 100
_REPEAT = "repeats a finding"
_BETWEEN_SCANS, _LONGEST_SCAN = DAY / 4, 3 * DAY


@dataclass(frozen=True, eq=False)
class Findings(Source):
    nodes: Array
    weights: Array
    opened: Array
    closed: Array
    """Infinite if it is still open."""
    first: float
    last: float
    """The span that the export speaks for."""
    spacing: float | None
    words: Array
    """The status of each."""
    dates: pd.DataFrame | None
    """Beside deadlines, for each spell: its `line`, `finding` and `label`; when it `began`, which
    is earlier if it goes on from another; and any `clock` and `due` that the export states. Each of
    those and the closing has a column such as `due_is_day`, which is 1 for a plain date."""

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
        return self.with_readings(stamps, values, closings)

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

    def of_nodes(self, nodes: Array) -> "Findings":
        own = np.isin(self.nodes, nodes)
        return replace(
            self,
            names=tuple(self.names[node] for node in nodes),
            nodes=pd.Index(nodes).get_indexer(self.nodes[own]),
            **{name: getattr(self, name)[own] for name in ("weights", "opened", "closed", "words")},
            dates=None if self.dates is None else self.dates[own],
        )

    @property
    def dismissed(self) -> dict[str, int]:
        """How many closed under each status that says that nothing was fixed."""
        words = pd.Series(self.words[(self.closed > self.first) & (self.closed <= self.last)])
        return {word: int(count) for word, count in words.value_counts().items() if dismisses(word)}

    def events_between(self, start: float, end: float) -> Array:
        """The distinct times, ends excluded, at which something opens or closes."""
        events = np.concatenate([self.opened, self.closed])
        return np.unique(events[(events > start) & (events < end)])


def read_findings(table: Export, dates: FindingDates) -> Findings | History:
    if table.keys.best_score is not None:
        raise InputError(f"history.best_score is for scores, but {table.origin} holds findings.")
    node, (rows, calendar) = _node_column(table), dated_rows(table, dates)
    rows["node"], names = names_in(table, *node) if node else (0, ("all",))
    rows["weight"], severity = _weights(table)
    rows["says"], rows["words"], status = statuses_in(table, rows.closed.notna().to_numpy())
    named = {"by": node, "weighted by": severity, "with the status in": status}
    more = "".join(f", {what} {table.listed(at)}" for what, at in named.items() if at)
    doubt_the_repeats(table, dates, rows, node, status)
    if dates.is_scanned:
        read_as = f"the findings that each scan in {table.listed([dates.opened])} lists{more}"
        readings, counted = _scanned(table, rows, dates.opened, calendar)
        tally = tally_of(table, counted, names, f"{_REPEAT}, or is not in the span of time")
        return history_of(table, readings, Source(table.origin, read_as, calendar, names, tally))
    _doubt_the_closings(table, dates, rows)
    spells, counted = lifetimes(table, without_repeats(table, rows))
    earliest = "the earliest of " * (len(dates.closed) > 1)
    closing = f" and close at {earliest}{table.listed(dates.closed)}" * bool(dates.closed)
    read_as = f"findings that open at {table.listed([dates.opened])}{closing}{more}"
    known = None
    if table.has_deadlines:
        known, more = due_dates(table, dates, spells, node, calendar)
        read_as += more
    nodes, weights, opened, closed = spells[["node", "weight", "opened", "closed"]].to_numpy().T
    events, span = (nodes.astype(int), weights, opened, closed), _span(table, rows, calendar)
    spacing, tally = spacing_of(table.keys, calendar), tally_of(table, counted, names, _REPEAT)
    source = (table.origin, read_as, calendar, names, tally)
    return Findings(*source, *events, *span, spacing, spells.words.to_numpy(), known)


def _doubt_the_closings(table: Export, dates: FindingDates, rows: pd.DataFrame) -> None:
    counts = [at for at in table.headed(COUNT, "numbers") if at not in table.usual("severity")]
    if counts and not (dates.closed or dates.opened in counts):
        table.warn(
            f"each row counts as one finding, whatever is in {table.listed(counts)}. If the rows "
            "are readings, remove history.opened and set history.value."
        )
    if table.keys.closed is not None:
        return
    is_closed, is_open = rows.closed.notna(), rows.says.isin((OPEN, REOPENED))
    if not (is_closed | (rows.says >= CLOSED)).any():
        table.warn(
            "no finding is closed. If the export leaves out fixed findings, as many do by default, "
            "it understates the past: export them too."
        )
    unused = unknown_dates(table, [dates.opened])
    seen = [] if dates.closed or rows.says.any() else table.usual("seen", "dates")[:1]
    answers = [table.titles(dates.closed) or False]
    for at in [*unused, *seen]:
        # A date that open findings have, or most closed ones, is not another way of closing.
        is_filled = np.array([not BLANK.fullmatch(text) for text in table.texts(at)])
        if not (is_filled & is_open).any() and 2 * is_closed[is_filled].sum() <= is_closed.sum():
            answers.append(table.titles([*dates.closed, at]))
    if unused or seen:
        question = f"the dates in {table.listed(unused + seen)} were not used."
        table.doubt(f"{question} Where do findings close?", "closed", *answers)


def _span(table: Export, rows: pd.DataFrame, calendar: Calendar) -> tuple[float, float]:
    since, until = window_of(table.keys, calendar)
    first, last = max(since, rows.opened.min()), rows["last"].max()
    if np.isfinite(until):
        if calendar.is_dated and not np.nansum(rows[["opened", "closed", "seen"]] % DAY):
            until -= until % DAY  # Without times of day, a day's count stands at its midnight.
        if until > last + DAY * calendar.is_dated:
            table.warn(
                f"there is no date after {calendar.in_words(last)}. Nothing is taken to open or "
                "close from then to history.until."
            )
        last = until
    if last < first:
        raise InputError(f"{table.origin} has no findings from history.since to history.until.")
    return first, last


def _scanned(
    table: Export, rows: pd.DataFrame, time: int, calendar: Calendar
) -> list[pd.DataFrame]:
    """The readings, and the rows that make them. Rows close in time are of one scan."""
    times = rows.opened.dropna().sort_values()
    scans = times.groupby((times.diff() > _BETWEEN_SCANS * calendar.is_dated).cumsum())
    if (scans.max() - scans.min()).max() > _LONGEST_SCAN:
        raise InputError(f"{table.origin}: the scans run together. Give each row its scan's time.")
    # A node with nothing open may still get a row.
    is_filled = [table.texts(at) != "" for at in table.headed(MARKS)]
    rows = rows.assign(opened=scans.transform("min"), is_listed=np.any(is_filled or True, axis=0))
    alike = table.cells.drop(columns=time).assign(scan=rows.opened).duplicated()
    is_kept = rows.opened.between(*window_of(table.keys, calendar))
    is_kept &= table.cells.duplicated() | ~alike
    rows = without_repeats(table, rows).loc[lambda left: is_kept[left.index]]
    is_shut = (rows.says >= CLOSED) | ((rows.closed <= rows.opened) & (rows.says < OPEN))
    is_open = rows.is_listed & ~is_shut
    counts = (rows.weight * is_open).groupby([rows.opened, rows.node]).sum().round(7).unstack()
    if table.keys.scans is None and counts.isna().any(axis=None):
        question = "some scans list nothing for some nodes. Does each scan cover all nodes?"
        table.doubt(question, "scans", "full", "partial")
    counts = counts if table.keys.scans == "partial" else counts.fillna(0)
    readings = counts.rename_axis("stamp").melt(ignore_index=False).reset_index().dropna()
    return [readings, rows.assign(counted=np.where(is_open, "open", "closed"), why="in its scan")]


def _node_column(table: Export) -> list[int]:
    """Several only if they are named. Here a column headed "name" is the finding's own."""
    usual = table.usual("node")
    if table.keys.node is not None:
        return usual
    usual = [at for at in usual if table.words[at] != "name"]
    usual.sort(key=lambda at: "" in table.values(at))
    texts = dict.fromkeys([*usual, *table.holding("text")] if table.nodes else [])
    knowing = [at for at in texts if not set(table.nodes).isdisjoint(table.values(at))]
    answers = [*table.titles(knowing), *[False] * (len(table.nodes) == 1)]
    if knowing and knowing[0] not in usual and answers[1:]:
        table.doubt("which column names the nodes?", "node", *answers)
    if not (knowing or usual):
        table.warn(
            "all findings count as one node. Confirm that with history.node = false, or name one "
            f"of {table.listed(table.holding()) or 'their columns'} with --node."
        )
    return (knowing or usual)[:1]


def _weights(table: Export) -> tuple[Array, list[int]]:
    """With their column."""
    keys = table.keys
    if keys.weights is None and keys.severity is None:
        for at in table.headed("^(count|quantity|qty)$", "numbers"):
            if {*table.values(at)} != {"1"}:
                question = f"is a row one finding, or as many as {table.listed([at])} says?"
                table.doubt(question, "severity", False, table.headings[at])
    if not (keys.weights or (keys.severity and keys.weights is None)):
        return 1.0, []
    if not (column := table.usual("severity")[:1]):
        raise InputError(
            f"history.weights is set, but {table.origin} has no column of severities. Name it "
            "with history.severity."
        )
    if not isinstance(keys.weights, dict) and table.contents[column[0]] == "numbers":
        weights = numbers_in(table, column)[:, 0]
        for line in table.cells.index[~(weights >= 0)]:
            raise InputError(f"{table.place(line, column[0])} must be a number, 0 or more.")
        return weights, column
    given = keys.weights if isinstance(keys.weights, dict) else _WEIGHTS
    known = {name.casefold(): weight for name, weight in given.items()}
    codes, texts = distinct(table.cells[column[0]])
    found = [known.get(text.casefold(), known.get("*")) for text in texts]
    if unknown := [text for text, weight in zip(texts, found, strict=True) if weight is None]:
        example = "*" if BLANK.fullmatch(unknown[0]) else unknown[0]
        raise InputError(
            f"{table.origin}: {table.listed(column)} holds {some(unknown)}, without a weight. List "
            f'each in history.weights, such as {{ critical = 10, "{example}" = 1 }}; "*" stands '
            "for all others."
        )
    return np.array(found)[codes], column

"""What is done to an export before its columns are told apart."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from abm.checks.wording import counted, folded, nearest, shown
from abm.errors import InputError
from abm.histories.export import Export, kind_of
from abm.histories.headings import SUMMARIES, is_header, runs_across
from abm.tables.columns import distinct
from abm.tables.dates import is_date
from abm.tables.numbers import is_number
from abm.tables.table import typed_cell

_MARGIN_ROWS = 5
_COUNTERS = {"", "unnamed0", "level0", "index", "row"}
_PARTS_OF_A_DATE = {
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "week"): "{}-W{:0>2}",
    ("year", "month"): "{1}-{0}",
    ("year", "quarter"): "{}-Q{}",
}


def tidied(given: Export) -> Export:
    """With the keys as they apply once columns are turned, renamed or joined."""
    table = _without_a_counter(given)
    if runs_across(table.headings):
        table = _upright(_without_rows(table))
    table = _with_dates_joined(_without_rows(_without_more_headings(_without_a_footer(table))))
    gone = set(given.words) - {"", *table.words}
    times = [key for key in ("time", "opened") if folded(getattr(table.keys, key) or "") in gone]
    return table.with_keys(**dict.fromkeys(times, table.headings[0])) if times else table


def _keeping(table: Export, cells: pd.DataFrame, why: str) -> Export:
    left_out = table.left_out | {why: len(table.cells) - len(cells)}
    return replace(table, cells=cells, left_out=left_out)


def _without_rows(table: Export) -> Export:
    """A cell may list several values, and any of them removes its row."""
    for heading, unwanted in (table.keys.without or {}).items():
        codes, texts = distinct(table.cells[table.named(heading, f"without.{heading}")])
        cells = [{text, *re.findall(r"[^,;|\n\[\]]+", text)} for text in texts]
        parts = [{part.strip(" '\"").casefold() for part in cell} for cell in cells]
        known, key = set().union(*parts), f"history.without.{heading}"
        for word in (word for word in unwanted if word.casefold() not in known):
            if match := nearest(word, texts):
                lack = f"no row of {table.origin} has {shown(word)}"
                raise InputError(f"{key}: {lack}. Did you mean {shown(match)}?")
            table.warn(f"no row has {shown(word)}, so {key} removes none for it.")
        is_kept = np.array([part.isdisjoint(map(str.casefold, unwanted)) for part in parts], bool)
        table = _keeping(table, table.cells[is_kept[codes]], key)
    return table


def _replaced(table: Export, columns: list[int], dates: object = None) -> Export:
    """Without these columns, and with any `dates` in front."""
    named = [(text, table.cells[at]) for at, text in enumerate(table.headings) if at not in columns]
    if dates is not None:
        named.insert(0, ("date", pd.Series(dates, table.cells.index, dtype=object)))
    cells = pd.DataFrame(dict(enumerate(column for _, column in named)), table.cells.index)
    return replace(table, headings=[heading for heading, _ in named], cells=cells)


def _without_a_counter(table: Export) -> Export:
    """pandas writes its index first. Numbers there are the time only if nothing else is."""
    keys = table.keys
    wanted = {folded(heading) for heading in (*keys.node_columns, keys.value) if heading}
    while table.headings and table.words[0] in _COUNTERS - wanted:
        contents, timed = table.contents, replace(table, headings=["time", *table.headings[1:]])
        if contents[0] == "dates" or (keys.time and folded(keys.time) == table.words[0]):
            return timed
        if contents[0] != "numbers" or (runs_across(table.headings) and is_date(table.headings[1])):
            break
        has_times = keys.time or "dates" in contents or is_header(table.headings)
        if not (has_times or runs_across(table.headings[1:])):
            table.warn("there is no column of times, so the index stands for one.")
            return timed
        table = _replaced(table, [0])
    return table


def _upright(table: Export) -> Export:
    first = next(at for at, heading in enumerate(table.headings) if is_date(heading))
    node = next(iter(table.usual("node")), 0) if first > 1 else 0
    rows = [[date, *table.texts(at)] for at, date in enumerate(table.headings) if at >= first]
    cells = pd.DataFrame(rows, np.arange(len(rows)) + 2, dtype=object)
    headings = ["date", *map(str, table.texts(node))]
    table = replace(table, origin=f"{table.origin}, turned", headings=headings, cells=cells)
    return table.with_keys(node=None, without=None)


def _margin(cells: pd.DataFrame) -> list[list[str]]:
    """The filled cells of the first few rows."""
    rows = cells.head(_MARGIN_ROWS).to_numpy(object)
    return [[typed_cell(cell) for cell in row if not (pd.isna(cell) or cell == "")] for row in rows]


def _without_a_footer(table: Export) -> Export:
    """Totals, and remarks in one cell, below the last row."""

    def is_footer(texts: list[str]) -> bool:
        if not texts or any(map(is_date, texts)):
            return False
        if len(texts) == 1 < len(table.headings) and not is_number(texts[0]):
            return True
        # A word that stands in many rows names a node.
        uses = (sum(table.texts(at) == texts[0]) for at in table.cells)
        return folded(texts[0]) in SUMMARIES and next(filter(None, uses), 0) == 1

    if not (rows := list(takewhile(is_footer, _margin(table.cells[::-1])))):
        return table
    table.warn(f"left out {counted(len(rows), 'row')} from {shown(rows[-1][0])} on.")
    return _keeping(table, table.cells[: -len(rows)], "a footer")


def _without_more_headings(table: Export) -> Export:
    """Rows of words between the header and rows of numbers. The last may name the time."""
    rows = list(takewhile(lambda row: {*map(kind_of, row)} == {"text"}, _margin(table.cells)))
    rest = _keeping(table, table.cells[len(rows) :], "further headings")
    if not rows or rest.cells.empty or rest.holding("text"):
        return table
    table.warn(f"left out {counted(len(rows), 'row')} of further headings, as in {shown(rows[0])}.")
    is_timed = is_header(rows[-1][:1]) and not is_header(table.headings)
    return replace(rest, headings=[rows[-1][0], *rest.headings[1:]]) if is_timed else rest


def _with_dates_joined(table: Export) -> Export:
    """From a date and a time of day, or from a year and its parts."""
    place = {word: at for at, word in enumerate(table.words)}
    if {"date", "time"} <= place.keys():
        days, clocks = (table.texts(place[name]) for name in ("date", "time"))
        if any(re.match(r"\d\d?:\d\d", clock) for clock in clocks[:10]):
            days = pd.Series(days, dtype=object).str.replace(" 00:00:00.*", "", regex=True)
            days = days.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
            joined = (days + " " + clocks).str.strip().to_numpy()
            return _replaced(table, [place["date"], place["time"]], joined)
    for parts, spelling in _PARTS_OF_A_DATE.items():
        if set(parts) <= place.keys() and "dates" not in table.contents:
            columns = [place[part] for part in parts]
            rows = zip(*map(table.texts, columns), strict=True)
            digits = ((re.sub(r"(?i)^(w|wk|week|q) ?(?=\d)", "", t) for t in row) for row in rows)
            return _replaced(table, columns, [spelling.format(*row) for row in digits])
    # Under a heading that says week, 202503 and 2025-03 are no months.
    for at in table.headed("^(year|iso)?week$", "numbers", "dates"):
        found = [re.fullmatch(r"((?:19|20)\d\d)[-/]?(\d\d)", t) for t in table.texts(at)]
        if all(found):
            return _replaced(table, [at], [f"{one[1]}-W{one[2]}" for one in found if one])
    return table

"""What is done to an export before its columns are told apart."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.checks.wording import counted, folded, shown, suggestion
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.headings import SUMMARIES, Roles, is_header, runs_across
from abm.histories.keys import HistoryKeys
from abm.tables.columns import Columns, distinct
from abm.tables.dates import is_date
from abm.tables.numbers import is_number
from abm.tables.table import typed_cell

_FOOTER_ROWS = 5
_COUNTERS = {"", "unnamed0", "level0", "index", "row"}
_PARTS_OF_A_DATE = {
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "week"): "{}-W{:0>2}",
    ("year", "month"): "{1}-{0}",
    ("year", "quarter"): "{}-Q{}",
}


def tidied(table: Columns, keys: HistoryKeys, warnings: list[str]) -> tuple[Columns, HistoryKeys]:
    """With the keys as they apply once columns are turned, renamed or joined."""
    given = set(map(folded, table.headings))
    table = _without_a_counter(table, keys, warnings)
    if runs_across(table.headings):
        table = _upright(_without_rows(table, keys), keys)
        keys = keys.model_copy(update={"node": None, "without": None})
    table = _without_rows(_without_a_footer(table, warnings), keys)
    table = _with_weeks(_with_dates_joined(table))
    gone = given - set(map(folded, table.headings))
    times = [key for key in ("time", "opened") if folded(getattr(keys, key) or "?") in gone - {""}]
    return table, keys.model_copy(update=dict.fromkeys(times, table.headings[0]))


def _without_rows(table: Columns, keys: HistoryKeys) -> Columns:
    for heading, unwanted in (keys.without or {}).items():
        key = f"history.without.{heading}"
        codes, texts = distinct(table.cells[Roles(table, keys).named(heading, key)])
        words = [text.casefold() for text in texts]
        for word in unwanted:
            hint = suggestion(word, texts)
            if word.casefold() not in words and hint.startswith("Did"):
                raise InputError(f"{key}: no row of {table.origin} has {shown(word)}. {hint}")
        is_out = np.isin(words, [word.casefold() for word in unwanted])[codes]
        table = replace(table, cells=table.cells[~is_out])
    return table


def _texts(table: Columns, at: int) -> Array:
    codes, texts = distinct(table.cells[at])
    return np.array(texts, dtype=object)[codes]


def _replaced(table: Columns, columns: list[int], dates: object = None) -> Columns:
    """Without these columns, and with any `dates` in front."""
    kept = [at for at in range(len(table.headings)) if at not in columns]
    named = [(table.headings[at], table.cells[at]) for at in kept]
    if dates is not None:
        named.insert(0, ("date", pd.Series(dates, table.cells.index, dtype=object)))
    cells = pd.DataFrame(dict(enumerate(column for _, column in named)), table.cells.index)
    return replace(table, headings=[heading for heading, _ in named], cells=cells)


def _without_a_counter(table: Columns, keys: HistoryKeys, warnings: list[str]) -> Columns:
    """pandas writes its index first. Numbers there are the time only if nothing else is."""
    wanted = {folded(heading) for heading in (keys.node, keys.value) if heading}
    while table.headings and folded(table.headings[0]) in _COUNTERS - wanted:
        contents = Roles(table, HistoryKeys()).contents
        if contents[0] == "dates" or (keys.time and folded(keys.time) == folded(table.headings[0])):
            return replace(table, headings=["time", *table.headings[1:]])
        if contents[0] != "numbers" or (runs_across(table.headings) and is_date(table.headings[1])):
            break
        has_times = keys.time or "dates" in contents or is_header(table.headings)
        if not (has_times or runs_across(table.headings[1:])):
            warnings.append(f"{table.origin} has no column of times, so its index stands for one.")
            return replace(table, headings=["time", *table.headings[1:]])
        table = _replaced(table, [0])
    return table


def _upright(table: Columns, keys: HistoryKeys) -> Columns:
    first = next(at for at, heading in enumerate(table.headings) if is_date(heading))
    node = next(iter(Roles(table, keys).usual("node", "text", "numbers")), 0) if first > 1 else 0
    dates, names = table.headings[first:], _texts(table, node)
    rows = (_texts(table, at) for at in range(first, len(table.headings)))
    cells = [[date, *row] for date, row in zip(dates, rows, strict=True)]
    frame = pd.DataFrame(cells, np.arange(len(dates)) + 2, dtype=object)
    return Columns(f"{table.origin}, turned", ["date", *map(str, names)], frame, table.delimiter)


def _without_a_footer(table: Columns, warnings: list[str]) -> Columns:
    """Totals, and remarks in one cell, below the last row."""
    count = 0
    for _, row in table.cells[::-1].head(_FOOTER_ROWS).iterrows():
        filled = [(at, cell) for at, cell in enumerate(row) if not (pd.isna(cell) or cell == "")]
        texts = [typed_cell(cell) for _, cell in filled]
        if not texts or any(map(is_date, texts)):
            break
        is_remark = len(texts) == 1 < len(row) and not is_number(texts[0])
        # A word that stands in many rows names a node.
        is_summary = (
            folded(texts[0]) in SUMMARIES and sum(_texts(table, filled[0][0]) == texts[0]) == 1
        )
        if not (is_remark or is_summary):
            break
        count, first = count + 1, texts[0]
    if not count:
        return table
    warnings.append(f"{table.origin}: left out {counted(count, 'row')} from {shown(first)} on.")
    return replace(table, cells=table.cells[:-count])


def _with_dates_joined(table: Columns) -> Columns:
    """From a date and a time of day, or from a year and its parts."""
    place = {folded(heading): at for at, heading in enumerate(table.headings)}
    if {"date", "time"} <= place.keys():
        days, clocks = (_texts(table, place[name]) for name in ("date", "time"))
        if any(re.match(r"\d\d?:\d\d", clock) for clock in clocks[:10]):
            bare = (re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day) for day in days)
            joined = [
                f"{re.sub(' 00:00:00.*', '', day)} {clock}".strip()
                for day, clock in zip(bare, clocks, strict=True)
            ]
            return _replaced(table, [place["date"], place["time"]], joined)
    for parts, spelling in _PARTS_OF_A_DATE.items():
        if set(parts) <= place.keys() and "dates" not in Roles(table, HistoryKeys()).contents:
            columns = [place[part] for part in parts]
            rows = zip(*(_texts(table, at) for at in columns), strict=True)
            digits = (
                (re.sub(r"(?i)^(w|wk|week|q) ?(?=\d)", "", text) for text in row) for row in rows
            )
            return _replaced(table, columns, [spelling.format(*row) for row in digits])
    return table


def _with_weeks(table: Columns) -> Columns:
    """Under a heading that says week, 202503 and 2025-03 are no months."""
    for at, heading in enumerate(table.headings):
        if folded(heading) in ("week", "yearweek", "isoweek"):
            found = [re.fullmatch(r"((?:19|20)\d\d)[-/]?(\d\d)", t) for t in _texts(table, at)]
            if all(found):
                return _replaced(table, [at], [f"{one[1]}-W{one[2]}" for one in found if one])
    return table

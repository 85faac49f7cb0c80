"""The times, numbers and names in a history's columns."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.checks.durations import DAYS
from abm.checks.ranges import FINITE
from abm.checks.wording import counted, look_of, shown, some
from abm.economy.arrays import Array
from abm.economy.deadlines import CROSSED
from abm.errors import InputError
from abm.histories.export import BLANK, Export, unit_after
from abm.histories.history import Calendar
from abm.histories.keys import HistoryKeys
from abm.tables.columns import distinct
from abm.tables.dates import (
    AMBIGUOUS_ZONES,
    dates_in_numbers,
    in_utc,
    parse_dates,
    span_of,
    zones_called,
)
from abm.tables.numbers import Share, is_number, parse_numbers
from abm.tables.table import SAMPLE, typed_cell

NO_NAME = "(blank)"
LEAST_DATE = 30_000
"""As a number: a spreadsheet's day, 20250131 or an epoch time."""
_MULTIPLES = {"k", "m", "mil", "b", "bil", "tri"}
_BRACKETED = r"[(\[]([^)\]]+)"
_NOT_YET = r"(?i)0|-1|no|false|(still )?open|active|pending|(not |un)(yet )?(set|[a-z]+ed)"


def numbers_in(table: Export, columns: Sequence[int]) -> Array:
    """(rows, columns), with NaN for a blank. All have one decimal mark."""
    values = np.full((len(table.cells), len(columns)), np.nan)
    slots, spelt, scales = np.full(values.shape, -1), list[str](), list[float]()
    for place, at in enumerate(columns):
        column = table.cells[at]
        if column.dtype.kind == "f" and not column.abs().gt(FINITE.high).any():
            values[:, place] = column
            continue
        codes, texts = distinct(column)
        is_filled = np.array([not BLANK.fullmatch(text) for text in texts])
        slots[:, place] = np.where(is_filled, len(spelt) + is_filled.cumsum() - 1, -1)[codes]
        scales += _scales(table, at, filled := list(compress(texts, is_filled)))
        spelt += _without_a_unit(filled)

    def where(index: int) -> str:
        row, place = np.argwhere(slots == index)[0]
        return table.place(table.cells.index[row], columns[place])

    for index, text in enumerate(spelt):
        if text[-1].isalpha() and unit_after(text).lower() in _MULTIPLES:
            raise InputError(
                f"{where(index)} is {shown(text)}, which was rounded for display. Export the "
                'numbers in full; in Grafana, turn off "Formatted data".'
            )
    marks = (table.keys.decimal, table.delimiter)
    numbers = parse_numbers(spelt, where, FINITE, *marks, "history.decimal")
    # Scaling leaves a residue, which must not fail a limit.
    numbers = np.where(np.equal(scales, 1), numbers, (numbers * scales).round(11))
    values[slots >= 0] = numbers[slots[slots >= 0]]
    return values


def _scales(table: Export, at: int, texts: list[str]) -> list[float]:
    """A workbook stores 92% as 0.92, where text has 92."""
    if table.keys.percent == "share":
        return [0.01 if text.endswith("%") else 1 for text in texts]
    if table.keys.percent is None and any(isinstance(text, Share) for text in texts):
        question = f"does 92% in {table.listed([at])} count as 92 or as 0.92?"
        table.doubt(question, "percent", "points", "share")
    return [100 if isinstance(text, Share) else 1 for text in texts]


def _without_a_unit(texts: list[str]) -> list[str]:
    """Only if every cell has the same one, and it is not a multiple such as K."""
    unit = unit_after(texts[0]) if texts else ""
    if not unit or unit.lower() in _MULTIPLES or not all(text.endswith(unit) for text in texts):
        return texts
    return [text.removesuffix(unit).rstrip() for text in texts]


def names_in(table: Export, *columns: int) -> tuple[Array, tuple[str, ...]]:
    """Each row's node, and the nodes' names in order of appearance. Several columns are crossed."""
    at, *more = columns
    if more:
        parts = (names_in(table, one) for one in columns)
        codes, crossed = pd.MultiIndex.from_arrays(
            [np.array(names, object)[codes] for codes, names in parts]
        ).factorize()
        again, unique = pd.factorize(np.array([*map(CROSSED.join, crossed)], object))
        return again[codes], tuple(unique)
    codes, names = distinct(table.cells[at])
    if "" in names:
        rows = counted(int(np.count_nonzero(codes == names.index(""))), "row")
        table.warn(f"the node {shown(NO_NAME)} holds {rows} without a {table.listed([at])}.")
    again, unique = pd.factorize(np.array([str(name) or NO_NAME for name in names], object))
    looks = pd.Index([look_of(name) for name in unique])
    for look in looks[looks.duplicated()][:1]:
        one, other = map(shown, unique[looks == look][:2])
        table.warn(f"{one} and {other} are two nodes. If they are one, spell it one way.")
    return again[codes], tuple(unique)


def stamps_in(table: Export, columns: Sequence[int]) -> tuple[Array, Calendar]:
    """(rows, columns), with NaN for a blank."""
    stamps, zone = np.full((len(table.cells), len(columns)), np.nan), table.keys.time_zone
    numeric, spelt = list[int](), list[int]()
    for place, at in enumerate(columns):
        if (column := table.cells[at]).dtype.kind == "M":
            since = column.dt.tz_localize(None).dt.as_unit("us") - pd.Timestamp(0, unit="s")
            stamps[:, place] = in_utc(since.dt.total_seconds(), None if column.dt.tz else zone)
        elif table.contents[at] != "nothing":
            (numeric if table.contents[at] == "numbers" else spelt).append(place)
    if spelt:
        stamps[:, spelt] = _spelt_dates(table, [columns[place] for place in spelt])
    if numeric:
        numbers = numbers_in(table, [columns[place] for place in numeric])
        if len(columns) > 1 and (np.isfinite(stamps).any() or (numbers >= LEAST_DATE).any()):
            numbers[numbers <= 0] = np.nan  # Beside dates, this stands for none.
        subject = f"{table.origin}: {table.listed([columns[numeric[0]]])}"
        if (dates := dates_in_numbers(numbers, subject, table.warnings, zone)) is not None:
            stamps[:, numeric] = dates
        elif not np.isfinite(stamps).any():
            stamps[:, numeric] = numbers
            return stamps, Calendar(False, _unit_of(table, columns[0]))
        elif np.isfinite(numbers).any():
            raise InputError(f"{subject} holds plain numbers beside dates. Write all as dates.")
    named = [name for text in table.titles(columns) for name in re.findall(_BRACKETED, text)]
    named += [name for at in table.headed("^(timezone|tz)$") for name in table.values(at)[:SAMPLE]]
    if zone is None and (zones := {one: name for name in named for one in zones_called(name)}):
        table.doubt(f"are times in {some([*zones.values()], 1)}?", "time_zone", "UTC", *zones)
    return stamps, Calendar(True, table.keys.time_unit or "year")


def _unit_of(table: Export, at: int) -> str | None:
    """Of plain numbers, which are never converted."""
    given, named = table.keys.time_unit, table.words[at].removesuffix("s")
    if named in DAYS and given not in (None, named):
        table.warn(
            f"the numbers under {table.listed([at])} were taken as {given}s, the scenario's unit. "
            "If they are not, convert them, or write them as dates."
        )
    return given or (named if named in DAYS else None)


def _spelt_dates(table: Export, columns: list[int]) -> Array:
    rows, keys = len(table.cells), table.keys
    arrays = (pa.array(table.cells[at], pa.string()) for at in columns)
    texts = pa.concat_arrays([chunk for one in arrays for chunk in getattr(one, "chunks", [one])])
    is_blank = pc.match_substring_regex(texts, rf"^\(?({BLANK.pattern}|{_NOT_YET})\)?$")
    texts = pc.if_else(is_blank, "", texts)

    def where(index: int) -> str:
        return table.place(table.cells.index[index % rows], columns[index // rows])

    seconds = parse_dates(texts, where, keys.dates, "history.dates", table.warnings, keys.time_zone)
    for index in np.flatnonzero(np.isnan(seconds) & ~np.array(is_blank))[:1]:
        order = f" with history.dates = {keys.dates!r}" if keys.dates else ""
        raise InputError(
            f"{where(index)} is {shown(texts[index].as_py())}, which is not a date that can be "
            f"read{order}. Write it as 2025-01-31 or 2025-01-31 14:30, or leave it blank."
        )
    for name, zones in AMBIGUOUS_ZONES.items():
        is_named = pc.match_substring_regex(texts, rf"(?i):\d\d[\d.,apm (]*{name}\)?( \d{{4}})?$")
        if keys.time_zone is None and pc.any(is_named).as_py():
            table.doubt(f"{name.upper()} names several time zones.", "time_zone", *zones)
    return seconds.reshape(len(columns), rows).T


def stamp_of(given: str | float, key: str, calendar: Calendar, keys: HistoryKeys) -> float:
    """A time that the user typed, which must be of the same kind as the history's."""
    cells = pd.DataFrame({0: pd.Series([typed_cell(given)], dtype=object)})
    table = Export(key, [""], cells, keys=keys.model_copy(update={"time_zone": None}), warnings=[])
    if is_number(text := cells[0][0]):
        [[stamp]], (is_dated, _) = stamps_in(table, [0])
    else:
        [stamp] = parse_dates(pa.array([text]), lambda _: key, keys.dates, "history.dates", [])
        is_dated = True
    if np.isnan(stamp) or is_dated != calendar.is_dated:
        wanted = "a date, such as 2025-01-31" if calendar.is_dated else "a number"
        raise InputError(f"{key} = {shown(given)}: must be {wanted}, as the history's times are.")
    return float(stamp)


def spacing_of(keys: HistoryKeys, calendar: Calendar) -> float | None:
    """history.every, as a difference of stamps."""
    if not isinstance(keys.every, str):
        return keys.every and keys.every * calendar.stamps_in_a_unit
    if calendar.unit is None:
        raise InputError(
            f"history.every = {keys.every!r}, but the history's times are plain numbers. Give a "
            "number, or name their unit with history.time_unit."
        )
    return DAYS[keys.every] / DAYS[calendar.unit] * calendar.stamps_in_a_unit


def window_of(keys: HistoryKeys, calendar: Calendar) -> tuple[float, float]:
    """history.since and history.until, as stamps. `until` takes in all its day or month."""
    since = -np.inf if keys.since is None else stamp_of(keys.since, "history.since", calendar, keys)
    until = np.inf if keys.until is None else stamp_of(keys.until, "history.until", calendar, keys)
    if calendar.is_dated and keys.until is not None:
        text = f"{keys.until:.0f}" if isinstance(keys.until, float) else keys.until
        until += max(span_of(text, until) - 1, 0)
    return since, until

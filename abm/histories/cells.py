"""The times, numbers and names in a history's columns."""

import re
from collections.abc import Sequence
from itertools import islice
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.checks.ranges import FINITE
from abm.checks.wording import counted, folded, shown
from abm.economy.arrays import Array
from abm.errors import InputError
from abm.histories.history import Calendar
from abm.histories.keys import DAYS, HistoryKeys
from abm.tables.columns import Columns, distinct
from abm.tables.dates import dates_in_numbers, is_date, parse_dates, span_of
from abm.tables.numbers import Typed, is_number, parse_numbers

BLANKS = frozenset(
    {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}
    | {"undefined", "no data", "missing", "\\n"}
)
NO_NAME = "(blank)"

_WITH_A_UNIT = re.compile(r"(.*\d)\s*(%|[^\W\d_][^\d]{0,15})")
_MULTIPLES = {"k", "m", "mil", "b", "bil", "tri"}
_SAMPLE = 200


def is_blank(text: str) -> bool:
    return len(text) < 10 and text.lower() in BLANKS


def content_of(column: pd.Series) -> str:
    """What most of its first filled cells hold: "dates", "numbers", "text" or "nothing"."""
    if column.dtype.kind in "fM":
        kind = "dates" if column.dtype.kind == "M" else "numbers"
        return kind if column.notna().any() else "nothing"
    filled = (text for text in column[column != ""] if not is_blank(text))
    kinds = [_kind(text) for text in islice(filled, _SAMPLE)]
    return max(("numbers", "dates", "text"), key=kinds.count) if kinds else "nothing"


def _kind(text: str) -> str:
    if is_number(text):
        return "numbers"
    if is_date(text):
        return "dates"
    return "numbers" if (found := _WITH_A_UNIT.fullmatch(text)) and is_number(found[1]) else "text"


def numbers_in(table: Columns, columns: Sequence[int], keys: HistoryKeys) -> Array:
    """(rows, columns), with NaN for a blank. All have one decimal mark."""
    values = np.full((len(table.cells), len(columns)), np.nan)
    spelt: list[str] = []
    written = []
    for place, at in enumerate(columns):
        column = table.cells[at]
        if column.dtype.kind == "f" and not column.abs().gt(FINITE.high).any():
            values[:, place] = column
            continue
        codes, texts = distinct(column)
        filled = [code for code, text in enumerate(texts) if not is_blank(text)]
        written.append((place, codes, filled, len(spelt)))
        spelt += _without_a_unit([texts[code] for code in filled])

    def where(index: int) -> str:
        place, codes, filled, start = next(one for one in written[::-1] if one[3] <= index)
        line = table.cells.index[np.argmax(codes == filled[index - start])]
        return table.place(line, columns[place])

    for index, text in enumerate(spelt):
        if text[-1].isalpha() and _is_shortened(text):
            raise InputError(
                f"{where(index)} is {shown(text)}, which was rounded for display. Export the "
                'numbers in full; in Grafana, turn off "Formatted data".'
            )
    numbers = parse_numbers(spelt, where, FINITE, keys.decimal, table.delimiter, "history.decimal")
    for place, codes, filled, start in written:
        by_code = np.full(codes.max() + 1, np.nan)
        by_code[filled] = numbers[start : start + len(filled)]
        values[:, place] = by_code[codes]
    return values


def _is_shortened(text: str) -> bool:
    found = _WITH_A_UNIT.fullmatch(text)
    return found is not None and found[2].lower() in _MULTIPLES


def _without_a_unit(texts: list[str]) -> list[str]:
    """Only if every cell has the same one, and it is not a multiple such as K."""
    first = _WITH_A_UNIT.fullmatch(texts[0]) if texts else None
    if not first or _is_shortened(texts[0]) or is_number(texts[0]):
        return texts
    if not all(text.endswith(first[2]) for text in texts):
        return texts
    return [text.removesuffix(first[2]).rstrip() for text in texts]


def names_in(table: Columns, at: int, warnings: list[str]) -> tuple[Array, tuple[str, ...]]:
    """Each row's node, and the nodes' names in order of appearance."""
    codes, names = distinct(table.cells[at])
    if "" in names:
        rows = counted(int(np.count_nonzero(codes == names.index(""))), "row")
        warnings.append(
            f"{table.origin} has {rows} without a {shown(table.headings[at])}. They make up the "
            f"node {shown(NO_NAME)}."
        )
    again, unique = pd.factorize(np.array([str(name) or NO_NAME for name in names], object))
    by_look: dict[str, str] = {}
    for name in unique:
        if (
            other := by_look.setdefault(normalize("NFKC", name).casefold().strip("."), name)
        ) != name:
            warnings.append(
                f"{table.origin}: {shown(other)} and {shown(name)} are two nodes. If they are "
                "one, spell it one way."
            )
            break
    return again[codes], tuple(unique)


def stamps_in(
    table: Columns, columns: Sequence[int], keys: HistoryKeys, warnings: list[str]
) -> tuple[Array, Calendar]:
    """(rows, columns), with NaN for a blank."""
    stamps = np.full((len(table.cells), len(columns)), np.nan)
    numeric, spelt, heading = list[int](), list[int](), table.headings[columns[0]]
    for place, at in enumerate(columns):
        if table.cells[at].dtype.kind == "M":
            since = table.cells[at].dt.as_unit("us") - pd.Timestamp(0, unit="s", tz="UTC")
            stamps[:, place] = since.dt.total_seconds()
        elif (content := content_of(table.cells[at])) != "nothing":
            (numeric if content == "numbers" else spelt).append(place)
    if spelt:
        stamps[:, spelt] = _spelt_dates(table, [columns[place] for place in spelt], keys, warnings)
    if numeric:
        numbers = numbers_in(table, [columns[place] for place in numeric], keys)
        subject = f"{table.origin}: {shown(table.headings[columns[numeric[0]]])}"
        if (dates := dates_in_numbers(numbers, subject, warnings)) is None:
            if np.isfinite(stamps).any():
                raise InputError(f"{subject} holds plain numbers beside dates. Write all as dates.")
            stamps[:, numeric] = numbers
            return stamps, Calendar(False, _unit_of(heading, table.origin, keys, warnings))
        stamps[:, numeric] = dates
    return stamps, Calendar(True, keys.time_unit or "year")


def _unit_of(heading: str, origin: str, keys: HistoryKeys, warnings: list[str]) -> str | None:
    """Of plain numbers, which are never converted."""
    if (named := folded(heading).removesuffix("s")) not in DAYS:
        return keys.time_unit
    if keys.time_unit not in (None, named):
        warnings.append(
            f"{origin}: the numbers under {shown(heading)} were taken as {keys.time_unit}s, the "
            "scenario's unit. If they are not, convert them, or write them as dates."
        )
    return keys.time_unit or named


def _spelt_dates(
    table: Columns, columns: list[int], keys: HistoryKeys, warnings: list[str]
) -> Array:
    rows = len(table.cells)
    given = (table.cells[at] for at in columns)
    arrays = (pa.array(c.astype(str) if c.dtype.kind == "f" else c, pa.string()) for c in given)
    texts = pa.concat_arrays([chunk for one in arrays for chunk in getattr(one, "chunks", [one])])

    def where(index: int) -> str:
        return table.place(table.cells.index[index % rows], columns[index // rows])

    seconds = parse_dates(texts, where, keys.dates, "history.dates", warnings)
    unread = np.flatnonzero(np.isnan(seconds))
    for text in (odd := texts.take(unread)).unique().to_pylist():
        if not is_blank(text):
            order = f" with history.dates = {keys.dates!r}" if keys.dates else ""
            raise InputError(
                f"{where(unread[odd.index(text).as_py()])} is {shown(text)}, which is not a date "
                f"that can be read{order}. Write it as 2025-01-31, or 2025-01-31 14:30."
            )
    return seconds.reshape(len(columns), rows).T


def stamp_of(given: str | float, key: str, calendar: Calendar, keys: HistoryKeys) -> float:
    """A time that the user typed, which must be of the same kind as the history's."""
    text = Typed(given) if isinstance(given, float | int) else str(given)
    table = Columns(key, [""], pd.DataFrame({0: pd.Series([text], dtype=object)}))
    if content_of(table.cells[0]) == "dates":
        [stamp] = parse_dates(pa.array([str(text)]), lambda _: key, keys.dates, "history.dates", [])
        is_dated = True
    elif is_number(text):
        [[stamp]], (is_dated, _) = stamps_in(table, [0], keys, [])
    else:
        stamp, is_dated = np.nan, calendar.is_dated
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
    since, until = (
        default if given is None else stamp_of(given, f"history.{name}", calendar, keys)
        for name, given, default in (("since", keys.since, -np.inf), ("until", keys.until, np.inf))
    )
    if calendar.is_dated and keys.until is not None:
        text = f"{keys.until:.0f}" if isinstance(keys.until, float) else keys.until
        until += max(span_of(text, until) - 1, 0)
    return since, until

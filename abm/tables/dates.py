"""Dates as tools write them, read as seconds since 1970 in UTC.

A text is cut into its day and its time of day. Each part has few distinct spellings even in a
million rows, and each spelling is read once.
"""

import math
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Literal
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from abm.checks.wording import Question, shown
from abm.errors import InputError

Order = Literal["day-first", "month-first"]
Seconds = NDArray[np.float64]
DAY = 86_400.0

_EPOCH = date(1970, 1, 1).toordinal()
_PARTS = r"^(?P<day>.*?)(?:(?:T|,? +(?:at |@ |- )?)(?P<clock>\d\d?:\d\d.*))?$"
_YEAR_LAST = r"^(\w+ \w+ +\d+) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$"
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*\(?([a-z]+)?\s*(?:([-+−])(\d\d?):?(\d\d)?)?\)?"
    # Beside an offset, a zone's name adds nothing.
    r"(?(6)(?:\s*[(\[].*[)\]]| [a-z]+| [-+]\d+)?|(?: \(?utc\)?)?)"
)
AMBIGUOUS_ZONES = {
    "cst": {"America/Chicago": -6.0, "Asia/Shanghai": 8.0},
    "ist": {"Asia/Kolkata": 5.5, "Europe/Dublin": 1.0, "Asia/Jerusalem": 2.0},
}
_ZONES: dict[str, float] = {
    **dict.fromkeys(("", "z", "utc", "gmt", "wet"), 0.0),
    **{"bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"msk": 3, "sgt": 8, "hkt": 8, "kst": 9, "nzst": 12, "nzdt": 13, "brt": -3},
}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})[-/](\d\d)")
_EITHER_WAY = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_WEEK = re.compile(r"(\d{4})-?w(\d\d)(?:-([1-7]))?")
_QUARTER = re.compile(r"(?P<year>\d{4})[- ]?q(?P<n>[1-4])|q(?P<m>[1-4])[- ](?P<later>\d{4})")


def is_date(text: str) -> bool:
    if len(text) > 100:
        return False
    day = re.sub(_YEAR_LAST, r"\1 \3 \2", text)
    found = re.match(_PARTS, day, re.DOTALL)
    assert found
    return any(not math.isnan(_day(found["day"], order)) for order in ("day-first", "month-first"))


def parse_dates(
    texts: pa.Array,
    place: Callable[[int], str],
    order: Order | None,
    key: str,
    warnings: list[str],
    zone: str | None = None,
) -> Seconds:
    """All with one order of day and month. For a message, `place` describes an index, and `key`
    is where `order` can be set. `zone` is that of times which name none, or an ambiguous one.
    NaN stands for a text that is no date."""
    texts = pc.replace_substring_regex(texts, _YEAR_LAST, r"\1 \3 \2")
    parts = pc.extract_regex(texts, f"(?s){_PARTS}")
    days, clocks = (pc.dictionary_encode(parts.field(name)) for name in ("day", "clock"))
    spellings, rows = days.dictionary.to_pylist(), days.indices.to_numpy()

    def first(at: int) -> str:
        row = int(np.argmax(rows == at))
        return f"{place(row)} is {shown(texts[row].as_py())}"

    order = order or _order(spellings, first, key)
    warnings += _half_converted(spellings, first)
    midnights = np.array([_day(text, order) for text in spellings])
    _refuse_a_short_year_first(spellings, midnights, first)
    near = pd.Timestamp(0, tz=zone).utcoffset().total_seconds() / 3600 if zone else None
    read = [_time_of_day(text, near) for text in clocks.dictionary.to_pylist()]
    since, ahead = np.array(read).reshape(-1, 2)[clocks.indices.to_numpy()].T
    seconds: Seconds = midnights[rows] + since - np.nan_to_num(ahead)
    seconds[np.isnan(ahead)] = in_utc(seconds[np.isnan(ahead)], zone)
    return seconds


def in_utc(local: Seconds, zone: str | None) -> Seconds:
    """An hour that the clock shows twice is the first. Midnights alone stay, as plain dates."""
    if zone is None or not np.nansum(local % DAY):
        return local
    clock = pd.to_datetime(np.nan_to_num(local).clip(DAY, 9e9).round().ravel(), unit="s")
    moments = clock.tz_localize(zone, np.ones(len(clock), bool), pd.Timedelta(hours=1))
    ahead: Seconds = np.array((clock - moments.tz_convert(None)).total_seconds())
    return local - ahead.reshape(local.shape)


def zones_called(name: str) -> list[str]:
    """What Europe/Berlin, CET, CST or GMT+1 may stand for. UTC and other words give none."""
    if name.lower() in AMBIGUOUS_ZONES or ("/" in name and name in available_timezones()):
        return list(AMBIGUOUS_ZONES.get(name.lower(), [name]))
    ahead = np.nan_to_num(_time_of_day(f"0:00 {name}", None)[1])
    return [str(timezone(timedelta(seconds=ahead)))] if 0 < abs(ahead) < DAY else []


def span_of(text: str, start: float) -> float:
    """The seconds of the day, week, month or quarter that a date names. A moment has none."""
    text = text.strip().lower()
    if ":" in text or start % DAY or (text.isdecimal() and len(text) > 8):
        return 0.0
    if found := _WEEK.fullmatch(text):
        return DAY * (1 if found[3] else 7)
    if not (len(re.findall(r"\d+|[a-z]{3,}", text)) == 2 or re.fullmatch(r"\d{6}", text)):
        return DAY
    first = datetime.fromtimestamp(start, UTC)
    years, month = divmod(first.month - 1 + (3 if _QUARTER.fullmatch(text) else 1), 12)
    return _midnight(first.year + years, month + 1) - start


def dates_in_numbers(
    numbers: Seconds, subject: str, warnings: list[str], zone: str | None = None
) -> Seconds | None:
    """Epoch times, 20250131 or a spreadsheet's days. None for plain numbers. Among the first two
    a 0 stays 0, since tools write it for no date."""
    known = np.unique(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not known.size:
        return None
    if (compact := _compact(known)) is not None:
        is_none = np.isnan(numbers) | (numbers == 0)
        return in_utc(np.where(is_none, numbers, np.interp(numbers, known, compact)), zone)
    for per_second in (1, 1e3, 1e6, 1e9):
        if known[0] >= 1e8 * per_second and known[-1] < 1e10 * per_second:
            return numbers / per_second
    if (numbers == 0).any():
        return None
    seconds: Seconds = (numbers - 25_569) * DAY
    if known[0] >= 36_526 and known[-1] < 54_789:  # The years 2000 to 2049.
        warnings.append(
            f"{subject} holds numbers such as {known[0]:g}, which were read as a spreadsheet's "
            f"dates: {written(float(np.nanmin(seconds)))}. If they are not, count from 0."
        )
        return in_utc(seconds, zone)
    if known[0] >= 1e5:
        warnings.append(
            f"{subject} holds numbers such as {known[0]:.0f}, which were taken as plain times. If "
            "they are dates, write them as 2025-01-31."
        )
    return None


def _compact(numbers: Seconds) -> Seconds | None:
    """Rising numbers such as 202501 or 202501311430, of the years 1990 to 2099."""
    digits = len(f"{numbers[0]:.0f}")
    years = numbers[[0, -1]] // 10 ** (digits - 4)
    if digits not in range(6, 15, 2) or years[0] < 1990 or years[1] > 2099 or (numbers % 1).any():
        return None
    layout = "%Y%m%d%H%M%S"[: digits - 2]
    moments = pd.to_datetime(numbers.astype(np.int64).astype(str), format=layout, errors="coerce")
    return None if moments.hasnans else np.array((moments - pd.Timestamp(0)).total_seconds())


def written(seconds: float) -> str:
    return f"{datetime.fromtimestamp(round(seconds), UTC):%Y-%m-%d %H:%M:%S}".removesuffix(
        ":00"
    ).removesuffix(" 00:00")


def _order(spellings: list[str], first: Callable[[int], str], key: str) -> Order:
    pairs = {
        at: (int(found[1]), int(found[2]))
        for at, text in enumerate(spellings)
        if (found := _EITHER_WAY.fullmatch(_WEEKDAY.sub("", text.lower())))
    }
    day_first, month_first = ([at for at in pairs if pairs[at][side] > 12] for side in (0, 1))
    if day_first and month_first and day_first[0] != month_first[0]:
        raise InputError(
            f"{first(day_first[0])}, with the day first, but {first(month_first[0])}, with the "
            "month first. Write all dates one way, such as 2025-01-31."
        )
    doubtful = [at for at, (one, other) in pairs.items() if one != other]
    if doubtful and not (day_first or month_first):
        raise InputError(
            f"{first(doubtful[0])}, and no date there shows whether the day or the month comes "
            f'first. Set {key} to "day-first" or "month-first".'
        )
    return "month-first" if month_first else "day-first"


def _half_converted(spellings: list[str], first: Callable[[int], str]) -> list[str]:
    """A spreadsheet that expects the other order converts just the dates that read both ways."""
    converted, kept = (
        {at: found for at, text in enumerate(spellings) if (found := pattern.fullmatch(text))}
        for pattern in (_YEAR_FIRST, _EITHER_WAY)
    )
    if not (converted and kept):
        return []
    text = (
        f"{first(min(converted))}, but {first(min(kept))}. A spreadsheet that converts only some "
        "dates often swaps their day and month, so check them, and write all one way."
    )
    fits = all(int(found[3] or 99) <= 12 for found in converted.values())
    fits &= all(max(int(found[1]), int(found[2])) > 12 for found in kept.values())
    return [Question(text) if fits else text]


def _refuse_a_short_year_first(
    spellings: list[str], midnights: Seconds, first: Callable[[int], str]
) -> None:
    """Such dates also read with the year last, but then lie scattered over decades."""
    short = {
        at: _midnight(_year(found[1]), int(found[2]), int(found[3]))
        for at, text in enumerate(spellings)
        if (found := _EITHER_WAY.fullmatch(text)) and len(found[1]) == len(found[3]) == 2
    }
    if len(short) > 2 and 4 * np.ptp(list(short.values())) < np.ptp(midnights[list(short)]):
        raise InputError(
            f"{first(next(iter(short)))}, whose year could come first or last. Write years with "
            "four digits."
        )


def _day(text: str, order: Order) -> float:
    text = _WEEKDAY.sub("", text.lower())
    if found := _YEAR_FIRST.fullmatch(text):
        return _midnight(*(int(part) for part in found.groups() if part))
    if found := _EITHER_WAY.fullmatch(text):
        day, month = (found[1], found[2]) if order == "day-first" else (found[2], found[1])
        return _midnight(_year(found[3]), int(month), int(day))
    if found := _MONTH_AND_YEAR.fullmatch(text):
        return _midnight(int(found[2]), int(found[1]))
    if found := _QUARTER.fullmatch(text):
        quarter = int(found["n"] or found["m"])
        return _midnight(int(found["year"] or found["later"]), 3 * quarter - 2)
    if found := _WEEK.fullmatch(text):
        try:
            day = date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
        except ValueError:
            return math.nan
        return _midnight(day.year, day.month, day.day)
    return _with_a_month_name(text)


def _with_a_month_name(text: str) -> float:
    words = re.split(r"[-/.,\s]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip(" ."))
    numbers = [word for word in words if word.isdecimal() and len(word) <= 4]
    names = [word for word in words if word not in numbers]
    if len(names) != 1 or len(names[0]) < 3 or len(numbers) not in (1, 2):
        return math.nan
    month = next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(names[0])), 0)
    # Spreadsheets write a month as "Jan-25", but "Jan 25" could be a day without its year.
    if len(numbers) == 1:
        is_month = len(numbers[0]) == 4 or re.fullmatch(r"[a-z]+-\d\d", text)
        return _midnight(_year(numbers[0]), month) if is_month else math.nan
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _midnight(_year(year), month, int(day))


def _year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else 1900 + int(digits) + 100 * (int(digits) < 69)


def _midnight(year: int, month: int, day: int = 1) -> float:
    try:
        return (date(year, month, day).toordinal() - _EPOCH) * DAY
    except ValueError:
        return math.nan


def _time_of_day(text: str, near: float | None) -> tuple[float, float]:
    """The seconds on the clock, and those that it is ahead of UTC: NaN if it does not say, or else
    0 for a plain date. An ambiguous zone is the one nearest to `near` hours."""
    if not (found := _CLOCK.fullmatch(text.lower())):
        return math.nan if text else 0.0, 0.0
    hour, minute, second, half, zone, sign, hours, minutes = found.groups("")
    offsets = AMBIGUOUS_ZONES.get(zone, {zone: _ZONES.get(zone, math.nan)}).values()
    ahead = min(offsets, key=lambda one: abs(one - near) if near is not None else 0)
    if sign:
        ahead = (1 if sign == "+" else -1) * (int(hours) + int(minutes or 0) / 60)
    if math.isnan(ahead) or int(hour) > (12 if half else 24):
        return math.nan, 0.0
    clock = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    since = 3600 * clock + 60 * int(minute) + float((second or "0").replace(",", "."))
    return since, 3600 * ahead if zone or sign or "utc" in text.lower() else math.nan

"""Lengths of time, as people write and read them."""

import math
import re
from collections.abc import Sequence
from typing import Any, Literal

from abm.checks.ranges import POSITIVE_LIMIT, Range

Unit = Literal["year", "month", "week", "day"]
DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7.0, "day": 1.0}

LONG_IN_YEARS = 6
"""A horizon from which it is doubtful that years are meant."""

_IN_DAYS = {**DAYS, "hour": 1 / 24}
_WRITTEN = rf"(?i)\s*(\d+\.?\d*|\.\d+)\s*(?:({'|'.join(_IN_DAYS)})s?|([ywdh]))\s*"
_MONTHS_FROM = 90
"""Days. A shorter length is told in days, unless it is whole months."""


def days_in(text: str) -> float | None:
    """15 for "15 days" or "15d"."""
    if not (found := re.fullmatch(_WRITTEN, text)):
        return None
    word = (found[2] or found[3]).lower()
    return float(found[1]) * next(days for name, days in _IN_DAYS.items() if name.startswith(word))


class _Duration(Range):
    """Words are kept as they were written, since the unit of time is another key's."""

    def number(self, value: Any) -> Any:
        if not isinstance(value, str):
            return super().number(value)
        if (days := days_in(value)) is None:
            raise ValueError(f"must be {self.rule}")
        super().number(days)
        return value


DURATION = _Duration(
    'a length above 0 in hours, days, weeks, months or years, such as "15 days"; a number of time '
    "units; or inf for none",
    low=POSITIVE_LIMIT.low,
    unlimited=math.inf,
)


def length_in_words(length: float, unit: str | None) -> str:
    """Such as "1 month" or "15 days"."""
    if unit is None:
        return f"{length:.3g} units of time"
    days = length * DAYS[unit]
    name = "hour" if days < 1 else "day" if days < _MONTHS_FROM else "month"
    for larger in ("month", "year"):
        count = days / DAYS[larger]
        name = larger if count > 0.5 and abs(count - round(count)) < 1e-4 else name
    number = f"{float(f'{days / _IN_DAYS[name]:.3g}'):g}"
    return f"{number} {name}{'s' * (number != '1')}"


def moments(times: Sequence[float], unit: str | None, joint: str = ", ") -> str:
    """Times since the start, such as "t = 0.25, 0.5" or "3, 6 months in"."""
    if unit is None:
        return f"t = {joint.join(f'{time:.3g}' for time in times)}"
    name = "day" if max(times) * DAYS[unit] < _MONTHS_FROM else "month"
    counts = (f"{round(time * DAYS[unit] / DAYS[name], 1):g}" for time in times)
    return f"{joint.join(counts)} {name}s in"


def first_moments(times: Sequence[float], unit: str | None, most: int) -> str:
    more = f" and {len(times) - most} later times" if len(times) > most + 1 else ""
    return moments(times[:most] if more else times, unit) + more

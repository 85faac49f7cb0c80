"""The keys of [history]: how an export is to be read."""

import re
from datetime import date
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import PlainValidator

from abm.checks.durations import DAYS, Unit
from abm.checks.keys import Finite, Section
from abm.checks.ranges import FINITE, NON_NEGATIVE, POSITIVE

OF_FINDINGS = (
    *("severity", "weights", "status", "statuses", "reopened", "seen", "undated", "finding"),
    *("due", "clock"),
)


def _moment(value: Any) -> str | float:
    try:
        return str(value) if isinstance(value, date | str) else FINITE.number(value)
    except ValueError:
        raise ValueError("must be a date such as 2025-01-31, or a time as a number") from None


def _spacing(value: Any) -> str | float:
    try:
        return value if isinstance(value, str) and value in DAYS else POSITIVE.number(value)
    except ValueError:
        raise ValueError('must be "day", "week", "month", or a length of time above 0') from None


def _weights(value: Any) -> bool | dict[str, float]:
    if isinstance(value, bool):
        return value
    if not (isinstance(value, dict) and value):
        raise ValueError("must be true, or a table such as { critical = 10, high = 5 }")
    return {name: NON_NEGATIVE._entry(repr(name), weight) for name, weight in value.items()}


def _exclusions(value: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, dict):
        raise ValueError('must be a table such as { status = ["false positive"] }')
    listed = {key: one if isinstance(one, list | tuple) else [one] for key, one in value.items()}
    return {key: tuple(map(str, entries)) for key, entries in listed.items()}


def _heading(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be the heading of a column")
    return str(value)


def _column(value: Any) -> str | bool:
    return value if value is False else _heading(value)


def _columns(value: Any) -> tuple[str, ...] | str | bool:
    is_list = isinstance(value, list | tuple) and value
    return tuple(map(_heading, value)) if is_list else _column(value)


def _zone(value: Any) -> str:
    is_offset = re.fullmatch(r"UTC[-+]([01]\d|2[0-3]):[0-5]\d", str(value))
    if not (is_offset or str(value) in available_timezones()):
        raise ValueError('must name a time zone, such as "America/Chicago", "UTC" or "UTC+05:30"')
    return str(value)


Heading = Annotated[str, PlainValidator(_heading)]
Column = Annotated[str | Literal[False], PlainValidator(_column)]
Columns = Annotated[tuple[str, ...] | str | Literal[False], PlainValidator(_columns)]
Moment = Annotated[str | float, PlainValidator(_moment)]
Undated = Literal["opened", "closed", "dismissed", "reopened"]


class HistoryKeys(Section):
    time_unit: Unit | None = None
    time: Heading | None = None
    node: Columns | None = None
    value: Heading | None = None
    opened: Heading | None = None
    closed: Columns | None = None
    reopened: Column | None = None
    due: Column | None = None
    clock: Column | None = None
    seen: Column | None = None
    status: Columns | None = None
    statuses: dict[str, Literal["open", "closed", "left out"]] | None = None
    undated: dict[Undated, Literal["open", "left out"]] | None = None
    finding: Columns | None = None
    scans: Literal["full", "partial", False] | None = None
    severity: Column | None = None
    weights: Annotated[bool | dict[str, float], PlainValidator(_weights)] | None = None
    without: Annotated[dict[str, tuple[str, ...]], PlainValidator(_exclusions)] | None = None
    best_score: Finite | None = None
    percent: Literal["points", "share"] | None = None
    since: Moment | None = None
    until: Moment | None = None
    every: Annotated[str | float, PlainValidator(_spacing)] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    time_zone: Annotated[str, PlainValidator(_zone)] | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: str | None = None
    sheet: Heading | None = None

    @property
    def node_columns(self) -> tuple[str, ...]:
        return (self.node,) if isinstance(self.node, str) else self.node or ()


_OF_ONE_FILE = ("since", "until", "every", "delimiter", "encoding", "sheet")
MEANING = [key for key in HistoryKeys.model_fields if key not in _OF_ONE_FILE]
"""The keys that decide what a reading means, so that `fit` hands them on to `settle`."""

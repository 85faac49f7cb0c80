"""The keys of [history]: how an export is to be read."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from abm.checks.keys import Finite, Section
from abm.checks.ranges import FINITE, NON_NEGATIVE, POSITIVE

Unit = Literal["year", "month", "week", "day"]
DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7.0, "day": 1.0}

COLUMNS = ("time", "node", "value", "opened", "closed", "severity")
MEANING = ("time_unit", *COLUMNS, "best_score", "weights", "without", "dates", "decimal")
"""The keys that decide what a reading means, so that `fit` hands them on to `settle`."""


def _moment(value: Any) -> str | float:
    if isinstance(value, date | str):
        return str(value)
    try:
        return FINITE.number(value)
    except ValueError:
        raise ValueError("must be a date such as 2025-01-31, or a time as a number") from None


def _spacing(value: Any) -> str | float:
    if isinstance(value, str) and value in DAYS:
        return value
    try:
        return POSITIVE.number(value)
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


Heading = Annotated[str, PlainValidator(_heading)]
Moment = Annotated[str | float, PlainValidator(_moment)]


class HistoryKeys(Section):
    time_unit: Unit | None = None
    time: Heading | None = None
    node: Heading | None = None
    value: Heading | None = None
    opened: Heading | None = None
    closed: Heading | None = None
    severity: Heading | None = None
    weights: Annotated[bool | dict[str, float], PlainValidator(_weights)] | None = None
    without: Annotated[dict[str, tuple[str, ...]], PlainValidator(_exclusions)] | None = None
    best_score: Finite | None = None
    since: Moment | None = None
    until: Moment | None = None
    every: Annotated[str | float, PlainValidator(_spacing)] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: str | None = None
    sheet: Heading | None = None

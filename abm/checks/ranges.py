"""The ranges that a number may lie in. A check's error says what the value must be."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

from abm.checks.limits import MAX_MAGNITUDE
from abm.checks.wording import clean_name, shown
from abm.errors import InputError

Rows: TypeAlias = tuple[tuple[float, ...], ...]
PerNodeValue: TypeAlias = float | tuple[float, ...] | dict[str, Any]

OTHER_NODES = "*"
"""In a table by node name, the value of every node that is not named."""


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`. An infinity is refused unless it is `unlimited`."""

    rule: str
    low: float = -MAX_MAGNITUDE
    high: float = MAX_MAGNITUDE
    unlimited: float | None = None

    def number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            hint = ", without quotes and with a decimal point" if isinstance(value, str) else ""
            raise ValueError(f"must be {self.rule}{hint}")
        if self.low <= value <= self.high or value == self.unlimited:
            return float(value)
        if MAX_MAGNITUDE < abs(value) < math.inf or 0 < value < self.low:
            raise ValueError(f"must be {self.rule}, between 1e-30 and 1e30 in size; change units")
        raise ValueError(f"must be {self.rule}")

    def per_node(self, value: Any) -> PerNodeValue:
        if isinstance(value, dict):
            by_name = {clean_name(name): self._named(name, entry) for name, entry in value.items()}
            if len(by_name) < len(value):
                raise ValueError("must name each node once")
            return by_name
        if isinstance(value, list | tuple):
            return tuple(self._entry(f"entry {at}", entry) for at, entry in enumerate(value, 1))
        return self.number(value)

    def per_node_or_matrix(self, value: Any) -> PerNodeValue | Rows:
        return square_rows(value) if is_matrix(value) else self.per_node(value)

    def _named(self, name: str, entry: Any) -> Any:
        if name == OTHER_NODES and not isinstance(entry, dict):
            return self.per_node(entry)
        return self._entry(shown(name), entry)

    def _entry(self, place: str, entry: Any) -> float:
        try:
            return self.number(entry)
        except ValueError as fault:
            raise ValueError(f"has {shown(entry)} for {place}, which {fault}") from None


FINITE = Range("a finite number")
NON_NEGATIVE = Range("a finite number, 0 or more", low=0.0)
POSITIVE = Range("a finite number above 0", low=1 / MAX_MAGNITUDE)
UPPER_LIMIT = Range("a number, or inf for no limit", unlimited=math.inf)
LOWER_LIMIT = Range("a number, or -inf for no limit", unlimited=-math.inf)
NON_NEGATIVE_LIMIT = Range("0 or more, or inf for no limit", low=0.0, unlimited=math.inf)
POSITIVE_LIMIT = Range("above 0, or inf", low=1 / MAX_MAGNITUDE, unlimited=math.inf)
CHANCE = Range("a chance from 0 to 1, such as 0.25", low=0.0, high=1.0)
EXPONENT = Range("above 0 and at most 1", low=1 / MAX_MAGNITUDE, high=1.0)
CONFIDENCE = Range("above 0 and below 1, such as 0.95", low=1 / MAX_MAGNITUDE, high=1 - 1e-12)


@dataclass(frozen=True)
class Count:
    low: int
    high: int

    def number(self, value: Any) -> int:
        if not is_whole(value) or not self.low <= int(value) <= self.high:
            raise ValueError(f"must be a whole number from {self.low} to {self.high:,}")
        return int(value)

    def argument(self, name: str, value: Any) -> int:
        try:
            return self.number(value.item() if getattr(value, "ndim", None) == 0 else value)
        except ValueError:
            raise InputError(
                f"{name} = {shown(value)}: must be a whole number of at least {self.low}, up to "
                f"the limit of {self.high:,}."
            ) from None


def is_whole(value: Any) -> bool:
    """Such as 1000, 1e3, or either as a NumPy scalar."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or float(value).is_integer()


SEED = Count(0, 2**63 - 1)


def is_matrix(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], list | tuple)


def square_rows(value: Any) -> Rows:
    if not is_matrix(value) or any(
        not isinstance(row, list | tuple) or len(row) != len(value) for row in value
    ):
        raise ValueError("must be a square matrix, written by rows: [[2, 0.5], [0, 2]]")
    return tuple(
        tuple(FINITE._entry(f"row {at}", entry) for entry in row) for at, row in enumerate(value, 1)
    )

"""The kinds of value that a scenario key takes. A check's error says what the value must be."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from abm.inputs.limits import MAX_LINKS, MAX_MAGNITUDE, MAX_NODES
from abm.inputs.wording import clean_name, shown

Rows: TypeAlias = tuple[tuple[float, ...], ...]
PerNodeValue: TypeAlias = float | tuple[float, ...] | dict[str, Any]
InlineLinks: TypeAlias = tuple[tuple[str, str, float], ...]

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
EFFORT_LIMIT = Range("0 or more, or inf for no limit", low=0.0, unlimited=math.inf)
EXPONENT = Range("above 0 and at most 1", low=1 / MAX_MAGNITUDE, high=1.0)
CONFIDENCE = Range("above 0 and below 1, such as 0.95", low=1 / MAX_MAGNITUDE, high=1 - 1e-12)


@dataclass(frozen=True)
class Count:
    low: int
    high: int

    def number(self, value: Any) -> int:
        whole = type(value) is int or (isinstance(value, float) and value.is_integer())
        if not whole or not self.low <= value <= self.high:
            raise ValueError(f"must be a whole number from {self.low} to {self.high:,}")
        return int(value)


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


def spread_matrix(value: Any) -> Rows | dict[str, Any]:
    """All rows, or `size` and `entries` of [row, column, value], counted from 1."""
    if not isinstance(value, dict):
        return square_rows(value)
    try:
        size = Count(1, MAX_NODES).number(value["size"])
        place = Count(1, size).number
        entries = tuple((place(i), place(j), FINITE.number(x)) for i, j, x in value["entries"])
        if len(value) == 2 and len(entries) <= MAX_LINKS:
            return {"size": size, "entries": entries}
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(
        f"must hold `size` (at most {MAX_NODES:,}) and at most {MAX_LINKS:,} finite `entries`, "
        "each [row, column, value] counted from 1"
    )


def node_name(value: Any) -> str:
    if type(value) not in (str, int) or not (name := clean_name(str(value))):
        raise ValueError(f"has {shown(value)} for a node, which must be a name in quotes")
    return name


def node_names(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        raise ValueError("must be a list of names")
    names = tuple(map(node_name, value))
    if len(set(names)) < len(names):
        raise ValueError("must not repeat a name")
    return names


def column_pair(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('must name the source and the target column: ["from", "to"]')
    return node_names(value)


def inline_links(value: Any) -> InlineLinks:
    if not isinstance(value, list | tuple) or any(
        not isinstance(link, list | tuple) or len(link) not in (2, 3) for link in value
    ):
        raise ValueError('must be a list of ["source", "target"] or ["source", "target", weight]')
    return tuple(
        (
            node_name(link[0]),
            node_name(link[1]),
            NON_NEGATIVE._entry("a weight", link[2]) if len(link) == 3 else 1.0,
        )
        for link in value
    )


def weight_name(value: Any) -> str | bool:
    if value is True:
        return "weight"
    if value is False or (isinstance(value, str) and value):
        return value
    raise ValueError("must name a column or attribute, or be false to ignore weights")


def one_character(value: Any) -> str:
    if value in ("tab", "\\t"):
        return "\t"
    if not isinstance(value, str) or len(value) != 1 or value in '"\r\n\0':
        raise ValueError('must be one character, such as ",", ";", "\\t" or " "')
    return value


def text_encoding(value: Any) -> str:
    try:
        b"abcd".decode(value, "replace")
    except (LookupError, TypeError, ValueError):
        raise ValueError('must name a text encoding, such as "cp1252" or "shift_jis"') from None
    return str(value)

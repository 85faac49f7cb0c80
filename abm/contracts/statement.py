"""What a contract reads of a history, and what it can say of a review."""

from collections.abc import Callable
from typing import NamedTuple

from abm.economy.arrays import Array
from abm.economy.protocols import Dues


class Readings(NamedTuple):
    """Nodes by their places."""

    at_reviews: Array
    throughout: Array
    reviews: int | None = None
    """None for a contract that has no reviews, and is settled once."""


class Subject(NamedTuple):
    """What a clause counts."""

    of: str
    nodes: Array
    is_by_node: bool
    is_mean: bool


Measure = Callable[[Array, Array], Array]
"""(times, risk as (nodes, times)) -> (series, times)"""


class Period(NamedTuple):
    """What a history shows of the time up to one review."""

    number: int
    """From 1."""
    end: Array
    """Risk at the review, (nodes, 1)."""
    mean: Callable[[Measure, Array, bool], Array]
    """(a measure, the nodes that it reads, whether it is linear) -> its mean, (series, 1)"""
    dues: Dues | None
    """Of the findings that fell due in it, each (nodes, 1)."""


class Line(NamedTuple):
    """One series of a clause at one review."""

    clause: str
    node: str
    """Or else the measure, for a clause that has one series in all."""
    reading: float
    limit: float
    failed: bool
    credit: float
    refund: float

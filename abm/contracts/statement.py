"""What a contract reads of a history, and what it can say of a review."""

from typing import NamedTuple

from abm.economy.arrays import Array


class Readings(NamedTuple):
    """Nodes by their places."""

    at_reviews: Array
    throughout: Array
    reviews: int | None = None
    """None for a contract that has no reviews, and is settled once."""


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

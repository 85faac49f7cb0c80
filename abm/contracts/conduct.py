"""What a contract with reviews can tell of how a manager behaved under it."""

from typing import NamedTuple

from abm.economy.arrays import Array
from abm.economy.protocols import Dues


class Paths(NamedTuple):
    """Each is (steps, nodes, paths), and risk has one step more."""

    risk: Array
    """As the contract reads it: reported, and at the end corrected if there is an inspection."""
    effort: Array
    suggested: Array
    hiding: Array
    dues: Dues | None = None


class Pattern(NamedTuple):
    name: str
    description: str


class Series(NamedTuple):
    """One series of a clause. Figures are means over the paths."""

    clause: str
    node: str
    """Or else the measure, for a clause that has one series in all."""
    failure_rate: float
    """Of the reviews that were held."""
    credits: float
    effort: float
    suggested: float


class Conduct(NamedTuple):
    credits: Array
    """By path, net of refunds."""
    is_dismissed: Array | None
    """By path; None if the contract dismisses nobody."""
    ends_early: Array
    """By path. A dismissal at the last review ends nothing early."""
    series: list[Series]
    patterns: list[Pattern]

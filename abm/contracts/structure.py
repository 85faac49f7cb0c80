"""What a kind of contract can tell a bound about itself. Each is a claim that a proof rests on."""

from collections.abc import Callable
from typing import NamedTuple

from abm.contracts.corridor import Corridor
from abm.economy.arrays import Array
from abm.economy.world import World


class LinearAccount(NamedTuple):
    """Terms are fixed in advance, and final pay is an account that is affine in all that the
    owner sees, whatever the true world."""

    effort: Array
    """The suggestion, (steps, nodes)."""


class FinalReading(NamedTuple):
    """Terms are fixed in advance, and final pay depends only on weightsᵀY_T, or on its mean."""

    effort: Array
    """The suggestion, (steps, nodes)."""
    weights: Array
    pay_for: Callable[[Array], Array]
    is_mean: bool = False
    """If so, the reading is the mean of weightsᵀY over the horizon, by the trapezoid rule."""


class NodePay(NamedTuple):
    """What one node's clauses pay. Accounts are (rows, cases), with pay in row 0."""

    opening: Array
    review: Callable[[int, Array, Array], Array]
    """(number from 1, account, the node's risk) -> account. No other row depends on row 0."""
    edges: Callable[[int], Array]
    """The risks at which pay may step at a review. Below all of them it is level."""
    pay_for: Callable[[Array], Array]
    has_dismissed: Callable[[Array], Array]


class ReviewedNodes(NamedTuple):
    """Terms are fixed in advance. Pay is the fee, plus for each of `nodes` an amount that depends
    only on its own risk at equally spaced reviews. With several nodes, nobody is dismissed."""

    effort: Array
    """The suggestion, (steps, nodes of the world)."""
    reviews: int
    nodes: Array
    terms: Array
    """A row for each of `nodes`. Nodes with equal rows have the same `pay_of`."""
    pay_of: Callable[[int], NodePay]


class KeptPromise(NamedTuple):
    """The account is the paper's promise, and in `world` its ζ makes the suggested effort best
    in every state."""

    world: World
    sees_effort: bool
    corridor: Corridor | None
    pay_for: Callable[[Array, Array], Array]
    """(final promise, flow pay made) -> final pay"""
    reads_others: bool
    """Whether it also moves with the surprises on other managers' nodes."""

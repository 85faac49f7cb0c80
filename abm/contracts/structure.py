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
    """Terms are fixed in advance, and final pay depends only on weightsᵀY_T."""

    effort: Array
    """The suggestion, (steps, nodes)."""
    weights: Array
    pay_for: Callable[[Array], Array]


class KeptPromise(NamedTuple):
    """The account is the paper's promise, and in `world` its ζ makes the suggested effort best
    in every state."""

    world: World
    sees_effort: bool
    corridor: Corridor | None
    pay_for: Callable[[Array, Array], Array]
    """(final promise, flow pay made) -> final pay"""

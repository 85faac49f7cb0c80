"""Luck beyond a grid's reach. Under CARA utility so rare a loss can outweigh all else.

Where pay is on one number, that tail is integrated. For a manager who is reviewed several times,
let M be the most deviations by which risk is off its mean at any review, and u(z) the worth of the
least pay on any path with M ≤ z. A grid that reaches c deviations leaves out some rare event R. If
it values pay at `usual` or less, it overstates that value by at most

    E [usual - u(M); R]  ≤  P(R) (usual - u(c))  +  E [u(c) - u(M); M > c]

P(M > z) is at most so many *tails* times Φ(-z). R is a step or the whole walk beyond c, either way,
so with the reflection principle P(R) ≤ (2 steps + 4) Φ(-c).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from abm.bounds.bellman import DEVIATIONS
from abm.contracts.structure import NodePay
from abm.economy.arrays import Array

Worth = Callable[[Array], Array]
"""To a compliant manager, of luck in standard deviations."""

LAST_DEVIATION = 37.0
"""The normal tail beyond it is below the least float."""
LEVELS = np.linspace(DEVIATIONS, LAST_DEVIATION, 121)
"""Values of z. Between two of them, the worth is taken to be that of the further."""


def mean_worth(worth: Worth) -> float:
    """E worth(max(Z, -DEVIATIONS)), in cells so fine that a step in pay is placed to 1e-5."""
    return _at_the_edge(worth) + _integral(worth, -DEVIATIONS, 9.0, 2**19)


def lost_in_the_tail(worth: Worth) -> float:
    """What that leaves out: E [worth(-DEVIATIONS) - worth(Z); Z < -DEVIATIONS]. It is infinite if
    the worth overflows."""
    lost = _at_the_edge(worth) - _integral(worth, -LAST_DEVIATION, -DEVIATIONS, 2**13)
    return abs(lost) if np.isfinite(lost) else np.inf


def _at_the_edge(worth: Worth) -> float:
    return float(worth(np.array([-DEVIATIONS]))[0] * ndtr(-DEVIATIONS))


def _integral(worth: Worth, lowest: float, highest: float, cells: int) -> float:
    """By the midpoint rule."""
    edges = np.linspace(lowest, highest, cells + 1)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(worth((edges[1:] + edges[:-1]) / 2) @ np.diff(ndtr(edges)))


def least_pay(pay: NodePay, lowest: Array, highest: Array, most_memories: int) -> Array | None:
    """At each level, for risk between those ends, each (reviews, levels). It is a shortest path
    through the reviews: of the pasts that leave one memory, only the worst paid goes on. None if
    there are too many memories."""
    levels = np.arange(len(LEVELS))
    account = pay.opening[:, None] + np.zeros(len(levels))
    for number, (low, high) in enumerate(zip(lowest, highest, strict=True), 1):
        levels, account = _worst_paid(levels, account)
        if len(levels) > most_memories * len(LEVELS):
            return None
        edges = np.sort([-np.inf, *pay.edges(number), np.inf])
        cuts = np.clip(edges, low[levels, None], high[levels, None])
        # Each piece's worse end; and its middle, since rounding may put that end in the next piece.
        risks = np.hstack([cuts[:, 1:], (cuts[:, 1:] + cuts[:, :-1]) / 2])
        levels = levels.repeat(risks.shape[1])
        account = pay.review(number, account.repeat(risks.shape[1], axis=1), risks.ravel())
    least = np.full(len(LEVELS), np.inf)
    np.minimum.at(least, levels, pay.pay_for(account))
    return np.minimum.accumulate(least)


def at_stake(worst: Array, usual: float, tails: int, steps: int) -> float:
    """The bound above, where `worst` is u at each level. It is infinite if that has overflowed."""
    with np.errstate(over="ignore", invalid="ignore"):
        falls = -np.diff(worst, prepend=usual)
        near = (2 * steps + 4) * ndtr(-DEVIATIONS) * abs(falls[0])
        lost = near + tails * ndtr(-LEVELS[:-1]) @ falls[1:]
    return float(lost) if np.isfinite(lost) else np.inf


def alike(account: Array) -> Array:
    """Rounded, so that sums that differ by rounding are equal."""
    mantissa, exponent = np.frexp(account)
    return np.ldexp(np.round(mantissa, 11), exponent)


def _worst_paid(levels: Array, account: Array) -> tuple[Array, Array]:
    keys = np.vstack([levels, alike(account[1:])])
    order = np.lexsort([account[0], *keys])
    kept = order[np.diff(keys[:, order], prepend=np.nan).any(axis=0)]
    return levels[kept], account[:, kept]

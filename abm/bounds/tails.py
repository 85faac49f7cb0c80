"""Luck beyond a grid's reach. Under CARA utility so rare a loss can outweigh all else."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from abm.bounds.bellman import DEVIATIONS
from abm.economy.arrays import Array

Worth = Callable[[Array], Array]
"""To a compliant manager, of luck in standard deviations."""

LAST_DEVIATION = 37.0
"""The normal tail beyond it is below the least float."""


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

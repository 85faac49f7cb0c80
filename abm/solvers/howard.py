"""One implicit time step of the owner's HJB equation, by Howard's policy iteration.

With a policy π = (effort, flow pay) at each point of the mesh, its running cost c_π and its
generator L_π, the step's value solves

    v = later + min over π of { c_π + L_π v }          (c and L include the step's length)

Each round proposes π from the first-order conditions at the derivatives of v, keeps it at the
points where it lowers c_π + L_π v, and solves (I - L_π) v = later + c_π. That matrix is an
M-matrix, so v never rises from round to round, and the rounds converge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from abm.economy.arrays import Array
from abm.solvers.mesh import implicit_bands

TOLERANCE = 1e-4
"""Rounds end once the last moved no point by more than this share of the step's largest change.
That is a tenth of the scheme's own first-order error on 1,000 steps."""
_ROUNDING = 1e-13
"""Of the largest value: no solve repeats itself more closely."""
_MOST_ROUNDS = 50
"""Two or three are usual. What is left after these goes into the stated error."""


class Choice(NamedTuple):
    """A policy, and the derivatives of v that it was proposed for. Each is (points,)."""

    slope: Array
    curvature: Array
    flow: Array
    cost: Array
    up: Array
    down: Array

    def hamiltonian(self, value: Array) -> Array:
        rise = np.diff(value)
        return self.cost + self.up * np.append(rise, 0.0) - self.down * np.append(0.0, rise)


def implicit_step(
    later: Array, guess: Array, propose: Callable[[Array], Choice]
) -> tuple[Array, Choice, float]:
    """The value, its policy, and the last round's change if that was above the tolerance."""

    def evaluate(choice: Choice) -> Array:
        bands = implicit_bands(choice.up, choice.down)
        return solve_banded((1, 1), bands, later + choice.cost, check_finite=False)

    choice, change = propose(guess), np.inf
    value = evaluate(choice)
    for _ in range(_MOST_ROUNDS):
        proposed = propose(value)
        is_better = proposed.hamiltonian(value) <= choice.hamiltonian(value)
        choice = Choice(*np.where(is_better, proposed, choice))
        before, value = value, evaluate(choice)
        change = np.abs(value - before).max()
        if change <= TOLERANCE * np.abs(value - later).max() + _ROUNDING * np.abs(value).max():
            return value, choice, 0.0
    return value, choice, float(change)

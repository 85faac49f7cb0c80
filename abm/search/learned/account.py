"""Which rows of a contract's account belong to which nodes, worked out from simulated paths.

A row follows a node if it moves with that node's recent shocks. Shocks are used, not risks, since
links make risks move together. With x a node's recent shocks, or their size, and y a row, or its
change in the step,

    strength(row, node) = Σ over steps of corr(x, y)²,     less what chance gives

A row that follows a few nodes is theirs. Any other row that varies is shared by all.
"""

from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array

_MEMORY = 1 / 6
"""Of the horizon: long enough to span a review, and too short for much to spread along links."""
_BEYOND_CHANCE = 10.0
"""Deviations of a strength that is due to chance. Rows that seldom move have long tails."""
_LIKE_THE_STRONGEST = 0.4
"""The members of a group come out within this of each other, and their neighbours below it."""
_LARGEST_GROUP = 8
"""A row of a larger group tells each node little more than a shared row does."""


class Layout(NamedTuple):
    own: Array
    """(slots, nodes): each node's rows in their order, and -1 where it has no more."""
    shared: Array
    """Row 0, which is accrued pay, and the other rows that vary but belong to no few nodes."""


def layout_of(account: Array, shocks: Array) -> Layout:
    """From the account before each step, (steps, rows, paths), and (steps, nodes, paths)."""
    steps, nodes, paths = shocks.shape
    rows = 1 + np.flatnonzero(np.ptp(account[:, 1:], axis=2).max(axis=0) > 0)
    strength = _strength(account[:, rows], shocks)
    # Four correlations a step; antithetic pairs halve the sample.
    chance = _BEYOND_CHANCE * np.sqrt(2 * 4 * steps) / (paths / 2)
    strongest = strength.max(axis=1, keepdims=True)
    follows = (strength >= _LIKE_THE_STRONGEST * strongest) & (strongest > chance)
    members = follows.sum(axis=1)
    is_own = (members > 0) & (members <= max(min(nodes // 2, _LARGEST_GROUP), 1))
    follows &= is_own[:, None]
    own = np.full((follows.sum(axis=0).max(), nodes), -1)
    for node in range(nodes):
        found = rows[follows[:, node]]
        own[: len(found), node] = found
    return Layout(own, np.append(0, rows[~is_own]))


def _strength(account: Array, shocks: Array) -> Array:
    steps, nodes, _ = shocks.shape
    strength, recent = np.zeros((account.shape[1], nodes)), 0.0
    for step in range(1, steps if len(strength) else 0):
        recent = np.exp(-1 / (_MEMORY * steps)) * recent + shocks[step - 1]
        for cause in map(_direction, (recent, np.abs(recent))):
            for effect in map(_direction, (account[step], account[step] - account[step - 1])):
                strength += (effect @ cause.T) ** 2
    return strength - np.median(strength, axis=1, keepdims=True) * (nodes > 2 * _LARGEST_GROUP)


def _direction(values: Array) -> Array:
    centred = values - values.mean(axis=1, keepdims=True)
    length = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(length > 1e-9 * np.abs(values).max(axis=1)[:, None], length, np.inf)

"""Signs in the forecast errors that the model does not describe a history.

If it did, each node's errors would be uncorrelated in time and between nodes, of constant variance,
and normal but for upward incidents. A sign must be both beyond chance and large enough to matter.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from abm.economy.arrays import Array
from abm.fitting.equations import Equations

_BEYOND_CHANCE = 3.5
_LEAST_MEMORY, _LEAST_SHARED, _LEAST_CHANGE = 0.15, 0.15, 2.0


class Misfit(NamedTuple):
    memory: float | None
    """The correlation of an error with the node's next, if there is one."""
    shared: float | None
    """The mean correlation between nodes, beyond what links explain."""
    falls: Array
    """The nodes that fell by more than normal noise could."""
    unsteady: Array
    """The nodes whose noise differs between the two halves of their readings."""


def misfit_of(equations: Equations) -> Misfit:
    sample, errors = equations.sample, equations.errors
    total = max(int(sample.counts.sum()), 1)
    squares = np.sum(errors**2) or 1.0
    memory = (
        np.sum(errors * np.take_along_axis(errors, np.maximum(sample.previous, 0), 0)) / squares
    )
    # The variance of a sum over nodes exceeds that of its terms by their covariances.
    read = sample.is_scored.sum(axis=1)
    pairs = np.sum(read * (read - 1))
    shared = (np.sum(errors.sum(axis=1) ** 2) / squares - 1) * total / max(pairs, 1)
    if sample.links is not None:
        passed = equations.parameters.coupling * sample.links.sum()
        shared -= max(passed, 0.0) / (equations.nodes * (equations.nodes - 1))
    is_late = np.cumsum(sample.is_scored, axis=0) > sample.counts / 2
    # Mean sizes, since one incident would decide a variance. Their log has this standard error.
    early, late = (np.abs(errors * half).sum(axis=0) + 1e-9 for half in (~is_late, is_late))
    by_chance = (_BEYOND_CHANCE + 0.5) * 1.5 / np.sqrt(np.maximum(sample.counts, 1))
    return Misfit(
        memory if abs(memory) > max(_LEAST_MEMORY, _BEYOND_CHANCE / np.sqrt(total)) else None,
        shared
        if shared > max(_LEAST_SHARED, _BEYOND_CHANCE * np.sqrt(2 / max(pairs, 1)))
        else None,
        np.flatnonzero(errors.min(axis=0) < ndtri(1e-3 / total)),
        np.flatnonzero(np.abs(np.log(late / early)) > np.maximum(np.log(_LEAST_CHANGE), by_chance)),
    )

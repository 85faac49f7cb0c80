"""What a shock to a signal is worth to the manager in each state, read off simulated costs.

Under any policy, cost = its mean + Σ over steps of V(step, state) · shock (the martingale
representation). Regressing cost on basis functions times shocks estimates V with no derivative of
the payoff, so steps in pay are seen; and the better V is, the less noise is left. This is
least-squares Monte Carlo with penalised splines (P-splines). For columns X and coefficients β,

    minimise  |cost - Xβ|² + λ βᵀPβ,      P: squared differences between neighbouring knots

The generalised eigenvectors of (XᵀX, XᵀX + P), the Demmler-Reinsch basis, diagonalise this: a mode
with eigenvalue s gets its projection times 1 / (s + λ (1 - s)). λ minimises the generalised
cross-validation score, residual variance / (1 - 2 · degrees of freedom / paths)². Signals are
added by forward selection.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, eigh

from abm.economy.arrays import Array
from abm.economy.policies import Reaction
from abm.engine.threads import in_order

_SMOOTHING = np.geomspace(1e-4, 1e2, 13)
"""Values of λ, from next to none to a nearly flat V. The score changes little in half a decade."""
_WORTH_A_SIGNAL = 0.7
"""A further signal must cut the noise to this share, since it adds as many coefficients again."""
_WORTH_A_CHANGE = 0.9
"""Other signals replace those in use only at this share, or like ones would take turns."""


class Basis:
    """Products of hat functions in time and in one signal, with knots where they are needed."""

    KNOTS = 20
    """In the signal. With 9 in time, a few thousand paths still give tens for each coefficient."""

    def __init__(self, levels: Array, shocks: Array, earlier: Reaction) -> None:
        steps, paths = levels.shape
        times, count = (9 if paths >= 1024 else 4), self.KNOTS
        # Time knots crowd towards the end, where a step in pay is felt most sharply.
        place = 1 - np.sqrt((steps - 1 - np.arange(steps)) / max(steps - 1, 1))
        times = min(times, steps)
        self._in_time = np.maximum(1 - np.abs(place[:, None] * (times - 1) - np.arange(times)), 0)
        if steps == 1:
            self._in_time[:] = 1.0
        self.knots = np.array(
            [_knots(*row, count) for row in zip(levels, earlier.knots, earlier.values, strict=True)]
        )
        # Knots keep their distance, or rounding in a signal would be amplified into effort.
        gap = 1e-4 * np.ptp(self.knots) + 1e-7 * np.abs(self.knots).max() or 1.0
        self.knots += gap * (np.arange(count) - count // 2)
        self.columns = self._columns(levels, shocks)
        in_signal, in_time = (np.diff(np.eye(size), axis=0) for size in (count, times))
        roughness = np.kron(np.eye(times), in_signal.T @ in_signal) + np.kron(
            in_time.T @ in_time, np.eye(count)
        )
        self.roughness = roughness * np.mean(self.columns**2) * paths

    def values(self, coefficients: Array) -> Array:
        """(steps, knots)"""
        return self._in_time @ coefficients.reshape(-1, self.knots.shape[1])

    def _columns(self, levels: Array, shocks: Array) -> Array:
        (steps, paths), count = levels.shape, self.knots.shape[1]
        columns = np.zeros((self._in_time.shape[1], count * paths))
        path = np.arange(paths)
        for step in range(steps):
            place = np.interp(levels[step], self.knots[step], np.arange(count))
            below = np.minimum(place.astype(int), count - 2)
            upper = (place - below) * shocks[step]
            cells = np.concatenate([below * paths + path, (below + 1) * paths + path])
            hats = np.concatenate([shocks[step] - upper, upper])
            for knot in np.flatnonzero(self._in_time[step]):
                np.add.at(columns[knot], cells, self._in_time[step, knot] * hats)
        return columns.reshape(-1, paths)


def _knots(levels: Array, earlier_knots: Array, earlier_values: Array, count: int) -> Array:
    """Spread by where paths are, by distance, and by where the earlier estimate changes.

    The last matters: a manager who sprints away from a threshold leaves few paths near it.
    """
    ordered = np.sort(levels[:4096])
    ordered = ordered[len(ordered) // 500 : len(ordered) - len(ordered) // 500]
    change = np.interp(
        ordered,
        earlier_knots,
        np.cumsum(np.abs(np.diff(earlier_values, prepend=earlier_values[0]))),
    )
    progress = np.linspace(0, 1, len(ordered))
    for weight, measure in ((1.0, ordered), (2.0, change)):
        progress = progress + weight * (measure - measure[0]) / (np.ptp(measure) or 1.0)
    return np.interp(np.linspace(0, progress[-1], count), progress, ordered)


class Fit(NamedTuple):
    values: dict[int, Array]
    """V at each step and knot, for the signals that were used."""
    extra: float
    """The coefficient of the one column that belongs to no signal."""
    mean: float
    """The mean cost, with the explained noise taken out."""
    unexplained: float
    """The residual variance, by generalised cross-validation."""


def fit(cost: Array, bases: dict[int, Basis], extra: Array) -> Fit:
    """Penalised least squares, with the amount of smoothing chosen by cross-validation."""
    columns = np.vstack([*(basis.columns for basis in bases.values()), extra])
    roughness = block_diag(*(basis.roughness for basis in bases.values()), 0.0)
    centre = columns.mean(axis=1)
    columns -= centre[:, None]
    gram, target = columns @ columns.T, cost - cost.mean()
    metric = gram + roughness
    scale = 1 / np.sqrt(np.where(metric.diagonal() > 0, metric.diagonal(), np.inf))
    outer = np.outer(scale, scale)
    # One decomposition serves every amount of smoothing.
    data_share, modes = eigh(gram * outer, metric * outer + 1e-9 * np.eye(len(scale)))
    data_share, modes = np.clip(data_share, 0.0, 1.0), scale[:, None] * modes
    projected = modes.T @ (columns @ target)
    damping = 1 / (data_share + _SMOOTHING[:, None] * (1 - data_share))
    explained = (2 * damping - data_share * damping**2) @ projected**2
    # Antithetic paths come in pairs, so each coefficient uses up two of them.
    freedom = np.maximum(1 - 2 * (damping @ data_share) / len(cost), 1e-3)
    scores = np.maximum(target @ target - explained, 0.0) / len(cost) / freedom**2
    best = int(scores.argmin())
    coefficients = modes @ (damping[best] * projected)
    parts = np.split(coefficients, np.cumsum([len(basis.columns) for basis in bases.values()]))
    values = {
        index: basis.values(part)
        for (index, basis), part in zip(bases.items(), parts, strict=False)
    }
    return Fit(
        values, float(parts[-1][0]), float(cost.mean() - centre @ coefficients), float(scores[best])
    )


def best_fit(cost: Array, bases: dict[int, Basis], extra: Array, in_use: list[int]) -> Fit:
    """Take the signal that explains most, and more only while each explains a good deal."""

    def noise(found: Fit) -> float:
        return found.unexplained * (_WORTH_A_CHANGE if sorted(found.values) == in_use else 1.0)

    def adding_one(used: dict[int, Basis]) -> Fit:
        others = [index for index in bases if index not in used]
        fits = in_order(lambda index: fit(cost, {**used, index: bases[index]}, extra), others)
        return min(fits, key=noise)

    best = adding_one({})
    while len(best.values) < len(bases):
        richer = adding_one({index: bases[index] for index in best.values})
        if richer.unexplained >= _WORTH_A_SIGNAL * best.unexplained:
            break
        best = richer
    return best

"""A graded mesh for the promise, and monotone finite differences on it.

For drift μ and diffusion D, the generator L v = μ v' + D v'' becomes that of a Markov chain which
moves one point at a time (Kushner and Dupuis). With gaps h₋ and h₊ to the neighbours, its rates are

    up = (s + μ h₋) / (h₊ (h₋ + h₊)),   down = (s - μ h₊) / (h₋ (h₋ + h₊)),
    s = max(2 D, μ h₊, -μ h₋)

These are central differences, with the least artificial diffusion that keeps both rates ≥ 0.
"""

import numpy as np

from abm.economy.arrays import Array

# These shape the mesh and nothing else. Its error is measured, so they bear on cost, not on truth.
_LEAST_SCALE_IN_BILLS, _LEAST_SCALE_IN_WIDTHS = 0.05, 1e-4
"""Without noise the promise has no spread, and without effort no path; cells still need a size."""
_SIDE_WEIGHT = 0.3
"""Each side gets fewer points than the path, since the promise seldom comes near it."""
_LOW_LAYER, _HIGH_LAYER = 0.05, 1e-3
"""The finest detail at each side, in scales. The promise drifts up, and so presses on the top."""
_SAMPLES = 20001
"""Of the density: 25 for each cell of the finest mesh."""


def graded_mesh(start: float, bill: float, deviation: float, cells: int) -> Array:
    """Positions in [0, 1], by equidistribution: each cell holds the same share of a density.

    The arguments are shares of the corridor's width. The density is level along the first-best
    path from `start` to `start + bill` and falls as 1 / distance from it and from either side,
    so that cells grow geometrically.
    """
    begin, end = np.clip([start, start + bill], 0, 1)
    scale = max(min(deviation, bill), _LEAST_SCALE_IN_BILLS * bill, _LEAST_SCALE_IN_WIDTHS)
    position = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, _SAMPLES))
    off_path = np.maximum(np.maximum(begin - position, position - end), 0)
    # A side is refined as far as the path comes close to it.
    near_low, near_high = scale / (scale + begin), scale / (scale + 1 - end)
    density = 1 / (scale + off_path)
    density += _SIDE_WEIGHT * near_low / (_LOW_LAYER * scale + position)
    density += _SIDE_WEIGHT * near_high / (_HIGH_LAYER * scale + 1 - position)
    mass = np.append(0.0, np.cumsum(0.5 * (density[1:] + density[:-1]) * np.diff(position)))
    return np.interp(np.linspace(0, mass[-1], cells + 1), mass, position)


def derivatives(value: Array, points: Array) -> tuple[Array, Array]:
    """Slope and curvature of the parabola through each point and its neighbours."""
    gaps = np.diff(points)
    chords = np.diff(value) / gaps
    spans = gaps[1:] + gaps[:-1]
    slope = np.concatenate(
        [chords[:1], (chords[1:] * gaps[:-1] + chords[:-1] * gaps[1:]) / spans, chords[-1:]]
    )
    # The owner could always randomise the promise, so the true value is convex.
    return slope, np.pad(np.maximum(2 * np.diff(chords) / spans, 0.0), 1)


def rates(points: Array, drift: Array, diffusion: Array) -> tuple[Array, Array]:
    """Up and down. At the lowest point the chain can only rise, and the highest absorbs it."""
    gaps = np.diff(points)
    below, above, inner = gaps[:-1], gaps[1:], drift[1:-1]
    spread = np.maximum(2 * diffusion[1:-1], np.maximum(inner * above, -inner * below))
    up, down = np.zeros((2, len(points)))
    up[0] = max(drift[0], 0.0) / gaps[0]
    up[1:-1] = (spread + inner * below) / (above * (below + above))
    down[1:-1] = (spread - inner * above) / (below * (below + above))
    return up, down


def implicit_bands(up: Array, down: Array) -> Array:
    """I - L, in the form that `scipy.linalg.solve_banded` takes."""
    return np.array([-np.roll(up, 1), 1 + up + down, -np.roll(down, -1)])

"""The exact transition of dY = (A Y + u) dt + diag(σ) dB over a gap h, for constant u:

    Y(h) = Φ Y(0) + Ψ u + noise of covariance Q
    Φ = e^(Ah),     Ψ = ∫ e^(As) ds,     Q = ∫ e^(As) diag(σ²) e^(Aᵀs) ds

All three are blocks of matrix exponentials (Van Loan, 1978), taken over a short part of the gap and
then doubled. They are smooth in h, so many like gaps are interpolated from Chebyshev points.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import expm

from abm.economy.arrays import Array

_POINTS, _RATIO = 12, 3.0
"""So many points give e^(-x) to 1e-9 on any range from x to 3x."""


def transition(spread: Array, volatility: Array, gap: float) -> Array:
    """Φ, Ψ and Q, stacked."""
    size, nothing = len(spread), np.zeros_like(spread)
    doublings = int(np.ceil(np.log2(max(float(np.linalg.norm(spread, 1)) * gap, 1.0))))
    part, unit = gap / 2**doublings, volatility.max() ** 2
    carry, gather = np.hsplit(
        expm(part * np.block([[spread, np.eye(size)], [nothing, nothing]]))[:size], 2
    )
    noise = np.diag(volatility**2 / unit)
    noise = expm(part * np.block([[spread, noise], [nothing, -spread.T]]))[:size, size:] @ carry.T
    for _ in range(doublings):
        gather, noise = gather + carry @ gather, noise + carry @ noise @ carry.T
        carry = carry @ carry
    return np.stack([carry, gather, unit * noise])


def transitions(spread: Array, volatility: Array, gaps: Array) -> Callable[[int], Array]:
    """A function from a place in `gaps` to its transition."""
    # Even times differ in their last digits.
    lengths, places = np.unique(np.exp(np.log(gaps).round(10)), return_inverse=True)
    classes = np.floor(np.log(lengths) / np.log(_RATIO))
    recipes: list[tuple[Array, Array | None]] = []
    for alike in np.split(lengths, np.flatnonzero(np.diff(classes)) + 1):
        if len(alike) <= _POINTS:
            recipes += [(transition(spread, volatility, gap), None) for gap in alike]
            continue
        points = np.polynomial.chebyshev.chebpts2(_POINTS)
        known = np.interp(points, [-1, 1], alike[[0, -1]])
        stack = np.stack([transition(spread, volatility, gap) for gap in known])
        # The weights of Chebyshev points are known, and SciPy would shuffle to find them.
        weights = (-1.0) ** np.arange(_POINTS) * np.where(np.abs(points) == 1, 0.5, 1.0)
        mixes = BarycentricInterpolator(known, np.eye(_POINTS), wi=weights)(alike)
        recipes += [(stack, mix) for mix in mixes]

    def at(place: int) -> Array:
        stack, mix = recipes[places[place]]
        return stack if mix is None else np.tensordot(mix, stack, 1)

    return at

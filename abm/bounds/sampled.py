"""Whether the relative-entropy bound applies, about which policies, and when to trust it.

    best gain ≤ gain of the reference + its excess

Both terms are sampled, on separate paths, and the bound includes their joint margin of error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.bounds import coverage
from abm.bounds.entropy import entropy_price, excess_over
from abm.bounds.gain import Bound
from abm.bounds.importance_weights import NotFinite, Weigher
from abm.economy.account import observes_effort
from abm.economy.arrays import Array
from abm.economy.features import features_of
from abm.economy.policies import Detour, Plan
from abm.economy.protocols import Contract, Policy
from abm.engine.simulator import Simulator
from abm.engine.statistics import BEYOND_CHANCE, Estimate, restated
from abm.engine.tilt import Tilt

_METHOD = "the relative-entropy inequality"
_NEGLIGIBLE = 0.03
"""The bound is much the same about any policy. About compliance it needs no measured gain, and
about the best deviation its weights are more even. Both are tried unless they could differ by no
more than this share."""
_VACUOUS = 0.01
"""With λ below this share of the tolerance the bound is in effect the best of all paths, which is
high for nearly any contract. Its failure then casts no doubt."""


class Unbounded(NamedTuple):
    reason: str
    suspected: float | None = None
    """A bound that could not be trusted. Sampling errs low, so a true one would be no less."""


class Searched(NamedTuple):
    """What a search found, and where it looked."""

    policy: Policy
    gain: Estimate
    is_well_measured: bool
    """A few paths can miss a reward altogether, and then show neither gain nor error."""
    far_plans: Sequence[Detour]
    hedge: Array
    tilt: Tilt | None = None
    """Towards rare luck, where that matters to pay."""


def sampled_bound(
    simulator: Simulator, contract: Contract, found: Searched, tolerance: float, confidence: float
) -> Bound | Unbounded:
    world, gain = simulator.world, found.gain
    if observes_effort(contract):
        return Unbounded("the contract sees effort")
    if outside := features_of(world) - coverage.SAMPLED:
        return Unbounded(f"none allows for {' with '.join(sorted(outside))}")
    if not entropy_price(world) > 0:
        return Unbounded("some node, or some mix of nodes, has no Gaussian noise")

    # Each reference with its gain, and with how much the other one could improve on its bound.
    references = [(0, Estimate(0.0, 0.0, 0.0), gain.mean)]
    if found.is_well_measured:
        measured = _widened(gain, confidence) if found.tilt else gain
        references.insert(int(gain.low <= tolerance), (1, measured, gain.margin))
    weigher = Weigher(simulator, [Plan.comply(world), found.policy], found.far_plans, found.hedge)
    trusted, suspected = [], []
    for reference, its_gain, at_stake in references:
        try:
            excess = excess_over(
                weigher, reference, tolerance, confidence, gain.low > tolerance, found.tilt
            )
        except NotFinite:
            continue
        error = float(np.hypot(its_gain.margin, excess.margin))
        # Complying gains nothing, so a sum below zero is sampling error, and zero is the bound.
        limit = max(its_gain.mean + excess.mean + error, 0.0)
        if not (excess.is_trusted and limit >= gain.low - _NEGLIGIBLE * tolerance):
            suspected.append(max(limit, gain.high))
            continue
        trusted.append(Bound(limit, _METHOD, error=error, assurance="sampled"))
        if limit <= tolerance or at_stake <= _NEGLIGIBLE * limit:
            break
    if trusted:
        return min(trusted, key=lambda bound: bound.gain)
    if not suspected:
        return Unbounded("pay is not a finite number on some paths that the manager could take")
    if entropy_price(world) < _VACUOUS * tolerance:
        return Unbounded("the noise is too small beside pay for a sampled one")
    return Unbounded("too few paths carry the weight of the sampled one", max(suspected))


def _widened(gain: Estimate, confidence: float) -> Estimate:
    """A few paths carry a rare loss, so its estimate is skewed, and Student's interval too low."""
    return restated(gain, 10**6, confidence, BEYOND_CHANCE)

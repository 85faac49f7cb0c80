"""Whether luck too rare for a plain sample moves the manager's cost, and if so, counting it.

Noise is tilted towards the `cliffs` in pay, and some policies are played on it in a pilot. With s
the usual deviation of a policy's cost, its *tail* is its move g from the median, on the paths where

    |g| > 10 s + tolerance.

The tail matters if E|g| is not negligible, and E g² is a fair share of s²: a plain sample would
then often miss it and show no sign of that. A tail of rewards must also be rare, by (E|g|)² / E g²,
since the search finds the commoner ones by itself. From then on the survey estimates all costs on
the tilted noise, with more paths for the directions that led to the tail (population Monte Carlo).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax

from abm.economy.arrays import Array
from abm.economy.protocols import Policy
from abm.engine.noise import Stream, affordable_paths
from abm.engine.tilt import OUTLYING, Tilt, usual_spread
from abm.search.cliffs import cliffs_of
from abm.search.far_paths import MISPLACED, NEAR, FarPaths
from abm.search.survey import Survey

_NEGLIGIBLE = 0.01
"""Of the tolerance, or of what a policy usually loses."""
_OF_VARIANCE, _RARE = 0.25, 2e-4
_APART, _FURTHEST = 1.25, 12.0
"""Of the radii of the tilt, in deviations."""


class RareLoss(NamedTuple):
    """The losses in a compliant manager's tail."""

    chance: float
    cost: float
    """In expectation."""


class RareLuck:
    def __init__(self, survey: Survey, far: FarPaths | None, tolerance: float) -> None:
        self._survey, self._tolerance = survey, tolerance
        sighted = [one.push / far.gauge.deviation.T**2 for one in far.sightings] if far else []
        self.cliffs, is_cut_short = cliffs_of(survey, sighted, tolerance)
        distance, height = self.cliffs.distance, self.cliffs.height
        self.unweighed: str | None = None
        """Why some loss that was seen may not have been counted."""
        self.loss: RareLoss | None = None
        self.has_losses = False
        """Whether a loss mattered to some policy."""
        if not len(height):
            return
        in_tolerances = np.log(np.abs(height)) - np.log(tolerance)
        # Incidents have no Gaussian tail, so with them a distance says little of a chance.
        could_matter = in_tolerances + log_ndtr(-MISPLACED * distance) > 0
        could_matter |= survey.world.noise.has_incidents
        if is_cut_short:
            self.unweighed = "pay falls steeply in more directions than could be sampled"
        elif (could_matter & self.cliffs.is_sighted & (height > 0)).any():
            self.unweighed = "pay falls steeply on a pattern of risk whose chance is not well known"
        # Beyond this radius not even the highest cliff can matter, wherever a policy has moved it.
        furthest = min(np.sqrt(2 * (in_tolerances.max() - np.log(_NEGLIGIBLE))), _FURTHEST)
        self._radii = np.arange(NEAR, furthest + _APART / 2, _APART)
        self._prior = (softmax(in_tolerances + log_ndtr(-distance)) + 1 / len(height)) / 2
        self._tilt = self._tilted(self._prior)
        self._tails: list[Array] = []

    def heed(self, policies: Sequence[Policy]) -> bool:
        """Count the rare luck of complying and of these. True if the survey begins to only now."""
        survey, count = self._survey, len(self.cliffs.height)
        if not count:
            return False
        paths = affordable_paths(survey.world, 3e6, 512, 2**14)
        played = [survey.comply, *(one for one in policies if one is not survey.comply)]
        costs, weight, along = survey.tilted_costs(self._tilt, played, Stream.TRAINING, paths)
        if not np.isfinite(costs).all():
            self.unweighed = "pay is not a finite number on some paths that rare luck would make"
            return False
        usual = np.median(costs[0][:, along < 0], axis=1)
        for policy, cost, middle in zip(played, costs[0], usual, strict=True):
            spread = usual_spread(cost[along < 0])
            tail = (cost - middle) * (np.abs(cost - middle) > OUTLYING * spread + self._tolerance)
            least = _NEGLIGIBLE * max(self._tolerance, middle - usual[0])
            size, square = np.mean(weight * np.abs(tail)), np.mean(weight * tail**2)
            loss = weight * np.maximum(tail, 0.0)
            is_rare = loss.mean() > least or size**2 < _RARE * square
            if size <= least or square <= _OF_VARIANCE * spread**2 or not is_rare:
                continue
            found = np.sqrt(np.bincount(along + 1, weight * np.abs(tail), count + 1)[1:])
            self._tails.append(found / found.sum() if found.any() else self._prior)
            if loss.mean() > least:
                self.has_losses = True
                if policy is survey.comply:
                    self.loss = RareLoss(float(np.mean(weight * (tail > 0))), float(loss.mean()))
        is_new = survey.tilt is None and bool(self._tails)
        if self._tails:
            survey.tilt = self._tilt = self._tilted((self._prior + np.mean(self._tails, 0)) / 2)
        return is_new

    def _tilted(self, shares: Array) -> Tilt:
        survey = self._survey
        return Tilt(
            survey.world, survey.simulator.seed, self.cliffs.directions, self._radii, shares
        )

"""Choosing among the candidates, and measuring the winner on paths that played no part in that.

    gain = mean over antithetic pairs of  (J_A - luck)(comply) - (J_A - luck)(π)

Both play the same paths (common random numbers), and luck is a control variate. Choosing on other
paths (sample splitting) avoids the winner's curse. The interval is Student's, and paths double
until it settles the verdict (sequential sampling). A trial on few paths shows which candidates are
too far behind to be worth more (racing).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Live
from abm.economy.protocols import Policy
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths, batches, whole_pairs
from abm.engine.simulator import Costs
from abm.engine.statistics import BEYOND_CHANCE, Estimate, estimate, moments_of
from abm.search.learned.policy import Learned
from abm.search.named_deviations import Candidate
from abm.search.survey import Survey

_PRECISION = 0.05
"""A gain above the tolerance is measured until its interval is within this share of it,
which is enough to act on. Half of that would take four times the paths."""
_TIE = 2e-3
"""A simpler deviation wins if it falls short of the best by no more than this share,
which is about what the named scans resolve."""
_BUDGET, _LEARNED_BUDGET = 1.5e9, 2e8
"""Node-steps: about twenty seconds on two cores, for a plan and for a learned policy."""
_FOR_PRECISION = 0.25
"""The share of a learned policy's budget to spend once the verdict is clear."""
_FOR_A_LOSER = 0.01
"""The relative error at which the figures of a candidate that lost are measured no further."""
_CLEAR = 3.0
"""Tolerances. A gain beyond this leaves the verdict in no doubt."""


@dataclass(frozen=True, eq=False)
class Deviation:
    """The best policy found in one family, with what it gains the manager and costs the owner."""

    family: str
    description: str
    policy: Policy
    gain: Estimate
    owner_damage: Estimate
    paths: int


class Played(NamedTuple):
    """Under one policy."""

    owner_cost: Estimate
    hidden_risk: Estimate
    manager_cost: Estimate | None
    """With an interval that is beyond chance. None from fewer paths than usual."""


class Contest:
    def __init__(
        self, survey: Survey, tolerance: float, confidence: float, paths: int | None
    ) -> None:
        """With `paths` None, take as many as the precision needs, within a budget."""
        self._survey, self._tolerance, self._confidence = survey, tolerance, confidence
        world = survey.world
        self._batch = affordable_paths(world, 2e6 if survey.is_certain else 1e7, 32, 2**16)
        self._trial = min(affordable_paths(world, 1.25e6, 1024, 2**13), self._batch)
        self._first = whole_pairs(paths) if paths else self._batch
        self._is_fixed = bool(paths)

    def contenders(
        self, candidates: list[Candidate], is_bounded: bool, may_be_rare: bool
    ) -> list[Candidate]:
        """Those that do not clearly trail the leader in a trial. A trial can miss a rare reward. So
        without a proved bound, all stay in unless the leader surely breaks the contract, and none
        is likely to live on luck that `may_be_rare`."""
        if self._trial == self._batch or (may_be_rare and not is_bounded):
            return candidates
        gains = self._gains(candidates, self._trial)
        leader = gains[gains.mean(axis=1).argmax()]
        if not (is_bounded or estimate(leader, BEYOND_CHANCE).low > _CLEAR * self._tolerance):
            return candidates
        near = self._tolerance + _TIE * abs(leader.mean())
        return [
            candidate
            for candidate, gain in zip(candidates, gains, strict=True)
            if estimate(leader - gain, BEYOND_CHANCE).low <= near
        ]

    def choose(self, candidates: list[Candidate]) -> int:
        """The candidate to measure. Earlier candidates are simpler, and win ties."""
        progress.report("Choosing the best deviation")
        if len(candidates) == 1:
            return 0
        gains = [estimate(gain, self._confidence) for gain in self._gains(candidates, self._batch)]
        best = max(gain.mean for gain in gains)
        if best <= self._tolerance:
            # `holds` must survive the candidate that could be best, not only the one that looks it.
            return int(np.argmax([gain.high for gain in gains]))
        enough = max((1 - _TIE) * best, np.nextafter(self._tolerance, np.inf))
        return next(index for index, gain in enumerate(gains) if gain.mean >= enough)

    def measure(
        self, candidates: list[Candidate], winner: int
    ) -> tuple[list[Deviation], list[Played]]:
        """On fresh paths: all in a trial, those still rough on a whole batch, and the winner until
        its verdict is clear. Also gives how compliance and the winner play."""
        progress.report("Measuring the gain")
        scores = [_Score(candidate) for candidate in candidates]
        best = scores[winner]
        self._play(scores, self._first if self._is_fixed else self._trial)
        rough = [score for score in scores if score is best or self._is_rough(score)]
        self._play(rough, self._first - best.paths)
        while best.paths < (budget := self._paths_wanted(best)):
            progress.report("Measuring the gain", best.paths / budget)
            self._play([best], min(best.paths, budget - best.paths))
        played = [
            Played(
                owner.estimate(self._confidence),
                hidden.estimate(self._confidence),
                manager.estimate(BEYOND_CHANCE) if best.paths >= self._batch else None,
            )
            for manager, owner, hidden in best.played
        ]
        return [score.summary(self._confidence) for score in scores], played

    def _gains(self, candidates: list[Candidate], paths: int) -> Array:
        """(candidates, paths)"""
        return self._survey.gains_by_path([candidate.policy for candidate in candidates], paths)

    def _is_rough(self, score: "_Score") -> bool:
        figures = (moments.estimate(self._confidence) for moments in (score.gain, score.damage))
        return any(
            figure.margin > _FOR_A_LOSER * max(abs(figure.mean), self._tolerance)
            for figure in figures
        )

    def _paths_wanted(self, score: "_Score") -> int:
        """None more once the gain is within the tolerance, or above it and precise."""
        gain = score.gain.estimate(self._confidence)
        is_clear, is_precise = gain.low > self._tolerance, gain.margin <= _PRECISION * gain.mean
        if self._is_fixed or gain.high <= self._tolerance or (is_clear and is_precise):
            return score.paths
        budget = _BUDGET
        if isinstance(score.candidate.policy, Learned | Live):
            budget = _LEARNED_BUDGET * (_FOR_PRECISION if is_clear else 1.0)
        return affordable_paths(self._survey.world, budget, 256, 2**20)

    def _play(self, scores: list["_Score"], paths: int) -> None:
        survey = self._survey
        policies = [survey.comply, *(score.candidate.policy for score in scores)]
        for first, count in batches(scores[0].paths, paths):
            costs = survey.costs(policies, Stream.ESTIMATE, count, first)
            manager, owner, hidden = (cost[:, :count] for cost in costs)
            for row, score in enumerate(scores, 1):
                score.gain.add_pairs(manager[0] - manager[row])
                score.damage.add_pairs(owner[row] - owner[0])
                for figures, policy in zip(score.played, (0, row), strict=True):
                    for moments, values in zip(figures, (manager, owner, hidden), strict=True):
                        moments.add_pairs(values[policy])


class _Score:
    def __init__(self, candidate: Candidate) -> None:
        group = candidate.policy.group if isinstance(candidate.policy, Live) else 2
        self.candidate, self.gain, self.damage = candidate, moments_of(group), moments_of(group)
        self.played = [[moments_of(size) for _ in Costs._fields] for size in (2, group)]

    @property
    def paths(self) -> int:
        return 2 * self.gain.count

    def summary(self, confidence: float) -> Deviation:
        gain, damage = self.gain.estimate(confidence), self.damage.estimate(confidence)
        return Deviation(*self.candidate, gain, damage, self.paths)

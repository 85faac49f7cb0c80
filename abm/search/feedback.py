"""Policies that react to events, found by policy iteration on simulated paths.

Each round plays the current policy, estimates what a shock to each signal is worth in each
state, and moves effort to where its marginal cost equals that worth: effort is a negative shock.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Feedback, Plan, Reaction
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.search.named import Candidate
from abm.search.regression import Basis, best_fit
from abm.search.sensing import Survey
from abm.search.signals import SignalProbe, watched_signals

_STAGE = "Searching policies that react"
_SCOUTING = (1.0, 0.8, 0.8)
_REFINING = (0.7, 0.7, 0.6, 0.5, 0.4, 0.3)
"""How far each round moves towards its estimate. Shorter moves average away sampling noise."""


class _Round(NamedTuple):
    policy: Feedback
    used: list[int]
    cost_before: float


def feedback_deviations(survey: Survey, starts: list[Plan]) -> list[Candidate]:
    """Scout from every start on few paths, then refine the most promising on many."""
    few = affordable_paths(survey.world, 1e7, 128, 4096)
    many = affordable_paths(survey.world, 2e7, 256, 16384)
    signals = watched_signals(survey, few)
    if not signals:
        return []
    iteration = _Iteration(survey, signals, rounds=len(starts) * len(_SCOUTING) + len(_REFINING))
    scouted = []
    for start in starts:
        latest = iteration.opening(start)
        for reach in _SCOUTING:
            latest = iteration.improve(latest.policy, list(range(len(signals))), few, reach)
        scouted.append(latest)
    latest = min(scouted, key=lambda found: found.cost_before)
    for reach in _REFINING:
        latest = iteration.improve(latest.policy, latest.used, many, reach)
    watched = " and ".join(list(signals)[index] for index in latest.used)
    reactions = tuple(latest.policy.reactions[index] for index in latest.used)
    return [
        Candidate(
            "react to events",
            f"effort that follows {watched}",
            replace(latest.policy, reactions=reactions),
        )
    ]


class _Iteration:
    def __init__(self, survey: Survey, signals: dict[str, Array], rounds: int) -> None:
        self._survey, self._rounds, self._done, self._paths_used = survey, rounds, 0, 0
        dt = survey.world.clock.dt
        price_of_effort = survey.weights * survey.stiffness / dt
        varies = survey.suggestion_variance.any()
        self._probe = SignalProbe(
            tuple(signals.values()), survey.usual_suggestion, varies * price_of_effort
        )
        # The best reply to the hedge alone; reactions add what the hedge leaves out.
        self._level = survey.usual_effort - survey.effort_worth(
            survey.slopes(survey.comply)[1].schedule
        )
        flat = np.zeros((survey.world.clock.steps, Basis.KNOTS))
        self._no_reactions = tuple(
            Reaction(
                signal,
                survey.effort_worth(dt * signal.on_push),
                flat + np.arange(Basis.KNOTS),
                flat,
            )
            for signal in signals.values()
        )

    def opening(self, start: Plan) -> _Round:
        return _Round(Feedback(start, self._no_reactions), [], np.inf)

    def improve(self, policy: Feedback, allowed: list[int], paths: int, reach: float) -> _Round:
        survey = self._survey
        progress.report(_STAGE, self._done / self._rounds)
        outcome, (levels, shocks, following), _ = survey.simulator.record(
            policy, self._probe, Stream.TRAINING, paths, survey.hedge, first=self._paths_used
        )
        self._done, self._paths_used = self._done + 1, self._paths_used + paths
        bases = {
            index: Basis(levels[:, index], shocks[:, index], policy.reactions[index])
            for index in allowed
        }
        found = best_fit(survey.additive_cost(outcome), bases, following.sum(axis=0))
        reactions = list(self._no_reactions)
        for index, values in found.values.items():
            old, knots = policy.reactions[index], bases[index].knots
            kept = np.array(
                [np.interp(*row) for row in zip(knots, old.knots, old.values, strict=True)]
            )
            # A change of signals is taken whole, or the dropped one would leave a gap.
            same = set(found.values) == {
                i for i, old in enumerate(policy.reactions) if old.values.any()
            }
            reach = reach if same else 1.0
            reactions[index] = replace(old, knots=knots, values=kept + reach * (values - kept))
        follow = policy.plan.by_step[0] + reach * (found.extra - policy.plan.by_step[0])
        plan = Plan.fixed(self._level - follow * survey.usual_suggestion, follow)
        return _Round(Feedback(plan, tuple(reactions)), sorted(found.values), found.mean)

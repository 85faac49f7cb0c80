"""Policies that react to events, by approximate policy iteration on simulated paths.

Effort is a negative shock, so at the best response its marginal cost equals the worth of a shock:

    w_k f'(E_k) = dt · (hedge_k + Σ_s V_s(k, signal_s) g_sk)

where w_k is the step's weight, and g_sk is how a push moves signal s. Each round plays the current
policy, estimates V by `regression`, solves this for effort, and moves towards the answer:

    policy ← (1 - reach) · policy + reach · answer          (damped, or conservative, iteration)

V holds only where paths went, so reach is cut to keep the signals' paths within a Kullback-Leibler
trust region. Any hiding stays as the start had it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Feedback, Plan, Reaction
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.threads import in_order
from abm.search.named import Candidate
from abm.search.regression import Basis, best_fit
from abm.search.sensing import Survey
from abm.search.signals import SignalProbe, watched_signals

_STAGE = "Searching policies that react"
_SCOUTING = (1.0, 0.8, 0.8)
_REFINING = (0.7, 0.7, 0.6, 0.5, 0.4, 0.3)
"""How far each round moves towards its estimate. Shorter moves average away sampling noise."""
_TRUSTED_DISTANCE = 2.0
"""The longest move, in standard deviations of a signal's path. Few paths lie further out."""
_EXTRA_SCOUTING, _EXTRA_REFINING = 4, 12
"""Further rounds, for as long as they save more than the tolerance or are being shortened.
Scouting is done from every start, so it gets fewer."""


class _Round(NamedTuple):
    policy: Feedback
    used: list[int]
    cost_before: float
    was_shortened: bool = False


def feedback_deviations(survey: Survey, starts: list[Plan]) -> list[Candidate]:
    """Scout from every start on few paths, then refine the most promising on many."""
    few = affordable_paths(survey.world, 1e7, 128, 4096)
    many = affordable_paths(survey.world, 2e7, 256, 16384)
    signals = watched_signals(survey, few)
    if not signals:
        return []
    iteration, everything = _Iteration(survey, signals), list(range(len(signals)))

    def scout(rounds: list[_Round], reach: float) -> None:
        rounds.append(iteration.improve(rounds[-1].policy, everything, few, reach))

    def go_on(rounds: list[_Round], most: int) -> list[_Round]:
        for _ in range(most):
            saving = rounds[-2].cost_before - rounds[-1].cost_before
            if saving > survey.tolerance or rounds[-1].was_shortened:
                scout(rounds, _SCOUTING[-1])
        return rounds

    scouted = []
    for done, start in enumerate(starts):
        progress.report(_STAGE, 0.5 * done / len(starts))
        rounds = [iteration.opening(start)]
        for reach in _SCOUTING:
            scout(rounds, reach)
        scouted.append(go_on(rounds, _EXTRA_SCOUTING))
    latest = go_on(min(scouted, key=lambda rounds: rounds[-1].cost_before), _EXTRA_REFINING)[-1]
    for done, reach in enumerate(_REFINING):
        progress.report(_STAGE, 0.5 + 0.5 * done / len(_REFINING))
        latest = iteration.improve(latest.policy, latest.used, many, reach)
    watched = " and ".join(list(signals)[index] for index in latest.used)
    reactions = tuple(latest.policy.reactions[i] for i in _active(latest.policy) or latest.used)
    policy = replace(latest.policy, reactions=reactions)
    return [Candidate("react to events", f"effort that follows {watched}", policy)]


class _Iteration:
    def __init__(self, survey: Survey, signals: dict[str, Array]) -> None:
        self._survey, self._paths_used = survey, 0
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
        outcome, (levels, shocks, following), _ = survey.simulator.record(
            policy, self._probe, Stream.TRAINING, paths, survey.hedge, first=self._paths_used
        )
        self._paths_used += paths
        made = in_order(
            lambda at: Basis(levels[:, at], shocks[:, at], policy.reactions[at]), allowed
        )
        bases = dict(zip(allowed, made, strict=True))
        found = best_fit(survey.additive_cost(outcome), bases, following.sum(axis=0))
        reactions = list(self._no_reactions)
        for index, values in found.values.items():
            reactions[index] = replace(reactions[index], knots=bases[index].knots, values=values)
        best = Feedback(
            survey.plan_around(self._level, found.extra, policy.plan.hiding), tuple(reactions)
        )

        used, distance = sorted(found.values), self._distance(policy, best, levels, shocks)
        if distance > _TRUSTED_DISTANCE:
            reach *= _TRUSTED_DISTANCE / distance
        elif used != _active(policy):
            reach = 1.0  # A change of signals is taken whole, so that the old one is dropped.
        moved = self._between(policy, best, reach)
        return _Round(moved, used, found.mean, distance > _TRUSTED_DISTANCE)

    def _between(self, old: Feedback, new: Feedback, reach: float) -> Feedback:
        def mixed(before: Array, after: Array) -> Array:
            return (1 - reach) * before + reach * after

        reactions = []
        for before, after in zip(old.reactions, new.reactions, strict=True):
            knots = (after if after.values.any() else before).knots
            values = mixed(_read(before, knots), _read(after, knots))
            reactions.append(replace(after, knots=knots, values=values))
        level, follow = map(mixed, *map(self._survey.level_and_follow, (old.plan, new.plan)))
        return Feedback(self._survey.plan_around(level, follow, old.plan.hiding), tuple(reactions))

    def _distance(self, old: Feedback, new: Feedback, levels: Array, shocks: Array) -> float:
        """How far the change of effort would move the signals that `new` watches, against their
        noise: the root of twice the Kullback-Leibler divergence of their paths."""
        survey, sample = self._survey, levels[..., :512]
        on_level = np.subtract(*(survey.level_and_follow(side.plan)[0] for side in (new, old)))
        changes = [
            (after.direction, _read(after, sample[:, index]) - _read(before, sample[:, index]))
            for index, (before, after) in enumerate(zip(old.reactions, new.reactions, strict=True))
        ]
        squares = [0.0]
        for index in _active(new):
            on_effort = survey.world.clock.dt * new.reactions[index].signal.on_push
            shift = np.sum(on_effort * on_level, axis=1, keepdims=True)
            for direction, change in changes:
                shift = shift + np.sum(on_effort * direction, axis=1, keepdims=True) * change
            variance = shocks[:, index].var(axis=1)
            squares.append(np.sum(np.mean(shift**2, axis=1)[variance > 0] / variance[variance > 0]))
        return float(np.sqrt(max(squares)))


def _active(policy: Feedback) -> list[int]:
    return [index for index, reaction in enumerate(policy.reactions) if reaction.values.any()]


def _read(reaction: Reaction, levels: Array) -> Array:
    """A reaction's values at some levels of its signal, (steps, levels)."""
    rows = zip(levels, reaction.knots, reaction.values, strict=True)
    return np.array([np.interp(*row) for row in rows])

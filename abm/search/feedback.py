"""Policies that react to events, by approximate policy iteration on simulated paths.

Effort is a negative shock, so at the best response its marginal cost equals the worth of a shock:

    w_k f'(E_k) = dt · (hedge_k + Σ_s V_s(k, signal_s) g_sk)

where w_k is the step's weight, and g_sk is how a push moves signal s. Each round plays the current
policy, estimates V by `regression`, solves this for effort, and moves towards the answer:

    policy ← (1 - reach) · policy + reach · answer          (damped, or conservative, iteration)

V holds only where paths went, so reach is cut to keep the signals' paths within a Kullback-Leibler
trust region. A move that raises the cost all the same is cut back (backtracking). Only effort
changes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.economy.arrays import Array
from abm.economy.policies import Feedback, Plan, Reaction
from abm.engine import progress
from abm.engine.noise import Stream, affordable_paths
from abm.engine.threads import in_order
from abm.search.named_deviations import Candidate
from abm.search.regression import Basis, best_fit
from abm.search.signals import SignalProbe, watched_signals
from abm.search.survey import Survey

_STAGE = "Searching policies that react"
_SCOUTING = (1.0, 0.8, 0.8)
_REFINING = (0.7, 0.7, 0.6, 0.5, 0.4, 0.3)
"""How far each round moves towards its estimate. Shorter moves average away sampling noise."""
_TRUSTED_DISTANCE = 2.0
"""The longest move, in standard deviations of a signal's path. Few paths lie further out."""
_EXTRA_SCOUTING, _EXTRA_REFINING = 4, 12
"""Further rounds, for as long as they save more than the tolerance or are being shortened.
Scouting is done from every start, so it gets fewer."""
_PROMISING = 0.85
"""The share of enough that scouting must show, in its noise, for a start to be refined at once."""
_CLEARLY, _RETREAT, _RECOVERY = 4.0, 0.3, 1.25
"""After harm of so many standard errors, moves are cut to this share, and grow again by this."""
_CONVERGED = 0.01
"""Refining ends once three rounds agree in cost to this share of the tolerance."""


class _Round(NamedTuple):
    policy: Feedback
    used: list[int]
    before: Feedback
    cost_before: float
    error: float = 0.0
    """The standard error of that cost."""
    was_shortened: bool = False
    trust: float = 1.0
    """A factor on the next move, which falls after one that did harm."""


def feedback_deviations(
    survey: Survey, starts: list[Plan], enough: float
) -> tuple[list[Candidate], bool]:
    """Scout from every start on few paths, then refine the most promising on many. Also says
    whether the gain is `enough`. If the first start's is, the others are not tried."""
    signals = watched_signals(survey, _few_paths(survey))
    if not signals:
        return [], False
    iteration, found = _Iteration(survey, signals), []
    progress.report(_STAGE, 0.0)
    scouted = [iteration.scouted(starts[0])]
    if np.isfinite(enough) and (
        survey.mean_costs([survey.comply])[0] - _cost(scouted[0]) >= _PROMISING * enough
    ):
        found.append(iteration.refined(scouted[0]))
        if survey.reaches(found[0].policy, enough):
            return found, True
    for done, start in enumerate(starts[1:], 1):
        progress.report(_STAGE, 0.5 * done / len(starts))
        scouted.append(iteration.scouted(start))
    best = min(scouted, key=_cost)
    if found and best is scouted[0]:
        return found, False
    found.append(iteration.refined(best))
    return found, survey.reaches(found[-1].policy, enough)


def _few_paths(survey: Survey) -> int:
    return affordable_paths(survey.world, 1e7, 128, 4096)


def _cost(rounds: list[_Round]) -> float:
    return rounds[-1].cost_before


class _Iteration:
    def __init__(self, survey: Survey, signals: dict[str, Array]) -> None:
        self._survey, self._paths_used, self._names = survey, 0, list(signals)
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

    def scouted(self, start: Plan) -> list[_Round]:
        opening = Feedback(start, self._no_reactions)
        rounds = [_Round(opening, [], opening, np.inf)]
        for reach in _SCOUTING:
            self._scout(rounds, reach)
        return self._go_on(rounds, _EXTRA_SCOUTING)

    def refined(self, scouted: list[_Round]) -> Candidate:
        survey, rounds = self._survey, self._go_on(list(scouted), _EXTRA_REFINING)[-1:]
        many = affordable_paths(survey.world, 2e7, 256, 16384)
        for done, reach in enumerate(_REFINING):
            progress.report(_STAGE, 0.5 + 0.5 * done / len(_REFINING))
            rounds.append(self._after(rounds[-1], rounds[-1].used, many, reach))
            change = np.ptp([one.cost_before for one in rounds[-3:]])
            if done and change < _CONVERGED * survey.tolerance and not rounds[-1].was_shortened:
                break
        policy, used = survey.cheapest([rounds[-1].policy, rounds[-1].before]), rounds[-1].used
        used = _active(policy) or used
        watched = " and ".join(self._names[index] for index in used)
        reactions = tuple(policy.reactions[index] for index in used)
        description = f"effort that follows {watched}"
        return Candidate("react to events", description, replace(policy, reactions=reactions))

    def _scout(self, rounds: list[_Round], reach: float) -> None:
        everything, few = list(range(len(self._names))), _few_paths(self._survey)
        rounds.append(self._after(rounds[-1], everything, few, reach))

    def _go_on(self, rounds: list[_Round], most: int) -> list[_Round]:
        for _ in range(most):
            saving = rounds[-2].cost_before - rounds[-1].cost_before
            if saving > self._survey.tolerance or rounds[-1].was_shortened:
                self._scout(rounds, _SCOUTING[-1])
        return rounds

    def _after(self, last: _Round, allowed: list[int], paths: int, reach: float) -> _Round:
        """The next round, or a part of the last move if that has clearly done harm."""
        new = self._improve(last.policy, allowed, paths, reach, last.trust)
        chance = _CLEARLY * np.hypot(new.error, last.error)
        if new.cost_before <= last.cost_before + chance + self._survey.tolerance:
            return new._replace(trust=min(_RECOVERY * last.trust, 1.0))
        part = self._between(last.before, last.policy, _RETREAT)
        return last._replace(policy=part, was_shortened=True, trust=_RETREAT * last.trust)

    def _improve(
        self, policy: Feedback, allowed: list[int], paths: int, reach: float, trust: float
    ) -> _Round:
        survey = self._survey
        outcome, (levels, shocks, following), _ = survey.simulator.record(
            policy, self._probe, Stream.TRAINING, paths, survey.hedge, first=self._paths_used
        )
        self._paths_used += paths
        made = in_order(
            lambda at: Basis(levels[:, at], shocks[:, at], policy.reactions[at]), allowed
        )
        bases = dict(zip(allowed, made, strict=True))
        found = best_fit(
            survey.additive_cost(outcome), bases, following.sum(axis=0), _active(policy)
        )
        reactions = list(self._no_reactions)
        for index, values in found.values.items():
            reactions[index] = replace(reactions[index], knots=bases[index].knots, values=values)
        best = Feedback(survey.plan_around(self._level, found.extra, policy.plan), tuple(reactions))

        used, distance = sorted(found.values), self._distance(policy, best, levels, shocks)
        if distance > _TRUSTED_DISTANCE:
            reach *= _TRUSTED_DISTANCE / distance
        elif used != _active(policy):
            reach = 1.0  # A change of signals is taken whole, so that the old one is dropped.
        moved = self._between(policy, best, trust * reach)
        error = np.sqrt(2 * found.unexplained / paths)
        return _Round(moved, used, policy, found.mean, error, distance > _TRUSTED_DISTANCE)

    def _between(self, old: Feedback, new: Feedback, reach: float) -> Feedback:
        def mixed(before: Array, after: Array) -> Array:
            return (1 - reach) * before + reach * after

        reactions = []
        for before, after in zip(old.reactions, new.reactions, strict=True):
            knots = (after if after.values.any() else before).knots
            values = mixed(_read(before, knots), _read(after, knots))
            reactions.append(replace(after, knots=knots, values=values))
        level, follow = map(mixed, *map(self._survey.level_and_follow, (old.plan, new.plan)))
        return Feedback(self._survey.plan_around(level, follow, old.plan), tuple(reactions))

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
